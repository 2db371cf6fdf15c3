"""Means with bootstrap intervals, over arrays of shape (seeds, episodes)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import bootstrap

from vpp_env.arrays import Floats, Ints

RESAMPLES = 9999
TIE = 0.05
"""Profits a day this close are level: the threshold's tolerance alone can move one by a few hundredths."""


class Estimate(NamedTuple):
    """A mean and its 95% interval. A single episode has no interval, and its ends are NaN."""

    mean: float
    low: float
    high: float


def estimate_mean(values: Floats, less: Floats | None = None) -> Estimate:
    """The mean of `values`, or of its difference from `less`, with a percentile interval.

    Every seed plays the same episodes, so a resample draws episodes once for all seeds and both sides.
    It draws each side's seeds on their own, because one contender's seed 0 is nothing to another's.
    """
    sides = [values] if less is None else [values, -less]
    mean = float(sum(side.mean() for side in sides))
    episodes = values.shape[1]
    if episodes < 2:
        return Estimate(mean, math.nan, math.nan)
    seeded = [side for side in sides if len(side) > 1]
    unseeded = sum((side[0] for side in sides if len(side) == 1), np.zeros(episodes))

    def resampled_mean(drawn_episodes: Ints, *drawn_seeds: Ints, axis: int) -> Floats:
        total = unseeded[drawn_episodes].mean(axis)
        for side, seeds in zip(seeded, drawn_seeds, strict=True):
            total = total + side[seeds[..., :, None], drawn_episodes[..., None, :]].mean((-2, -1))
        return total

    indices = [np.arange(episodes), *(np.arange(len(side)) for side in seeded)]
    result = bootstrap(
        indices, resampled_mean, n_resamples=RESAMPLES, batch=500, method="percentile", rng=0, vectorized=True
    )
    return Estimate(mean, *map(float, result.confidence_interval))


def worst_mean(regret: Floats, percent: int = 5) -> float:
    """The mean of each seed's worst `percent` of episodes, rounded up to a whole episode."""
    count = math.ceil(regret.shape[1] * percent / 100)
    return float(np.sort(regret)[:, -count:].mean())


def win_and_loss_rates(profit: Floats, rival: Floats) -> tuple[float, float]:
    """The shares of episodes won and lost, over every pairing of the two sides' seeds."""
    lead = profit[:, None, :] - rival[None, :, :]
    return float((lead > TIE).mean()), float((lead < -TIE).mean())
