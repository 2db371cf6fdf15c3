"""A plant in another currency makes the same bids."""

from dataclasses import replace

import numpy as np
import pytest

from tests.playing import bid_through
from vpp_baselines import Plan
from vpp_env.data import load_dataset
from vpp_env.envs import make_env
from vpp_env.settings import Settings, load_settings

MONEY = ("_per_kwh", "value_per_nm3", "price_per_nm3", "_cost")


def converted(table, rate):
    return {
        key: converted(value, rate)
        if isinstance(value, dict)
        else value * rate
        if key.endswith(MONEY)
        else value
        for key, value in table.items()
    }


def schedule_at(rate, market):
    dataset = load_dataset(Settings()).select([100])
    settings = load_settings(converted(Settings().model_dump(exclude={"data"}), rate))
    env = make_env(market, config=settings, data=replace(dataset, prices=dataset.prices * rate))
    return bid_through(env, Plan())


@pytest.mark.parametrize("market", ["hourly", "spot"])
@pytest.mark.parametrize("rate", [100, 1 / 7.8, 1e-3])
def test_plan_bids_and_earns_the_same_in_any_currency(market, rate):
    own, other = schedule_at(1, market), schedule_at(rate, market)
    assert np.abs(other.bids - own.bids).max() < 1e-3
    assert other.profit / rate == pytest.approx(own.profit, abs=0.01)
