"""Merges rows that share a period, or suggests what to set when they disagree."""

import re
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from vpp_env.arrays import Flags, Floats, Ints
from vpp_env.errors import InputError
from vpp_env.file_options import SeriesFile
from vpp_env.reading.axis import counts_periods
from vpp_env.reading.cells import Column
from vpp_env.reading.headers import names_time, says, words
from vpp_env.reading.hints import setting
from vpp_env.reading.kinds import Kind, kind_of
from vpp_env.reading.series import DAY, HOUR
from vpp_env.reading.spelling import without_period
from vpp_env.reading.text import counted, distinct, listed, map_text, matches, quoted
from vpp_env.reading.timeline import Timeline
from vpp_env.reading.units import parse_unit

_TARIFFS = r"day|night|(?:off ?|on )?peak|shoulder|tag|nacht|dag|jour|nuit|[hn]t|h[pc]|t(?:ariff?)? ?\d"


def merge_rows(
    line: Timeline, column: Column, rows: Ints, utc: Ints, values: Floats, notes: list[str]
) -> tuple[Ints, Floats]:
    """Return one row index and one value for each timestamp, in time order. Registers are summed."""
    registers = line.registers
    order = rows[np.lexsort((registers[rows], utc[rows]))]
    is_new = np.append(True, (np.diff(utc[order]) != 0) | (np.diff(registers[order]) != 0))
    order, values = _merge_duplicates(line, column, order, is_new, values, notes)
    if not registers.any():
        return order, values
    table = pd.Series(values, index=[utc[order], registers[order]]).unstack()
    # Registers that take turns leave blanks. Of those that run side by side, a blank is a gap.
    needed = table.shape[1] if table.notna().all(axis=1).mean() > 0.5 else 1
    is_known = table.count(axis=1) >= needed
    if isinstance(line.options, SeriesFile) and line.options.running_total:
        table = table.ffill().bfill()  # A resting register keeps its total.
    notes.append(f"summed the rows of the {table.shape[1]} values that where chooses")
    return order[np.unique(utc[order], return_index=True)[1]], table.sum(axis=1).where(is_known).to_numpy()


def _merge_duplicates(
    line: Timeline, column: Column, order: Ints, is_new: Flags, values: Floats, notes: list[str]
) -> tuple[Ints, Floats]:
    if is_new.all():
        return order, values[order]
    group = np.cumsum(is_new)
    groups = pd.Series(values[order]).groupby(group)
    # A number that passed through another program may differ in its last digits.
    agree = np.isclose(values[order], groups.transform("first"), rtol=1e-7, atol=1e-12)
    disagree = ~agree & ~np.isnan(values[order])
    if disagree.any() and line.options.duplicates is None:
        clashing = order[disagree]
        first, second = order[agree & (group == group[disagree][0])][0], clashing[0]
        raise InputError(
            f"{line.sheet.place(second, column)}: {quoted(column.cell(second))} is for the same time as "
            f"{quoted(column.cell(first))} in row {line.sheet.rows[first]}; "
            f"{_advice(line, column, clashing, first, second)}"
        )
    how = f"keeping the {line.options.duplicates} value" if disagree.any() else "with no other value"
    first_row = line.sheet.rows[order[~is_new]].min()
    notes.append(
        f"merged {counted((~is_new).sum(), 'row')} that repeat a stamp, {how}, first row {first_row}"
    )
    return order[is_new], groups.agg(line.options.duplicates or "first").to_numpy(dtype=np.float64)


