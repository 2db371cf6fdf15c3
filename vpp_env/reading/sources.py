"""Opens a file according to its content, regardless of its extension."""

from functools import lru_cache
from os import PathLike
from pathlib import Path

import pandas as pd

from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions
from vpp_env.reading.cells import Sheet
from vpp_env.reading.delimited import read_delimited
from vpp_env.reading.frames import read_frame, read_parquet
from vpp_env.reading.limits import require_within
from vpp_env.reading.weather import as_weather
from vpp_env.reading.workbooks import read_xls, read_xlsx

Source = str | PathLike[str] | pd.DataFrame

_REMEMBERED_BYTES = 20_000_000
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd")


def name_of(source: Source) -> str:
    return "the DataFrame" if isinstance(source, pd.DataFrame) else str(source)


def open_sheets(source: Source, options: FileOptions) -> list[Sheet]:
    name = name_of(source)
    if isinstance(source, pd.DataFrame):
        return [read_frame(source, name)]
    try:
        path = Path(source).expanduser()
        if not path.is_file():
            raise InputError(f"{name} is not a file" if path.exists() else f"{name}: no such file")
        require_within(name, bytes=path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}") from None
    parse = _parse_remembered if len(data) <= _REMEMBERED_BYTES else _parse
    return parse(data, name, options.encoding, options.sheet)


def _parse(data: bytes, name: str, encoding: str | None, sheet: str | None) -> list[Sheet]:
    if not data or data.isspace():
        raise InputError(f"{name} is empty")
    if data.startswith(_PACKED):
        raise InputError(f"{name} is compressed; unpack it first")
    try:
        if data.startswith(b"PK\x03\x04"):
            return read_xlsx(data, name, sheet)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            return read_xls(data, name, sheet)
        if sheet is not None:
            raise InputError(f"{name} is not a workbook, so it has no sheet {sheet!r}")
        if data.startswith(b"PAR1"):
            return [read_parquet(data, name)]
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # The libraries raise whatever their parsers meet in a damaged file.
        raise InputError(f"{name} is damaged or locked with a password: {error}") from error
    return [as_weather(read_delimited(data, name, encoding), data)]


# Several series often come from one file.
_parse_remembered = lru_cache(maxsize=2)(_parse)
