"""Ramps, least run and pause times, final levels, outages and grid limits, against cases worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from tests.audit import audit
from tests.playing import MARKETS, bid_through, dataset_of, replay
from vpp_baselines import Plan
from vpp_benchmark import evaluate
from vpp_env import InputError
from vpp_env.envs import make_env
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings

HOUR = np.arange(24)
ENGINE = {"kind": "generator", "name": "g", "fuel_cost_per_kwh": 1, "start_cost": 0, "min_share": 0.5}
BATTERY = {"kind": "battery", "name": "b", "efficiency": 1, "running_cost_per_kwh": 0, "end_value_per_kwh": 0}
both_steps = pytest.mark.parametrize("minutes", [60, 15])


def case(minutes, asset, price, wind_kw=0, load_kw=0, days=1, **hourly_series):
    """A plant with one asset, and days on which buying and selling have this hourly price."""
    assets = [asset] if asset else []
    settings = load_settings("merchant", scenario=1, step_minutes=minutes, assets=assets, episode_days=days)

    def stepped(values):
        return np.broadcast_to(values, (days, 24)).repeat(60 // minutes, axis=1).astype(float)

    prices = stepped(price)[..., None] * (1, 1, 0)
    series = {name: stepped(values) for name, values in hourly_series.items()}
    dataset = dataset_of(settings, (wind_kw, 0, load_kw), prices, days)
    return settings, replace(dataset, actual_series=series, forecast_series=series, forecast_prices=prices)


def optimum_of(settings, dataset):
    """The optimum, checked by the audit and by bidding it in every market."""
    days = [*map(dataset.actual, range(len(dataset.dates)))]
    optimum = plant_for(settings).optimise(days)
    audit(settings, days, optimum)
    for market in MARKETS:
        played = replay(market, settings, dataset, optimum.bids)
        audit(settings, days, played)
        assert played.profit <= optimum.profit + 1e-3
    return optimum


@pytest.mark.parametrize(("minutes", "ramping_kwh"), [(60, 100), (15, 175)])
def test_a_ramp_makes_the_engine_start_early_and_stop_late(minutes, ramping_kwh):
    # It sells 2 · 200 kWh at a margin of 10, and loses 1 on each kWh of the two ramps. Hourly a ramp is one
    # period at 100 kW. By the quarter hour it is 175, 150 ... 25 kW, which is 175 kWh.
    engine = ENGINE | {"min_share": 0, "ramp_kw_per_h": 100}
    optimum = optimum_of(*case(minutes, engine, 11 * np.isin(HOUR, (12, 13))))
    assert optimum.profit == pytest.approx(4000 - 2 * ramping_kwh)


def test_an_engine_with_a_slow_ramp_can_still_start_to_its_minimum():
    optimum = optimum_of(*case(15, ENGINE | {"ramp_kw_per_h": 40}, 2))
    assert optimum.flows["g_kw"][:3] == pytest.approx([100, 110, 120])


@both_steps
def test_a_least_run_is_served_at_the_minimum_load(minutes):
    # One hour earns 200 · 4, and the two others of the run lose 100 each.
    optimum = optimum_of(*case(minutes, ENGINE | {"min_up_h": 3}, 5 * (HOUR == 12)))
    assert optimum.profit == pytest.approx(800 - 200)


@both_steps
def test_a_pause_that_would_be_too_short_is_bridged(minutes):
    price = 5 * np.isin(HOUR, (10, 13))
    assert optimum_of(*case(minutes, ENGINE | {"min_down_h": 2}, price)).profit == pytest.approx(1600)
    assert optimum_of(*case(minutes, ENGINE | {"min_down_h": 3}, price)).profit == pytest.approx(1400)


@both_steps
def test_a_run_that_an_outage_cuts_short_is_charged_and_stays_feasible(minutes):
    engine = ENGINE | {"min_up_h": 3, "ramp_kw_per_h": 100}
    settings, dataset = case(minutes, engine, 1, g_available_share=HOUR < 1)
    env = make_env("hourly", config=settings, data=dataset, split="all")
    state = {"g_on": 1, "g_last_kw": 200, "g_up_periods_left": 2 * 60 // minutes}
    env.reset(options={"state": state})
    while not env.step_bids([0, 0, 0])[2]:
        pass
    # It ramps down to its minimum in time, but stops an hour early: 200 kWh at 20 times the price of 1.2.
    assert env.schedule().totals["duty_penalty"] == pytest.approx(-200 * 24)


@both_steps
def test_a_final_level_is_bought_in_the_cheapest_hours(minutes):
    settings, dataset = case(minutes, BATTERY | {"final_share": 0.75}, 1 + HOUR[::-1] / 10)
    assert optimum_of(settings, dataset).profit == pytest.approx(-200 * 1.0 - 100 * 1.1)
    for market in MARKETS:
        played = bid_through(make_env(market, config=settings, data=dataset, split="all"), Plan())
        assert played.flows["b_kwh"][-1] == pytest.approx(300)


@both_steps
def test_a_final_level_out_of_reach_is_charged(minutes):
    optimum = optimum_of(*case(minutes, BATTERY | {"final_share": 1, "rated_kw": 10}, 1))
    assert optimum.totals["duty_penalty"] == pytest.approx(-24 * (400 - 240))


@pytest.mark.parametrize("market", MARKETS)
def test_a_final_level_is_due_only_on_the_last_day(market):
    price = np.array([np.where(HOUR < 22, 1, 3), np.ones(24)])
    settings, dataset = case(60, BATTERY | {"final_share": 0.5}, price, days=2)
    assert optimum_of(settings, dataset).profit == pytest.approx(800 - 200)
    played = bid_through(make_env(market, config=settings, data=dataset, split="all"), Plan())
    assert played.flows["b_kwh"][[23, 47]] == pytest.approx([0, 200])
    assert played.profit == pytest.approx(600)


@both_steps
def test_an_outage_derates_an_asset(minutes):
    # Half of the power is its minimum load, and with a quarter it cannot run.
    share = np.select([HOUR < 4, HOUR < 8, HOUR < 12], [0, 0.25, 0.5], 1)
    optimum = optimum_of(*case(minutes, ENGINE, 2, g_available_share=share))
    assert optimum.profit == pytest.approx(4 * 100 + 12 * 200)


@both_steps
def test_a_fixed_speed_pump_stands_still_when_derated(minutes):
    lake = {
        "kind": "pumped_storage",
        "name": "lake",
        "turbine": {"rated_kw": 0},
        "reservoir": {"end_value_per_kwh": 0},
    }
    optimum = optimum_of(
        *case(minutes, lake, -1 * (HOUR < 4), lake_available_share=np.where(HOUR < 2, 0.9, 1))
    )
    assert optimum.flows["lake_pump_kw"][: 240 // minutes].reshape(4, -1).mean(1) == pytest.approx(
        [0, 0, 300, 300]
    )


@both_steps
def test_the_data_s_limits_replace_the_windows(minutes):
    limit_kw = np.where(np.isin(HOUR, range(10, 14)), 0, 1500)
    assert optimum_of(*case(minutes, None, 1, 1400, export_limit_kw=limit_kw)).profit == pytest.approx(
        20 * 1400
    )
    shed = optimum_of(*case(minutes, None, 1, load_kw=1400, import_limit_kw=limit_kw))
    assert shed.profit == pytest.approx(-20 * 1400 - 4 * 1400 * 5)


@pytest.mark.parametrize("market", MARKETS)
def test_every_baseline_knows_the_limits(market, quick_stochastic):
    limit_kw = np.where(np.isin(HOUR, range(10, 14)), 0, 1500)
    settings, dataset = case(60, ENGINE, 2, 1100, export_limit_kw=limit_kw, g_available_share=HOUR > 3)
    names = "plan,rule,pso@40," + ("mpc,plan-corrected" if market == "hourly" else "stochastic")
    found = evaluate(config=settings, data=dataset, market=market, contenders=names, days="all", workers=1)
    assert [row["profit"] for row in found.rows] == pytest.approx([20 * 2200 + 16 * 200] * len(found.rows))


def test_a_plant_without_duties_has_no_part_of_them():
    plant = plant_for(load_settings(assets=[ENGINE, BATTERY]))
    assert "duty_penalty" not in plant.account_names
    assert [name for name in plant.state_names if name.startswith("g_")] == ["g_on", "g_starts"]


def test_impossible_values_are_refused():
    with pytest.raises(InputError, match=r"final_share \(0.9\) is above max_share"):
        load_settings(reservoir={"final_share": 0.9, "max_share": 0.8})
    settings, dataset = case(60, ENGINE, 1, g_available_share=50)
    with pytest.raises(InputError, match="period 0: g_available_share = 50 is not a share"):
        make_env("hourly", config=settings, data=dataset, split="all")
