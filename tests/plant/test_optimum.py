"""What the optimum's bids earn when they are played."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.playing import MARKETS, replay, scaled_settings, typical_optimum
from vpp_env import InputError
from vpp_env.envs import make_env
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings

SCENARIOS = (1, 2, 3, 4)


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("index", range(4))
def test_the_optimum_s_bids_earn_it_through_step_in_the_day_ahead_market(scenario, index):
    settings, day, optimum = typical_optimum(scenario, index)
    env = make_env("day-ahead", config=settings, data="typical")
    env.reset(options={"day": day.date})
    *_, info = env.step(env.bids_to_actions(optimum.bids))
    assert info["profit"] == pytest.approx(optimum.profit, abs=0.05)


def test_the_docs_state_what_the_same_bids_lose_in_the_hourly_market():
    page = (Path(__file__).parents[2] / "docs" / "model.md").read_text(encoding="utf-8")
    optima = (typical_optimum(scenario, index) for scenario in SCENARIOS for index in range(4))
    losses = [
        optimum.profit - replay("hourly", settings, "typical", optimum.bids, day.date).profit
        for settings, day, optimum in optima
    ]
    assert max(losses) == pytest.approx(float(re.search(r"and at most ([\d.]+) CNY", page)[1]), abs=0.06)
    assert np.median(losses) == pytest.approx(0, abs=0.06)
    assert min(losses) > -0.06


@pytest.mark.parametrize("market", MARKETS)
def test_no_bids_near_the_optimum_s_beat_it(market):
    settings, day, optimum = typical_optimum(4, 1)
    plant, rng = plant_for(settings), np.random.default_rng(0)
    count = 2000 if market == "hourly" else 6
    changes = rng.normal(0, (20, 20, 2), (count, 24, 3)) * (rng.random((count, 24, 3)) < 0.05)
    if market == "hourly":
        profits = plant.play_hourly(day, optimum.bids + changes, plant.relax(day).store_values).profit
    elif market == "spot":
        profits = [
            replay(market, settings, "typical", optimum.bids + each, day.date).profit for each in changes
        ]
    else:
        profits = [plant.dispatch_day(day, optimum.bids + change).profit for change in changes]
    assert optimum.profit - 100 < max(profits) <= optimum.profit + 0.05


@pytest.mark.parametrize("first_period", [1, 12, 23])
def test_the_rest_of_an_optimum_is_optimal(first_period):
    settings, day, optimum = typical_optimum(1, 3)
    plant, service_kw = plant_for(settings), optimum.flows["service_delivered_kw"][:first_period]
    pay = optimum.accounts["service_pay"][:first_period].sum()
    state = plant.state_with(service_today_kwh=service_kw.sum(), service_pay_today=pay)
    rest = sum(money[first_period:].sum() for money in optimum.accounts.values())
    assert plant.optimise([day], state, first_period).profit == pytest.approx(rest, abs=1e-3)


def test_pay_already_earned_is_lost_if_the_threshold_is_out_of_reach():
    settings, day, _ = typical_optimum(4, 0)
    plant = plant_for(settings)
    schedule = plant.optimise([day], plant.state_with(service_today_kwh=100, service_pay_today=40), 22)
    assert schedule.accounts["service_forfeit"].sum() == pytest.approx(-40)


def test_playing_many_sequences_equals_playing_each_through_the_environment():
    settings, day, optimum = typical_optimum(4, 2)
    plant = plant_for(settings)
    bids = optimum.bids + np.random.default_rng(0).normal(0, 100, (4, 24, 3))
    plays = plant.play_hourly(day, bids, plant.relax(day).store_values)
    for sequence, profit, delivered in zip(bids, plays.profit, plays.delivered, strict=True):
        schedule = replay("hourly", settings, "typical", sequence, day.date)
        assert profit == pytest.approx(schedule.profit)
        assert delivered == pytest.approx(schedule.delivered)


@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_profit_grows_with_the_plant(size):
    _, day, optimum = typical_optimum(4, 0)
    plant, scaled_day = plant_for(scaled_settings(size)), replace(day, power_kw=size * day.power_kw)
    hourly = replay("hourly", Settings(), "typical", optimum.bids, day.date)
    played = plant.play_hourly(scaled_day, size * optimum.bids[None], plant.relax(scaled_day).store_values)
    assert plant.optimise([scaled_day]).profit / size == pytest.approx(optimum.profit, abs=0.01)
    assert plant.dispatch_day(scaled_day, size * optimum.bids).profit / size == pytest.approx(
        optimum.profit, abs=0.01
    )
    assert played.profit[0] / size == pytest.approx(hourly.profit, abs=0.01)


def test_a_huge_grid_limit_that_never_binds_changes_nothing():
    _, day, optimum = typical_optimum(4, 0)
    unlimited = load_settings(windows={"flat": {"import_limit_kw": 1e9}})
    profits = [replay("hourly", s, "typical", optimum.bids, day.date).profit for s in (Settings(), unlimited)]
    assert profits[1] == pytest.approx(profits[0], abs=0.01)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda plant, day: plant.optimise([]), "no day"),
        (lambda plant, day: plant.optimise([day], first_period=24), "first_period must be 0 to 23"),
        (lambda plant, day: plant.optimise([day], first_period=-1), "first_period must be 0 to 23"),
        (
            lambda plant, day: plant.optimise([replace(day, prices=day.prices * np.nan)]),
            "prices must be finite",
        ),
        (lambda plant, day: plant.optimise([replace(day, power_kw=-day.power_kw)]), "negative power"),
        (lambda plant, day: plant.optimise([replace(day, prices=day.prices * (1, 9, 1))]), "above buy"),
        (lambda plant, day: plant.dispatch_day(day, np.zeros((23, 3))), r"shape \(24, 3\)"),
        (lambda plant, day: plant.state_with(reservoir_kwh=2101), "outside its range 0 to 2100"),
        (lambda plant, day: plant.state_with(pump_on=0.5), "whole number"),
        (lambda plant, day: plant.state_with(battery_kwh=1), "no state 'battery_kwh'"),
    ],
)
def test_bad_arguments_are_refused(call, cause):
    settings, day, _ = typical_optimum(4, 0)
    with pytest.raises(InputError, match=cause):
        call(plant_for(settings), day)


def test_the_docs_example_of_a_missed_threshold_runs_as_stated():
    page = (Path(__file__).parents[2] / "docs" / "model.md").read_text(encoding="utf-8")
    code, names = re.findall(r"```python\n(.*?)```", page, re.DOTALL)[-1], {}
    exec(code, names)
    assert code.endswith(f"# {names['loss']:.0f}\n")
    assert (names["optimum"].days_at_threshold, names["env"].schedule().days_at_threshold) == (1, 0)
