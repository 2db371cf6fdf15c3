"""Converts local time to UTC, handling the hours that daylight saving skips and repeats."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from vpp_env.arrays import Flags, Floats, Ints
from vpp_env.reading.series import DAY, HOUR


class Placed(NamedTuple):
    utc: Ints
    skipped: Flags
    """Marks the local times that do not exist."""
    repeated: Flags
    """Marks the local times that occur twice."""
    unsettled: Flags
    """Marks repeated times with different values, where the row order does not show which came first."""


def offsets_at(wall: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """Return the UTC offsets of each local time, under the rules before and after a clock change."""

    def offset(utc: Ints) -> Ints:
        local = pd.DatetimeIndex(utc.astype("datetime64[s]"), tz="UTC").tz_convert(zone).tz_localize(None)
        return local.to_numpy("datetime64[s]").astype(np.int64) - utc

    days, codes = np.unique(wall // DAY, return_inverse=True)
    before, after = offset((days - 1) * DAY)[codes], offset((days + 2) * DAY)[codes]
    near = np.flatnonzero(before != after)
    old, new = before[near], after[near]
    fits_old, fits_new = offset(wall[near] - old) == old, offset(wall[near] - new) == new
    before[near] = np.where(fits_new & ~fits_old, new, old)
    after[near] = np.where(fits_old & ~fits_new, old, new)
    return before, after


def direction_of(wall: Ints) -> int:
    """Return 1 if the rows run forward in time, -1 if backward, and 0 if they are unordered."""
    steps = np.sign(np.diff(wall))
    forward, backward = int((steps > 0).sum()), int((steps < 0).sum())
    return 1 if backward <= forward / 5 else -1 if forward <= backward / 5 else 0


def place(wall: Ints, zone: tzinfo, values: Floats) -> Placed:
    """Convert local times to UTC. In a repeated hour, row order separates summer from winter time."""
    before, after = offsets_at(wall, zone)
    repeated = before > after
    is_second, unsettled = np.zeros(len(wall), dtype=bool), np.zeros(len(wall), dtype=bool)
    on_such_days = np.flatnonzero(np.isin(wall // DAY, wall[repeated] // DAY))
    for day in np.unique(wall[repeated] // DAY):
        own = on_such_days[wall[on_such_days] // DAY == day]
        change, nearby = own[repeated[own]], wall[own[~repeated[own]]]
        # Some files list their days backward and each day's hours forward, so the nearest rows decide.
        direction = direction_of(nearby if len(nearby) > 1 else wall[~repeated])
        change = change[:: direction or 1]
        rows = pd.DataFrame({"wall": wall[change], "value": np.nan_to_num(values[change], nan=np.inf)})
        groups = rows.groupby("wall")["value"]
        turn, size = groups.cumcount().to_numpy(), groups.transform("size").to_numpy()
        differs = groups.transform("nunique").to_numpy() > 1
        gone_back = np.maximum.accumulate(wall[change]) > wall[change]
        second = np.where(size == 1, gone_back & (direction != 0), turn % 2 == 1)
        # Downloads that overlap list both hours more than once.
        is_second[change] = np.where((size > 2) & differs, rows["value"] != groups.transform("first"), second)
        unsettled[change] = differs & (direction == 0)
    return Placed(wall - np.where(is_second, after, before), before < after, repeated, unsettled)


def explained_repeats(wall: Ints, zone: tzinfo) -> int:
    """Count the over-represented local times that fall in an hour which the zone's clock repeats."""
    readings, counts = np.unique(wall, return_counts=True)
    extra = readings[counts > counts.min()] if len(readings) else readings
    # A stamp that marks an end may be the repeated hour's last moment.
    return sum(int(np.greater(*offsets_at(extra - shift, zone)).sum()) for shift in (0, HOUR))
