"""The exact kernel against HiGHS, and its certificate against a simplex that lies."""

import numpy as np
import pytest

from tests.playing import dataset_of, episode
from vpp_benchmark.speed import agreement
from vpp_benchmark.speed.random_cases import random_periods
from vpp_env.envs import HourlyEnv, HourlyVectorEnv
from vpp_env.plant import Plant, plant_for
from vpp_env.settings import Settings, load_settings
from vpp_env.solvers import highs, kernel, simplex


def test_thousands_of_random_periods_reach_highs_s_objective():
    default = plant_for(Settings())
    results = [agreement.compare(default, random_periods(default, 800, np.random.default_rng(0)))]
    results.append(agreement.compare_plants(plants=8, periods_each=150, seed=1))
    for objective, profit, fallbacks in results:
        assert fallbacks <= 2
        assert np.abs(objective).max() < 1e-5
        assert np.abs(profit).max() < 1e-3


def test_a_huge_plant_whose_generator_has_least_times_reaches_highs_s_objective():
    battery = {"kind": "battery", "rated_kw": 2e5, "capacity_kwh": 4e5}
    engine = {"kind": "generator", "name": "engine", "rated_kw": 1e6, "min_up_h": 3, "min_down_h": 3}
    assets = [engine, *(battery | {"name": f"b{n}", "efficiency": 0.5 + 0.2 * n} for n in range(3))]
    windows = {key: {"import_limit_kw": 1.2e6, "export_limit_kw": 1e6} for key in ("valley", "flat", "peak")}
    plant = plant_for(load_settings(scenario=1, assets=assets, windows=windows))
    found = agreement.compare(plant, random_periods(plant, 150, np.random.default_rng(0)))
    assert found.fallbacks == 0
    assert np.abs(found.objective).max() < agreement.OBJECTIVE_TOLERANCE


def test_the_long_comparison_fails_when_the_kernel_solves_another_problem(monkeypatch, capsys):
    settings = Settings(currency="spoilt")
    plant = plant_for(settings)
    monkeypatch.setattr(agreement, "random_settings", lambda rng: settings)
    assert agreement.main(["--plants", "1", "--periods", "20"]) == 0
    assert "| Periods | 20 |" in capsys.readouterr().out
    plant.dispatcher.kernel.constants[: len(plant.model.program.binary)] *= -1
    assert agreement.main(["--plants", "1", "--periods", "20"]) == 1


@pytest.mark.parametrize("config", [{}, {"scenario": 2}, {"scenario": 3}, {"battery": {"enabled": True}}])
def test_whole_days_earn_the_same_with_either_solver(config):
    fast, slow = (HourlyEnv(config | {"solver": {"period": name}}) for name in ("fast", "highs"))
    for seed in range(4):
        episode(fast, seed), episode(slow, seed)
        assert fast.schedule().profit == pytest.approx(slow.schedule().profit, abs=1e-3)
        assert fast.schedule().end_state == pytest.approx(slow.schedule().end_state, abs=1e-4)


def test_an_answer_depends_on_its_inputs_alone():
    plant = plant_for(Settings())
    table, *periods = random_periods(plant, 500, np.random.default_rng(1))
    forward, _ = plant.dispatcher.dispatch(table, *periods)
    backward, _ = plant.dispatcher.dispatch(table, *(values[::-1].copy() for values in periods))
    threaded, _ = plant.dispatcher.dispatch(table, *periods, threads=3)
    assert np.array_equal(forward, backward[::-1])
    assert np.array_equal(forward, threaded)


def stops_at_once(honest, node, m, n, objective, cutoff, scratch):
    return simplex.OPTIMAL, objective, 0


def drops_the_other_branches(honest, node, m, n, objective, cutoff, scratch):
    return (
        (simplex.CUT_OFF, objective, 0) if cutoff < np.inf else honest(node, m, n, objective, cutoff, scratch)
    )


def calls_them_infeasible(honest, node, m, n, objective, cutoff, scratch):
    return (
        (simplex.INFEASIBLE, objective, 0)
        if cutoff < np.inf
        else honest(node, m, n, objective, cutoff, scratch)
    )


def misreads_the_costs(honest, node, m, n, objective, cutoff, scratch):
    node[m + simplex.REDUCED_COST, :n:2] *= 5
    return honest(node, m, n, objective, cutoff, scratch)


