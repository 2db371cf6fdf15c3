"""How to read one of the user's files. Whatever is left unset is taken from what the file states."""

import re
from collections.abc import Mapping
from datetime import UTC, timedelta, timezone, tzinfo
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

import chardet
from pydantic import AfterValidator, Field, field_serializer, field_validator, model_validator

from vpp_env.errors import InputError
from vpp_env.section import Count, Number, Section

_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])\s*(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)
_WIDEST_OFFSET = timedelta(hours=14)
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp1251")  # With Big5 or cp1250, Western files are misread.


def decode(data: bytes, name: str, encoding: str | None) -> tuple[str, list[str]]:
    """Return the text, and a note if a code page was guessed. A byte that does not fit becomes U+FFFD."""
    notes = []
    if encoding is None:
        known = ("ascii", *_UNICODE, *_CODE_PAGES)
        found = chardet.detect(data, include_encodings=known, max_bytes=len(data) + 1, compat_names=False)
        encoding = found["encoding"] or "utf-8"
        if encoding in _CODE_PAGES:
            notes = [f"the text is not UTF-8 and was read as {encoding}; if names look wrong, set encoding"]
    try:
        text = data.decode(encoding, errors="replace")
    except (LookupError, UnicodeError):
        raise InputError(f"{name}: unknown encoding {encoding!r}; try utf-8, gbk or cp1252") from None
    return text.replace("\ufeff", ""), notes  # Concatenated files have a byte order mark at each join.


def parse_zone(name: str) -> tzinfo:
    """Parse an IANA time zone name such as Europe/Berlin, or a fixed offset such as UTC+10 or +10:00."""
    text = name.strip().replace("−", "-")
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        if offset <= _WIDEST_OFFSET:
            return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in sorted(available_timezones())}
    wanted = text.lower().replace(" ", "_")
    if wanted in known:
        return ZoneInfo(known[wanted])
    nearest = [key for key in known if key.endswith(f"/{wanted}")] or get_close_matches(wanted, known, n=1)
    hint = f"did you mean {known[nearest[0]]!r}?" if nearest else "write it like Europe/Berlin or UTC+10"
    raise InputError(f"unknown time zone {name!r}; {hint}")


def _check_zone(name: str) -> str:
    parse_zone(name)
    return name


ZoneName = Annotated[str, AfterValidator(_check_zone)]


class FileOptions(Section):
    """What a file may leave open about its rows, stamps and numbers."""

    where: tuple[tuple[str, str], ...] = ()
    """Keep only the rows with these values, such as { PriceArea = "DK1" }. A list's rows are summed."""
    timezone: ZoneName | None = None
    """The zone of stamps that state none, such as "Europe/Berlin" or "UTC+10"."""
    stamps: Literal["start", "end"] | None = None
    """Whether a stamp marks its period's "start" or "end"."""
    sheet: str | None = None
    """The name of the workbook's sheet."""
    time_columns: tuple[str, ...] = ()
    """The column that holds the stamps, or the columns that they are split over."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read a date such as 01/02/2024: "dmy", "mdy" or "ymd"."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, "." or ",". The other one is then a thousands mark."""
    missing_values: tuple[str, ...] = ()
    """Further words or codes that mean no value, such as ["error", -999]."""
    encoding: str | None = None
    """The text encoding, such as "gbk" or "cp1252"."""
    duplicates: Literal["first", "last", "mean"] | None = None
    """What to keep of rows that give one period different values: "first", "last" or "mean"."""
    interval_minutes: Annotated[Count, Field(ge=1, le=1440)] | None = None
    """The length of a row's period, at most 1,440."""

    @field_validator("where", mode="before")
    @classmethod
    def _pairs_from_table(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError('expected a table such as { PriceArea = "DK1" }')
        if isinstance(value, Mapping):
            lists = {column: one if isinstance(one, list | tuple) else [one] for column, one in value.items()}
            if empty := [column for column, wanted in lists.items() if not wanted]:
                raise ValueError(f"the list of values for {empty[0]!r} is empty")
            return tuple((str(column), str(one)) for column, wanted in lists.items() for one in wanted)
        return value

    @field_serializer("where")
    def _table_from_pairs(self, _: object) -> dict[str, str | list[str]]:
        return {column: values if len(values) > 1 else values[0] for column, values in self.wanted.items()}

    @property
    def wanted(self) -> dict[str, list[str]]:
        """The values that `where` chooses in each column."""
        return {column: [one for name, one in self.where if name == column] for column, _ in self.where}

    @field_validator("time_columns", mode="before")
    @classmethod
    def _accept_one_name(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value

    @field_validator("missing_values", mode="before")
    @classmethod
    def _accept_numbers(cls, value: Any) -> Any:
        values = value if isinstance(value, list | tuple) else [value]
        return tuple(str(one) if type(one) in (int, float) else one for one in values)


class SeriesFile(FileOptions):
    """One series in a CSV, Excel or Parquet file."""

    file: str | tuple[str, ...]
    """The file's path, or a list of files that are joined in time."""
    column: str | tuple[str, ...] | None = None
    """The column's header, or enough of it to tell it from the others; or a list with one for each file."""
    unit: str | None = None
    """The values' unit, such as "kW", "MWh" in each period, "EUR/MWh", "km/h" or "J/cm2"."""
    scale: Number = 1.0
    """A factor on the values, for a plant's size or an exchange rate."""
    running_total: bool | None = None
    """Whether the values are a meter's running total, whose differences are then taken."""

    @field_validator("file", "column", mode="before")
    @classmethod
    def _check_texts(cls, value: Any) -> Any:
        texts = value if isinstance(value, list | tuple) else [value]
        if value is not None and not (texts and all(isinstance(text, str) for text in texts)):
            raise ValueError(f"expected some text in quotes, or a list of texts, got {value!r}")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.column, tuple) and len(self.column) != len(self.paths):
            raise ValueError("a list as column needs one header for each file; to sum columns, list tables")
        return self

    @property
    def paths(self) -> tuple[str, ...]:
        return (self.file,) if isinstance(self.file, str) else self.file
