"""The battery, bands, seasons, episodes of several days and shorter periods."""

import datetime as dt
import re
from pathlib import Path

import numpy as np
import pytest

from tests.audit import audit
from tests.playing import MARKETS, NO_WINDOWS, dataset_of, replay, typical_optimum
from vpp_env.data import load_dataset
from vpp_env.envs import make_env
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings

BATTERY_ALONE = {"scenario": 1, "windows": NO_WINDOWS, "battery": {"enabled": True, "end_value_per_kwh": 0}}


def test_the_battery_is_off_by_default_and_never_lowers_the_optimum():
    settings, day, without = typical_optimum(3, 0)
    assert "battery_kwh" not in without.flows
    assert (
        plant_for(load_settings(settings, battery={"enabled": True})).optimise([day]).profit > without.profit
    )


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize(("band", "cycled_kwh"), [({}, 400), ({"min_share": 0.1, "max_share": 0.8}, 280)])
def test_the_battery_earns_the_spread_less_losses_and_wear(market, band, cycled_kwh):
    settings = load_settings(BATTERY_ALONE, battery=band)
    dataset = dataset_of(settings, 0, [(0.2, 0.1, 0)] * 12 + [(2.0, 1.0, 0)] * 12)
    optimum = plant_for(settings).optimise([dataset.actual(0)])
    played = replay(market, settings, dataset, optimum.bids)
    expected = cycled_kwh * 0.95 * (1.0 - 0.05) - cycled_kwh / 0.95 * (0.2 + 0.05)
    assert (optimum.profit, played.profit) == pytest.approx((expected, expected))
    audit(settings, [dataset.actual(0)], played)


@pytest.mark.parametrize("market", MARKETS)
def test_a_full_battery_cannot_burn_energy_in_its_losses(market):
    settings = load_settings(BATTERY_ALONE, battery={"initial_kwh": 400})
    dataset = dataset_of(settings, 0, [(-50, -500, 0)] + [(0, 0, 0)] * 23)
    assert replay(market, settings, dataset, np.zeros((24, 3))).flows["battery_charge_kw"][0] == 0


@pytest.mark.parametrize("market", MARKETS)
def test_stores_use_their_whole_band_and_no_more(market):
    band = {"min_share": 0.2, "max_share": 0.6}
    settings = load_settings(reservoir=band | {"initial_kwh": 900}, tank=band, pump={"min_share": 0.1})
    day = load_dataset(settings, "typical").actual(0)
    bids = plant_for(settings).optimise([day]).bids
    bids[:, 2] = [0] * 18 + [50] * 6
    schedule = replay(market, settings, "typical", bids, day.date)
    audit(settings, [day], schedule)
    for name, capacity in (("reservoir_kwh", 2100), ("tank_nm3", 250)):
        levels = schedule.flows[name] / capacity
        assert (levels.min(), levels.max()) == pytest.approx((0.2, 0.6), abs=0.03)


@pytest.mark.parametrize("market", MARKETS)
def test_a_level_at_the_band_s_edge_survives_rounding(market):
    assert 0.07 * 100 > 7
    settings = load_settings(reservoir={"capacity_kwh": 100, "min_share": 0.07, "initial_kwh": 7})
    env = make_env(market, config=settings, data="typical")
    env.reset(seed=0)
    plant_for(settings).optimise([env.situation().forecast], env.situation().state, first_period=22)
    assert np.isfinite(env.step(np.zeros(env.action_space.shape))[1])


@pytest.mark.parametrize("market", MARKETS)
def test_a_season_s_windows_begin_with_its_month_even_within_an_episode(market):
    summer = {"months": [7, 8], "peak": {"hours": ["16:00-18:00"], "import_limit_kw": 90, "buy_per_kwh": 2}}
    settings = load_settings(
        scenario=1, episode_days=2, seasons=[summer], windows={"flat": {"buy_per_kwh": 0.7}}
    )
    dataset = dataset_of(settings, (0, 0, 300), days=2, first=dt.date(2024, 6, 30))
    schedule = replay(market, settings, dataset, [(-300, 10, 0)] * 48)
    audit(settings, [dataset.actual(0), dataset.actual(1)], schedule)
    june, july = schedule.bids.reshape(2, 24, 3)
    assert (june[12].tolist(), june[16].tolist()) == ([-250, 10, 0], [-300, 0, 0])
    assert (july[12].tolist(), july[16].tolist()) == ([-300, 0, 0], [-90, 10, 0])
    assert schedule.accounts["energy_purchases"][[36, 40]] == pytest.approx([-0.7 * 300, -2 * 90])


