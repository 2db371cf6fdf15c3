"""Resamples a series to the model's time step."""

from dataclasses import replace

import numpy as np

from vpp_env.reading.series import Series

KWH_PER_STEP = "kWh a step"


def resample(series: Series, step_minutes: int, offset_minutes: int = 0) -> Series:
    """Resample a series by time-weighted means. Steps that are not fully covered are NaN.

    The result spans the series from its first period to its last. The values must be rates or prices, as
    `convert` returns them. Steps are aligned to a clock that runs `offset_minutes` ahead of UTC, and the
    result's timestamps are still in UTC.
    """
    step, offset = step_minutes * 60, offset_minutes * 60
    starts, ends = series.starts.astype(np.int64) + offset, series.ends.astype(np.int64) + offset
    notes = list(series.notes)
    interval = round(series.interval_minutes * 60)
    late = int(starts[0] % min(interval, 3600))
    if late % 900 and interval % 900 == 0 and np.all(starts % min(interval, 3600) == late):
        # No zone explains such a shift: these are readings taken within their period, such as 08:10.
        starts, ends = starts - late, ends - late
        notes.append(f"stamps lie {late / 60:g} minutes into their period, and were moved to its start")
    if interval != step:
        verb = (("split", "summed") if series.unit == KWH_PER_STEP else ("repeated", "averaged"))[
            interval < step
        ]
        notes.append(f"{interval / 60:g}-minute values were {verb} to {step_minutes}-minute steps")

    # Cut every period at the steps' edges; each piece then adds to one step.
    first, last = starts // step, (ends - 1) // step
    counts = last - first + 1
    period = np.repeat(np.arange(len(starts)), counts)
    slot = first[period] + np.arange(len(period)) - np.repeat(np.cumsum(counts) - counts, counts)
    seconds = np.minimum(ends[period], (slot + 1) * step) - np.maximum(starts[period], slot * step)
    slot -= first[0]
    values = np.bincount(slot, weights=series.values[period] * (seconds / step)).astype(np.float64)
    values[np.bincount(slot, weights=seconds) != step] = np.nan
    rows = np.zeros(len(values), dtype=np.int64)
    rows[slot[::-1]] = series.rows[period[::-1]]
    grid = ((first[0] + np.arange(len(values) + 1)) * step - offset).astype("datetime64[s]")
    return replace(series, starts=grid[:-1], ends=grid[1:], values=values, rows=rows, notes=tuple(notes))
