"""The score, on profits whose answer is known, and in every form of the table."""

import io
import math

import numpy as np
import pandas as pd
import pytest

from vpp_benchmark.statistics import Scaled, estimate_mean, estimate_score
from vpp_benchmark.suite import report
from vpp_benchmark.suite.played import Played, mean_ratings
from vpp_benchmark.suite.scores import Score, Scores
from vpp_benchmark.suite.table import case_of

WEEKS = np.arange(140) // 7


def scaled(profit, at_100=None):
    return Scaled(
        np.atleast_2d(profit),
        np.zeros((1, 140)),
        np.full((1, 140), 100.0) if at_100 is None else at_100,
        WEEKS,
    )


def test_on_a_constant_scale_the_interval_is_that_of_the_mean():
    random = np.random.default_rng(0)
    profit = 60 + random.normal(0, 20, (3, 140)) + random.normal(0, 3, (3, 1))
    assert estimate_score([scaled(profit)]) == pytest.approx(estimate_mean(profit, blocks=WEEKS), abs=0.3)


def test_tasks_share_their_weeks_and_the_scale_is_resampled_with_them():
    weather = np.random.default_rng(1).normal(0, 20, 20)[WEEKS]
    one = estimate_score([scaled(60 + weather)])
    assert one.high - one.low > 5
    assert estimate_score([scaled(60 + weather)] * 2) == pytest.approx(one)
    assert estimate_score([scaled(60 + weather), scaled(80 - weather)]) == pytest.approx((70, 70, 70))
    assert estimate_score([scaled(50 + weather, 100 + 2 * weather[None])]) == pytest.approx((50, 50, 50))


def test_seeds_alone_widen_the_interval():
    score = estimate_score([scaled(np.repeat([[50.0], [60.0], [70.0]], 140, axis=1))])
    assert score == pytest.approx((60, 35.2, 84.8), abs=0.1)  # Student's t with two degrees of freedom


def test_a_scale_in_doubt_gives_no_interval():
    at_100 = np.where(WEEKS % 2, 101.0, -99.0)[None]
    assert math.isnan(estimate_score([scaled(np.ones(140), at_100)]).low)


def played(task, data, regrets, **training):
    case = case_of(task, data, None, None)
    contenders = {
        name: Score(
            profits=[[1000.0 - regret * factor for factor in (0.5, 1, 1.5)]],
            decision_seconds=1,
            **(training if name == "=own" else {}),
        )
        for name, regret in ({"optimum": 0} | regrets).items()
    }
    return Played(task, case, Scores(dates=case.dates, contenders=contenders), [], None)


def test_every_form_has_the_scores_their_tasks_and_what_the_method_used(few_days):
    used = {"actions": "values", "aids": ["shaped reward"]}
    tasks = [
        played("paper-hourly", few_days, {"mpc": 100, "rule": 500, "=own": 200}, steps=1000, **used),
        played("merchant-spot", few_days, {"plan": 200, "rule": 400, "=own": 190}, steps=3000, **used),
        played("threshold-spot", few_days, {"plan": 500, "rule": 400, "=own": 0}),
    ]
    by_task, overall = {each.task: each for each in tasks}, mean_ratings(tasks)
    assert [each.ratings["=own"].score.mean for each in tasks[:2]] == pytest.approx([75, 105])
    assert {name: each.score.mean for name, each in overall.items()} == pytest.approx({"=own": 90, "rule": 0})
    assert overall["=own"][1:] == (
        ("paper-hourly-v1", "merchant-spot-v2"),
        "values",
        ("shaped reward",),
        2000,
    )

    tables = report.Tables(report.table(by_task, []), report.score_table(by_task, overall))
    assert [tuple(row[3:5]) for row in tables.scores.rows if row[0] == "=own"] == [
        ("2,000", "90"),
        ("1,000", "75"),
        ("3,000", "105"),
    ]
    files = report.products(by_task, overall, tables)
    for name in ("suite.md", "suite.tex", "report.html"):
        for words in ("over paper-hourly-v1, merchant-spot-v2", "shaped reward", "2,000", "90 to 90"):
            assert words in files[name]
        assert "threshold-spot-v2 gives no score" in files[name]
    row = pd.read_csv(io.StringIO(files["suite.csv"]), index_col=["task", "contender"]).loc["suite", "'=own"]
    assert row[["score", "score_low", "steps"]].tolist() == pytest.approx([90, 90, 2000])
    assert row[["scored_tasks", "actions", "aids"]].tolist() == [
        "paper-hourly-v1, merchant-spot-v2",
        "values",
        "shaped reward",
    ]
