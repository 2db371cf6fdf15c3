"""Tables with a row for each day and a column for each period."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from vpp_env.reading.cells import Column, Sheet
from vpp_env.reading.headers import stem
from vpp_env.reading.kinds import Kind, kind_of
from vpp_env.reading.limits import require_within
from vpp_env.reading.text import text_of

VALUE = "value"
_FEWEST_PERIODS = 23
_NUMBERED = re.compile(
    r"(?:(?:h|he|hr|hour|hour ending|stunde|p|period|q|qh|t|v|时段|第)[ _.-]?)?"
    r"(\d{1,3})[ab]?(?:h|时段|点|时)?"
)
_DAY_PART = re.compile(r"[a-z]?([0-2]\d)([0-5]\d)")


def period_headers(headers: Sequence[str]) -> dict[int, str]:
    """The time of day or the number of each column that is a period. Empty unless they make up a day."""
    if len(headers) < _FEWEST_PERIODS:
        return {}
    stems = [stem(header).lower() for header in headers]
    numbered = {index: match[1] for index, name in enumerate(stems) if (match := _NUMBERED.fullmatch(name))}
    numbers = [int(number) for number in numbered.values()]
    counts_up = numbers == sorted(numbers) and len(set(numbers)) >= _FEWEST_PERIODS
    if counts_up and numbers[0] <= 1 and numbers[-1] - numbers[0] + 1 == len(set(numbers)):
        return numbered
    clocks = {index: name for index, name in enumerate(stems) if kind_of(name) is Kind.CLOCK}
    if len(clocks) >= _FEWEST_PERIODS:
        return clocks
    digits = {index: f"{m[1]}:{m[2]}" for index, name in enumerate(stems) if (m := _DAY_PART.fullmatch(name))}
    whole_day = len(digits) >= _FEWEST_PERIODS and min(digits.values()) <= "01:00"
    return digits if whole_day else {}


def unfold(sheet: Sheet) -> Sheet:
    """A row for each period, with its value last. Other tables are returned as they are."""
    periods = period_headers([column.header for column in sheet.columns])
    if not periods:
        return sheet
    count, days = len(periods), len(sheet.rows)
    require_within(sheet.name, rows=count * days, cells=count * days * (len(sheet.columns) - count + 2))
    folded = [sheet.columns[index] for index in periods]
    others = tuple(column for index, column in enumerate(sheet.columns) if index not in periods)
    day, period = np.divmod(np.arange(days * count), count)

    stored = [column.numbers for column in folded if column.numbers is not None]
    numbers = np.concatenate(stored) if len(stored) == count else None
    brackets = folded[0].header.removeprefix(stem(folded[0].header))
    values = Column(VALUE + brackets, pa.concat_arrays([column.text for column in folded]), numbers)
    labels = list(periods.values())
    times = Column("period" if labels[0].isdigit() else "time of day", text_of(labels).take(period))
    long = replace(sheet, columns=others).take(day)
    return replace(
        long,
        columns=(*long.columns, times, values.take(period * days + day)),
        origins=text_of([column.header for column in folded]).take(period),
    ).noting(f"each row is a day of {count} periods")
