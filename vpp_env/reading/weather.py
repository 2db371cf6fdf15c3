"""Reads the EPW and TMY2 weather formats, whose columns have no header, through pvlib."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from vpp_env.errors import InputError
from vpp_env.reading.cells import Sheet
from vpp_env.reading.frames import read_frame
from vpp_env.reading.text import join, matches, substitute

_TMY2 = rb" \d{5} .* [NS] [ \d]{5} [EW] .*\s+\d{8}"
_EPW_COLUMNS = 35
_UNITS = {  # By pvlib's names, with the format's code for no value.
    **dict.fromkeys(["ghi", "dni", "dhi", "GHI", "DNI", "DHI"], ("Wh/m2", 9999)),
    "wind_speed": ("m/s", 999),
    "Wspd": ("0.1 m/s", 999),
}


def as_weather(sheet: Sheet, data: bytes) -> Sheet:
    """Parse an EPW or TMY2 file, with pvlib's column names. Other sheets are returned unchanged."""
    titles = sheet.columns[0].text[:20].to_pylist() if sheet.columns else []
    is_epw = {"LOCATION", "DATA PERIODS"} <= set(titles) and len(sheet.columns) > 1
    if not is_epw and not re.match(_TMY2, data[:2000]):
        return sheet
    cause = f"{sheet.name} is in the {'EPW' if is_epw else 'TMY2'} format"
    try:
        from pvlib import iotools
    except ImportError:
        raise InputError(f"{cause}, which needs the extra `weather`: pip install pvlib") from None
    try:
        if is_epw:  # pvlib needs the plain form, which a spreadsheet may have changed.
            cells = (
                substitute(substitute(column.text, ",", "."), r"\.0$", "")
                for column in sheet.columns[:_EPW_COLUMNS]
            )
            lines = join(",", *cells)
            hours = np.flatnonzero(matches(lines, r"\d.*"))
            head = [lines[titles.index("LOCATION")].as_py(), *["unread"] * 7]
            frame = iotools.read_epw(io.StringIO("\n".join(head + lines.take(hours).to_pylist())))[0]
        else:
            frame = iotools.read_tmy2(Path(sheet.name).expanduser())[0]
            hours = np.arange(1, len(frame) + 1)
    except Exception as error:  # pvlib raises whatever its parser meets.
        raise InputError(f"{cause}, but pvlib cannot read it: {str(error).split('. ')[0]}") from error
    for column, (unit, code) in _UNITS.items():
        if column in frame:
            frame[column] = frame[column].mask(frame[column] == code)
            frame = frame.rename(columns={column: f"{column} [{unit}]"})
    # pvlib's index holds each hour's start. The other columns keep their numbers from the file.
    frame = frame.assign(start=frame.index, end=frame.index + pd.Timedelta(hours=1)).reset_index(drop=True)
    table = read_frame(frame, sheet.name)
    columns = tuple(
        replace(column, number=number)
        for number, column in enumerate(table.columns, start=1)
        if column.header not in ("year", "month", "day", "hour", "minute")
    )
    return replace(table, columns=columns, rows=sheet.rows[hours])
