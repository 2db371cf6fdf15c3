"""The default comparison sets like against like."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import threadpoolctl

from vpp_benchmark import bid_day, evaluate
from vpp_benchmark.case import choose_case
from vpp_benchmark.contenders.baselines import default_names
from vpp_benchmark.contenders.lineup import Request, build_contenders
from vpp_benchmark.report.verdict import verdict_on
from vpp_benchmark.statistics import Estimate
from vpp_env.data import load_dataset
from vpp_env.envs.hourly import HOURLY
from vpp_env.plant import plant_for
from vpp_env.settings import Settings

QUIET = {"workers": 1, "progress": False}


def zero(observation):
    return np.zeros(3)


@pytest.fixture(scope="module")
def found():
    return evaluate(zero, contenders="pso@40,pso-replan@20,plan,plan-corrected", days=6, **QUIET)


def test_the_default_field_has_the_optimisers_that_see_the_day_so_far():
    assert {"pso-replan", "plan-corrected", "mpc"} <= set(default_names(HOURLY))


def test_correcting_the_plan_by_the_last_error_pays(found):
    assert found.summary["plan-corrected"].regret.mean < 0.7 * found.summary["plan"].regret.mean


def test_without_errors_the_corrected_plan_is_the_plan():
    summary = evaluate(data="typical", contenders="plan,plan-corrected", days=2, **QUIET).summary
    assert summary["plan-corrected"].profit == pytest.approx(summary["plan"].profit, abs=1e-3)


def test_contenders_are_grouped_by_what_they_knew(found):
    assert re.findall(r"^\| (\S.*?) \|", str(found), re.MULTILINE)[2:] == [
        *("**Knew the forecasts, the prices and the day so far**", "rl", "pso-replan@20", "plan-corrected"),
        *("**Knew the forecasts and the prices**", "pso@40", "plan"),
    ]


def test_the_report_opens_with_the_verdict_against_the_pso_that_knows_as_much(found):
    opening = found.report.partition("<table>")[0]
    assert "rl is behind pso-replan@20, the PSO with the same information" in opening
    assert "policy is behind plan-corrected, the best baseline here with the same information" in opening
    assert "pso@40" not in opening


def test_there_is_no_verdict_on_four_days_or_against_a_pso_that_knows_less():
    text = str(evaluate(zero, contenders="pso@40,rule", days=4, **QUIET))
    assert "No PSO with the same information as the policy rl played" in text
    assert "The policy gets no verdict against rule" in text
    assert "needs days from 5 weeks, and these are from 4" in text


def test_days_of_one_week_give_no_interval():
    one_week = load_dataset(Settings()).select(range(7))
    regret = evaluate(data=one_week, contenders="passive", days="all", **QUIET).summary["passive"].regret
    assert np.isnan(regret.low)


@pytest.mark.parametrize("options", [{"days": 1}, {"data": "typical", "days": "all"}])
def test_the_warm_up_shows_no_scored_day(options):
    seen = []
    found = evaluate(lambda o: seen.append(o.tobytes()) or np.zeros(3), contenders="rl", **options, **QUIET)
    assert len(set(seen)) == len(seen) == 24 * (1 + len(found.rows))


def test_a_callable_and_the_baselines_are_timed_in_one_process_on_one_thread(monkeypatch):
    threads, turns = set(), []

    def policy(observation):
        if not threads:
            threads.update(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
        turns.append("rl")
        return np.zeros(3)

    monkeypatch.setattr("vpp_baselines.Rule.bid", lambda *_: turns.append("rule") or np.zeros((1, 3)))
    with threadpoolctl.threadpool_limits(2):
        evaluate(policy, contenders="rule", days=2, progress=False)
    assert threads == {1}
    assert turns[::24] == ["rl", "rl", "rule", "rule", "rl", "rule"]


def test_everyone_begins_a_day_in_the_same_random_state():
    states = {}

    class Watcher:
        def bid(self, situation):
            if situation.period == 0:
                states.setdefault(situation.forecast.date, []).append(tuple(situation.state))
            return np.zeros((1, 3))

    case = {"data": "typical", "days": 2, "contenders": "rl", **QUIET}
    found = evaluate({"a": Watcher, "b": Watcher}, config={"random_start_share": 1}, **case)
    assert all(first == second and max(first) > 0 for first, second in states.values())
    assert len({first for first, _ in states.values()}) == 3
    plant, dataset = plant_for(Settings()), load_dataset(Settings(), "typical")
    for row in found.rows[:2]:
        day = dataset.actual([*map(str, dataset.dates)].index(row["day"]))
        assert row["optimum"] == pytest.approx(plant.optimise([day], np.array(states[day.date][0])).profit)


@pytest.mark.filterwarnings("ignore:the training in")
def test_a_policy_that_knows_one_start_state_is_flagged_in_another():
    case = {"policy": Path(__file__).parents[1] / "agents" / "format-1", "day": "2023-04-15"}
    assert "random_start_share" in str(bid_day(**case, state={"reservoir_kwh": 2000}).notes)
    assert "random_start_share" not in str(bid_day(**case).notes)


def test_a_verdict_follows_the_interval():
    case = SimpleNamespace(blocks=range(5), settings=Settings())
    leads = (5, 1, 9), (-5, -9, -1), (5, -1, 11), (-5, -11, 1)
    found = [verdict_on(case, Estimate(*lead)) for lead in leads]
    assert found == ["ahead", "behind", "undecided", "undecided"]


@pytest.mark.parametrize(("days", "notes"), [("all", 1), ("test", 0)])
def test_a_baseline_that_was_fitted_on_scored_days_is_flagged(days, notes):
    case = choose_case(Settings(), load_dataset(Settings()).select(range(35)), "hourly", days)
    flag = "Fitting on 21 of these 35 days flatters plan, mpc, pso, pso-replan."
    assert (
        build_contenders(case, Request("plan,mpc,rule,pso,pso-replan", [0])).seen_days_notes == [flag] * notes
    )
