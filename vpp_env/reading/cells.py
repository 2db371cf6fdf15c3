"""The cells of a file, whatever its format."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta, tzinfo
from itertools import zip_longest
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vpp_env.arrays import Floats, Ints
from vpp_env.reading.headers import match_header
from vpp_env.reading.limits import require_within
from vpp_env.reading.text import Text, quoted, text_of

_CHUNK_ROWS = 2_000
_LONGEST_CELL = 1_000
_SERIAL_ONE = datetime(1900, 1, 1)


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    text: Text
    numbers: Floats | None = None
    """The cells that the format stores as numbers, and NaN for the others. They need no decimal mark."""
    zone: tzinfo | None = None
    """The zone that the format stores with the column."""
    number: int | None = None
    """The column's position in the file, counted from 1."""

    @property
    def is_unnamed(self) -> bool:
        return self.header == f"column {self.number}"

    def take(self, indices: Ints) -> "Column":
        numbers = None if self.numbers is None else self.numbers[indices]
        return replace(self, text=self.text.take(indices), numbers=numbers)

    def cell(self, index: int) -> str:
        return str(self.text[int(index)].as_py())


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of equal length, with the names and row numbers that error messages need."""

    name: str
    columns: tuple[Column, ...]
    rows: Ints
    """Each row's number in the file."""
    title: str = ""
    """The name of a workbook's sheet."""
    has_headers: bool = False
    delimiter: str | None = None
    widths: Ints | None = None
    """The number of fields in each row of a text file."""
    preamble: str = ""
    """The text above the header, and later that of the footer."""
    origins: Text | None = None
    """The column that each row came from, where the file has a column for each period or day."""
    notes: tuple[str, ...] = ()

    def take(self, indices: Ints) -> "Sheet":
        return replace(
            self,
            columns=tuple(column.take(indices) for column in self.columns),
            rows=self.rows[indices],
            widths=None if self.widths is None else self.widths[indices],
            origins=None if self.origins is None else self.origins.take(indices),
        )

    def column(self, header: str) -> Column:
        return next(column for column in self.columns if column.header == header)

    def matching(self, name: str) -> Column:
        """Return the column that a user means by this name."""
        return self.column(match_header([column.header for column in self.columns], name, self.name))

    def noting(self, *notes: str) -> "Sheet":
        return replace(self, notes=(*self.notes, *notes))

    def place(self, index: int, column: Column) -> str:
        """Describe a cell's file, row and column for a message."""
        unfolded = self.origins is not None and column.header == self.columns[-1].header
        header = self.origins[int(index)].as_py() if self.origins is not None and unfolded else column.header
        return f"{self.name}, row {self.rows[index]}, column {quoted(header)}"


def collect(name: str, rows: Iterable[tuple[int, Sequence[Any]]], typed: bool) -> Sheet:
    """Gather numbered rows into columns, a chunk at a time, and stop as soon as a limit is passed."""
    chunks: list[tuple[int, list[Column]]] = []
    pending: list[Sequence[Any]] = []
    numbers: list[int] = []
    widths: list[int] = []
    width = size = 0

    def pack() -> None:
        nonlocal size
        require_within(name, rows=len(numbers), cells=len(numbers) * width)
        packed = []
        for cells in zip_longest(*pending, fillvalue=""):
            packed.append(typed_column("", cells) if typed else Column("", text_of(cells)))
            # A workbook stores a repeated text once.
            size += pc.sum(pc.binary_length(packed[-1].text)).as_py()
            require_within(name, "unpacks to", bytes=size)
        chunks.append((len(pending), packed))
        pending.clear()

    for number, cells in rows:
        if len(cells) > width:
            width = len(cells)
            require_within(name, columns=width)
        numbers.append(number)
        widths.append(len(cells))
        pending.append(cells)
        if len(pending) == _CHUNK_ROWS:
            pack()
    pack()

    columns = []
    for index in range(width):
        parts = [
            chunk[index] if index < len(chunk) else typed_column("", [""] * length)
            for length, chunk in chunks
        ]
        text = pc.utf8_trim_whitespace(pa.concat_arrays([part.text for part in parts]))
        stored = (
            np.concatenate([part.numbers for part in parts if part.numbers is not None]) if typed else None
        )
        columns.append(Column("", text, stored))
    fields = None if typed else np.array(widths, dtype=np.int64)
    return Sheet(name, tuple(columns), np.array(numbers, dtype=np.int64), widths=fields)


def typed_column(header: str, cells: Sequence[Any]) -> Column:
    """A column of Python values, as a workbook or a DataFrame holds them."""
    numbers = [cell if type(cell) is not str and _is_number(cell) else np.nan for cell in cells]
    return Column(header, text_of([spell(cell) for cell in cells]), np.array(numbers, dtype=np.float64))


def _is_number(cell: Any) -> bool:
    if isinstance(cell, int):
        return not isinstance(cell, bool) and abs(cell) < 1e300
    return isinstance(cell, float | Real)


def spell(cell: Any) -> str:
    """Convert a stored cell value to text."""
    if isinstance(cell, str):
        return cell[:_LONGEST_CELL].strip()
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    if cell is None:
        return ""
    if isinstance(cell, datetime):
        if cell.tzinfo is not None or cell.year > _SERIAL_ONE.year:
            return str(cell)
        cell = cell - _SERIAL_ONE + timedelta(days=1)  # Excel stores the time 24:00 as its day 1.
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second + cell.microsecond / 1e6)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return str(cell)