@pytest.mark.parametrize("market", MARKETS)
def test_levels_and_machines_carry_over_midnight_and_the_day_s_counts_do_not(market):
    settings = load_settings(
        scenario=2, episode_days=2, pump={"max_starts_per_day": 1}, turbine={"rated_kw": 0}
    )
    dataset = dataset_of(settings, 0, (1, 0, 0.4), days=2)
    pumping = np.isin(np.arange(48), [22, 23, 24, 26])
    bids = np.column_stack([-300 * pumping, 300 * pumping, np.zeros(48)])
    env = make_env(market, config=settings, data=dataset, split="all")
    env.reset()
    first, second = bids.reshape(2, -1, env.action_space.shape[0] // 3, 3)
    assert not any(env.step_bids(step_bids)[2] for step_bids in first)
    assert env.situation().forecast.date == dataset.dates[1]
    expected = plant_for(settings).state_with(
        reservoir_kwh=env.schedule().flows["reservoir_kwh"][-1], pump_on=1
    )
    assert env.situation().state == pytest.approx(expected)
    assert expected.max() > 500
    for step_bids in second:
        env.step_bids(step_bids)
    schedule = env.schedule()
    audit(settings, [dataset.actual(0), dataset.actual(1)], schedule)
    assert schedule.flows["pump_kw"][[24, 26]].tolist() == [300, 300]
    assert schedule.accounts["start_stop_costs"][24] == 0


def test_the_optimum_covers_the_whole_episode():
    """Energy is cheap on one day and dear on the next, which no single day's optimum can use."""
    settings = load_settings(BATTERY_ALONE, episode_days=2)
    dataset = dataset_of(settings, 0, [[(0.2, 0.1, 0)], [(2.0, 1.0, 0)]], days=2)
    days, plant = [dataset.actual(0), dataset.actual(1)], plant_for(settings)
    optimum = plant.optimise(days)
    audit(settings, days, optimum)
    assert [plant.optimise([day]).profit for day in days] == [0, 0]
    assert optimum.profit == pytest.approx(400 * 0.95 * 0.95 - 400 / 0.95 * 0.25)


def test_each_day_of_an_optimum_has_its_own_threshold_and_starts():
    settings = load_settings(scenario=2, episode_days=2, turbine={"max_starts_per_day": 1})
    dataset = dataset_of(settings, [[(500, 0, 450)], [(0, 0, 100)]], days=2)
    days = [dataset.actual(0), dataset.actual(1)]
    optimum = plant_for(settings).optimise(days)
    audit(settings, days, optimum)
    assert optimum.days_at_threshold == 1
    assert optimum.flows["turbine_kw"].reshape(2, 24).any(axis=1).all()


@pytest.mark.parametrize("market", MARKETS)
def test_the_same_bids_move_the_same_energy_and_hydrogen_at_60_and_15_minutes(market):
    """Deviating is dear, so each hour's bid leaves one way to run the machines."""
    config = {"windows": NO_WINDOWS, "energy_market": {"surplus_discount": 1, "short_premium": 50}}
    config |= {"penalties": {"curtailment_per_kwh": 50}, "reserve": {"share": 0}}
    power_kw = np.random.default_rng(0).uniform(0, 250, (24, 3))
    bids = np.zeros((24, 3))
    bids[:, 0] = power_kw @ (1, 1, -1) + np.repeat([-400, 345, 0], [5, 2, 17])
    bids[3:5, 2] = 10
    schedules = {}
    for minutes in (60, 15):
        settings = load_settings(config, step_minutes=minutes)
        dataset = dataset_of(settings, power_kw.repeat(60 // minutes, axis=0), (0.6, 0.4, 0))
        schedules[minutes] = replay(market, settings, dataset, bids.repeat(60 // minutes, axis=0))
        audit(settings, [dataset.actual(0)], schedules[minutes])
    for name, hourly in schedules[60].flows.items():
        quarters = schedules[15].flows[name].reshape(24, 4)
        is_level = name in ("reservoir_kwh", "tank_nm3")
        assert (quarters[:, -1] if is_level else quarters.mean(axis=1))[:7] == pytest.approx(
            hourly[:7], abs=1e-4
        ), name
    assert schedules[15].flows["reservoir_kwh"][27] == pytest.approx(5 * 300 * 0.866 - 2 * 300 / 0.866)
    assert schedules[15].flows["tank_nm3"][27] == pytest.approx(
        (5 * 100 * 0.65 - 2 * 45 * 0.65 / 0.44) / 3.54 - 20
    )


def test_without_stores_the_optimum_is_the_same_at_15_minutes():
    settings = Settings(scenario=1, step_minutes=15)
    dataset = load_dataset(settings, "typical")
    for index in range(4):
        profit = plant_for(settings).optimise([dataset.actual(index)]).profit
        assert profit == pytest.approx(typical_optimum(1, index)[2].profit)


@pytest.mark.parametrize("market", MARKETS)
def test_a_week_runs_at_15_minutes(market):
    settings = Settings(scenario=1 if market == "day-ahead" else 4, step_minutes=15, episode_days=7)
    dataset = load_dataset(settings)
    env = make_env(market, config=settings, data=dataset)
    env.reset(options={"day": dataset.dates[0]})
    while not env.step(np.zeros(env.action_space.shape))[2]:
        pass
    audit(settings, [dataset.actual(day) for day in range(7)], env.schedule())


def test_the_how_to_quotes_the_example_s_own_lines():
    root = Path(__file__).parents[2]
    page, source = (
        (root / name).read_text(encoding="utf-8")
        for name in ("docs/assets.md", "examples/heat_pump/heat_pump.py")
    )
    code, _ = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert set(code.splitlines()) <= set(source.splitlines())
