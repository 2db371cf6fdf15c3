"""Kinds that users write, and what is said when one is faulty."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.core as pyo
import pytest

from tests.playing import MARKETS, NO_WINDOWS, dataset_of, replay
from vpp_benchmark import bid_day, evaluate
from vpp_env import InputError
from vpp_env.assets import Asset, Band, Battery, State, add_store, register_asset
from vpp_env.assets.base import KINDS
from vpp_env.data import load_dataset, write_tidy
from vpp_env.envs import HourlyVectorEnv, make_env
from vpp_env.plant import plant_for
from vpp_env.schedule import RESERVED_NAMES
from vpp_env.settings import load_settings


@pytest.fixture(autouse=True)
def own_registry():
    before = dict(KINDS)
    yield
    KINDS.clear()
    KINDS.update(before)


def plant_with(equations, **changes):
    class Own(Asset):
        kind = "own"

        def add_to(self, period):
            equations(period)

    return load_settings({"scenario": 1, "windows": NO_WINDOWS}, assets=[Own(name="own")], **changes)


def river(period):
    """A run-of-river station, which is paid a premium."""
    water_kw = period.decision("water_kw", 500)
    period.require("flow", water_kw <= period.series("river_kw"))
    power_kw = period.report("own_kw", period.series("yield", typical=1) * water_kw)
    period.supply(power_kw, 500)
    period.book_rate("premium", 0.25 * water_kw)


def river_days(settings):
    actual = {"river_kw": np.linspace(0, 470, 48).reshape(2, 24), "yield": np.tile([0.5, 1.0], (2, 12))}
    forecast = {"river_kw": np.full((2, 24), 120.0), "yield": np.full((2, 24), 0.75)}
    return replace(dataset_of(settings, 0, (1, 1, 0), days=2), actual_series=actual, forecast_series=forecast)


@pytest.mark.parametrize("market", MARKETS)
def test_series_and_an_account_reach_the_dispatch(market):
    settings = plant_with(river)
    days = river_days(settings)
    water_kw, shares = days.actual_series["river_kw"][1], days.actual_series["yield"][1]
    best = plant_for(settings).optimise([days.actual(1)])
    assert best.totals["premium"] == pytest.approx(0.25 * water_kw.sum())
    assert best.profit == pytest.approx(water_kw @ (shares + 0.25))
    totals = replay(market, settings, days, best.bids, days.dates[1]).totals
    assert totals == pytest.approx(dict.fromkeys(totals, 0) | best.totals)
    assert plant_for(settings).dispatcher.fallbacks == 0


@pytest.mark.parametrize("market", MARKETS)
def test_bidders_see_the_forecast_of_a_series_and_not_its_actual(market):
    settings = plant_with(river)
    days = river_days(settings)
    flooded = replace(days, actual_series={name: 2 * values for name, values in days.actual_series.items()})
    first, second = (make_env(market, config=settings, data=each, split="all") for each in (days, flooded))
    assert days.fingerprint != flooded.fingerprint
    observation = first.reset(seed=0)[0]
    assert np.array_equal(observation, second.reset(seed=0)[0])
    assert (
        observation[first.observation_names.index("yield_forecast" + "_0" * (market == "day-ahead"))] == 0.75
    )
    assert first.situation().forecast.series["river_kw"].tolist() == [120] * 24


def test_the_batch_the_results_and_the_bid_have_the_account():
    settings = plant_with(river)
    days = river_days(settings)
    batch = HourlyVectorEnv(2, settings, days, split="all")
    batch.reset(options={"day": list(days.dates)})
    assert batch.step(np.zeros((2, 3)))[-1]["premium"] == pytest.approx([0, 60])
    found = evaluate(
        config=settings,
        data=days,
        days="all",
        contenders="plan,mpc,rule,pso@30,random",
        workers=1,
        progress=False,
    )
    accounts = plant_for(settings).account_names
    for row in found.rows:
        assert row["premium"] > 0
        assert sum(row[name] for name in accounts) == pytest.approx(row["profit"])
    assert {*found.rows[0], *batch.reset()[1]} - {
        *accounts,
        *(f"_{key}" for key in batch.reset()[1]),
    } <= RESERVED_NAMES
    assert "Premium" in found.report
    assert bid_day(config=settings, data=days, day=days.dates[1]).expected.totals["premium"] == pytest.approx(
        0.25 * 120 * 24
    )


def test_series_are_read_from_a_tidy_file(tmp_path):
    settings = plant_with(river)
    write_tidy(tmp_path / "days.csv", river_days(settings))
    assert load_dataset(settings, tmp_path / "days.csv").fingerprint == river_days(settings).fingerprint
    table = pd.read_csv(tmp_path / "days.csv")
    in_mw = table.assign(river_kw=table.river_kw / 1000).rename(columns={"river_kw": "river_kw [MW]"})
    assert load_dataset(settings, in_mw).actual_series["river_kw"].max() == pytest.approx(470)
    unforecast = load_dataset(settings, table.drop(columns="yield_forecast"))
    assert any(note.startswith("No column yield_forecast") for note in unforecast.notes)
    tomorrow = load_dataset(settings, table.drop(columns=["river_kw", "yield"]), forecasts_only=True)
    assert tomorrow.forecast(0).series["river_kw"][0] == 120
    for data, cause in (
        (table.drop(columns="yield"), "has no column yield, which an asset reads"),
        (table.assign(river_kw=table.river_kw.mask(table.index == 5)), "river_kw.*no value from"),
        ("generated", "reads the column river_kw, which the generated days do not have"),
        (dataset_of(settings, 0), "actual_series .* lacks 'river_kw'"),
    ):
        with pytest.raises(InputError, match=cause):
            load_dataset(settings, data)


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("ranged", [lambda *sides: sides, pyo.inequality], ids=["tuple", "inequality"])
def test_both_sides_of_a_ranged_row_hold(market, ranged):
    def equations(period):
        first, second = period.decision("first_kw", 100), period.decision("second_kw", 100)
        period.require("together", ranged(30, first + 2 * second, 80))
        period.supply(first + second, 200)
        period.book_rate("running_costs", -(first + 3 * second))

    settings = plant_with(equations)
    days = dataset_of(settings, 0, [(0.5, 0.5, 0), (2, 2, 0)] * 12)
    played = replay(market, settings, days, plant_for(settings).optimise([days.actual(0)]).bids)
    assert played.flows["first_kw"] == pytest.approx([30, 80] * 12)


def test_stock_that_leaks_is_worth_what_is_left_of_it():
    def equations(period):
        charge_kw, discharge_kw = period.decision("charge_kw", 100), period.decision("discharge_kw", 500)
        add_store(period, "own_kwh", Band(0, 0, 100, 0), charge_kw - discharge_kw, loss_share_per_h=0.2)
        period.absorb(charge_kw, 100)
        period.supply(discharge_kw, 500)

    settings = plant_with(equations)
    day = dataset_of(settings, (0, 0, 500), [(0.5, 0.4, 0)] * 23 + [(3.0, 2.0, 0)]).actual(0)
    assert plant_for(settings).relax(day).store_values[22, 0] == pytest.approx(0.8 * 3.0, abs=1e-3)


def state_times_decision(period):
    before = period.before("level", State(0, 0, 1, scale=1))
    level = period.carried["level"] = period.decision("level", 1)
    period.require("decay", level * before <= 1)


@pytest.mark.parametrize(
    ("equations", "cause"),
    [
        (lambda p: p.require("losses", p.decision("x", 1) ** 2 <= 1), "the row 'losses' is not linear"),
        (lambda p: p.require("losses", pyo.exp(p.decision("x", 1)) <= 2), "the row 'losses' is not linear"),
        (state_times_decision, "the row 'decay' is not linear"),
        (lambda p: p.book("wear", p.decision("x", 1) * p.switch("y")), "the account 'wear' is not linear"),
        (lambda p: p.decision("x", float("inf")), "the row 'x_at_most' leaves x unbounded"),
        (lambda p: p.decision("x", 1, -np.inf), "the row 'x_at_least' leaves x unbounded"),
        (lambda p: p.decision("x", None), "x needs a finite at_most"),
        (lambda p: p.decision("x", float("nan")), "the row 'x_at_most' holds NaN"),
        (lambda p: p.decision("x", 5 * p.switch("y")), "the row 'x_at_most' leaves x unbounded"),
        (lambda p: setattr(p.decision("x", 5), "domain", pyo.Integers), "x has a Pyomo domain"),
        (
            lambda p: p.require("range", 0 <= p.decision("x", 5) <= 1),
            r"'own' compares a variable.*\(a, x, b\)",
        ),
        (lambda p: p.book("profit", 1), "'profit' is a column of the results"),
        (lambda p: p.closes_day and p.book("fee", -1), "'fee' in some periods only"),
        (lambda p: p.before("level", State(0, 0, 1, 1)), "period.carried lacks the state 'level'"),
        (lambda p: p.parameter("cop"), "inputs must come from period.series"),
        (lambda p: p.up_reserves.append([]), "each reserve must be a list of at least one limit"),
        (lambda p: p.book("imbalance_fees", -1), "'imbalance_fees' belongs to the spot market"),
        (lambda p: p.sell_hydrogen(p.decision("x", 1), "tank"), "'tank' is not a store"),
        (lambda p: p.series("load_kw"), "cannot read the column 'load_kw'"),
    ],
)
def test_a_faulty_model_is_refused_by_name(equations, cause):
    with pytest.raises(InputError, match=cause):
        plant_for(plant_with(equations))


def test_a_settings_file_never_imports_what_it_names(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "payload.py").write_text("raise SystemExit('imported')")
    for kind in ("payload", "payload:Own", "payload.Own"):
        (tmp_path / "plant.toml").write_text(f'[[assets]]\nkind = "{kind}"\nname = "a"')
        with pytest.raises(InputError, match=r"unknown kind.*register_asset"):
            load_settings(tmp_path / "plant.toml")
    assert "payload" not in sys.modules


def test_a_kind_cannot_take_another_s_place():
    class Bigger(Battery):
        pass

    with pytest.raises(InputError, match="'battery' is taken"):
        register_asset(Bigger)
    with pytest.raises(InputError, match="needs the method add_to"):
        register_asset(type("Empty", (Asset,), {"kind": "empty", "__module__": __name__}))


def test_a_setting_that_can_change_is_refused():
    class Curve(Battery):
        kind = "curve"
        points: list[float] = [1.0]  # noqa: RUF012

    with pytest.raises(InputError, match="Curve's settings must be immutable, such as tuples"):
        load_settings(assets=[Curve(name="a")])
