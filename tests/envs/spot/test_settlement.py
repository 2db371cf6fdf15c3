"""Deviations at the imbalance price, by hand and against a published competition."""

from dataclasses import replace

import numpy as np
import pytest

from tests.audit import audit
from tests.playing import NO_WINDOWS, bid_through, dataset_of, episode, replay
from vpp_baselines import Passive
from vpp_benchmark import evaluate
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.data.spot import for_spot_market
from vpp_env.envs import SpotEnv, make_env
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings


@pytest.mark.parametrize(
    ("spot", "bid_kw", "imbalance", "profit_per_h"),
    [
        # 100 kW are taken, at a sell price of 0.5 and fees of 0.2.
        ({}, -100, 2.0, -70),
        ({}, -60, 2.0, -30 - 80 - 20),  # short, and it costs
        ({}, -60, 0.1, -70),  # short, and the gain is taken back
        ({}, -140, 0.1, -70 + 4 - 20),  # long, and it costs
        ({}, 30, -1.0, -70),
        ({"free_band_kw": "inf"}, -60, 0.1, -30 - 4 - 20),
        ({"free_band_kw": 10}, -60, 0.1, -70 + 10 * 0.4),
        ({"free_band_kw": 10}, -140, 2.0, -70 + 10 * 1.5),
        ({"free_band_kw": np.inf, "impact_per_kw": 0.01}, -60, 0.1, -54 - 16),
    ],
)
@pytest.mark.parametrize("step_minutes", [60, 15])
def test_each_rule_by_hand(spot, bid_kw, imbalance, profit_per_h, step_minutes):
    settings = load_settings(scenario=1, windows=NO_WINDOWS, spot=spot, step_minutes=step_minutes)
    periods = settings.periods_per_day
    days = replace(
        dataset_of(settings, (0, 0, 100), (0.7, 0.5, 0)), imbalance_price=np.full((1, periods), imbalance)
    )
    assert replay("spot", settings, days, [(bid_kw, 0, 0)] * periods).profit == pytest.approx(
        24 * profit_per_h
    )


@pytest.mark.parametrize(
    "config",
    [{"step_minutes": 15}, {"step_minutes": 30, "episode_days": 3}, {"reservoir": {"initial_kwh": 900}}],
)
def test_random_episodes_pass_the_audit(config):
    data = load_dataset(load_settings(config), "generated-spot").select(range(45, 62))
    env = SpotEnv(config, data=data)
    steps, days = episode(env, day="2022-03-01"), for_spot_market(data, env.settings)
    audit(env.settings, [days.actual(14 + day) for day in range(env.settings.episode_days)], env.schedule())
    assert env.schedule().totals["imbalance_gains_recovered"] < 0
    assert sum(step[1] for step in steps[1:]) == pytest.approx(0.001 * env.schedule().profit)


def test_the_dispatch_does_not_know_the_imbalance_price_and_the_other_markets_ignore_it():
    days = load_dataset(Settings(), "generated-spot").select(range(3))
    variants = days, replace(days, imbalance_price=-days.imbalance_price), replace(days, imbalance_price=None)
    for market in ("spot", "hourly", "day-ahead"):
        envs = [make_env(market, data=each) for each in variants]
        for env in envs:
            episode(env)
        assert len({env.schedule().delivered.tobytes() for env in envs}) == 1
        assert len({env.schedule().profit for env in envs}) == (3 if market == "spot" else 1)


def test_the_delivery_keeps_nearer_the_schedule_than_the_hourly_dispatch_does():
    settings, losses = Settings(), {"hourly": 0, "spot": 0}
    days = load_dataset(settings)
    for day in range(0, 700, 50):
        planned = plant_for(settings).optimise([days.forecast(day)])
        for market in losses:
            played = replay(market, settings, days, planned.bids, days.dates[day])
            losses[market] += np.abs(played.flows["reservoir_kwh"] - planned.flows["reservoir_kwh"]).sum()
    assert losses["spot"] < 0.8 * losses["hourly"]


def test_either_solver_gives_the_same_episode():
    fast, slow = (SpotEnv({"solver": {"period": name}}) for name in ("fast", "highs"))
    for seed in range(3):
        episode(fast, seed), episode(slow, seed)
        assert fast.schedule().profit == pytest.approx(slow.schedule().profit, abs=1e-2)


def test_heftcom_2024_is_settled_as_published(shared_data):
    spot = {"free_band_kw": np.inf, "impact_per_kw": 3.5e-8}
    settings = load_settings(shared_data / "heftcom_2024" / "portfolio.toml", spot=spot)
    found = evaluate(
        market="spot", config=settings, days="all", contenders="optimum,passive", workers=1, progress=False
    )
    assert 90 * found.summary["optimum"].profit == pytest.approx(92_028_109, abs=100)
    assert 90 * found.summary["passive"].profit == pytest.approx(87_634_801, abs=100)
    assert any("can beat it" in note for note in found.notes)


@pytest.mark.parametrize(
    ("band_kw", "passive_gbp"), [(0, 87_933_815), (np.inf, 90_187_990), (200_000, 89_727_354)]
)
def test_heftcom_2024_under_the_other_rules(shared_data, band_kw, passive_gbp):
    settings = load_settings(shared_data / "heftcom_2024" / "portfolio.toml", spot={"free_band_kw": band_kw})
    data = load_dataset(settings)
    env = SpotEnv(settings, data=data, split="all")
    profit = sum(bid_through(env, Passive(), day=day).profit for day in data.dates)
    assert profit == pytest.approx(passive_gbp, abs=100)


@pytest.mark.parametrize("value", [-1, float("nan"), True])
def test_a_bad_band_is_refused(value):
    with pytest.raises(InputError, match=r"spot\.free_band_kw"):
        load_settings(spot={"free_band_kw": value})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("band_kw", [0, np.inf])
def test_a_band_survives_json(band_kw):
    settings = load_settings(spot={"free_band_kw": band_kw})
    assert Settings.model_validate_json(settings.model_dump_json()) == settings
