"""Means with block bootstrap intervals, over arrays of shape (seeds, episodes)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy  # It loads scipy.stats, which takes a second, only when that is used.

from vpp_env.arrays import Floats, Ints

RESAMPLES = 9999
FEWEST_BLOCKS = 5
"""The fewest blocks that allow a verdict. With fewer, the interval relies too heavily on normality."""
TIE = 0.05
"""Daily profits this close are tied. The service threshold's tolerance alone can move one by hundredths."""


class Estimate(NamedTuple):
    """A mean and its 95% interval. A single block has no interval, and its ends are NaN."""

    mean: float
    low: float
    high: float


def estimate_mean(values: Floats, less: Floats | None = None, blocks: Ints | None = None) -> Estimate:
    """Estimate the mean of `values`, or of `values` minus `less`, with a 95% block bootstrap interval.

    `blocks` has a label for each episode, and those with the same label are resampled together. Every seed
    plays the same episodes, so a resample draws blocks once for all seeds and both sides. It draws each
    side's seeds independently, because one contender's seed 0 is unrelated to another's.
    """
    sides = [values] if less is None else [values, -less]
    mean = float(sum(side.mean() for side in sides))
    labels = np.arange(values.shape[1]) if blocks is None else blocks
    members = labels[:, None] == np.unique(labels)
    sizes, totals = members.sum(axis=0), [side @ members for side in sides]
    if len(sizes) < 2:
        return Estimate(mean, math.nan, math.nan)

    def resampled_mean(drawn_blocks: Ints, *drawn_seeds: Ints, axis: int) -> Floats:
        total = sum(
            side[seeds[..., :, None] % len(side), drawn_blocks[..., None, :]].mean(-2).sum(-1)
            for side, seeds in zip(totals, drawn_seeds, strict=True)
        )
        return total / sizes[drawn_blocks].sum(-1)

    # SciPy needs at least two values in a sample, so a single seed is listed twice.
    indices = [np.arange(len(sizes)), *(np.arange(max(len(side), 2)) for side in sides)]
    result = scipy.stats.bootstrap(
        indices, resampled_mean, n_resamples=RESAMPLES, batch=500, method="percentile", rng=0, vectorized=True
    )
    block_effects = (sum(side.mean(axis=0) for side in totals) - mean * sizes) / sizes.mean()
    seed_effects = [side.mean(axis=1) for side in sides if len(side) > 1]
    return _widened(mean, np.array(result.confidence_interval), [block_effects, *seed_effects])


class Scaled(NamedTuple):
    """A contender's profits in one task, and those of the two contenders whose scores are 0 and 100."""

    profit: Floats
    at_0: Floats
    at_100: Floats
    blocks: Ints


def estimate_score(tasks: Sequence[Scaled]) -> Estimate:
    """Estimate the mean of the tasks' scores, with a 95% bootstrap interval over blocks and seeds.

    The tasks play the same weeks, so a resample draws blocks once for all of them. It draws each task's seeds
    independently. There is no interval if the two ends of a task's scale often change places in a resample.
    """
    labels = np.unique(np.concatenate([task.blocks for task in tasks]))
    random = np.random.default_rng(0)

    def times_drawn(count: int) -> Ints:
        return random.multinomial(count, np.full(count, 1 / count), RESAMPLES)

    block_counts = times_drawn(len(labels))
    mean, resampled, block_effects, seed_effects = 0.0, np.zeros(RESAMPLES), np.zeros(len(labels)), []
    for task in tasks:
        members, floor = task.blocks[:, None] == labels, task.at_0.mean(axis=0)
        gains = (task.profit - floor) @ members * 100 / len(tasks)
        scale = (task.at_100.mean(axis=0) - floor) @ members
        part = float(gains.mean(axis=0).sum() / scale.sum())
        drawn_gain = (times_drawn(len(gains)) @ gains * block_counts).sum(axis=1) / len(gains)
        drawn_scale = block_counts @ scale
        mean += part
        resampled += drawn_gain / np.where(drawn_scale > 0, drawn_scale, np.nan)
        block_effects += (gains.mean(axis=0) - part * scale) / scale.mean()
        if len(gains) > 1:
            seed_effects.append(gains.sum(axis=1) / scale.sum())
    if len(labels) < 2 or np.isnan(resampled).mean() > 0.025:
        return Estimate(mean, math.nan, math.nan)
    return _widened(mean, np.nanpercentile(resampled, [2.5, 97.5]), [block_effects, *seed_effects])


def _widened(mean: float, percentiles: Floats, samples: list[Floats]) -> Estimate:
    """With few blocks or seeds a percentile interval is too narrow, so widen it and keep its skew."""
    half_width = _t_half_width(samples)
    below, above = np.abs(percentiles - mean)
    stretch = max(1.0, 2 * half_width / (below + above)) if below + above > 0 else 1.0
    return Estimate(mean, float(mean - stretch * below), float(mean + stretch * above))


def _t_half_width(samples: list[Floats]) -> float:
    """Return the half-width of Welch's 95% t interval for a sum of the means of independent samples."""
    variances = np.array([sample.var(ddof=1) / len(sample) for sample in samples])
    if not variances.sum() > 0:
        return 0.0
    freedom = 1 / ((variances / variances.sum()) ** 2 / [len(sample) - 1 for sample in samples]).sum()
    return float(scipy.stats.t.ppf(0.975, freedom) * np.sqrt(variances.sum()))


def worst_mean(regret: Floats, percent: int = 5) -> float:
    """Return the mean regret of each seed's worst `percent` of episodes, rounded up to a whole episode."""
    count = math.ceil(regret.shape[1] * percent / 100)
    return float(np.sort(regret)[:, -count:].mean())


def win_and_loss_rates(profit: Floats, rival: Floats, tie: float = TIE) -> tuple[float, float]:
    """Return the shares of episodes won and lost, over every pairing of the two sides' seeds."""
    lead = profit[:, None, :] - rival[None, :, :]
    return float((lead > tie).mean()), float((lead < -tie).mean())


def days_behind_lead(profit: Floats, rival: Floats) -> int:
    """Return the fewest episodes without which the side that leads on average would no longer lead."""
    lead = profit.mean(axis=0) - rival.mean(axis=0)
    from_smallest = np.sort(lead * np.sign(lead.sum()))
    return int((from_smallest.cumsum() > TIE).sum())
