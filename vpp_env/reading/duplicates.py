"""Rows that share a period."""

import numpy as np
import pandas as pd

from vpp_env.arrays import Floats, Ints
from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions
from vpp_env.reading.cells import Column
from vpp_env.reading.kinds import Kind, kind_of
from vpp_env.reading.series import DAY, HOUR
from vpp_env.reading.text import counted, distinct, filled, listed, quoted
from vpp_env.reading.timeline import Timeline


def merge_duplicates(
    line: Timeline,
    column: Column,
    order: Ints,
    utc: Ints,
    values: Floats,
    options: FileOptions,
    notes: list[str],
) -> tuple[Ints, Floats]:
    """One row for each moment, and its value. `order` lists the rows by moment."""
    is_new = np.append(True, np.diff(utc[order]) != 0)
    if is_new.all():
        return order, values[order]
    groups = pd.Series(values[order]).groupby(np.cumsum(is_new))
    disagree = (groups.transform("max") > groups.transform("min")).to_numpy() & ~np.isnan(values[order])
    if disagree.any() and options.duplicates is None:
        clashing = order[disagree]
        first = clashing[0]
        second = clashing[(values[clashing] != values[first]).argmax()]
        raise InputError(
            f"{line.sheet.place(second, column)}: {quoted(column.cell(second))} is for the same time as "
            f"{quoted(column.cell(first))} in row {line.sheet.rows[first]}; "
            f"{_advice(line, column, clashing, first, second)}"
        )
    how = f"keeping the {options.duplicates} value" if disagree.any() else "with no other value"
    first_row = line.sheet.rows[order[~is_new]].min()
    notes.append(
        f"merged {counted((~is_new).sum(), 'row')} that repeat a stamp, {how}, first row {first_row}"
    )
    return order[is_new], groups.agg(options.duplicates or "first").to_numpy(dtype=np.float64)


def _advice(line: Timeline, column: Column, clashing: Ints, first: int, second: int) -> str:
    others = [other for other in line.sheet.columns if other is not column]
    labels = [other for other in others if _tells_apart(other, first, second)]
    if labels:
        label = min(labels, key=lambda other: other.cell(first).isdigit())  # A name rather than its code.
        return (
            f"the column {quoted(label.header)} holds {listed(distinct(label.text)[0])}, so choose one, "
            f'as in where = {{ "{label.header}" = "{label.cell(first)}" }}'
        )
    keep = 'set duplicates to "first", "last" or "mean"'
    wall = line.wall[clashing]
    one_night_a_year = len(np.unique(wall // DAY)) <= 1 + np.ptp(wall) / (360 * DAY)
    if one_night_a_year and (wall % DAY <= 4 * HOUR).all() and not filled(line.stamps.start.zones).any():
        return (
            'if the clocks go back that night, name their zone, as in timezone = "Europe/Berlin"; '
            f"or else {keep}"
        )
    return f"choose rows with where, or {keep}"


def _tells_apart(column: Column, first: int, second: int) -> bool:
    """Whether the two rows belong to different groups of this column, such as price areas."""
    cell = column.cell(first)
    if cell == column.cell(second) or not (kind_of(cell) is Kind.TEXT or cell.isdigit()):
        return False
    codes = distinct(column.text)[1]
    sizes = np.bincount(codes)
    return bool(sizes[codes[[first, second]]].min() >= max(2, sizes.max() / 2))
