"""Run this file to try 200 plants instead of a few."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from vpp_baselines import ScenarioModel, Stochastic, stochastic
from vpp_benchmark.speed.random_cases import random_settings
from vpp_env.data import load_dataset
from vpp_env.envs import make_env
from vpp_env.settings import load_settings


def bid_a_random_day(seed, source="generated-spot"):
    rng = np.random.default_rng(seed)
    settings = load_settings(random_settings(rng), step_minutes=60, solver={"relative_gap": 0.02})
    days = load_dataset(load_settings(), source).select(rng.integers(300) + np.arange(35))
    size = settings.power_scale_kw / 1200 * np.array([1, 1, seed % 2])
    errors_kw = rng.uniform(1, 4) * (days.actual_kw - days.forecast_kw)
    days = replace(
        days, actual_kw=size * (days.forecast_kw + errors_kw).clip(0), forecast_kw=size * days.forecast_kw
    )
    days = replace(days, forecast_prices=days.prices)
    env = make_env("spot", config=settings, data=days, split="all")
    env.reset(options={"day": days.dates[-1] - dt.timedelta(seed % 7)})
    bidder, over = Stochastic(ScenarioModel.fit(days)), False
    while not over:
        _, _, over, _, info = env.step_bids(bidder.bid(env.situation()))
        assert not info["clipped"]


@pytest.mark.parametrize("seed", range(4))
def test_it_bids_for_any_plant(seed, quick_stochastic):
    bid_a_random_day(seed)


if __name__ == "__main__":
    import sys

    stochastic.STEPS, stochastic.SIMULATED_SCENARIOS = (1.0,), 8
    for seed in range(200):
        bid_a_random_day(seed, *sys.argv[1:])
        print(seed, flush=True)
