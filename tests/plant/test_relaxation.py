"""The day's relaxation, whose shadow prices steer the hourly dispatch."""

import numpy as np
import pytest

from tests.playing import NO_WINDOWS, dataset_of
from vpp_env.data import load_dataset
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings
from vpp_env.solvers import highs, kernel


def assert_same_plan(first, second):
    assert first.store_values == pytest.approx(second.store_values, abs=1e-6)
    assert first.levels == pytest.approx(second.levels, abs=0.01)
    assert first.bids == pytest.approx(second.bids, abs=0.01)


@pytest.mark.parametrize("config", [{}, {"scenario": 2}, {"scenario": 3}, {"battery": {"enabled": True}}])
def test_the_kernel_and_highs_make_the_same_plan(config, monkeypatch):
    fast, slow = (plant_for(load_settings(config, solver={"period": name})) for name in ("fast", "highs"))
    generated, typical = (load_dataset(Settings(), name) for name in ("generated", "typical"))
    days = [*map(generated.forecast, range(0, 730, 50)), *map(typical.forecast, range(4))]
    expected = [slow.relax(day) for day in days]
    monkeypatch.setattr(highs, "solve", lambda *_, **__: pytest.fail("the kernel handed a plan to HiGHS"))
    for day, plan in zip(days, expected, strict=True):
        assert_same_plan(fast.relax(day), plan)


def test_an_uncertified_plan_is_made_by_highs(monkeypatch):
    plant, day = plant_for(Settings()), load_dataset(Settings(), "typical").forecast(0)
    expected = plant.relax(day)
    monkeypatch.setattr(kernel, "solve_linear", lambda *_: None)
    assert_same_plan(plant.relax(day), expected)


def test_a_store_s_value_is_what_one_more_unit_would_earn():
    settings = load_settings(scenario=1, windows=NO_WINDOWS, battery={"enabled": True, "capacity_kwh": 100})
    day = dataset_of(settings, (0, 0, 500), [(0.5, 0.4, 0)] * 23 + [(3.0, 2.0, 0)]).actual(0)
    values = plant_for(settings).relax(day).store_values[:, 0]
    assert values[22] == pytest.approx(0.95 * (3.0 - 0.05), abs=1e-4)
    assert values[23] == 0.40


def test_an_empty_store_is_valued_by_one_more_unit_and_not_one_less():
    """One more kWh saves 0.95 · (0.5 − 0.05); replacing one would cost (0.5 + 0.05) / 0.95."""
    settings = load_settings(scenario=1, windows=NO_WINDOWS, battery={"enabled": True})
    plan = plant_for(settings).relax(dataset_of(settings, (0, 0, 500), (0.5, 0.4, 0)).actual(0))
    assert plan.store_values[:23, 0] == pytest.approx(0.95 * 0.45, abs=1e-4)


def test_a_full_store_that_cannot_be_emptied_has_a_plan():
    settings = load_settings(scenario=2, reservoir={"initial_kwh": 2100}, turbine={"rated_kw": 0})
    plan = plant_for(settings).relax(dataset_of(settings, 100).actual(0))
    assert plan.levels == pytest.approx(2100)
    assert np.isfinite(plan.store_values).all()
