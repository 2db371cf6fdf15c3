"""Aligns time series on the whole days that they share, in standard time."""

import datetime as dt
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vpp_env.arrays import Flags, Floats, Ints
from vpp_env.data.cleaning import Gaps, bridged
from vpp_env.data.sources import listed
from vpp_env.data.wall_clock import fixed_zone
from vpp_env.errors import InputError
from vpp_env.file_options import parse_zone
from vpp_env.reading import Series, resample, standard_offset_minutes
from vpp_env.reading.series import DAY
from vpp_env.settings.data import DataSettings

PART = ", table "
"""A series named "wind, table 2" is added to "wind"."""
PARTIAL_DAYS = "left out because not every series covers them whole"


class NoWholeDayError(InputError):
    """The series share no day from midnight to midnight."""


class NoSeriesError(InputError):
    """The data has none of the series that are wanted."""


@dataclass(frozen=True, eq=False)
class Days:
    """Arrays of shape (days, periods), keyed by series name."""

    dates: tuple[dt.date, ...]
    values: dict[str, Floats]
    rows: dict[str, Ints]
    notes: list[str] = field(default_factory=list)


def standard_offset(series: Mapping[str, Series], timezone: str | None) -> int | None:
    """Return the UTC offset of the data's standard time in minutes, or None if no time zone is named."""
    year = max(one.starts[-1] for one in series.values()).item().year
    if timezone is not None:
        return standard_offset_minutes(parse_zone(timezone), year)
    offsets = {
        None if one.zone is None else standard_offset_minutes(one.zone, year): one for one in series.values()
    }
    if len(offsets) > 1:
        clocks = " but ".join(
            f"{one.name} " + ("names no zone" if offset is None else f"is on {clock_name(offset)}")
            for offset, one in offsets.items()
        )
        raise InputError(f'{clocks}: set timezone under [data] to the plant\'s, such as "Europe/Berlin"')
    return next(iter(offsets))


def clock_name(offset_minutes: int) -> str:
    return str(fixed_zone(offset_minutes))


def local_stamp(utc_s: int, offset_minutes: int) -> str:
    return str(np.datetime64(int(utc_s) + 60 * offset_minutes, "s")).replace("T", " ")[:-3]


def lay_out(
    series: Series, step_minutes: int, offset_minutes: int
) -> tuple[int, Floats, Ints, tuple[str, ...]]:
    """Resample a series into whole days.

    Return the first day (counted from 1970), the values and the file rows as (days, periods) arrays, and
    notes. Values are NaN where the series has no data.
    """
    stepped = resample(series, step_minutes, offset_minutes)
    periods = DAY // (60 * step_minutes)
    first_day, seconds = divmod(int(stepped.starts[0].astype(np.int64)) + 60 * offset_minutes, DAY)
    before = seconds // (60 * step_minutes)
    padding = (before, -(before + len(stepped.values)) % periods)
    values = np.pad(stepped.values, padding, constant_values=np.nan).reshape(-1, periods)
    return first_day, values, np.pad(stepped.rows, padding).reshape(-1, periods), stepped.notes


def as_dates(days: Ints) -> tuple[dt.date, ...]:
    return tuple(days.astype("datetime64[D]").tolist())


