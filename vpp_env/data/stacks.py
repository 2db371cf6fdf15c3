"""Several days in one `Day`, so that NumPy prepares them together.

A function that indexes a day's arrays from their last axes takes one day and a stack alike.
"""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import Day

ARRAYS = ("power_kw", "prices", "imbalance_price", "intraday_price", "position", "cleared_price")


@dataclass(frozen=True, eq=False)
class DayStack(Day):
    """Days whose arrays have a leading axis. They share the windows of `date`, and `ends_episode`."""

    dates: tuple[dt.date, ...] = ()


def stacked(days: Sequence[Day]) -> DayStack:
    first = days[0]
    arrays: Any = {
        name: np.array([getattr(day, name) for day in days])
        for name in ARRAYS
        if getattr(first, name) is not None
    }
    series = {column: np.array([day.series[column] for day in days]) for column in first.series}
    dates = tuple(day.date for day in days)
    return DayStack(first.date, series=series, ends_episode=first.ends_episode, dates=dates, **arrays)


def dates_of(day: Day) -> tuple[dt.date, ...]:
    return day.dates if isinstance(day, DayStack) else (day.date,)


def days_in(day: Day) -> list[Day]:
    """Return the days of a stack, or a single day in a list."""
    if not isinstance(day, DayStack):
        return [day]
    arrays = {name: values for name in ARRAYS if (values := getattr(day, name)) is not None}
    return [
        Day(
            date,
            series={column: values[index] for column, values in day.series.items()},
            ends_episode=day.ends_episode,
            **{name: values[index] for name, values in arrays.items()},
        )
        for index, date in enumerate(day.dates)
    ]


def day_by_day(function: Callable[[Day], Any], day: Day) -> Floats:
    """Apply a function that takes only single days, as those of an asset or a product do."""
    return np.array([*map(function, days_in(day))]) if isinstance(day, DayStack) else function(day)
