"""What to suggest when two rows give one period different values."""

import re
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from vpp_env.arrays import Ints
from vpp_env.reading.axis import counts_periods, time_columns_setting
from vpp_env.reading.cells import Column
from vpp_env.reading.headers import names_time, says
from vpp_env.reading.kinds import Kind, kind_of
from vpp_env.reading.series import DAY, HOUR
from vpp_env.reading.spelling import without_period
from vpp_env.reading.text import distinct, listed, map_text, quoted
from vpp_env.reading.timeline import Timeline
from vpp_env.reading.units import parse_unit


def advice_on_clash(line: Timeline, column: Column, clashing: Ints, first: int, second: int) -> str:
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
            setting = time_columns_setting([*line.axis.parts.values(), label.header])
            return f"{cause}; if so, name it, as in {setting}"
        if (cell := _whole_group(line, label, first, second)) is not None:
            return (
                f"the column {quoted(label.header)} holds {listed(distinct(label.text)[0])}, so choose one, "
                f'as in where = {{ "{label.header}" = "{cell}" }}'
            )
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


def _whole_group(line: Timeline, label: Column, first: int, second: int) -> str | None:
    """Return a label whose rows form a complete series, if the two rows' groups are of similar size."""
    cells, codes = distinct(label.text)
    groups = pd.Series(line.wall).groupby(codes).agg(["nunique", "min", "max"])
    sizes = groups["nunique"].to_numpy()
    if says(label.header, "place"):
        return cells[int(sizes.argmax())]
    is_whole = (groups["min"] == line.wall.min()) & (groups["max"] == line.wall.max())
    is_whole &= sizes >= 0.9 * len(np.unique(line.wall))
    if not is_whole.any() or sizes[codes[[first, second]]].min() < sizes.max() / 2:
        return None
    return cells[int(is_whole.argmax())]
