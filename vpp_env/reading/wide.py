"""Tables with a column for each period of a day, or for each day."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from vpp_env.reading.cells import Column, Sheet
from vpp_env.reading.headers import stem
from vpp_env.reading.kinds import MISSING, Kind, kind_of
from vpp_env.reading.limits import require_within
from vpp_env.reading.series import DAY
from vpp_env.reading.spelling import seconds_of
from vpp_env.reading.text import matches, text_of

FEWEST_PERIODS = 23
NUMBERED = re.compile(
    r"(?:(?:h|he|hr|hour|hour ending|stunde|p|period|sp|q|qh|t|v|时段|第)[ _.-]?)?"
    r"(\d{1,3})[abx]?(?:h|时段|点|时)?"
)
_DAY_PART = re.compile(r"[a-z]?([0-2]\d)([0-5]\d)")


def period_headers(headers: Sequence[str]) -> dict[int, str]:
    """Return the time or number of each column that is a period, or nothing unless they make up a day."""
    if len(headers) < FEWEST_PERIODS:
        return {}
    stems = [stem(header).lower() for header in headers]
    numbered = {index: match[1] for index, name in enumerate(stems) if (match := NUMBERED.fullmatch(name))}
    numbers = [int(number) for number in numbered.values()]
    counts_up = numbers == sorted(numbers) and len(set(numbers)) >= FEWEST_PERIODS
    if counts_up and numbers[0] <= 1 and numbers[-1] - numbers[0] + 1 == len(set(numbers)):
        return numbered
    clocks = {index: name for index, name in enumerate(stems) if kind_of(name) is Kind.CLOCK}
    if len(clocks) >= FEWEST_PERIODS:
        return clocks
    digits = {index: f"{m[1]}:{m[2]}" for index, name in enumerate(stems) if (m := _DAY_PART.fullmatch(name))}
    whole_day = len(digits) >= FEWEST_PERIODS and min(digits.values()) <= "01:00"
    return digits if whole_day else {}


def day_headers(headers: Sequence[str]) -> dict[int, str]:
    """Return the date of each column that is a day, or nothing unless there are several and no numbers."""
    headers = [header.removesuffix(" 00:00:00") for header in headers]  # Workbook dates have this suffix.
    kinds = [kind_of(header) for header in headers]
    days = {index: header for index, header in enumerate(headers) if kinds[index] is Kind.DATE}
    is_header = len(set(days.values())) == len(days) > 1 and Kind.NUMBER not in kinds
    return days if is_header else {}


def unfold(sheet: Sheet) -> Sheet:
    """Reshape a wide table to one row per period, with the value last. Other tables are unchanged."""
    headers = [column.header for column in sheet.columns]
    periods = period_headers(headers)
    labels = periods or day_headers(headers)
    if not labels:
        return sheet
    count, rows = len(labels), len(sheet.rows)
    require_within(sheet.name, rows=count * rows, cells=count * rows * (len(sheet.columns) - count + 2))
    folded = [sheet.columns[index] for index in labels]
    others = tuple(column for index, column in enumerate(sheet.columns) if index not in labels)
    stored = [column.numbers for column in folded if column.numbers is not None]
    numbers = np.concatenate(stored) if len(stored) == count else None
    name = _unused("value" + folded[0].header.removeprefix(stem(folded[0].header)), headers)
    values = Column(name, pa.concat_arrays([column.text for column in folded]), numbers)

    names, cells = list(labels.values()), np.arange(count * rows)
    if periods:
        header, note = "period" if names[0].isdigit() else "time of day", "each row is a day of {} periods"
        cells = cells.reshape(count, rows).T.ravel()
        if (seconds_of(names[0]), seconds_of(names[-1])) == (0, DAY):  # One of the two is a period too many.
            is_edge = np.isin(cells // rows, (0, count - 1))
            cells = cells[~(is_edge & matches(values.text, MISSING)[cells])]
            count -= 1
    else:
        header, note = "date of column", "each of {} columns is a day"
    label, row = np.divmod(cells, rows)
    times = Column(_unused(header, headers), text_of(names).take(label))
    long = replace(sheet, columns=others).take(row).noting(note.format(count))
    origins = text_of([column.header for column in folded]).take(label)
    return replace(long, columns=(*long.columns, times, values.take(cells)), origins=origins)


def _unused(header: str, headers: list[str]) -> str:
    return _unused(f"{header} #2", headers) if header in headers else header
