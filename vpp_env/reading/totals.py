"""Recognises a meter's running total, and takes its differences."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vpp_env.arrays import Flags, Floats, Ints
from vpp_env.errors import InputError
from vpp_env.reading.series import DAY, HOUR, Series
from vpp_env.reading.text import counted

_LEAST_TOTAL = 10  # Below this, both in kWh and as written, a meter has hardly begun to count.


def refuse_running_total(series: Series, unit_kwh: float) -> None:
    """Refuse a series of energy that climbs for longer, or from higher up, than any use or output does."""
    values = series.values[~np.isnan(series.values)]
    steps = np.diff(values)
    rises = steps[steps > 0]
    if series.is_per_period or len(rises) < 4 or values.max() * max(unit_kwh, 1) < _LEAST_TOTAL:
        return
    level, low = np.median(values) / np.median(rises), 2 * np.quantile(rises, 0.9)
    hours = (series.ends[-1] - series.starts[0]).astype(np.int64) / HOUR
    resets, slips = (((steps < 0) & side).sum() for side in (values[1:] <= low, values[1:] > low))
    only_climbs = 8 * resets + (20 if level > 200 else 200) * slips <= len(rises)
    is_long = hours > 25 or (hours >= 23 and (level > 200 or (len(rises) >= 48 and values[0] <= low)))
    if only_climbs and (level > 5000 or (is_long and len(rises) >= 12)):
        raise InputError(
            f"{series.name} keeps climbing, up to {values.max():,.10g}, like a meter's running total. If "
            "each value is one period's energy, set running_total = false; if not, take the differences, "
            "as in running_total = true"
        )


def per_period(series: Series, running_total: bool | None) -> Series:
    """Return what each period adds to a running total. Other series keep their values."""
    if not running_total:
        return replace(series, is_per_period=running_total is not None)
    starts, ends = series.starts.astype(np.int64), series.ends.astype(np.int64)
    others = pd.Series(series.values).replace(0, np.nan)  # Loggers write zeros while a meter is offline.
    before, after = others.shift().ffill().to_numpy(), others.shift(-1).bfill().to_numpy()
    is_stray = (before <= after) & ((series.values < before) | (series.values > after))
    known = ~np.isnan(series.values) & ~is_stray
    moments, readings = (ends if series.is_read_at_ends else starts)[known], series.values[known]
    falls = (np.diff(series.values[~np.isnan(series.values)]) < 0).sum()
    if len(readings) < 2 or falls > max(2, len(starts) / 5):
        cause = "has fewer than two readings" if len(readings) < 2 else f"falls {falls:,} times"
        raise InputError(f"{series.name} {cause}, so it is no running total; leave out running_total")
    spans, lengths = np.diff(moments), (ends - starts)[known]
    missing = spans - np.maximum(lengths[:-1], lengths[1:])
    rises = _rises(readings, spans, missing > 0)
    is_reset = ~np.isclose(rises, np.diff(readings))
    rises[(missing > DAY) & (rises != 0)] = np.nan

    holes = np.flatnonzero((starts[1:] > ends[:-1]) & (starts[1:] <= ends[:-1] + DAY))
    absent = [np.arange(ends[hole], starts[hole + 1], ends[hole] - starts[hole]) for hole in holes]
    edges = np.unique(np.concatenate([starts, ends, *absent]))
    edges = edges[(edges >= moments[np.isfinite(rises).argmax()]) & (edges <= moments[-1])]
    span = np.searchsorted(moments, edges[:-1], side="right") - 1
    values = rises[span] * (np.diff(edges) / spans[span])
    events = {"reset": is_reset, "stray reading": is_stray, "gap": (missing > 0) & ~np.isnan(rises)}
    note = f"took the differences of readings at periods' {'ends' if series.is_read_at_ends else 'starts'}"
    if crossed := [counted(found.sum(), event) for event, found in events.items() if found.any()]:
        note += f", with estimates at {' and '.join(crossed)}"
    rows, grid = series.rows[np.searchsorted(starts, edges[:-1], side="right") - 1], edges.astype("M8[s]")
    series = replace(series, starts=grid[:-1], ends=grid[1:], values=values, rows=rows)
    return replace(series, is_per_period=True, notes=(*series.notes, note))


def _rises(readings: Floats, spans: Ints, has_gap: Flags) -> Floats:
    """Return the rise from each reading to the next, also where the meter rolls over or starts again."""
    earlier, later = readings[:-1], readings[1:]
    rises = later - earlier
    rates = np.sort(np.append([0, 0], (rises / spans)[(rises > 0) & (earlier != 0)]))
    # One leap far above all others comes from a new meter.
    most = 2 * (rates[-2] if 0 < 100 * rates[-2] < rates[-1] else rates[-1]) * spans
    top = 10 ** np.ceil(np.log10(np.maximum(earlier, 1)))
    # A daily total may also end near a round number, but it stays too small to fill a register.
    rolls_over = (rises < 0) & (top + rises <= most) & (top >= 50 * most.min())
    is_restart = (later > 0) & (later <= most) & ~has_gap
    is_plain = (rises >= 0) & ((rises <= 10 * most) | (most == 0))
    rises = np.select([is_plain, rolls_over, is_restart], [rises, top + rises, later], np.nan)
    # No reading tells what passed just before a reset to zero, or while the meter was exchanged.
    # The rate before it stands in, because the one after it would tell a bidder of the future.
    as_before = pd.Series(rises / spans).ffill().to_numpy() * spans
    rises = np.where(np.isnan(rises) & ~has_gap, as_before, rises)
    return np.round(rises, 13 - int(np.log10(np.abs(readings).max() + 1)))  # Subtraction leaves noise.