def loses_precision(honest, node, m, n, objective, cutoff, scratch):
    node[:m, :n] *= 1.00001
    return honest(node, m, n, objective, cutoff, scratch)


@pytest.mark.parametrize(
    "liar",
    [
        None,
        stops_at_once,
        drops_the_other_branches,
        calls_them_infeasible,
        misreads_the_costs,
        loses_precision,
    ],
)
def test_the_certificate_passes_no_wrong_answer(liar, monkeypatch):
    """The kernel runs as plain Python here, which also checks its indices."""
    plant = plant_for(Settings())
    table, rows, states, bids = random_periods(plant, 40, np.random.default_rng(2))
    givens = list(map(plant.dispatcher.given, table[rows], states, bids))
    monkeypatch.setattr(kernel, "solve_once", kernel.solve_once.py_func)
    honest = simplex.reoptimise
    if liar:
        monkeypatch.setattr(simplex, "reoptimise", lambda *arguments: liar(honest, *arguments))
    refused = 0
    for given in givens:
        decisions = plant.dispatcher.certified_decisions(given)
        if decisions is None:
            refused += 1
        else:
            best = highs.solve(plant.model.program, given, plant.settings.solver).decisions
            assert plant.model.program.numbers(given).gain @ (decisions - best) == pytest.approx(0, abs=1e-4)
    assert refused > 0 if liar else refused == 0


def test_periods_that_rounding_leaves_uncertified_go_to_highs():
    """Wind of 10¹² kW leaves the kernel too few digits to prove the balance."""
    rng, settings = np.random.default_rng(0), Settings()
    day = dataset_of(settings, rng.random((24, 3)) * 500).actual(0)
    day.power_kw[1::2, 0] *= 2e9
    fast, slow = Plant(settings), Plant(load_settings(solver={"period": "highs"}))
    periods = random_periods(fast, 48, rng)._replace(
        table=fast.hourly_table(day, np.tile(fast.end_values, (24, 1)))
    )
    (mixed, mixed_states), (plain, plain_states) = (
        plant.dispatcher.dispatch(*periods) for plant in (fast, slow)
    )
    assert 0 < fast.dispatcher.fallbacks <= (periods.rows % 2).sum()
    assert mixed[:, fast.layout.profit] == pytest.approx(plain[:, fast.layout.profit], rel=1e-12, abs=1e-3)
    assert mixed_states == pytest.approx(plain_states, abs=1e-3)


@pytest.mark.parametrize(
    "make", [HourlyEnv, lambda config: HourlyVectorEnv(2, config)], ids=["single", "batched"]
)
def test_an_environment_whose_kernel_certifies_nothing_plays_the_same_episode(make):
    broken = Settings(currency="broken", episode_days=2)
    plant_for(broken).dispatcher.kernel.lower[0] = np.nan
    env, before = make(broken), plant_for(broken).dispatcher.fallbacks
    for step, expected in zip(episode(env), episode(make(Settings(episode_days=2))), strict=True):
        assert step[0] == pytest.approx(expected[0], abs=1e-5)
        assert step[-1]["profit"] == pytest.approx(expected[-1]["profit"], abs=1e-3)
    assert plant_for(broken).dispatcher.fallbacks - before == 48 * getattr(env, "num_envs", 1)


@pytest.mark.parametrize("size", [30, 1000])
def test_an_asset_that_counts_keeps_its_precision_in_a_large_plant(size):
    battery = {"kind": "battery", "rated_kw": 200 * size, "capacity_kwh": 400 * size}
    assets = [battery | {"name": f"b{n}", "efficiency": 0.5 + 0.2 * n} for n in range(3)]
    limits = {"import_limit_kw": 1200 * size, "export_limit_kw": 1000 * size}
    windows = dict.fromkeys(("valley", "flat", "peak"), limits)
    plant = plant_for(
        agreement.with_counting_asset(load_settings(scenario=1, assets=assets, windows=windows))
    )
    found = agreement.compare(plant, random_periods(plant, 200, np.random.default_rng(0)))
    assert found.fallbacks < 5 and np.abs(found.objective).max() < agreement.OBJECTIVE_TOLERANCE
