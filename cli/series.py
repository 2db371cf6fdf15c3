"""Print one column of a file as `time,value`: each period's start in UTC, and its value as the file has it.

Periods without a value are left out. What was inferred, merged or missing goes to stderr.
"""

import argparse
import re
import shlex
import sys
import tomllib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from pydantic import ValidationError

from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions, SeriesFile
from vpp_env.reading import Series, read_table
from vpp_env.reading.totals import per_period, refuse_running_total
from vpp_env.reading.units import parse_unit

_CHUNK_ROWS = 50_000
_MOST_GAPS = 5
_NAME = "|".join(["column", "running_total", *FileOptions.model_fields])
_TEXT = r'"(?:[^"\\]|\\.)*"'
_TEXTS = rf"(?:{_TEXT}|\[{_TEXT}(?:, {_TEXT})*\])"
_TABLE = rf"\{{ (?:{_TEXT} = {_TEXTS},? )+\}}"
_MENTION = re.compile(
    rf"\b(?P<setting>(?:{_NAME}) = (?:true|false|{_TEXTS}|{_TABLE}))"
    rf"|(?:(?<=\bset )|(?<=\bwith )|(?<=\bleave out ))(?P<name>{_NAME})\b"
    rf"|(?<!\w)(?:'(?:[^'\\]|\\.)*'|{_TEXT})"  # Headers and cells are quoted, and stay as they are.
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_list = partial(add, action="append", default=[])
    add("file", metavar="FILE", help="a CSV, Excel, Parquet or weather file")
    add("--column", metavar="NAME", help="the column's header, or its first words")
    add_list(
        "--where",
        metavar="COLUMN=VALUE",
        type=_pair,
        help="keep these rows; may be repeated, and several values of one column are summed",
    )
    add(
        "--timezone",
        metavar="ZONE",
        help="the zone of stamps that state none, such as Europe/Berlin or UTC+10",
    )
    add("--stamps", choices=["start", "end"], help="which end of its period a stamp marks")
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add_list("--time-columns", metavar="NAME", help="a column of the stamps; may be repeated")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="how to read a date such as 01/02/2024")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add_list("--missing-values", metavar="TEXT", help="a further word or code for no value; may be repeated")
    add("--encoding", metavar="NAME", help="the text encoding, such as gbk or cp1252")
    add("--duplicates", choices=["first", "last", "mean"], help="what to keep of rows that disagree")
    add("--interval-minutes", metavar="N", type=int, help="the length of a row's period")
    add(
        "--running-total",
        action=argparse.BooleanOptionalAction,
        help="take the differences of a meter's running total",
    )


def run(arguments: argparse.Namespace) -> None:
    try:
        names = ["file", "running_total", *FileOptions.model_fields]
        options = SeriesFile(**{name: getattr(arguments, name) for name in names})
    except ValidationError as error:
        problem = error.errors()[0]
        reason = problem["msg"].removeprefix("Value error, ")
        raise InputError(f"{_flag(str(problem['loc'][0]))}: {reason}") from None
    try:
        series = read_table(arguments.file, options).series(arguments.column)
        series = per_period(series, options.running_total)
        if (unit := parse_unit(series.unit or "")) and unit.is_sum and unit.quantity != "capacity price":
            refuse_running_total(series, unit.factor)
    except InputError as error:
        raise InputError(_with_flags(str(error))) from None
    if np.isnan(series.values).all():
        raise InputError(f"{series.name} has no values")
    for note in (_summary(series), *map(_with_flags, series.notes), *_gaps(series)):
        print(f"vpp: {note}", file=sys.stderr)
    _print_rows(series)


def _pair(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals or not column:
        raise argparse.ArgumentTypeError(f"expected COLUMN=VALUE, got {text!r}")
    return column, value


def _flag(setting: str) -> str:
    return "--" + setting.replace("_", "-")


def _with_flags(message: str) -> str:
    """Rewrite the settings in a message from the file reader as this command's flags."""

    def rewritten(match: re.Match[str]) -> str:
        if match["setting"]:
            [(name, value)] = tomllib.loads(match["setting"]).items()
            return shlex.join(_arguments(name, value))
        return _flag(match["name"]) if match["name"] else match[0]

    return _MENTION.sub(rewritten, message)


def _arguments(name: str, value: Any) -> list[str]:
    if isinstance(value, bool):
        return [_flag(name if value else f"no_{name}")]
    if name == "where":  # The first = ends the header, which is also found without its punctuation.
        pairs = FileOptions(where=value).where
        value = [f"{column.replace('=', ' ')}={wanted}" for column, wanted in pairs]
    words: list[str] = []
    for text in value if isinstance(value, list) else [value]:
        # On its own, a value that begins with a dash would be taken for a flag.
        words += [f"{_flag(name)}={text}"] if text.startswith("-") else [_flag(name), text]
    return words


def _utc(moment: np.datetime64) -> str:
    return f"{moment}Z"


def _summary(series: Series) -> str:
    unit = f" in {series.unit}" if series.unit else ""
    count = np.isfinite(series.values).sum()
    return (
        f"{series.name}: {count:,} values{unit}, every {series.interval_minutes:g} minutes "
        f"from {_utc(series.starts[0])} to {_utc(series.ends[-1])}"
    )


def _gaps(series: Series) -> Iterator[str]:
    known = np.isfinite(series.values)
    begins = np.append(series.starts[0], series.ends[known])
    ends = np.append(series.starts[known], series.ends[-1])
    gaps = np.flatnonzero(ends > begins)
    for gap in gaps[:_MOST_GAPS]:
        yield f"gap: no values from {_utc(begins[gap])} to {_utc(ends[gap])}"
    if len(gaps) > _MOST_GAPS:
        hours = (ends - begins).sum() / np.timedelta64(1, "h")
        yield f"{len(gaps):,} gaps in all, of {hours:,g} hours together"


def _print_rows(series: Series) -> None:
    known = np.isfinite(series.values)
    starts, values = series.starts[known], series.values[known] + 0.0  # Adding zero turns -0 into 0.
    print("time,value")
    for first in range(0, len(values), _CHUNK_ROWS):
        chunk = slice(first, first + _CHUNK_ROWS)
        rows = zip(np.datetime_as_string(starts[chunk]).tolist(), values[chunk].tolist(), strict=True)
        sys.stdout.write("".join(f"{start}Z,{str(value).removesuffix('.0')}\n" for start, value in rows))
    sys.stdout.flush()
