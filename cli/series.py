"""Print one column of a file as `time,value`: each period's start in UTC, and its value as the file has it.

Periods without a value are left out. What was inferred, merged or missing goes to stderr.
"""

import argparse
import json
import re
import shlex
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from pydantic import ValidationError

from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions, SeriesFile
from vpp_env.reading import Series, read_table
from vpp_env.reading.totals import per_period, refuse_running_total
from vpp_env.reading.units import parse_unit

_CHUNK_ROWS = 50_000
_MOST_GAPS = 5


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
        if (unit := parse_unit(series.unit or "")) and unit.is_sum:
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
    """Rewrite the settings keys in a message from the file reader as this command's flags."""
    names = "|".join(["column", "running_total", *FileOptions.model_fields])
    message = message.replace("running_total = true", "--running-total")
    message = message.replace("running_total = false", "--no-running-total")
    message = re.sub(r'where = \{ "(.*)" = (".*"|\[".*"\]) \}', _where_flags, message)
    message = re.sub(
        r'time_columns = (\[".*"\])',
        lambda m: " ".join(f"--time-columns {shlex.quote(name)}" for name in json.loads(m[1])),
        message,
    )
    message = re.sub(rf'\b({names}) = "([^"]*)"', lambda m: f"{_flag(m[1])} {shlex.quote(m[2])}", message)
    return re.sub(rf"\b(set|with|leave out) ({names})\b", lambda m: f"{m[1]} {_flag(m[2])}", message)


def _where_flags(setting: re.Match[str]) -> str:
    pairs = FileOptions.model_validate({"where": {setting[1]: json.loads(setting[2])}}).where
    return " ".join(f"--where {shlex.quote(f'{column}={value}')}" for column, value in pairs)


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
