"""Rows that share a period."""

import numpy as np
import pandas as pd

from vpp_env.arrays import Floats, Ints
from vpp_env.errors import InputError
from vpp_env.reading.advice import advice_on_clash
from vpp_env.reading.cells import Column
from vpp_env.reading.text import counted, quoted
from vpp_env.reading.timeline import Timeline


def merge_duplicates(
    line: Timeline, column: Column, order: Ints, utc: Ints, values: Floats, notes: list[str]
) -> tuple[Ints, Floats]:
    """Return one row index and one value for each timestamp. `order` lists the rows in time order."""
    is_new = np.append(True, np.diff(utc[order]) != 0)
    if is_new.all():
        return order, values[order]
    groups = pd.Series(values[order]).groupby(np.cumsum(is_new))
    disagree = (groups.transform("max") > groups.transform("min")).to_numpy() & ~np.isnan(values[order])
    if disagree.any() and line.options.duplicates is None:
        clashing = order[disagree]
        first = clashing[0]
        second = clashing[(values[clashing] != values[first]).argmax()]
        raise InputError(
            f"{line.sheet.place(second, column)}: {quoted(column.cell(second))} is for the same time as "
            f"{quoted(column.cell(first))} in row {line.sheet.rows[first]}; "
            f"{advice_on_clash(line, column, clashing, first, second)}"
        )
    how = f"keeping the {line.options.duplicates} value" if disagree.any() else "with no other value"
    first_row = line.sheet.rows[order[~is_new]].min()
    notes.append(
        f"merged {counted((~is_new).sum(), 'row')} that repeat a stamp, {how}, first row {first_row}"
    )
    return order[is_new], groups.agg(line.options.duplicates or "first").to_numpy(dtype=np.float64)
