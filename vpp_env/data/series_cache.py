"""Keeps the series of large raw files in the cache, so that an hourly command reads each file only once."""

import datetime as dt
import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vpp_env import file_options, reading
from vpp_env.data.cache import cached_array
from vpp_env.errors import InputError
from vpp_env.file_options import SeriesFile, parse_zone
from vpp_env.reading import Quantity, Series, read_series

CACHED_BYTES = range(100_000, 200_000_000)
"""Smaller files are read quickly, and the series of larger ones would fill the cache folder."""
LIBRARIES = ("chardet", "openpyxl", "pandas", "pyarrow", "tzdata", "xlrd")
ARRAYS = ("starts", "ends", "values", "rows")


def cached_series(spec: SeriesFile, quantity: Quantity, default_unit: str | None) -> Series:
    """Return what `read_series` does, from the cache if the same files were read in the same way today."""
    paths = [Path(path).expanduser() for path in spec.paths]
    # The reader names the cause of a fault, and it also serves a time zone that has no name to keep.
    with suppress(OSError, InputError):
        if sum(path.stat().st_size for path in paths if path.is_file()) in CACHED_BYTES:
            # The date bounds the effect of what has no version, such as the system's rules for summer time.
            arguments = repr((spec, quantity, default_unit, dt.date.today())).encode()
            key = [_reader_code(), arguments, *(part for path in paths for part in _content_key(path))]
            return _unpacked(cached_array(key, lambda: _packed(read_series(spec, quantity, default_unit))))
    return read_series(spec, quantity, default_unit)


def _content_key(path: Path) -> Iterator[bytes]:
    # With its time in the key, a file that changes between hashing and reading leaves no wrong entry.
    yield str(path.stat().st_mtime_ns).encode()
    with path.open("rb") as file:
        yield hashlib.file_digest(file, "sha256").digest()


@cache
def _reader_code() -> bytes:
    files = [*sorted(Path(reading.__file__).parent.glob("*.py")), Path(file_options.__file__), Path(__file__)]
    return b"".join([*map(Path.read_bytes, files), repr([*map(version, LIBRARIES)]).encode()])


def _packed(series: Series) -> NDArray[Any]:
    """Return one record that holds the series' arrays, and its other fields as JSON."""
    facts = {field.name: getattr(series, field.name) for field in fields(series)}
    arrays = {name: facts.pop(name) for name in ARRAYS}
    facts["zone"] = series.zone and str(series.zone)
    arrays["facts"] = np.array(json.dumps(facts))
    return np.array((*arrays.values(),), [(name, each.dtype, each.shape) for name, each in arrays.items()])


def _unpacked(record: NDArray[Any]) -> Series:
    facts = json.loads(record["facts"].item())
    facts |= {"zone": facts["zone"] and parse_zone(facts["zone"]), "notes": tuple(facts["notes"])}
    return Series(**facts | {name: record[name].copy() for name in ARRAYS})
