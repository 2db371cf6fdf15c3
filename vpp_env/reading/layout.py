"""Find the table among a sheet's titles, comments and rows of units."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from vpp_env.errors import InputError
from vpp_env.reading.cells import Sheet
from vpp_env.reading.headers import names_time
from vpp_env.reading.kinds import DATED, Kind, kind_of
from vpp_env.reading.limits import HEAD_ROWS
from vpp_env.reading.remarks import as_remarks
from vpp_env.reading.text import counted, filled, matches, quoted
from vpp_env.reading.units import is_unit
from vpp_env.reading.wide import period_headers

Row = list[str]


def find_table(sheet: Sheet) -> Sheet | None:
    """The rows below the header, under their headers. None if the sheet holds no table."""
    if sheet.has_headers:
        return _with_headers(sheet, [column.header for column in sheet.columns]) if len(sheet.rows) else None
    head = [list(row) for row in zip(*(c.text[:HEAD_ROWS].to_pylist() for c in sheet.columns), strict=True)]
    found = _first_data_row(head)
    if found is None:
        return None
    first, anchor = found
    used = [
        index for index in range(len(sheet.columns)) if any(row[index] for row in head[first : first + 20])
    ]
    above = [index for index in range(first - 1, -1, -1) if _could_be_header(head[index], anchor, used)]
    # A header may be commented out, but a comment below the header is not one.
    above.sort(
        key=lambda index: _is_comment(head[index]) and not names_time(_uncommented(head[index])[anchor])
    )
    if above:
        headers, top, bottom = _read_headers(head, above, anchor)
    else:
        while first and kind_of(head[first - 1][anchor]) in DATED:
            first -= 1
        headers, top, bottom = [""] * len(sheet.columns), first, first - 1
    preamble = as_remarks(head[:top])
    body = _without_clutter(sheet, bottom + 1, head[top : bottom + 1])
    if above and sheet.widths is not None:
        body = _checked_widths(body, int(sheet.widths[top : bottom + 1].max()), anchor)
    return _with_headers(replace(body, preamble=preamble), headers)


def _is_comment(row: Row) -> bool:
    return row[0].startswith("#") and row[0] != "#"


def _uncommented(row: Row) -> Row:
    return [row[0].lstrip("# ") if _is_comment(row) else row[0], *row[1:]]


def _first_data_row(head: list[Row]) -> tuple[int, int] | None:
    """The first row with a date and a number, and the column of that date."""
    kinds = {index: [kind_of(cell) for cell in row] for index, row in enumerate(head) if not _is_comment(row)}
    dates = Counter(column for row in kinds.values() for column, kind in enumerate(row) if kind in DATED)
    numeric = [index for index, row in kinds.items() if row.count(Kind.NUMBER) > 1]
    if dates:
        anchor = min(dates, key=lambda column: (-dates[column], column))
        dated = [index for index, row in kinds.items() if row[anchor] in DATED]
        complete = [index for index in dated if Kind.NUMBER in kinds[index]]
        if complete or (len(dated) > len(numeric) and len(head[0]) > 1):
            return (complete or dated)[0], anchor
    # The dates may be numbers themselves: serials, or a year, a month and a day.
    numeric = [index for index in numeric if not period_headers(head[index])]
    if not numeric:
        return None
    anchor = Counter(kinds[index].index(Kind.NUMBER) for index in numeric).most_common(1)[0][0]
    return next(index for index in numeric if kinds[index][anchor] is Kind.NUMBER), anchor


def _could_be_header(row: Row, anchor: int, used: list[int]) -> bool:
    row = _uncommented(row)
    if period_headers(row):
        return True
    kinds = [kind_of(row[index]) for index in used]
    if not DATED.isdisjoint(kinds) or kind_of(row[anchor]) is Kind.NUMBER:
        return False
    if Kind.NUMBER in kinds and not (names_time(row[anchor]) and not re.search(r"\d", row[anchor])):
        return False
    return any(kind_of(row[index]) is not Kind.BLANK for index in used if index != anchor)


def _read_headers(head: list[Row], above: list[int], anchor: int) -> tuple[Row, int, int]:
    """The headers, and the first and last row that they take."""
    top = bottom = above[0]
    headers = _uncommented(head[top])
    higher = [index for index in above if index < top and not any(map(any, head[index + 1 : top]))]
    if higher and _is_unit_row(headers, _uncommented(head[higher[0]]), anchor):
        top = higher[0]
        units = [cell.strip("[]()（）") if kind_of(cell) is not Kind.BLANK else "" for cell in headers]
        names = _uncommented(head[top])
        headers = [
            f"{name} [{unit}]" if name and unit else name or unit
            for name, unit in zip(names, units, strict=True)
        ]
    named = [header for header in headers if header]
    if (
        top - 1 in above
        and not _is_comment(head[top - 1])
        and (len(set(named)) < len(named) or not headers[anchor])
    ):
        # Headers on two levels: the upper one is written once for the columns that it spans.
        top -= 1
        group = ""
        for index, cell in enumerate(head[top]):
            group = cell or (group if headers[index] else "")
            headers[index] = f"{group} {headers[index]}".strip()
    return headers, top, bottom


def _is_unit_row(row: Row, upper: Row, anchor: int) -> bool:
    if names_time(row[anchor]) and not names_time(upper[anchor]):
        return False
    cells = [cell for index, cell in enumerate(row) if index != anchor and cell]
    if any(map(is_unit, cells)) or all(cell[0] in "[(（" for cell in cells):
        return True
    # Other units show by their place: under a row that names every column, with none for the time.
    names = [name for name, cell in zip(upper, row, strict=True) if cell]
    return kind_of(row[anchor]) is Kind.BLANK and names_time(upper[anchor]) and all(names)


def _without_clutter(sheet: Sheet, first: int, header_rows: list[Row]) -> Sheet:
    """Without empty rows, comments, and the headers that files joined end to end repeat."""
    keep = np.logical_or.reduce([filled(column.text) for column in sheet.columns])
    keep &= ~matches(sheet.columns[0].text, "#.*")
    keep[:first] = False
    for row in header_rows:
        same = keep.copy()
        for column, cell in zip(sheet.columns, row, strict=True):
            if same.any():
                same &= matches(column.text, re.escape(cell))
        keep &= ~same
    return sheet.take(np.flatnonzero(keep))


def _checked_widths(body: Sheet, width: int, anchor: int) -> Sheet:
    """A field too many or too few shifts the values after it into other columns."""
    assert body.widths is not None
    is_data = matches(body.columns[anchor].text, r"(?:\w{3,9}\.? )?\d.*")
    for column in body.columns[width:]:
        extra = np.flatnonzero(matches(column.text, r"[-+]?[\d.,]+") & is_data)
        if len(extra):
            hint = "; numbers with commas need quotation marks" if body.delimiter == "," else ""
            raise InputError(
                f"{body.name}, row {body.rows[extra[0]]}: {quoted(column.cell(extra[0]))} stands beyond "
                f"the {width} columns of the header{hint}"
            )
    usual = min(width, int(np.median(body.widths[is_data]))) if is_data.any() else 0
    short = body.rows[is_data & (body.widths < usual)]
    if len(short):
        return body.noting(
            f"{counted(len(short), 'row')} with fewer fields than the others, first row {short[0]}: "
            "the last columns were taken as empty"
        )
    return body


def _with_headers(sheet: Sheet, headers: Row) -> Sheet:
    """Give every column that has a header or a cell a name of its own."""
    headers = [" ".join(header.split()) for header in headers]
    totals, seen = Counter(headers), Counter[str]()
    columns = []
    for number, (header, column) in enumerate(zip(headers, sheet.columns, strict=True), start=1):
        seen[header] += 1
        if header:
            columns.append(
                replace(column, header=f"{header} #{seen[header]}" if totals[header] > 1 else header)
            )
        elif filled(column.text).any():
            columns.append(replace(column, header=f"column {number}"))
    return replace(sheet, columns=tuple(columns), has_headers=True)
