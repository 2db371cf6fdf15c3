"""Numbers, with either decimal mark."""

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.errors import InputError
from vpp_env.reading.cells import Column, Sheet
from vpp_env.reading.kinds import MISSING
from vpp_env.reading.text import (
    Text,
    choose,
    counted,
    distinct,
    extract,
    listed,
    matches,
    normalised,
    quoted,
    substitute,
    to_floats,
)

_SUFFIX = r"^[^a-zA-Z]*\d\s?(?P<unit>[kKMG][wW]h?)$"
_RESPELLINGS = (
    (r"^[−–]", "-"),
    (r"^(-?)[$€£¥] ?| ?(?:[$€£¥元]|[kKMG][wW]h?)$", r"\1"),
    (r"^\([$€£¥]?([\d.,]+)\)$|^([\d.,]*\d)-$", r"-\1\2"),
    (r"['’]", " "),
)


def _pattern(decimal: str) -> str:
    thousands = "," if decimal == "." else "."
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} ]\d{{3}})+)"
    return rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?"


def _written(column: Column) -> Text:
    """The cells that are stored as text, without signs of currency and the like."""
    text = column.text if column.numbers is None else choose(np.isnan(column.numbers), column.text, "")
    if not matches(text, r"-?[\d.,]*").all():
        text = normalised(text)
        for pattern, replacement in _RESPELLINGS:
            text = substitute(text, pattern, replacement)
    return text


def _votes(text: Text) -> int:
    """How many more cells are numbers only with a decimal point than only with a decimal comma."""
    return int(matches(text, _pattern(".")).sum() - matches(text, _pattern(",")).sum())


def unit_in_cells(sheet: Sheet, column: Column) -> str | None:
    """The unit that is written after the numbers."""
    units = [unit for unit in distinct(extract(normalised(column.text), _SUFFIX)[0])[0] if unit]
    if len(units) > 1:
        raise InputError(f"{sheet.name}, column {quoted(column.header)} mixes the units {listed(units)}")
    return units[0] if units else None


def read_numbers(sheet: Sheet, column: Column, decimal: str | None) -> Floats:
    """The column's values, NaN where a cell is empty or marked as missing."""
    text = _written(column)
    mark = decimal or _decimal_mark(sheet, column, text)
    valid = matches(text, _pattern(mark))
    plain = (
        substitute(text, "[, ]", "") if mark == "." else substitute(substitute(text, "[. ]", ""), ",", ".")
    )
    values = to_floats(plain, valid)
    if column.numbers is not None:
        values = np.where(valid, values, column.numbers)
    bad = np.flatnonzero(~np.isfinite(values) & ~matches(column.text, MISSING))
    if len(bad):
        other_mark = matches(text, _pattern("," if mark == "." else "."))[bad[0]] and not valid[bad[0]]
        hint = f" with the decimal mark {mark!r}" if other_mark else ""
        more = f" ({counted(len(bad), 'such cell')} in all)" if len(bad) > 1 else ""
        raise InputError(
            f"{sheet.place(bad[0], column)}: {quoted(column.cell(bad[0]))} is not a number{hint}{more}"
        )
    return values


def _decimal_mark(sheet: Sheet, column: Column, text: Text) -> str:
    if votes := _votes(text):
        return "." if votes > 0 else ","
    either = np.flatnonzero(matches(text, r"[-+]?[1-9]\d{0,2}[.,]\d{3}"))
    if not len(either):
        return "."
    others = {np.sign(_votes(_written(other))) for other in sheet.columns if other is not column} - {0}
    if len(others) == 1:
        return "." if others == {1} else ","
    cell = column.cell(either[0])
    if sheet.delimiter == "," and not matches(text, ".*,.*").any():
        return "."  # Where commas part the fields, the point is the decimal mark.
    raise InputError(
        f"{sheet.place(either[0], column)}: {quoted(cell)} may have a decimal mark or a thousands mark, "
        'and no other cell tells; set decimal = "." or decimal = ","'
    )
