"""The public function: what is played, and what the numbers are."""

import threading
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from vpp_benchmark import evaluate
from vpp_benchmark.case import choose_case
from vpp_benchmark.contenders.contender import Contender
from vpp_benchmark.runner import Job, Runner
from vpp_env.data import load_dataset
from vpp_env.data.splits import split_days
from vpp_env.errors import InputError
from vpp_env.schedule import ACCOUNTS
from vpp_env.settings import Settings

QUIET = {"workers": 1, "progress": False}


def steady(observation):
    return np.array([0.1, -0.5, -1.0], dtype=np.float32)


@pytest.fixture(scope="module")
def hourly():
    lock = threading.Lock()  # Cannot be pickled.

    def policy(observation):
        with lock:
            return steady(observation)

    names = "optimum,pso@60,pso-replan@10,ga@60,aco@60,plan,mpc,rule,passive,random"
    return evaluate(policy, contenders=names, days=2, seed=3, seeds=2, **QUIET)


@pytest.fixture(scope="module")
def day_ahead():
    names = "optimum,pso@3,plan,mpc,rule,passive,random"
    return evaluate(steady, market="day-ahead", policy_market="hourly", contenders=names, days=1, **QUIET)


@pytest.mark.parametrize("market", ["hourly", "day_ahead"])
def test_no_bidder_beats_the_optimum_and_accounts_add_up(market, request):
    rows = pd.DataFrame(request.getfixturevalue(market).rows)
    assert (rows.profit <= rows.optimum + 0.05).all()
    assert (rows.regret[rows.contender != "optimum"] > 0.05).any()
    assert rows[list(ACCOUNTS)].sum(axis=1).to_numpy() == pytest.approx(rows.profit)
    assert (rows.decision_seconds > 0).all()


def test_everyone_plays_the_same_days_and_only_the_random_play_every_seed(hourly):
    rows = pd.DataFrame(hourly.rows)
    assert rows.groupby(["contender", "seed"]).day.agg(tuple).nunique() == 1
    seeds = rows.groupby("contender").seed.agg(set)
    assert seeds["pso@60"] == seeds["random"] == {3, 4}
    assert seeds["mpc"] == seeds["rl"] == {3}
    assert rows[rows.contender == "random"].profit.nunique() == 4


def test_the_summary_follows_from_the_rows(hourly):
    means = pd.DataFrame(hourly.rows).groupby("contender").mean(numeric_only=True)
    for name, summary in hourly.summary.items():
        closed = (means.profit[name] - means.profit["passive"]) / means.regret["passive"]
        assert summary.regret.mean == pytest.approx(means.regret[name])
        assert summary.gap_closed == pytest.approx(closed, abs=1e-9)
        assert summary.curtailed_kwh == pytest.approx(means.curtailed_kwh[name])


def test_a_callable_earns_what_it_earns_through_gymnasium(hourly):
    row = next(row for row in hourly.rows if row["contender"] == "rl")
    env = gym.make("vpp_env:VPPHourly-v0")
    observation, _ = env.reset(options={"day": row["day"]})
    rewards = 0.0
    for _ in range(24):
        observation, reward, *_ = env.step(steady(observation))
        rewards += reward
    assert row["profit"] == pytest.approx(rewards / Settings().learning.reward_scale)


def test_day_ahead_mpc_is_plan(day_ahead):
    assert day_ahead.summary["mpc"].profit == day_ahead.summary["plan"].profit


@pytest.mark.end_to_end
def test_workers_change_no_result(hourly):
    names = ["pso@60", "random", "rule"]
    spread = evaluate(
        lambda o: steady(o), contenders=names, days=2, seed=3, seeds=2, workers=2, progress=False
    )

    def profits(rows):
        return {(row["contender"], row["seed"], row["day"]): row["profit"] for row in rows}

    assert len(spread.rows) == 12
    assert profits(spread.rows).items() <= profits(hourly.rows).items()


def test_an_episode_of_several_days_is_one_row_and_the_summary_is_a_day():
    found = evaluate(config={"episode_days": 2, "scenario": 1}, contenders="rule", days=4, **QUIET)
    assert [row["days"] for row in found.rows] == [2, 2]
    assert found.summary["rule"].profit == pytest.approx(sum(row["profit"] for row in found.rows) / 4)


def test_only_decisions_after_the_warm_up_are_timed(monkeypatch):
    clock = [0.0]

    class SlowAtFirst:
        def bid(self, situation):
            clock[0] += 1 if clock[0] else 1000
            return np.zeros((1, 3))

    monkeypatch.setattr("time.perf_counter", lambda: clock[0])
    case = choose_case(Settings(), load_dataset(Settings(), "typical"), "hourly")
    contender = Contender("slow", "", "", "", {0: None}, lambda *_: SlowAtFirst())
    assert Runner(case, {"slow": contender})(Job("slow", 0, 0)).decision_seconds == 24


def test_a_number_of_days_is_spread_over_the_test_days():
    dataset = load_dataset(Settings())
    test_days = split_days(dataset, "test")
    places = [test_days.index(start) for start in choose_case(Settings(), dataset, "hourly", 10).starts]
    assert len(places) == 10
    assert np.ptp(np.diff(places)) <= 1
    assert abs(places[0] - (len(test_days) - 1 - places[-1])) <= 1


def test_notes_of_the_data_reach_every_output():
    dataset = replace(
        load_dataset(Settings(), "typical"), notes=("Three hours were filled.",), forecasts="exact"
    )
    found = evaluate(data=dataset, contenders="passive", days=1, **QUIET)
    for text in (found.report, str(found)):
        assert "Three hours were filled." in text
        assert "Forecast = actual" in text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"policy": lambda _: np.full(3, np.nan)}, "action"),
        ({"policy": lambda _: np.zeros(2)}, "action"),
        ({"policy": 3}, "callable"),
        ({"policy": {"pso": steady}}, "taken"),
        ({"policy": steady, "market": "hourly", "policy_market": "day-ahead"}, "cannot bid"),
        ({"market": "weekly"}, "weekly"),
        ({"seeds": 0}, "seeds"),
        ({"days": 2.5}, "days"),
        ({"resume": True}, "out"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(**{"contenders": "passive", "days": 1, **QUIET, **options})
