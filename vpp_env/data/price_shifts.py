"""Notices a market's price that is an hour off the day-ahead price, as a wrong time zone makes it."""

from collections.abc import Iterator

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import SELL, Dataset

FEWEST_DAYS = 14
# The other hour must correlate better by this much, and by this many standard errors over the days.
LEAST_GAIN, LEAST_STANDARD_ERRORS = 0.02, 4
SUMMER_MONTHS = range(4, 11)


def shift_warnings(dataset: Dataset) -> Iterator[str]:
    """Warn of each price that follows the day-ahead price clearly better an hour earlier or later."""
    # A file that ignores summer time is off in one season only.
    is_summer = np.array([date.month in SUMMER_MONTHS for date in dataset.dates])
    seasons = {"": np.ones_like(is_summer), " in summer": is_summer, " in winter": ~is_summer}
    for name in ("imbalance_price", "intraday_price"):
        if (values := getattr(dataset, name)) is None:
            continue
        for season, days in seasons.items():
            known = days & np.isfinite(values).all(axis=1)
            if finding := _better_hour(values[known], dataset.prices[known, :, SELL]):
                yield (
                    f"{name}{season} matches the day-ahead price of {finding}. Are both in the same time "
                    "zone, and do the stamps of both mark the starts of periods?"
                )
                break


def _better_hour(prices: Floats, day_ahead: Floats) -> str | None:
    days, periods = prices.shape
    if days < FEWEST_DAYS or periods % 24:
        return None
    prices, day_ahead = (each.reshape(days, 24, -1).mean(axis=2) for each in (prices, day_ahead))
    on_time = _daily_rank_correlations(prices[:, 1:-1], day_ahead[:, 1:-1])
    for when, hours in (("earlier", slice(2, None)), ("later", slice(None, -2))):
        shifted = _daily_rank_correlations(prices[:, hours], day_ahead[:, 1:-1])
        gains = shifted - on_time
        if gains.mean() > max(LEAST_GAIN, LEAST_STANDARD_ERRORS * gains.std(ddof=1) / np.sqrt(days)):
            return (
                f"an hour {when} better than that of its own hour "
                f"(a rank correlation of {shifted.mean():.2f} against {on_time.mean():.2f})"
            )
    return None


def _daily_rank_correlations(first: Floats, second: Floats) -> Floats:
    """Ranks keep price spikes from deciding the result. A day with a constant price gets 0."""
    ranks, others = (np.sign(each[:, :, None] - each[:, None, :]).sum(axis=2) for each in (first, second))
    sizes = np.linalg.norm(ranks, axis=1) * np.linalg.norm(others, axis=1)
    return np.asarray((ranks * others).sum(axis=1) / np.maximum(sizes, 1))
