"""Reads a file or DataFrame as a table of time series."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from vpp_env.arrays import Flags
from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions, SeriesFile
from vpp_env.reading.axis import Axis, fill_dates_down, find_axis
from vpp_env.reading.cells import Column, Sheet
from vpp_env.reading.columns import holds_numbers, is_identifier, stated_unit
from vpp_env.reading.headers import find_header, match_header, stem, words
from vpp_env.reading.hints import setting
from vpp_env.reading.joining import joined
from vpp_env.reading.layout import find_tables
from vpp_env.reading.limits import HEAD_ROWS
from vpp_env.reading.numbers import read_numbers
from vpp_env.reading.periods import build_series
from vpp_env.reading.remarks import DATE_IN_WORDS, stated_day
from vpp_env.reading.series import Series
from vpp_env.reading.sources import Source, name_of, open_sheets
from vpp_env.reading.spelling import without_period
from vpp_env.reading.text import distinct, listed, quoted, text_of
from vpp_env.reading.timeline import Timeline, read_timeline
from vpp_env.reading.totals import per_period
from vpp_env.reading.units import Quantity, convert, parse_unit
from vpp_env.reading.wide import unfold
from vpp_env.reading.zones import standard_offset_minutes


class _Part:
    """The table of one sheet. Its stamps are read when a column is first asked for."""

    def __init__(self, sheet: Sheet, axis: Axis, options: FileOptions) -> None:
        self.sheet, self._axis, self._options = sheet, axis, options
        self.columns = {
            column.header: column for column in sheet.columns if column.header not in axis.headers
        }

    @cached_property
    def candidates(self) -> list[Column]:
        """The columns that may be meant when none is named."""
        if self.sheet.origins is not None:
            return [self.sheet.columns[-1]]
        if len(self.columns) == 1 and not self.sheet.columns[0].is_unnamed:
            return list(self.columns.values())
        filters = [find_header(list(self.columns), name, self.sheet.name) for name, _ in self._options.where]
        return [
            column
            for header, column in self.columns.items()
            if header not in filters and not is_identifier(self.sheet, column)
        ]

    def numeric_headers(self) -> list[str]:
        is_folded = self.sheet.origins is not None
        return [one.header for one in self.candidates if is_folded or holds_numbers(one, self._options)]

    @cached_property
    def _timeline(self) -> Timeline:
        sheet = fill_dates_down(self.sheet, self._axis)
        for name, values in self._options.wanted.items():
            sheet = sheet.take(np.flatnonzero(sum(_rows_with(sheet, name, value) for value in values)))
        return read_timeline(sheet, self._axis, self._options)

    def series(self, header: str) -> Series:
        sheet = self._timeline.sheet
        if header in self._timeline.faults:
            raise InputError(self._timeline.faults[header])
        column = sheet.column(header)
        values = read_numbers(sheet, column, self._options)
        series = build_series(self._timeline, column, values)
        unit = stated_unit(sheet, column)
        return series if unit is None else replace(series, unit=unit.text, currency=unit.currency)


class Table:
    """The columns of a file or DataFrame, each of which can be read as a series."""

    def __init__(self, name: str, parts: list[_Part], has_other_sheets: bool) -> None:
        self.name = name
        self.columns = tuple(dict.fromkeys(header for part in parts for header in part.columns))
        """The column headers, excluding those of the time columns."""
        self._parts, self._has_other_sheets = parts, has_other_sheets

    def find(self, name: str) -> str | None:
        """Return the header that equals `name`, ignoring case, punctuation and a bracketed unit, or None."""
        return find_header(self.columns, name, self.name)

    def texts(self, name: str) -> set[str]:
        """Return the distinct cells of a column, and none if there is no such column."""
        header = self.find(name)
        columns = (column for part in self._parts for column in part.sheet.columns if column.header == header)
        return {cell for column in columns for cell in distinct(column.text)[0]}

    def series(self, column: str | None = None) -> Series:
        """Read a column as a series, without unit conversion. The default is the only numeric column."""
        header = self._header(column)
        parts = [part for part in self._parts if header in part.columns]
        pieces = [part.series(header) for part in parts]
        titles = [part.sheet.title for part in parts]
        series = pieces[0] if len(pieces) == 1 else self._joined(pieces, titles, header)
        notes = list(series.notes)
        if self._has_other_sheets:
            notes.append(f"read the {'sheets' if len(parts) > 1 else 'sheet'} {listed(titles)}")
        if column is not None and self.find(column) is None:
            notes.append(f"{column!r} was taken to mean the column {quoted(header)}")
        return replace(series, notes=tuple(notes))

    def _header(self, name: str | None) -> str:
        if name is not None and (found := self.find(name)) is not None:
            return found
        numeric = list(dict.fromkeys(header for part in self._parts for header in part.numeric_headers()))
        columns = {column.header: column for part in self._parts for column in part.candidates}
        if name is None:
            if len(choices := numeric or list(columns)) == 1:
                return choices[0]
            if not numeric:
                raise InputError(f"{self.name} has no column of numbers with a value")
            example = max(numeric, key=lambda header: len(columns[header].text.unique()))
            with suppress(InputError):  # The header's stem may fit other columns too.
                example = stem(example) if self.find(stem(example)) == example else example
            choice = setting("column", example)
            raise InputError(f"{self.name} has the columns {listed(numeric, 40)}; choose one, as in {choice}")
        for column in columns.values():
            if name == f"column {column.number}":
                return column.header
        if len(numeric) == 1 and words(name) and set(words(name)) <= set(words(numeric[0])):
            return numeric[0]
        if all(part.sheet.origins is not None for part in self._parts):
            raise InputError(
                f"{self.name} has its times across the columns; leave out column, and choose rows with where"
            )
        return match_header(self.columns, name, self.name)

    def _joined(self, pieces: list[Series], titles: list[str], header: str) -> Series:
        """Join sheets that follow each other in time, such as one for each month, into one series."""
        starts = np.sort(np.concatenate([piece.starts for piece in pieces]))
        ends = np.sort(np.concatenate([piece.ends for piece in pieces]))
        if (ends[:-1] > starts[1:]).any() or len({piece.unit for piece in pieces}) > 1:
            cause = f"{self.name} has the column {quoted(header)}"
            if len(set(titles)) == 1:
                raise InputError(f"{cause} in several tables that do not fit together; keep one of them")
            choice = setting("sheet", titles[0])
            raise InputError(f"{cause} on the sheets {listed(titles)}; choose one, as in {choice}")
        year = starts[-1].item().year
        zone = min((piece.zone for piece in pieces), key=lambda zone: standard_offset_minutes(zone, year))
        whole = joined([replace(piece, zone=zone) for piece in pieces], FileOptions())
        return replace(whole, name=f"{self.name}, column {quoted(header)}")


def read_table(source: Source, options: FileOptions | None = None) -> Table:
    """Read a CSV, Excel or Parquet file, or a DataFrame, and detect its table and time columns."""
    options = options or FileOptions()
    sheets = open_sheets(source, options)
    parts, tables, errors = [], [], []
    for sheet in sheets:
        try:
            for table in map(unfold, find_tables(sheet)):
                tables.append(table)
                axis = find_axis(table, options)
                if axis is None and (day := stated_day(table.preamble)):
                    dates = Column("date above the table", text_of([day] * len(table.rows)))
                    table = replace(table, columns=(dates, *table.columns))
                    axis = find_axis(table, options)
                    axis = axis if axis and len(axis.parts) > 1 else None
                if axis is not None:
                    parts.append(_Part(table, axis, options))
        except InputError as error:
            errors.append(error)
    # Of several sheets, only some need have the time columns that the user names.
    if errors and not (parts and options.time_columns):
        raise errors[0]
    if parts:
        return Table(name_of(source), parts, has_other_sheets=len(sheets) > 1)
    if tables:
        raise InputError(f"{name_of(source)} has no column of dates{_why_undated(tables)}")
    raise InputError(f"{name_of(source)} has no row with a date and a number in its first {HEAD_ROWS} rows")


def _why_undated(tables: list[Sheet]) -> str:
    columns = [column for table in tables for column in table.columns]
    if all(column.is_unnamed for column in columns):
        return " and no header; add a first row that names the columns, such as day,month,year,hour,load"
    among = f" among {listed([column.header for column in columns])}"
    if any(re.search(DATE_IN_WORDS, table.preamble) for table in tables):
        return f"{among}, and a date above the table counts only as a cell of its own; add a column of dates"
    return among


def read_series(spec: SeriesFile, quantity: Quantity, default_unit: str | None = None) -> Series:
    """Read one series at the file's own interval, and convert it to the standard unit of `quantity`."""
    columns = spec.column if isinstance(spec.column, tuple) else [spec.column] * len(spec.paths)
    parts = [read_table(path, spec).series(column) for path, column in zip(spec.paths, columns, strict=True)]
    if spec.running_total:
        unit = parse_unit(spec.unit or parts[0].unit or default_unit or "")
        if quantity != "plain" and unit and not unit.is_sum:
            raise InputError(f'{parts[0].name}: a running total cannot be in {unit.text}; set unit to "kWh"')
        if len({part.unit for part in parts}) == 1:  # One period lies between two files' readings.
            parts = [joined(parts, spec)]
    parts = [per_period(part, spec.running_total) for part in parts]
    return joined([convert(part, quantity, spec.unit, spec.scale, default_unit) for part in parts], spec)


def _rows_with(sheet: Sheet, name: str, wanted: str) -> Flags:
    column = sheet.matching(name)
    cells, codes = distinct(column.text)
    fits = [cell.split() == wanted.split() for cell in cells]
    if not any(fits):
        fits = [_loosely(wanted) in (_loosely(cell), _loosely(without_period(cell))) for cell in cells]
    if not any(fits):
        raise InputError(
            f"{sheet.name}: no row has {wanted!r} in column {quoted(column.header)}; it holds {listed(cells)}"
        )
    return np.array(fits)[codes]


def _loosely(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().casefold().removesuffix(".0")
