"""Days from midnight to midnight in local (wall-clock) time, as markets define them.

A dataset in local time still has 24 hours a day: a skipped hour is filled in, and only one occurrence of a
repeated hour is kept. An operator's day of 23 or 25 hours gets its true periods from both occurrences.
"""

import datetime as dt
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from vpp_env.errors import InputError

if TYPE_CHECKING:
    from vpp_env.reading import Series


class WallClock(NamedTuple):
    zone: dt.tzinfo
    fold: int = 0
    """Which occurrence of a repeated hour is kept, as in `datetime`."""

    def restamped(self, series: "Series", offset_minutes: int | None) -> "Series":
        """Shift the series so that its timestamps show local time when read on the data's standard time.

        `offset_minutes` is that standard time's UTC offset, or None if the data names no zone.
        """
        import pandas as pd

        if offset_minutes is None:
            return series
        edges = np.column_stack([series.starts, series.ends]).ravel()
        second = np.timedelta64(1, "s")

        def on_the_wall(moments: Any) -> Any:
            local = pd.DatetimeIndex(moments, tz="UTC").tz_convert(self.zone).tz_localize(None)
            return local.to_numpy("datetime64[s]")

        # At the moment of a change, the clock shows two times.
        before, after = on_the_wall(edges - second) + second, on_the_wall(edges)
        if self.fold:
            wall: Any = np.minimum.accumulate(np.minimum(before, after)[::-1])[::-1]
        else:
            wall = np.maximum.accumulate(np.maximum(before, after))
        # Some zones change at midnight.
        wall[0], wall[-1] = min(wall[0], before[0]), max(wall[-1], after[-1])
        starts, ends = (wall - np.timedelta64(offset_minutes, "m")).reshape(-1, 2).T
        kept = ends > starts
        series = replace(series, zone=fixed_zone(offset_minutes))  # Its stamps now follow no summer time.
        return replace(
            series, starts=starts[kept], ends=ends[kept], values=series.values[kept], rows=series.rows[kept]
        )


def fixed_zone(offset_minutes: int | None) -> dt.tzinfo | None:
    return None if offset_minutes is None else dt.timezone(dt.timedelta(minutes=offset_minutes))


def is_standard_day(date: dt.date, zone: dt.tzinfo | None) -> bool:
    """Whether the wall clock shows standard time from the day's start to its end."""
    from vpp_env.reading import standard_offset_minutes

    standard = dt.timedelta(minutes=standard_offset_minutes(zone, date.year))
    midnights = (dt.datetime.combine(date + dt.timedelta(later), dt.time(), zone) for later in (0, 1))
    return zone is None or all(midnight.utcoffset() == standard for midnight in midnights)


def period_starts(date: dt.date, zone: dt.tzinfo | None, step_minutes: int) -> list[dt.datetime]:
    """Return the local start time of each period of a day. Without a zone, the times are naive."""
    step = dt.timedelta(minutes=step_minutes)
    first, last = (
        dt.datetime.combine(day, dt.time(), zone or dt.UTC).astimezone(dt.UTC)
        for day in (date, date + dt.timedelta(days=1))
    )
    if (last - first) % step:
        raise InputError(f"on {date}, the clocks of {zone} change by part of a period: lower step_minutes")
    starts = (first + period * step for period in range((last - first) // step))
    return [start.astimezone(zone) if zone else start.replace(tzinfo=None) for start in starts]
