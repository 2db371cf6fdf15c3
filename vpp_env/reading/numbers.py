"""Parses numbers written with a decimal point or a decimal comma."""

import re

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions
from vpp_env.reading.cells import Column, Sheet
from vpp_env.reading.hints import setting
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
_NO_VALUE = (  # Unlike the signs in MISSING, these words can also be a header.
    r"#?(?:n[./ ]?[acdev]|s/d|k\. ?a|i/t)\.?|nil|missing|no ?(?:data|value)|not available|unavailable"
    r"|keine (?:daten|angabe|werte?)|fehlt|无|無|无数据|缺失|缺测|欠測"
)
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
    """Return the cells that are stored as text, without currency symbols and the like."""
    text = column.text if column.numbers is None else choose(np.isnan(column.numbers), column.text, "")
    if not matches(text, r"-?[\d.,]*").all():
        text = normalised(text)
        for pattern, replacement in _RESPELLINGS:
            text = substitute(text, pattern, replacement)
    return text


def _votes(text: Text) -> int:
    """Count the cells that parse only with a decimal point, minus those that parse only with a comma."""
    return int(matches(text, _pattern(".")).sum() - matches(text, _pattern(",")).sum())


def unit_in_cells(sheet: Sheet, column: Column) -> str | None:
    """Return the unit that is written after the numbers, if any."""
    units = [unit for unit in distinct(extract(normalised(column.text), _SUFFIX)[0])[0] if unit]
    if len(units) > 1:
        raise InputError(f"{sheet.name}, column {quoted(column.header)} mixes the units {listed(units)}")
    return units[0] if units else None


def no_value_pattern(options: FileOptions) -> str:
    return "|".join([MISSING, _NO_VALUE, *map(re.escape, options.missing_values)])


def read_numbers(sheet: Sheet, column: Column, options: FileOptions) -> Floats:
    """Return the column's values, with NaN where a cell is empty or marked as missing."""
    is_missing = matches(column.text, no_value_pattern(options))
    text = choose(is_missing, "", _written(column))
    mark = options.decimal or _decimal_mark(sheet, column, text)
    valid = matches(text, _pattern(mark))
    plain = substitute(substitute(text, "[, ]" if mark == "." else "[. ]", ""), ",", ".")
    values = to_floats(plain, valid)
    if column.numbers is not None:
        values = np.where(valid, values, column.numbers)
    bad = np.flatnonzero(~np.isfinite(values) & ~is_missing)
    if len(bad):
        other_mark = matches(text, _pattern("," if mark == "." else "."))[bad[0]] and not valid[bad[0]]
        hint = f" with the decimal mark {mark!r}" if other_mark else ""
        more = f" ({counted(len(bad), 'such cell')} in all)" if len(bad) > 1 else ""
        cell = column.cell(bad[0])
        if re.fullmatch(r"\D+|#.*", cell):
            words = setting("missing_values", [*options.missing_values, cell])
            more += f"; if it means no value, say so, as in {words}"
        raise InputError(f"{sheet.place(bad[0], column)}: {quoted(cell)} is not a number{hint}{more}")
    codes = [float(code) for code in options.missing_values if re.fullmatch(r"-?\d+(?:\.\d+)?", code)]
    return np.where(is_missing | np.isin(values, codes), np.nan, values)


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
        return "."  # If commas separate the fields, the point is the decimal mark.
    raise InputError(
        f"{sheet.place(either[0], column)}: {quoted(cell)} may have a decimal mark or a thousands mark, "
        'and no other cell tells; set decimal = "." or decimal = ","'
    )
