"""Weather formats whose columns have no header. pvlib knows them."""

import io
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from vpp_env.errors import InputError
from vpp_env.reading.cells import Sheet
from vpp_env.reading.frames import read_frame

_SIGNATURES = {
    "EPW": rb"(?:\xef\xbb\xbf)?LOCATION,.*\s+DESIGN CONDITIONS,",
    "TMY2": rb" \d{5} .* [NS] [ \d]{5} [EW] .*\s+\d{8}",
}
_HEADER_ROWS = {"EPW": 8, "TMY2": 1}
_UNITS = {  # By pvlib's names, with the format's code for no value.
    **dict.fromkeys(["ghi", "dni", "dhi", "GHI", "DNI", "DHI"], ("Wh/m2", 9999)),
    "wind_speed": ("m/s", 999),
    "Wspd": ("0.1 m/s", 999),
}


def weather_format(data: bytes) -> str | None:
    return next((name for name, signature in _SIGNATURES.items() if re.match(signature, data[:2000])), None)


def read_weather(data: bytes, name: str, kind: str) -> Sheet:
    try:
        from pvlib import iotools
    except ImportError:
        raise InputError(
            f"{name} is in the {kind} format, which needs the extra `weather`: pip install pvlib"
        ) from None
    try:
        if kind == "EPW":  # Given a name that begins with http, pvlib would download it.
            frame = iotools.read_epw(io.StringIO(data.decode("latin-1"), newline=None))[0]
        else:
            frame = iotools.read_tmy2(Path(name).expanduser())[0]
    except Exception as error:  # pvlib raises whatever its parser meets.
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name} is in the {kind} format, but pvlib cannot read it: {cause}") from error
    for column, (unit, code) in _UNITS.items():
        if column in frame:
            frame[column] = frame[column].mask(frame[column] == code)
            frame = frame.rename(columns={column: f"{column} [{unit}]"})
    # pvlib's index holds each hour's start. The other columns keep their numbers from the file.
    frame = frame.assign(start=frame.index, end=frame.index + pd.Timedelta(hours=1)).reset_index(drop=True)
    sheet = read_frame(frame, name)
    columns = tuple(
        replace(column, number=number)
        for number, column in enumerate(sheet.columns, start=1)
        if column.header not in ("year", "month", "day", "hour", "minute")
    )
    return replace(sheet, columns=columns, rows=sheet.rows + _HEADER_ROWS[kind])