def whole_days(
    series: Mapping[str, Series],
    step_minutes: int,
    offset: int,
    data: DataSettings,
    clock: str,
    held: Container[str],
    within: Sequence[dt.date] | None = None,
) -> Days:
    """Return the days that every series covers. Gaps are filled, dropped or rejected as `data` specifies.

    `clock` follows the times in messages. In the series that are `held`, a gap keeps the last value. If
    `within` is given, only those days are considered, and the caller reports the missing ones.
    """
    grids, gaps, notes = {}, {}, {}
    whole, begun = [], []
    for name, one in series.items():
        bridge, gaps[name] = bridged(one, offset, holds=name.partition(PART)[0] in held)
        first_day, values, rows, said = lay_out(bridge, step_minutes, offset)
        grids[name], notes[name] = (first_day, values, rows), list(said)
        whole.append(first_day + np.flatnonzero(~np.isnan(values).any(axis=1)))
        begun.append(first_day + np.flatnonzero(~np.isnan(values).all(axis=1)))
    days, counts = np.unique(np.concatenate(whole), return_counts=True)
    days = days[counts == len(series)]
    if within is not None:
        days = np.intersect1d(days, np.array(within, "datetime64[D]").astype(np.int64))
    if not len(days):
        raise _no_day_error(list(series.values()), [len(some) for some in whole], offset, clock)
    incomplete = np.setdiff1d(np.concatenate(begun), days)

    dropped = np.zeros(len(days), dtype=bool)
    for name, found in gaps.items():
        unfilled = _only(found, found.ends - found.starts > 60 * data.fill_gaps_minutes)
        matters, touched = _overlap(unfilled, days, offset)
        if matters.any() and not data.drop_days_with_gaps:
            raise _gap_error(series[name].name, _only(unfilled, matters), offset, clock)
        dropped |= touched
    days, dropped_days = days[~dropped], days[dropped]
    if not len(days):
        raise InputError(
            f"each of the {len(dropped_days)} days has a gap: raise fill_gaps_minutes under [data]"
        )
    for name, found in gaps.items():
        if len((filled := _only(found, _overlap(found, days, offset)[0])).starts):
            method = "with the last value" if name.partition(PART)[0] in held else "by a straight line"
            notes[name].append(
                f"gaps filled {method}: {len(filled.starts):,}, "
                f"{(filled.ends - filled.starts).sum() / 3600:g} h in all, "
                f"first at {local_stamp(filled.starts[0], offset)}"
            )

    report = _grouped(notes, name_all=within is not None)
    missing = np.setdiff1d(np.arange(days[0], days[-1]), np.concatenate([days, incomplete, dropped_days]))
    for cause, some in (
        (PARTIAL_DAYS, incomplete),
        ("left out because they have a gap", dropped_days),
        ("missing from the data", missing),
    ):
        if len(some) and within is None:
            report.append(f"Days {cause}: {len(some):,} ({_date_ranges(some)}).")
    sums: dict[str, Floats] = {}
    for name, (first, values, _) in grids.items():
        whole_name = name.partition(PART)[0]
        sums[whole_name] = values[days - first] + sums[whole_name] if PART in name else values[days - first]
    return Days(
        as_dates(days), sums, {n: rows[days - first] for n, (first, _, rows) in grids.items()}, report
    )


def _only(gaps: Gaps, chosen: Flags) -> Gaps:
    return replace(gaps, **{name: values[chosen] for name, values in vars(gaps).items()})


def _overlap(gaps: Gaps, days: Ints, offset: int) -> tuple[Flags, Flags]:
    """Return masks of the gaps that touch a day and the days that touch a gap (at most two per gap)."""
    edges = (np.stack([gaps.starts, gaps.ends - 1]) + 60 * offset) // DAY
    return np.asarray(np.isin(edges, days).any(axis=0)), np.isin(days, edges)


def _gap_error(name: str, gaps: Gaps, offset: int, clock: str) -> InputError:
    place = f"row {gaps.rows[0]}" if gaps.blank[0] else f"after row {gaps.rows[0]}"
    others = f" (the first of {len(gaps.starts):,} gaps)" if len(gaps.starts) > 1 else ""
    longest = -(-(gaps.ends - gaps.starts).max() // 60)
    fill = f"fill_gaps_minutes = {longest} to fill gaps, or " if longest <= 720 else ""
    return InputError(
        f"{name}, {place}: no value from {local_stamp(gaps.starts[0], offset)} to "
        f"{local_stamp(gaps.ends[0], offset)} {clock}{others}. Under [data], set {fill}"
        "drop_days_with_gaps = true to leave such days out"
    )


def _no_day_error(series: list[Series], whole_days: list[int], offset: int, clock: str) -> InputError:
    unlike = {(_span(one, offset), count): one.name for one, count in zip(series, whole_days, strict=True)}
    runs = "; ".join(f"{name} runs {span} (whole days: {count:,})" for (span, count), name in unlike.items())
    hint = ""
    if any(span.endswith(" 23:00") and " 23:00 to" in span for span, _ in unlike):
        summer = clock_name(offset + 60)
        hint = f'. A summer day begins at 23:00 standard time: give one more hour, or the zone "{summer}"'
    return NoWholeDayError(f"no whole day, 00:00 to 24:00 {clock}, has every series: {runs}{hint}")


def _span(series: Series, offset: int) -> str:
    known = ~np.isnan(series.values)
    first, last = (moment.astype(np.int64) for moment in (series.starts[known][0], series.ends[known][-1]))
    return f"from {local_stamp(first, offset)} to {local_stamp(last, offset)}"


def _date_ranges(days: Ints) -> str:
    runs = (as_dates(run[[0, -1]]) for run in np.split(days, np.flatnonzero(np.diff(days) > 1) + 1))
    return listed((first if first == last else f"{first} to {last}" for first, last in runs), most=5)


def _grouped(notes: Mapping[str, list[str]], name_all: bool) -> list[str]:
    """Merge identical notes, and prefix each with the names of the series that it concerns."""
    about: dict[str, list[str]] = {}
    for name, said in notes.items():
        for note in dict.fromkeys(said):
            about.setdefault(note.rstrip("."), []).append(name)
    return [
        f"{'Every series' if len(names) == len(notes) and not name_all else ', '.join(names)}: {note}."
        for note, names in about.items()
    ]