def _advice(line: Timeline, column: Column, clashing: Ints, first: int, second: int) -> str:
    """Suggest a setting that resolves a clash of two rows, based on the columns in which they differ.

    The suggested setting must leave a complete series.
    """
    # Of the time columns in use, only the name of a product can hold more than the time.
    times = [line.sheet.column(header) for header in line.axis.parts.values()]
    others = [other for other in line.sheet.columns if other not in times]
    others += [
        replace(one, text=map_text(one.text, without_period)) for one in times if "_" in one.cell(first)
    ]
    differing = [
        other
        for other in others
        if other is not column and other.cell(first) != other.cell(second)
        if kind_of(other.cell(first)) is not Kind.NUMBER or _is_label(other)
    ]
    revisions = [other for other in differing if _is_revision(other, first)]
    labels = [other for other in differing if other not in revisions and _is_label(other)]
    for label in sorted(labels, key=lambda other: other.cell(first).isdigit()):  # Prefer a name to its code.
        if _divides_time(line, label):
            cause = f"the column {quoted(label.header)} seems to number the periods"
            if "stamp" in line.axis.parts and (line.wall % DAY).any():
                return f"{cause}, which is not read beside a whole stamp; put the minutes into the stamps"
            named = setting("time_columns", [*line.axis.parts.values(), label.header])
            return f"{cause}; if so, name it, as in {named}"
        holds = f"the column {quoted(label.header)} holds {listed(distinct(label.text)[0])}"
        if cells := _whole_group(line, column, label, first, second):
            wanted = setting("where", line.options.wanted | {label.header: cells})
            return f"{holds}, so choose one series, as in {wanted}"
        if not says(" ".join([label.header, label.cell(first), label.cell(second)]), "status"):
            return f"{holds}; set where to the one or several of them that make up the series"
    if told := revisions or labels:
        earlier, later = (_sortable(told[0].cell(index)) for index in (first, second))
        newer = "first" if later and earlier > later else "last"
        return (
            f"they differ in the column {quoted(told[0].header)}; if one row revises the other, "
            f'keep the newer, as in duplicates = "{newer}"'
        )
    if len(np.unique(line.wall)) <= len(line.wall) / 4 and not (line.wall % DAY).any():
        return "each date has many rows, and no column gives their time of day; add one"
    keep = 'set duplicates to "first", "last" or "mean"'
    wall = line.wall[clashing]
    one_night_a_year = len(np.unique(wall // DAY)) <= 1 + np.ptp(wall) / (360 * DAY)
    is_open = not line.is_zone_stated and not isinstance(line.clock_zone, ZoneInfo)
    if one_night_a_year and (wall % DAY <= 4 * HOUR).all() and is_open:
        return (
            'if the clocks go back that night, name their zone, as in timezone = "Europe/Berlin"; '
            f"or else {keep}"
        )
    return keep


def _divides_time(line: Timeline, label: Column) -> bool:
    """Whether the column may number the parts of a day or an hour, so that filtering would lose data."""
    if label.header in line.axis.spare:
        return True
    if says(label.header, "place") or (says(label.header, "identifier") and not names_time(label.header)):
        return False
    numbers = [cell for cell in distinct(label.text)[0] if re.match(r"\d{1,4}(?!\d)", cell)]
    if (line.wall % DAY).any():
        return len(numbers) in (4, 6, 12) and not (line.wall % HOUR).any()
    return len(numbers) >= 4 or counts_periods(label)


def _is_label(column: Column) -> bool:
    """Whether the column is categorical, rather than one of measured values."""
    cells = distinct(column.text)[0]
    is_code = all(kind_of(cell) is not Kind.NUMBER or cell.isdigit() for cell in cells[:100])
    is_repeated = len(cells) <= len(column.text) / 2 or counts_periods(column)
    return is_code and is_repeated and (not cells[0].isdigit() or parse_unit(column.header) is None)


def _is_revision(column: Column, index: int) -> bool:
    has_moment = kind_of(column.cell(index)) is not Kind.CLOCK and re.search(r"\d:\d\d", column.cell(index))
    return bool(has_moment) or says(column.header, "revision") or kind_of(column.cell(index)) is Kind.DATE


def _sortable(cell: str) -> list[int]:
    """Return a sort key for a version number or a year-first timestamp."""
    is_ordered = re.fullmatch(r"v?\d+|\d{4}\D.*", cell, re.IGNORECASE)
    return [int(number) for number in re.findall(r"\d+", cell)] if is_ordered else []


def _whole_group(line: Timeline, column: Column, label: Column, first: int, second: int) -> list[str]:
    """Return the labels whose rows form a complete series, if the two rows' groups are of similar size."""
    names, codes = distinct(map_text(label.text, _without_tariff))
    groups = pd.Series(line.wall).groupby(codes).agg(["nunique", "min", "max"])
    sizes = groups["nunique"].to_numpy()
    is_whole = (groups["min"] == line.wall.min()) & (groups["max"] == line.wall.max())
    is_whole &= sizes >= 0.9 * len(np.unique(line.wall))
    if says(label.header, "place"):
        best = sizes.argmax()
    elif is_whole.any() and sizes[codes[[first, second]]].min() >= sizes.max() / 2:
        is_used = np.bincount(codes, weights=matches(column.text, ".*[1-9].*")) > 0
        best = (is_whole.to_numpy() * (1 + is_used)).argmax()
    else:
        return []
    return [cell for cell in distinct(label.text)[0] if _without_tariff(cell) == names[best]]


def _without_tariff(label: str) -> str:
    """Give one name to registers that differ only in their time of use, such as 1.8.1 and 1.8.2."""
    name = re.sub(rf"\b(?:{_TARIFFS})\b|(?<=\d 8 )[1-9]\b", "*", " ".join(words(label)))
    return name if "*" in name else label
