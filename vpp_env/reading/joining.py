"""Joins the files of one series in time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions
from vpp_env.reading.series import Series
from vpp_env.reading.zones import standard_offset_minutes


def joined(parts: Sequence[Series], options: FileOptions) -> Series:
    """Join series of one unit. Where they overlap they must agree, unless `options.duplicates` chooses."""
    if len(parts) == 1:
        return parts[0]
    name, year = " and ".join(part.name for part in parts), parts[-1].starts[-1].item().year
    clocks = {part.zone and standard_offset_minutes(part.zone, year) for part in parts}
    if len(clocks) > 1 and options.timezone is None:
        raise InputError(f"{name} are on different clocks: set timezone to the plant's")
    if len(currencies := {part.currency for part in parts} - {None}) > 1:
        raise InputError(f"{name} are in different currencies, so they cannot be joined")
    edges = np.unique(np.concatenate([moments for part in parts for moments in (part.starts, part.ends)]))
    starts, ends = edges[:-1], edges[1:]
    values, rows = np.full((len(parts), len(starts)), np.nan), np.zeros((len(parts), len(starts)), np.int64)
    for index, part in enumerate(parts):
        places = np.searchsorted(part.starts, starts, side="right") - 1
        within = (places >= 0) & (starts < part.ends[places])
        values[index, within], rows[index, within] = part.values[places[within]], part.rows[places[within]]
    clash = ~np.isclose(np.fmin.reduce(values), np.fmax.reduce(values), equal_nan=True)
    if clash.any() and options.duplicates is None:
        raise InputError(
            f"{name} give different values for {starts[clash][0]}Z; "
            'set duplicates = "first" or duplicates = "last" to choose the file that counts'
        )
    rank = 2 * ~np.isnan(values) + (rows > 0)
    last = len(parts) - 1 - rank[::-1].argmax(axis=0)
    source = last if options.duplicates == "last" else rank.argmax(axis=0)
    chosen, chosen_rows = (each[source, np.arange(len(starts))] for each in (values, rows))
    if options.duplicates == "mean":
        chosen[clash] = np.nanmean(values[:, clash], axis=0)
    notes = [note for part in parts for note in part.notes]
    if clash.any():
        notes.append(f"the files disagree in {clash.sum():,} periods; kept the {options.duplicates} value")
    kept = rank.any(axis=0)
    whole = replace(parts[-1], currency=next(iter(currencies), None), notes=tuple(dict.fromkeys(notes)))
    starts, ends, chosen, chosen_rows = starts[kept], ends[kept], chosen[kept], chosen_rows[kept]
    return replace(whole, name=name, starts=starts, ends=ends, values=chosen, rows=chosen_rows)
