"""A benchmark's case: the plant, its data, the market and the days to evaluate on."""

import datetime as dt
import hashlib
import json
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast, get_args

import numpy as np

from vpp_benchmark.episode import Episode
from vpp_env.arrays import Floats, Ints
from vpp_env.data.dataset import Dataset
from vpp_env.data.sources import listed
from vpp_env.data.splits import Split, episode_starts, starts_in_range, week_numbers
from vpp_env.envs.market import Market, MarketName, market_named
from vpp_env.errors import InputError
from vpp_env.plant import plant_for
from vpp_env.settings import Settings
from vpp_env.settings.shown import Shown


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:20]


def key_of(market: Market, settings: Settings, dataset: Dataset) -> str:
    """Return a hash of the settings, the data's values and the market, but not of file names."""
    return digest(settings.model_dump(exclude={"data"}), market.fingerprint(dataset), market.name)


@dataclass(frozen=True, eq=False)
class Case:
    settings: Settings
    dataset: Dataset
    market: Market
    starts: tuple[int, ...]
    """Each episode's first day, as an index into the dataset."""
    split: Split
    notes: tuple[str, ...] = ()
    history: Dataset | None = None
    """The data that bidders fit their error models on, if it is not `dataset`."""
    zone: dt.tzinfo | None = None
    """The time zone whose local time the days follow, or None for the data's standard time."""
    special: Mapping[int, Episode] = field(default_factory=dict)
    """The episodes with a clock change or a measured state, by their first day."""
    metered_kw: Mapping[dt.date, Floats] = field(default_factory=dict)
    """Each day's net export at the meter, if a bid sheet is settled against that."""

    def episode(self, start: int) -> Episode:
        return self.special.get(start) or Episode(self.settings, self.dataset.select(self.days_of(start)))

    @property
    def days(self) -> int:
        return len(self.starts) * self.settings.episode_days

    def days_of(self, start: int) -> range:
        return range(start, start + self.settings.episode_days)

    @property
    def day_indices(self) -> list[int]:
        return [day for start in self.starts for day in self.days_of(start)]

    @property
    def dates(self) -> list[dt.date]:
        return [self.dataset.dates[day] for day in self.day_indices]

    @property
    def blocks(self) -> Ints:
        """Each episode's week, which is its bootstrap block. Days of a week share weather and prices."""
        return week_numbers(self.dataset)[list(self.starts)]

    @cached_property
    def shown(self) -> Shown:
        return Shown.of(self.settings)

    @cached_property
    def key(self) -> str:
        return key_of(self.market, self.settings, self.dataset)

    def __str__(self) -> str:
        split = "" if self.split == "all" else f" {self.split}"
        share = self.settings.random_start_share
        starts = f", {share:.0%} of them from random levels" if share else ""
        return (
            f"{self.market.name.capitalize()} market, scenario {self.settings.scenario}, "
            f"{self.days}{split} {'day' if self.days == 1 else 'days'}{starts}; data: {self.dataset.name}"
        )


def choose_case(
    settings: Settings,
    dataset: Dataset,
    market_name: MarketName,
    days: str | int | None = None,
    sheet_dates: Collection[dt.date] | None = None,
) -> Case:
    """Select the episodes to evaluate on.

    `days` is a split, a number of evenly spaced test days, or a range of dates as FIRST:LAST. With a bid
    sheet, only the days that it covers are used.
    """
    market = market_named(market_name)
    market.observation_names(plant_for(settings))  # Refuses a faulty asset before anything is written.
    dataset = market.dataset(dataset, settings)
    is_range = isinstance(days, str) and ":" in days
    split, wanted = ("all", None) if is_range else _parse_days("test" if days is None else days)
    length = settings.episode_days
    notes = []

    def covered(starts: list[int]) -> list[int]:
        if sheet_dates is None:
            return starts
        return [s for s in starts if all(date in sheet_dates for date in dataset.dates[s : s + length])]

    if days is None and sheet_dates is not None:
        try:
            test_days = episode_starts(dataset, "test", length)
        except InputError:
            test_days = None
        split = "test" if test_days and covered(test_days) == test_days else "all"
    in_split = (
        starts_in_range(dataset, str(days), length) if is_range else episode_starts(dataset, split, length)
    )
    starts = covered(in_split)
    if not starts:
        chosen, advice = days if is_range else split, "" if split == "all" else "; try --days all"
        raise InputError(f"the bid sheet covers no whole episode of the days chosen ({chosen}){advice}")
    if len(starts) < len(in_split):
        notes.append(
            f"Only days that the bid sheet covers count: {len(starts) * length} of {len(in_split) * length}."
        )
    if wanted is not None:
        episodes = math.ceil(wanted / length)
        if episodes > len(starts):
            notes.append(f"{wanted} test days were asked for, but there are only {len(starts) * length}.")
        else:
            starts = [starts[int(place)] for place in (np.arange(episodes) + 0.5) * len(starts) / episodes]
    case = Case(settings, dataset, market, tuple(starts), split, tuple(notes))
    if dataset.positions is not None and (lacking := sorted(set(case.dates) - dataset.positions.keys())):
        raise InputError(f"the sheet of the day-ahead position has no bids for {listed(lacking, 5)}")
    return case


def _parse_days(days: str | int) -> tuple[Split, int | None]:
    if days in get_args(Split):
        return cast(Split, days), None
    if str(days).isdecimal() and int(days) > 0:
        return "test", int(days)
    raise InputError(f"days must be test, validation, train, all, a number or FIRST:LAST, not {days!r}")
