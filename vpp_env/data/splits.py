"""The train, validation and test splits, and the days on which episodes can start."""

import datetime as dt
from bisect import bisect_left, bisect_right
from typing import Literal, get_args

import numpy as np

from vpp_env.arrays import Ints
from vpp_env.data.dataset import Dataset
from vpp_env.errors import InputError

Split = Literal["train", "validation", "test", "all"]
FIFTHS = ("train", "train", "train", "validation", "test")


def split_days(dataset: Dataset, split: Split) -> list[int]:
    """Return the indices of a split's days. Splits count calendar days from the first, gaps included."""
    if split not in get_args(Split):
        raise InputError(f"unknown split {split!r}; choose one of {', '.join(get_args(Split))}")
    if split == "all" or dataset.every_day_in_every_split:
        return list(range(len(dataset.dates)))
    days, chronological = _day_numbers(dataset), dataset.split_order == "chronological"
    if dataset.test_from is not None:
        end = days[0] + (dataset.test_from - dataset.dates[0]).days
        validates = 5 * days >= 4 * end if chronological else week_numbers(dataset) % 5 == 3
        return np.flatnonzero(
            np.select([days >= end, validates], ["test", "validation"], "train") == split
        ).tolist()
    if chronological:
        fifths = 5 * days // (days[-1] + 1 + dataset.split_margin_days[1])
    else:
        fifths = week_numbers(dataset) % 5
    return [index for index, fifth in enumerate(fifths.tolist()) if FIFTHS[fifth] == split]


def week_numbers(dataset: Dataset) -> Ints:
    """Return each day's week. The splits take turns by these weeks, and the bootstrap resamples them."""
    return _day_numbers(dataset) // 7


def _day_numbers(dataset: Dataset) -> Ints:
    return dataset.split_margin_days[0] + np.array([(date - dataset.dates[0]).days for date in dataset.dates])


def episode_starts(dataset: Dataset, split: Split, episode_days: int = 1) -> list[int]:
    """Return the start indices of the split's non-overlapping runs of `episode_days` consecutive days."""
    days = split_days(dataset, split)
    starts: list[int] = []
    run: list[int] = []
    for index in days:
        follows = run and (dataset.dates[index] - dataset.dates[run[-1]]).days == 1
        run = [*run, index] if follows else [index]
        if len(run) == episode_days:
            starts.append(run[0])
            run = []
    if starts:
        return starts
    if days:
        cause = (
            f"the {split!r} days of {dataset.name} hold no {episode_days} days in a row: lower episode_days"
        )
    elif dataset.test_from is not None:
        cause = f"{dataset.name} has no {split} days: it has {_span(dataset)}. Change test_from"
    else:
        whole = (
            "the five fifths of that time" if dataset.split_order == "chronological" else "every five weeks"
        )
        cause = (
            f"{dataset.name} has no {split} days: it has {_span(dataset)}, and of {whole} the "
            "fourth is for validation and the fifth for testing. Give more data"
        )
    raise InputError(cause if split == "all" else f'{cause}, or use --days all (split="all" in Python)')


def starts_in_range(dataset: Dataset, dates: str, episode_days: int = 1) -> list[int]:
    """Return the start indices of the episodes from FIRST to LAST, given as "FIRST:LAST" with both ends."""
    first, last = map(as_date, dates.split(":", 1))
    days = range(bisect_left(dataset.dates, first), bisect_right(dataset.dates, last))
    if not days:
        cause = "it ends before it begins" if last < first else f"{dataset.name} has {_span(dataset)}"
        raise InputError(f"the range {first}:{last} has no days: {cause}")
    return [days[start] for start in episode_starts(dataset.select(days), "all", episode_days)]


def episode_start(dataset: Dataset, day: str | dt.date, episode_days: int = 1) -> int:
    """Return the index of `day`, which must be the first of `episode_days` consecutive days in the data."""
    first = as_date(day)
    index = bisect_left(dataset.dates, first)
    if dataset.dates[index : index + 1] != (first,):
        raise InputError(f"{first} is not a day of {dataset.name}, which has {_span(dataset)}")
    episode = dataset.dates[index : index + episode_days]
    if len(episode) < episode_days or (episode[-1] - first).days != episode_days - 1:
        raise InputError(f"{dataset.name} does not have {episode_days} days in a row from {first}")
    return index


def as_date(day: str | dt.date) -> dt.date:
    if isinstance(day, dt.date):
        return dt.date(day.year, day.month, day.day)
    try:
        return dt.date.fromisoformat(str(day).strip())
    except ValueError:
        raise InputError(f"{day!r} is not a date such as 2024-05-12") from None


def _span(dataset: Dataset) -> str:
    count = len(dataset.dates)
    return f"{count} {'day' if count == 1 else 'days'} from {dataset.dates[0]} to {dataset.dates[-1]}"
