"""A horizon that is joined from kinds of period equals the Pyomo model of all its periods."""

import numpy as np
import pytest

from tests.assets.test_own_kinds import own_registry, plant_with  # noqa: F401
from vpp_env.assets import State
from vpp_env.model.period import Problem
from vpp_env.plant import equations
from vpp_env.plant.equations import compile_model, compile_whole
from vpp_env.settings import load_settings

GENERATOR = {"kind": "generator", "name": "engine", "rated_kw": 100, "min_up_h": 3, "min_down_h": 2}
BATTERY = {"rated_kw": 100, "capacity_kwh": 200, "loss_share_per_h": 0.01, "max_cycles_per_episode": 1}


def assert_equal(joined, whole):
    random = np.random.default_rng(0)
    given = np.append(1, random.random(whole.program.input_count - 1))
    decisions = random.random(len(whole.program.binary))
    for name in ("binary", "switch", "row_starts", "entry_columns", "bound_columns", "opposed", "rules"):
        assert np.array_equal(getattr(joined.program, name), getattr(whole.program, name)), name
    assert np.array_equal(joined.balance_rows, whole.balance_rows)
    assert np.array_equal(joined.bid_columns, whole.bid_columns)
    found, expected = (
        [*each.program.numbers(given), each.program.outputs_of(given, decisions)] for each in (joined, whole)
    )
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-12, atol=1e-12)


def assert_joined_equals_whole(monkeypatch, settings, problem, count):
    whole = compile_whole(settings.with_fitted_limits(), problem, count)
    monkeypatch.delattr(equations, "compile_whole")  # Or else the test could compare it with itself.
    assert_equal(compile_model(settings, problem, count), whole)


@pytest.mark.parametrize(
    ("config", "problem", "count"),
    [
        ({}, Problem.OPTIMUM, 27),
        ({}, Problem.DAY_AHEAD, 24),
        ({"step_minutes": 15}, Problem.TRADING, 5),
        ({"assets": [GENERATOR], "battery": BATTERY}, Problem.RELAXATION, 26),
        ({"assets": [GENERATOR], "battery": BATTERY}, Problem.OPTIMUM, 4),
        ("battery-reserves", Problem.SCENARIO, 24),
    ],
)
def test_the_built_in_plants(monkeypatch, config, problem, count):
    assert_joined_equals_whole(monkeypatch, load_settings(config), problem, count)


def two_rooms(period):
    """Two states that feed each other, and that are expressions of all earlier periods."""
    inner, outer = (period.before(f"own_{room}", State(1, 0, 50, 10)) for room in ("inner", "outer"))
    heat = period.decision("own_heat", 5)
    period.carried["own_inner"] = 0.75 * inner + 0.25 * outer + heat * period.series("own_gain")
    period.carried["own_outer"] = 0.125 * inner + 0.5 * outer
    period.require("own_comfort", period.carried["own_inner"] <= 50)
    period.book("own_losses", -outer)


def test_states_that_are_expressions_of_each_other(monkeypatch):
    assert_joined_equals_whole(monkeypatch, plant_with(two_rooms), Problem.OPTIMUM, 6)


def test_an_asset_may_read_the_flows_of_the_period_before():
    def ramp(period):
        power_kw = period.decision("own_kw", 5)
        if period.previous is not None:
            period.require("own_ramp", power_kw - period.previous.flows["own_kw"] <= 1)

    rules = compile_model(plant_with(ramp), Problem.OPTIMUM, 4).program.rules
    assert [rule.period for rule in rules if rule.name == "own_ramp"] == [1, 2, 3]
