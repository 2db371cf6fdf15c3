"""Summaries and paired differences of results whose right values are known."""

import numpy as np
import pytest

from vpp_benchmark.case import choose_case
from vpp_benchmark.contenders.contender import Contender
from vpp_benchmark.results import Results
from vpp_benchmark.runner import EpisodeResult
from vpp_benchmark.statistics import estimate_mean
from vpp_env.data import load_dataset
from vpp_env.settings import load_settings

WEEKS = np.arange(42) // 7
# The days of a week are alike, so an interval over days would be far too narrow.
REGRET = np.array([[10.0, 300, 40, 500, 20, 90]])[:, WEEKS] + np.arange(42) % 7


def results_of(regrets, **changes):
    settings = load_settings(**changes)
    case = choose_case(settings, load_dataset(settings).select(range(42)), "hourly", "all")
    series = {"curtailed_kw": [8.0] * 3, "lost_load_kw": [4.0]}
    regrets = {"optimum": 0 * regrets["passive"]} | regrets
    outcomes = {
        name: [[EpisodeResult(1000 - each, {}, series, 1, 0, 0, 2.0) for each in seed] for seed in seeds]
        for name, seeds in regrets.items()
    }
    return Results(case, [Contender(name, "", "", "", {0: name}, None) for name in regrets], outcomes, "", ())


def test_the_intervals_of_a_regret_and_of_a_lead_resample_whole_weeks():
    results = results_of({"passive": 3 * REGRET, "mine": REGRET})
    by_week, by_day = estimate_mean(REGRET, blocks=WEEKS), estimate_mean(REGRET)
    assert by_week.high - by_week.low > 2 * (by_day.high - by_day.low)
    assert results.lead("mine", "passive") == pytest.approx(2 * np.array(by_week), abs=10)
    assert results.summaries["mine"].regret == pytest.approx(
        (by_week.mean, max(by_week.low, 0), by_week.high)
    )


def test_a_summary_is_of_one_day_whatever_the_length_of_an_episode_or_a_period():
    regret = np.array([[2.0] * 19 + [40, 80]])
    summary = results_of({"passive": 4 * regret, "mine": regret}, episode_days=2, step_minutes=15).summaries
    mine = summary["mine"]
    assert (mine.regret.mean, mine.median_regret, mine.worst_regret) == pytest.approx((79 / 21, 1, 30))
    assert (mine.gap_closed, summary["passive"].gap_closed) == pytest.approx((0.75, 0))
    assert (mine.curtailed_kwh, mine.lost_load_kwh) == (3, 0.5)
    assert (mine.threshold_share, mine.decision_seconds) == (0.5, 1)
