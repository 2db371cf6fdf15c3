"""How long each period is, and which end of it a stamp marks."""

import numpy as np
import pandas as pd

from vpp_env.arrays import Flags, Floats, Ints
from vpp_env.errors import InputError
from vpp_env.reading.headers import says
from vpp_env.reading.series import DAY, HOUR, MINUTE
from vpp_env.reading.text import filled, quoted
from vpp_env.reading.timeline import Timeline

_STEADY_STEPS = 12
"""This many equal steps in a row are taken as the sampling interval, and not as gaps."""


def commonest_step(moments: Ints) -> int | None:
    """Return the usual step between sorted, distinct timestamps."""
    steps, counts = np.unique(np.diff(moments), return_counts=True)
    if not len(steps):
        return None
    usual = int(steps[counts.argmax()])
    # Among few rows, the gaps can outnumber the single steps.
    return (
        int(steps[0]) if usual > HOUR and steps[0] >= 5 * MINUTE and not (steps % steps[0]).any() else usual
    )


def is_padding(moments: Ints, values: Floats) -> Flags:
    """Mark empty rows that lie between the column's own steps, as in half-hourly data beside finer data."""
    is_empty = np.isnan(values)
    known = moments[~is_empty]
    step = commonest_step(known) if is_empty.any() and len(known) > _STEADY_STEPS else None
    if step is None or step > HOUR or (np.diff(known) % step).any():
        return np.zeros(len(moments), dtype=bool)
    return np.asarray((moments - known[0]) % step != 0)


def lengths_between(starts: Ints, usual: int) -> Ints:
    """Return each period's length. The interval may change within a file, as from 60 to 15 minutes."""
    steps = np.append(np.diff(starts), 0)
    if usual >= DAY - HOUR:
        return np.where(np.abs(steps - DAY) <= HOUR, steps, DAY)
    run = np.cumsum(np.append(0, np.diff(steps) != 0))
    steady = (np.bincount(run)[run] >= _STEADY_STEPS) & (steps <= max(HOUR, usual))
    if not steady.any():
        return np.full(len(starts), usual)
    known = pd.Series(np.where(steady, steps, np.nan))
    earlier, later = known.ffill().bfill().to_numpy(), known.bfill().ffill().to_numpy()
    return np.where((steps > 0) & (steps < earlier), later, earlier).astype(np.int64)


def mend_lengths(stated: Floats, starts: Ints) -> Ints:
    """Repair the period lengths that end times imply. One garbled at a clock change takes a neighbour's."""
    # Some files write ends such as 00:59.
    stated = stated + np.select([stated % 300 == 299, stated % 300 == 240], [1, MINUTE], 0)
    usual = np.nanmedian(stated)  # Blocks of several hours may differ in length, so the last may be long.
    room = np.append(np.diff(starts), max(DAY, usual + 2 * HOUR) if usual > HOUR else usual + 2 * HOUR)
    sound = (stated > 0) & (stated <= room)
    if sound.mean() < 0.5:
        sound = stated > 0  # The periods really do overlap, which is reported later.
    return pd.Series(np.where(sound, stated, np.nan)).ffill().bfill().to_numpy().astype(np.int64)


def marks_ends(line: Timeline) -> tuple[bool, Ints, list[str]]:
    """Return whether the timestamps mark period ends, the local times, and notes on the evidence."""
    wall, seconds, options = line.wall, line.stamps.start.seconds, line.options
    if line.lengths is not None or line.stamps.counted_seconds:
        if options.stamps == "end" and line.lengths is not None:
            return False, wall, ["the file gives each period's start and end, so stamps was not needed"]
        return False, wall, []

    late = np.flatnonzero(seconds == DAY)
    if len(late) and options.stamps == "start":
        raise InputError(
            f"{line.sheet.place(late[0], line.column)}: 24:00 can only mark an end; "
            'set stamps = "end", or leave it out'
        )
    closing = np.flatnonzero(seconds == 0)
    if options.stamps != "start" and _closes_its_day(wall, seconds, closing):
        note = "stamps mark ends: 00:00 closes each date, and was read as 24:00"
        return True, wall + DAY * (seconds == 0), [note]
    if options.stamps:
        return options.stamps == "end", wall, []
    if len(late):
        return True, wall, ["stamps mark ends, as 24:00 shows"]
    if line.names_ends:
        return True, wall, ["stamps mark ends, as the file says"]

    step = commonest_step(np.unique(wall))
    # Whole days begin at a midnight, in UTC or on the local clock beside it.
    local = line.local_wall
    clock = local if local is not None and wall.min() % DAY and local.min() % DAY in (0, step) else wall
    if step is None or step > HOUR or clock.min() % DAY != step:
        ends = [header for header in line.axis.spare if says(header, "end")]
        if ends and not says(line.column.header, "start"):
            note = f'stamps were taken as starts, unlike {quoted(ends[0])}; if not, set stamps = "end"'
            return False, wall, [note]
        return False, wall, []
    if clock.max() % DAY == 0 and step < HOUR:
        note = 'stamps mark ends: they run from just after midnight to midnight; if not, set stamps = "start"'
        return True, wall, [note]
    if clock.max() % DAY == 0 and (clock is not wall or not filled(line.stamps.start.zones).all()):
        # Whole days in UTC look the same on a clock that is an hour ahead.
        raise InputError(
            f"{line.sheet.name}: the stamps run from 01:00 to midnight, so they may mark the ends of hours; "
            'set stamps = "end" or stamps = "start"'
        )
    note = 'stamps were taken as starts, though the first is not at midnight; if not, set stamps = "end"'
    return False, wall, [note]


def _closes_its_day(wall: Ints, seconds: Floats, midnights: Ints) -> bool:
    """Whether every 00:00 comes last in a date whose times run up to it."""
    if not len(midnights) or midnights[0] < 2:
        return False
    step = wall[midnights - 1] - wall[midnights - 2]
    return bool(np.all((step > 0) & (step <= HOUR) & (wall[midnights - 1] + step == wall[midnights] + DAY)))
