"""Text files: find the delimiter, and split the rows."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from vpp_env.errors import InputError
from vpp_env.file_options import decode
from vpp_env.reading.cells import Sheet, collect
from vpp_env.reading.kinds import DATED, Kind, kind_of
from vpp_env.reading.limits import HEAD_ROWS, require_within

_DELIMITERS = "\t;|,"  # The comma loses a tie, since it also stands within numbers and dates.
_HEAD_CHARACTERS = _LONGEST_LINE = 1_000_000
_NEM12 = re.compile(r'\s*"?(?:100\W+NEM1[23]|200\W[^\r\n]*\s+"?300\W+\d{8}\W)')
_SWALLOWED_ROW = re.compile(r"[\r\n].*\d[-./:]\d.*[,;\t|]")


def read_delimited(data: bytes, name: str, encoding: str | None) -> Sheet:
    require_within(name, rows=max(data.count(b"\n"), data.count(b"\r")))
    text, notes = decode(data, name, encoding)
    text = text.rstrip("\0\x1a")  # Loggers pad their files, and DOS marks the end of one.
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name} is not a CSV, Excel or Parquet file, or has a stray NUL in row {row}")
    if re.match(r"\s*(<[?!a-zA-Z]|\{\s*\"|\[\s*[{\[])", text):
        raise InputError(f"{name} holds HTML, XML or JSON; download or save it as CSV, Excel or Parquet")
    if _NEM12.match(text):
        raise InputError(f"{name} is in the meter format NEM12 or NEM13, which is not read; export a table")
    head = text[:_HEAD_CHARACTERS].splitlines()[:HEAD_ROWS]
    scores = {delimiter: _score(head, delimiter) for delimiter in _DELIMITERS}
    if (bare := [_unquoted(line) for line in head]) != head:
        bare_scores = {delimiter: _score(bare, delimiter) for delimiter in _DELIMITERS}
        if max(bare_scores.values()) > max(scores.values()):
            text, scores = re.sub(r"[^\r\n]+", lambda line: _unquoted(line[0]), text), bare_scores
    delimiter = max(scores, key=scores.__getitem__)
    if not any(scores[delimiter]) and any(_score(head, " ")):
        delimiter = " "
    require_within(name, cells=text.count(delimiter) if delimiter != " " else 0)
    sheet = collect(name, _split(text, delimiter, name), typed=False)
    return replace(sheet, delimiter=delimiter, notes=tuple(notes))


def _unquoted(line: str) -> str:
    """Undo the quotes that a spreadsheet puts around a line which it took for one cell."""
    match = re.fullmatch(r'"([^"]*(?:""[^"]*)*)"[,;\t]*', line)
    return match[1].replace('""', '"') if match else line


def _score(lines: list[str], delimiter: str) -> tuple[int, int, int]:
    """Count the lines that split into a date and a number, a date and anything, and several numbers."""
    complete = dated = numeric = 0
    for line in lines:
        if delimiter in line:
            cells = next(csv.reader([line[:20_000]], delimiter=delimiter, skipinitialspace=True))
            kinds = [kind_of(cell.strip()) for cell in cells]
            has_date = len(kinds) > 1 and not DATED.isdisjoint(kinds)
            complete += has_date and Kind.NUMBER in kinds
            dated += has_date
            numeric += kinds.count(Kind.NUMBER) > 1
    return complete, dated, numeric


def _split(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(_lines(text, name), delimiter=delimiter, skipinitialspace=True)
    row = 1
    try:
        for cells in reader:
            if reader.line_num > row and any(
                _SWALLOWED_ROW.search(cell[:500]) for cell in islice(cells, 100)
            ):
                raise InputError(f"{name}, row {row}: a quotation mark is not closed")
            if cells:
                yield row, cells
            row = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {row}: {error}; is a quotation mark not closed?") from None


def _lines(text: str, name: str) -> Iterator[str]:
    source = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline=None)
    for line in iter(lambda: source.readline(_LONGEST_LINE), ""):
        if len(line) == _LONGEST_LINE:
            raise InputError(f"{name} has a row of more than the limit of {_LONGEST_LINE:,} characters")
        # A quotation mark in a comment opens no field.
        yield line.replace('"', " ") if line[0] == "#" else line
