"""A plant that obeys keeps its bids, and deviates only as far as a forecast was wrong."""

from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import hypothesis
import numpy as np
import pytest
from hypothesis import given

from tests.plant.test_properties import periods, plants, steps
from tests.playing import NO_WINDOWS, bid_through, dataset_of, replay
from vpp_baselines import BidSheet, Plan
from vpp_env.data import load_dataset
from vpp_env.data.bid_sheet import read_bid_sheet
from vpp_env.data.splits import episode_starts
from vpp_env.envs import make_env
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings

CASES = Path(__file__).with_name("cases")
PLAIN = {"scenario": 1, "windows": NO_WINDOWS, "reserve": {"share": 0}}


@pytest.mark.parametrize(("dispatch", "profit"), [("obey", 760), ("steer", -240)])
def test_a_lone_battery_s_sheet(dispatch, profit):
    settings = load_settings(CASES / "plant.toml", spot={"dispatch": dispatch})
    [(date, bids)] = read_bid_sheet(CASES / "bids.csv", settings).items()
    assert replay("spot", settings, None, bids, date).profit == pytest.approx(profit)


@hypothesis.settings(max_examples=25)
@given(plants([60]), periods(24))
def test_with_exact_forecasts_every_bid_that_the_plant_can_meet_is_delivered(settings, drawn):
    """Each bid is what another dispatch, with other store values, delivers from the same state."""
    power_kw, prices, wishes = drawn
    plant, days = plant_for(settings), dataset_of(settings, power_kw, prices)
    day, env = (
        days.actual(0),
        make_env("spot", config=settings, data=replace(days, forecast_prices=days.prices), split="all"),
    )
    table = plant.hourly_table(day, np.tile(wishes[:, :1] / 1000, len(plant.valued_indices)))
    env.reset(seed=0)
    for period, wish in enumerate(plant.clip_bids(day, wishes)):
        state = env.situation().state
        records, _ = plant.dispatcher.dispatch(table, np.array([period]), state[None], wish[None].copy())
        hypothesis.assume(not plant.dispatcher.schedule_of(records, state).totals.get("duty_penalty"))
        env.step_bids(records[0, plant.delivered_columns])
    schedule = env.schedule()
    np.testing.assert_allclose(schedule.delivered, schedule.bids, atol=1e-4)


@hypothesis.settings(max_examples=10)
@given(steps(50, 900), steps(50, 3000), steps(0.5, 1), periods(24), periods(24))
def test_a_lone_battery_keeps_a_sheet_that_was_made_for_other_prices(
    rated_kw, size_kwh, efficiency, one, other
):
    battery = {"rated_kw": rated_kw, "capacity_kwh": size_kwh, "efficiency": efficiency}
    settings = load_settings(PLAIN, battery=battery)
    bids = plant_for(settings).optimise([dataset_of(settings, 0, one[1]).actual(0)]).bids
    schedule = replay("spot", settings, dataset_of(settings, 0, other[1]), bids)
    np.testing.assert_allclose(schedule.delivered, bids, atol=1e-4)


@pytest.mark.end_to_end
def test_the_lone_battery_keeps_its_plan_on_every_german_day(shared_data):
    data = {"source": shared_data / "germany_2023_2024" / "market.csv", "absent": ["wind", "pv", "load"]}
    battery = {"rated_kw": 1000, "capacity_kwh": 2000, "initial_kwh": 1000}
    settings = load_settings(PLAIN, battery=battery, data=data, test_from="2024-01-01")
    days, env = load_dataset(settings), make_env("spot", config=settings)
    played = [bid_through(env, Plan(), day=days.dates[day]) for day in episode_starts(days, "test")]
    assert len(played) == 366
    assert max(np.abs(each.delivered - each.bids).max() for each in played) < 1e-4


def with_error(settings, error_kw, price=0.5):
    """A day of 300 kW of wind, which misses its forecast in the first hour, and a sheet that sells it."""
    days = dataset_of(settings, [300, 0, 0], [price + 0.15, price, 0])
    actual_kw = days.actual_kw.copy()
    actual_kw[0, 0, 0] += error_kw
    env = make_env(
        "spot",
        config=settings,
        data=replace(days, actual_kw=actual_kw, forecast_prices=days.prices),
        split="all",
    )
    return bid_through(env, BidSheet({days.dates[0]: np.tile([300.0, 0, 0], (24, 1))}))


@pytest.mark.parametrize(("error_kw", "engine_kw"), [(-10, 0), (-150, 150)])
def test_an_engine_starts_for_a_large_error_but_not_for_a_small_one(error_kw, engine_kw):
    engine = {"kind": "generator", "name": "engine", "min_share": 0, "fuel_cost_per_kwh": 0.6}
    flows = with_error(load_settings(PLAIN, assets=[engine]), error_kw).flows
    assert flows["engine_kw"][0] == pytest.approx(engine_kw)
    assert flows["short_kw"][0] == pytest.approx(-error_kw - engine_kw)


def test_an_error_is_no_excuse_for_a_trade():
    """At this price, the engine would gain even from a surplus at half the price."""
    settings = load_settings(PLAIN, assets=[{"kind": "generator", "name": "engine", "min_share": 0}])
    assert with_error(settings, 10, price=5).flows["surplus_kw"] == pytest.approx([10] + [0] * 23)
    steering = load_settings(settings, spot={"dispatch": "steer"})
    assert with_error(steering, 10, price=5).flows["surplus_kw"].min() == pytest.approx(200)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("version", "config", "dispatch"),
    [
        (1, None, "obey"),
        (0, None, "steer"),
        (0, load_settings(load_settings("merchant"), scenario=2), "steer"),
        (0, {"spot": {"dispatch": "obey"}}, "obey"),
        (1, {"spot": {"dispatch": "steer"}}, "steer"),
    ],
)
def test_an_id_s_dispatch_applies_unless_the_settings_name_one(make, version, config, dispatch):
    env = make(f"vpp_env:VPPSpot-v{version}", config=config, data="typical")
    assert env.unwrapped.settings.spot.dispatch == dispatch


def test_a_bid_is_kept_although_a_price_spike_makes_the_stored_energy_dear():
    battery = {"rated_kw": 100, "capacity_kwh": 100, "initial_kwh": 100, "efficiency": 0.5}
    settings = load_settings(PLAIN, battery=battery)
    prices, bids = np.zeros((24, 3)), np.zeros((24, 3))
    prices[:, :2], prices[1:3, :2], bids[0, 0] = 0.5, 90, 10
    days = dataset_of(settings, 0, prices)
    schedule = replay("spot", settings, replace(days, forecast_prices=days.prices), bids)
    np.testing.assert_allclose(schedule.delivered, bids, atol=1e-4)


def test_a_bid_is_kept_although_one_more_kw_would_let_the_pump_run():
    settings = load_settings(PLAIN | {"scenario": 2}, flexible_load={"share": 0})
    days = dataset_of(settings, (0, 299, 0), (0.05, 0.05, 0))
    schedule = replay("spot", settings, replace(days, forecast_prices=days.prices), np.zeros((24, 3)))
    np.testing.assert_allclose(schedule.delivered, 0, atol=1e-4)
