"""Find the tables among a sheet's titles, comments and rows of units."""

import re
from collections import Counter
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from vpp_env.errors import InputError
from vpp_env.reading.cells import Sheet
from vpp_env.reading.headers import names_time
from vpp_env.reading.kinds import DATED, Kind, kind_of
from vpp_env.reading.limits import HEAD_ROWS
from vpp_env.reading.remarks import as_remarks
from vpp_env.reading.text import counted, filled, map_numbers, matches, quoted
from vpp_env.reading.units import is_unit
from vpp_env.reading.wide import FEWEST_PERIODS, day_headers, period_headers

Row = list[str]

_MOST_DETAIL_ROWS = 3


def find_tables(sheet: Sheet) -> list[Sheet]:
    """Return a table for each distinct header in the sheet, with the rows below that header."""
    if sheet.has_headers:
        return [_with_headers(sheet, [column.header for column in sheet.columns])] if len(sheet.rows) else []
    head = _rows(sheet, 0, HEAD_ROWS)
    found = _first_data_row(head)
    if found is None:
        return []
    first, anchor = found
    used = [
        index for index in range(len(sheet.columns)) if any(row[index] for row in head[first : first + 20])
    ]
    above = [index for index in range(first - 1, -1, -1) if _could_be_header(head[index], anchor, used)]
    # A header may be commented out, but a comment below the header is not one.
    above.sort(
        key=lambda index: (
            _is_comment(row := head[index])
            and not (names_time(_uncommented(row)[anchor]) and all(row[column] for column in used[1:]))
        )
    )
    if first and day_headers(head[first - 1]) and DATED.isdisjoint(map(kind_of, head[first])):
        above = [first - 1]
    if above:
        headers, top, bottom = _read_headers(head, above, anchor)
    else:
        while first and kind_of(head[first - 1][anchor]) in DATED:
            first -= 1
        headers, top, bottom = _date_headers(head[first:], anchor), first, first - 1
    sheet = replace(sheet, preamble=f"{as_remarks(head[:top])}\n{sheet.preamble}".strip())
    own, *others = _blocks(sheet.take(np.arange(bottom + 1, len(sheet.rows))), head[top : bottom + 1], anchor)
    body = _without_clutter(own, head[top : bottom + 1])
    if above and sheet.widths is not None:
        body = _checked_widths(body, int(sheet.widths[top : bottom + 1].max()), anchor)
    tables = [_with_headers(body, headers), *(table for other in others for table in find_tables(other))]
    if not others:
        return tables
    note = f"the file has several tables, of which the second begins in row {others[0].rows[0]}"
    return [table.noting(note) for table in tables]


def _rows(sheet: Sheet, first: int, count: int) -> list[Row]:
    cells = (column.text[first : first + count].to_pylist() for column in sheet.columns)
    return [list(row) for row in zip(*cells, strict=True)]


def _is_title(row: Row) -> bool:
    return all(kind_of(cell) in (Kind.TEXT, Kind.BLANK) for cell in row)


def _begins_table(rows: list[Row]) -> bool:
    """Whether the first row is a header, and data follows it or its row of units."""
    names = [cell for cell in rows[0] if cell]
    if len(names) < 2 or _is_comment(rows[0]):
        return False
    return _is_title(names) and any(
        Kind.NUMBER in map(kind_of, row) and sum(map(bool, row)) <= len(names) + 1 for row in rows[1:3]
    )


def _blocks(body: Sheet, header_rows: list[Row], anchor: int) -> list[Sheet]:
    """Split the sheet into the rows under the first header, and each further header with its rows."""
    times = body.columns[anchor].text
    wordy = np.flatnonzero(~matches(times, r".*(?:\d{4}|\d[-./]\d+[-./]\d).*|[\d.,:]*"))
    blocks = dict.fromkeys((tuple(_uncommented(row)) for row in header_rows), 0)
    marks = np.full(len(times), np.nan)
    for index in wordy[map_numbers(times.take(wordy), names_time) > 0].tolist():
        rows = _rows(body, index, 3)
        if tuple(rows[0]) in blocks or (index and np.isnan(marks[index - 1]) and _begins_table(rows)):
            top = index
            while top and np.isnan(marks[top - 1]) and _is_title(_rows(body, top - 1, 1)[0]):
                top -= 1
            marks[top : index + 1] = blocks.setdefault(tuple(rows[0]), len(blocks) + 1)
    if not (marks > 0).any():
        return [body]
    block = pd.Series(marks).ffill().fillna(0).to_numpy()
    return [body.take(np.flatnonzero(block == number)) for number in np.union1d(block, 0)]


def _date_headers(rows: list[Row], anchor: int) -> Row:
    """Infer the headers of year, month, day, hour and minute columns in a table that has no header."""
    patterns = {
        "year": r"(?:19|20)\d\d", "month": r"0?[1-9]|1[0-2]", "day": r"[0-3]?\d",
        "hour": r"[0-2]?\d", "minute": r"[0-5]?[05]",
    }  # fmt: skip
    width = len(rows[0])
    rows = [row[anchor:] for row in rows if kind_of(row[anchor]) is Kind.NUMBER]
    count = 0
    for index, pattern in enumerate(list(patterns.values())[: width - anchor - 1]):
        is_needed = index < 3 or len({tuple(row[:index]) for row in rows}) < len(rows)
        if not (is_needed and all(re.fullmatch(rf"(?:{pattern})(?:[.,]0+)?", row[index]) for row in rows)):
            break
        count += 1
    # Without minutes, the fourth number may count periods of any length, which is resolved later.
    names = list(patterns)[: {3: 3, 4: 3, 5: 5}.get(count, 0)] if rows else []
    return [""] * anchor + names + [""] * (width - anchor - len(names))


