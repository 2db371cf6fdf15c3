"""Handles negative readings and gaps before resampling, so that messages can name the row in the file."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from vpp_env.arrays import Flags, Floats, Ints
from vpp_env.errors import InputError
from vpp_env.reading import Series
from vpp_env.reading.series import DAY
from vpp_env.settings.data import DataSettings

# A calendar day lasts 23 hours when the clocks go forward.
MISSING_DAY_S = 23 * 3600
# In kW, m/s or W/m². An absolute tolerance, as a snow-covered PV array has no peak to compare standby with.
ALWAYS_SMALL = 1


@dataclass(frozen=True, eq=False)
class Gaps:
    """Runs of missing values that are shorter than a day. Times are Unix seconds."""

    starts: Ints
    ends: Ints
    rows: Ints
    """The blank row, or else the row after which rows are missing."""
    blank: np.ndarray
    """Whether `rows` is a blank row."""


def without_negatives(series: Series, data: DataSettings, may_be_signed: bool = False) -> Series:
    """Set small negative readings to 0. Larger ones raise, or become gaps if gap handling is enabled.

    With `may_be_signed`, larger ones show that the series has both signs, and it is left as it is.
    """
    negative = series.values < 0
    if not negative.any():
        return series
    large = series.values < -max(data.small_negative_share * np.nanmax(series.values), ALWAYS_SMALL)
    if large.any() and may_be_signed:
        return series
    if large.any() and not (data.fill_gaps_minutes or data.drop_days_with_gaps):
        first = large.argmax()
        remedy = "set fill_gaps_minutes or drop_days_with_gaps under [data] to treat it as a gap"
        if negative.sum() > (series.values > 0).sum():
            remedy = "if the file counts it the other way round, give the series scale = -1"
        raise InputError(
            f"{series.name}, row {series.rows[first]}: {series.values[first]:g} is negative, by more than "
            f"{data.small_negative_share:.0%} of the highest value (small_negative_share); {remedy}"
        )
    notes = list(series.notes)
    if (small := negative & ~large).any():
        notes.append(
            f"small negative values set to 0: {small.sum():,}, down to {series.values[small].min():g}"
        )
    if large.any():
        notes.append(
            f"large negative values treated as gaps: {large.sum():,}, first in row {series.rows[large][0]}"
        )
    values = np.where(large, np.nan, np.maximum(series.values, 0))
    return replace(series, values=values, notes=tuple(notes))


def bridged(series: Series, offset_minutes: int, holds: bool) -> tuple[Series, Gaps]:
    """Fill every gap shorter than a day, and return the series and those gaps.

    If the series `holds`, a gap keeps the last value before it, and one with no such value stays open.
    Otherwise it gets a straight line, but no value comes from a later day, which bidders have not seen.
    The caller decides which filled gaps are acceptable, once it knows which days all the series share.
    """
    known = np.flatnonzero(~np.isnan(series.values))
    if not len(known):
        raise InputError(f"{series.name} has no usable values")
    starts, ends = series.starts.astype(np.int64), series.ends.astype(np.int64)
    gap_starts, gap_ends = np.append(starts[0], ends[known]), np.append(starts[known], ends[-1])
    short = (gap_ends > gap_starts) & (gap_ends - gap_starts < MISSING_DAY_S)
    if holds:
        short[0] = False
    gap_starts, gap_ends, next_row = gap_starts[short], gap_ends[short], np.append(0, known + 1)[short]
    blank = np.isnan(series.values[next_row])
    gaps = Gaps(gap_starts, gap_ends, series.rows[np.where(blank, next_row, next_row - 1)], blank)

    interval = max(round(series.interval_minutes * 60), 1)
    counts = -((gap_starts - gap_ends) // interval)
    gap = np.repeat(np.arange(len(counts)), counts)
    new_starts = gap_starts[gap] + interval * (np.arange(len(gap)) - (np.cumsum(counts) - counts)[gap])
    new_ends = np.minimum(new_starts + interval, gap_ends[gap])
    line = np.interp(new_starts + new_ends, (starts + ends)[known], series.values[known])
    last = series.values[np.maximum(next_row - 1, known[0])][gap]
    is_unseen = _reaches_a_later_day(new_starts, gap_ends[gap], offset_minutes, series.zone)
    line = last if holds else np.where(is_unseen, last, line)
    order = np.argsort(np.append(starts[known], new_starts), kind="stable")

    def joined(old: Floats | Ints, new: Floats | Ints) -> np.ndarray:
        return np.append(old[known], new)[order]

    return replace(
        series,
        starts=joined(starts, new_starts).astype("datetime64[s]"),
        ends=joined(ends, new_ends).astype("datetime64[s]"),
        values=joined(series.values, line),
        rows=joined(series.rows, gaps.rows[gap]),
    ), gaps


def _reaches_a_later_day(starts: Ints, ends: Ints, offset_minutes: int, zone: tzinfo | None) -> Flags:
    """Days run on standard time, but in summer an auction's day begins an hour earlier, so both count."""

    def local_day(moments: Ints) -> np.ndarray:
        return pd.to_datetime(moments, unit="s", utc=True).tz_convert(zone).date

    standard_days = (np.stack([starts, ends]) + 60 * offset_minutes) // DAY
    return np.asarray((standard_days[0] < standard_days[1]) | (local_day(starts) < local_day(ends)))


def up_to_last_value(series: Series, repeated_until: np.datetime64 | None = None) -> Series:
    """Drop the blank rows at the end. Then repeat the last 24 hours, for up to two days, until that time."""
    kept = np.flatnonzero(np.logical_or.accumulate(~np.isnan(series.values[::-1]))[::-1])
    if not len(kept):
        return series
    day, shifts = np.timedelta64(1, "D"), np.zeros(len(kept), np.int64)
    if repeated_until is not None and series.ends[kept[-1]] - series.starts[0] >= day:
        last_day = kept[series.starts[kept] >= series.ends[kept[-1]] - day]
        for days in (1, 2):
            again = last_day[series.starts[last_day] + days * day < repeated_until]
            kept, shifts = np.append(kept, again), np.append(shifts, np.full(len(again), days))
    starts, ends = series.starts[kept] + shifts * day, series.ends[kept] + shifts * day
    return replace(series, starts=starts, ends=ends, values=series.values[kept], rows=series.rows[kept])
