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


def test_seeds_that_differ_widen_the_interval():
    # Of two seeds, a quarter of the resamples draw only the first and a quarter only the second.
    assert estimate_mean(np.array([[0.0] * 50, [100.0] * 50])) == (50, 0, 100)


def test_pairing_removes_what_the_days_share():
    assert estimate_mean(np.repeat(DAYS + 7, 3, axis=0), less=DAYS) == pytest.approx((7, 7, 7))


def test_the_two_sides_draw_their_seeds_apart():
    seeds = np.array([[0.0] * 5, [100.0] * 5])
    assert estimate_mean(seeds, less=seeds) == (0, -100, 100)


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