def _is_comment(row: Row) -> bool:
    return row[0].startswith("#") and row[0] != "#"


def _uncommented(row: Row) -> Row:
    return [row[0].lstrip("# ") if _is_comment(row) else row[0], *row[1:]]


def _first_data_row(head: list[Row], start: int = 0) -> tuple[int, int] | None:
    """Return the index of the first row with a date and a number, and the column of that date."""
    kinds = {
        index: [kind_of(cell) for cell in row]
        for index, row in enumerate(head)
        if index >= start and not _is_comment(row)
    }
    found = _data_rows(head, kinds)
    if found is None:
        return None
    rows, anchor = found
    # A row or two with numbers may be details of a site, if another header follows them.
    earlier = set(head[rows[0] - 1]) - {""} if rows[0] else set()
    for index in range(rows[0] + 1, rows[_MOST_DETAIL_ROWS] if len(rows) > _MOST_DETAIL_ROWS else len(head)):
        is_new = index in kinds and len(earlier.intersection(head[index])) < 2
        following = sum(Kind.NUMBER in row for later, row in kinds.items() if later > index)
        is_new &= not earlier or any(map(names_time, head[index]))
        if is_new and following > 1 and _begins_table(head[index : index + 3]):
            return _first_data_row(head, index)
    return rows[0], anchor


def _data_rows(head: list[Row], kinds: dict[int, list[Kind]]) -> tuple[list[int], int] | None:
    numeric = [
        index
        for index, row in kinds.items()
        if Kind.NUMBER in row and row.count(Kind.NUMBER) + row.count(Kind.CLOCK) > 1
    ]
    days = [index for index in kinds if day_headers(head[index])]
    if len(days) == 1 and sum(index > days[0] for index in numeric) >= FEWEST_PERIODS:
        numeric = [index for index in numeric if index > days[0]]
        kinds = {index: kinds[index] for index in numeric}
    dates = Counter(column for row in kinds.values() for column, kind in enumerate(row) if kind in DATED)
    if dates:
        anchor = min(dates, key=lambda column: (-dates[column], column))
        dated = [index for index, row in kinds.items() if row[anchor] in DATED]
        complete = [index for index in dated if Kind.NUMBER in kinds[index]]
        if complete or (len(dated) > len(numeric) and len(head[0]) > 1):
            return complete or dated, anchor
    # The dates may be numbers themselves: serials, or a year, a month and a day.
    firsts = {
        index: next(column for column, kind in enumerate(kinds[index]) if kind in (Kind.NUMBER, Kind.CLOCK))
        for index in numeric
        if not period_headers(head[index])
    }
    if not firsts:
        return None
    anchor = Counter(firsts.values()).most_common(1)[0][0]
    return [index for index in firsts if kinds[index][anchor] in (Kind.NUMBER, Kind.CLOCK)], anchor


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
    """Return the headers, and the first and last row that they occupy."""
    top = bottom = above[0]
    if top - 2 in above and not head[top][anchor] and any(map(is_unit, head[top - 1])):
        top -= 1  # Loggers say under the units how each column was sampled.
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
    return _told_apart(headers, head[:top], anchor), top, bottom


def _told_apart(headers: Row, upper: list[Row], anchor: int) -> Row:
    """Complete headers that repeat, or are bare units, from a logger's rows of devices and channels."""
    named = [index for index, header in enumerate(headers) if header and index != anchor]
    names = {headers[index] for index in named}
    if len(names) == len(named) and not all(name[0] in "[(" for name in names):
        return headers
    for row in takewhile(lambda row: all(row[index] for index in named), reversed(upper)):
        if len({row[index] for index in named}) > 1:
            for index in named:
                headers[index] = f"{row[index]} {headers[index]}"
    return headers


def _is_unit_row(row: Row, upper: Row, anchor: int) -> bool:
    if names_time(row[anchor]) and not names_time(upper[anchor]):
        return False
    cells = [cell for index, cell in enumerate(row) if index != anchor and cell]
    if any(map(is_unit, cells)) or all(cell[0] in "[(（" for cell in cells):
        return True
    # Other units are recognised by position: under a row of column names, and blank in the time column.
    names = [name for name, cell in zip(upper, row, strict=True) if cell]
    return kind_of(row[anchor]) is Kind.BLANK and names_time(upper[anchor]) and all(names)


def _without_clutter(sheet: Sheet, header_rows: list[Row]) -> Sheet:
    """Remove empty rows, comments, and the headers that concatenated files repeat."""
    keep = np.logical_or.reduce([filled(column.text) for column in sheet.columns])
    keep &= ~matches(sheet.columns[0].text, "#.*")
    for row in header_rows:
        same = keep.copy()
        for column, cell in zip(sheet.columns, row, strict=True):
            if same.any():
                same &= matches(column.text, re.escape(cell))
        keep &= ~same
    return sheet.take(np.flatnonzero(keep))


def _checked_widths(body: Sheet, width: int, anchor: int) -> Sheet:
    """Check each row's number of fields, since an extra or missing one shifts values to other columns."""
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
    """Give a unique name to every column that has a header or any content."""
    headers = [" ".join(header.split()) for header in headers]
    totals, seen = Counter(headers), Counter[str]()
    columns = []
    for number, (header, column) in enumerate(zip(headers, sheet.columns, strict=True), start=1):
        seen[header] += 1
        name = f"{header} #{seen[header]}" if header and totals[header] > 1 else header
        if name or filled(column.text).any():
            columns.append(replace(column, header=name or f"column {number}", number=column.number or number))
    return replace(sheet, columns=tuple(columns), has_headers=True)
