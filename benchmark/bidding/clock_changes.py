"""Gives a day on which the clocks change its true 23 or 25 hours."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vpp_benchmark.case import Case
from vpp_benchmark.episode import Episode
from vpp_env.data import Dataset
from vpp_env.data.wall_clock import period_starts
from vpp_env.errors import InputError
from vpp_env.settings.one_day import DaySettings


def repeats_an_hour(case: Case, zone: dt.tzinfo) -> bool:
    step_minutes = case.settings.step_minutes
    return any(start.fold for date in case.dates for start in period_starts(date, zone, step_minutes))


def with_true_periods(case: Case, zone: dt.tzinfo, repeated: Dataset | None) -> Case:
    """Return the case on the wall clock.

    Its dataset holds the first occurrence of a repeated hour, and `repeated` holds the second.
    """
    settings, special = case.settings, {}
    notes = [f"Days and windows run from midnight to midnight on the wall clock of {zone}."]
    for date in case.dates:
        starts = period_starts(date, zone, settings.step_minutes)
        if len(starts) == settings.periods_per_day:
            continue
        notes.append(f"{date} has {len(starts) * settings.step_h:g} hours, because the clocks change.")
        if settings.episode_days > 1:
            raise InputError(f"{notes[-1]} Such a day needs episode_days = 1")
        clock = [(60 * start.hour + start.minute) // settings.step_minutes for start in starts]
        folds = np.array([start.fold for start in starts])
        passes = [case.dataset, repeated] if repeated and folds.any() else [case.dataset]
        if date not in passes[-1].dates:
            raise InputError(f"{case.dataset.name} has a gap in the repeated hour of {date}")
        days = [each.select([each.dates.index(date)]) for each in passes]
        special[case.dataset.dates.index(date)] = Episode(
            DaySettings.of(settings, clock_periods=tuple(clock)),
            _in_periods(clock + folds * settings.periods_per_day, *days),
            history=_in_periods(clock, case.history or case.dataset),
        )
    return replace(case, zone=zone, special=special, notes=(*case.notes, *notes))


def _in_periods(places: Sequence[int], *datasets: Dataset) -> Dataset:
    """Return the first dataset with each day rebuilt from the periods at `places`.

    The indices refer to the periods of all the datasets, concatenated day by day.
    """
    return datasets[0].with_arrays(
        lambda *each: np.concatenate(each, axis=1).take(places, axis=1), *datasets[1:]
    )
