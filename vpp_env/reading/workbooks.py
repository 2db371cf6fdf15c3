"""Excel workbooks. Rows are streamed, so that a limit stops the reading before memory runs out."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from vpp_env.errors import InputError
from vpp_env.reading.cells import Sheet, collect
from vpp_env.reading.limits import require_within
from vpp_env.reading.text import listed

# Real data compresses about ten to thirty times. Far more means padding, which only costs time.
_MOST_PACKING = 200
_SMALL_BYTES = 20_000_000


def read_xlsx(data: bytes, name: str, wanted: str | None) -> list[Sheet]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise InputError(
            f"{name} is an archive but not an .xlsx workbook; unpack it, or save it as .xlsx or CSV"
        )
    # zipfile never yields more than a member declares.
    unpacked = sum(member.file_size for member in members)
    require_within(name, "unpacks to", bytes=unpacked)
    if unpacked > max(_SMALL_BYTES, _MOST_PACKING * len(data)):
        raise InputError(
            f"{name} unpacks to more than the limit of {_MOST_PACKING} times its size; save it as CSV"
        )

    import openpyxl

    with warnings.catch_warnings():
        # It warns about styles and extensions, which are not read.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        pages = {page.title: page for page in book.worksheets}
        visible = {title: page.sheet_state == "visible" for title, page in pages.items()}
        rows = {}
        for title in _chosen(visible, name, wanted):
            pages[title].reset_dimensions()  # Some programs state a wrong extent.
            rows[title] = pages[title].iter_rows(values_only=True)
        return _collect_sheets(name, rows)


def read_xls(data: bytes, name: str, wanted: str | None) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, ragged_rows=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment - xlrd.xldate_as_datetime(0, book.datemode) if cell.value <= 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    titles = _chosen({page.name: page.visibility == 0 for page in book.sheets()}, name, wanted)
    rows = {title: ([value(cell) for cell in row] for row in book[title].get_rows()) for title in titles}
    return _collect_sheets(name, rows)


def _chosen(visible: dict[str, bool], name: str, wanted: str | None) -> list[str]:
    if wanted is None:
        return [title for title in visible if visible[title]]
    titles = [title for title in visible if title.strip().casefold() == wanted.strip().casefold()]
    if not titles:
        raise InputError(f"{name} has no sheet {wanted!r}; it has {listed(list(visible))}")
    return titles


def _collect_sheets(name: str, pages: dict[str, Any]) -> list[Sheet]:
    seen = {"rows": 0, "cells": 0}

    def numbered(rows: Iterable[Sequence[Any]]) -> Iterator[tuple[int, Sequence[Any]]]:
        for number, cells in enumerate(rows, start=1):
            seen["rows"] += 1
            seen["cells"] += len(cells)
            require_within(name, rows=seen["rows"], cells=seen["cells"])
            width = 0 if cells.count(None) == len(cells) else len(cells)
            while width and cells[width - 1] is None:  # Formatting reaches further than content.
                width -= 1
            if width:
                yield number, cells[:width]

    return [
        replace(collect(f"{name}, sheet {title!r}", numbered(rows), typed=True), title=title)
        for title, rows in pages.items()
    ]
