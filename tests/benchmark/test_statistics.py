import math

import numpy as np
import pytest
from scipy import stats

from vpp_benchmark.statistics import estimate_mean, win_and_loss_rates, worst_mean

DAYS = np.random.default_rng(0).normal(500, 100, (1, 200))


def test_one_seed_agrees_with_the_t_interval():
    mean, low, high = estimate_mean(DAYS)
    assert mean == pytest.approx(DAYS.mean())
    assert (low, high) == pytest.approx(stats.ttest_1samp(DAYS[0], 0).confidence_interval(), abs=0.7)


def test_seeds_that_agree_do_not_pass_for_more_days():
    assert estimate_mean(np.repeat(DAYS, 5, axis=0)) == pytest.approx(estimate_mean(DAYS), abs=0.7)


def test_seeds_that_differ_widen_the_interval_to_their_own_t_interval():
    means = [0.0, 50.0, 100.0]
    _, *interval = estimate_mean(np.repeat([means], 50, axis=0).T)
    assert interval == pytest.approx(stats.ttest_1samp(means, 0).confidence_interval())


@pytest.mark.parametrize(("weeks", "seeds"), [(5, 1), (10, 3)])
def test_the_interval_covers_the_mean_when_a_week_s_days_are_alike(weeks, seeds, monkeypatch):
    monkeypatch.setattr("vpp_benchmark.statistics.RESAMPLES", 199)
    random, blocks = np.random.default_rng(0), np.arange(weeks).repeat(7)

    def covers(**keywords):
        lead = random.normal(size=weeks)[blocks] + random.normal(size=(seeds, 7 * weeks))
        _, low, high = estimate_mean(lead + random.normal(0, 0.3 * (seeds > 1), (seeds, 1)), **keywords)
        return low < 0 < high

    assert 0.92 <= np.mean([covers(blocks=blocks) for _ in range(500)]) <= 0.98
    assert np.mean([covers() for _ in range(200)]) < 0.9


def test_weeks_of_unequal_length_do_not_make_equal_days_uncertain():
    blocks = np.repeat(np.arange(6), [1, 7, 7, 2, 7, 3])
    assert estimate_mean(np.full((1, len(blocks)), 40.0), blocks=blocks) == pytest.approx((40, 40, 40))


def test_the_interval_leans_toward_a_rare_large_loss():
    mean, low, high = estimate_mean(np.array([[*range(19), 2000.0]]))
    assert high - mean > 1.5 * (mean - low)


def test_pairing_removes_what_the_days_share():
    assert estimate_mean(np.repeat(DAYS + 7, 3, axis=0), less=DAYS) == pytest.approx((7, 7, 7))


def test_the_two_sides_draw_their_seeds_apart():
    seeds = np.array([[0.0] * 5, [100.0] * 5])
    mean, low, high = estimate_mean(seeds, less=seeds)
    assert low < -100 < mean == 0 < 100 < high


def test_one_day_has_no_interval():
    mean, low, high = estimate_mean(np.array([[1.0], [3.0]]))
    assert mean == 2
    assert math.isnan(low)
    assert math.isnan(high)


@pytest.mark.parametrize(("days", "expected"), [(4, 3), (20, 19), (21, 19.5), (60, 58)])
def test_the_worst_days_round_up_to_a_whole_day(days, expected):
    assert worst_mean(np.arange(days, dtype=float)[None, ::-1]) == expected


def test_a_tie_is_neither_won_nor_lost():
    assert win_and_loss_rates(np.array([[1.0, 1.0, 0.01, -1.0]]), np.zeros((2, 4))) == (0.5, 0.25)
