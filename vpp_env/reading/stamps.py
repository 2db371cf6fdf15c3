"""Splits a column of timestamps into dates, times of day and zones."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vpp_env.arrays import Floats
from vpp_env.reading.series import DAY, HOUR, MINUTE
from vpp_env.reading.spelling import AROUND_CLOCK, AROUND_DASH, RESPELLINGS, midnight_of, seconds_of
from vpp_env.reading.text import (
    Text,
    choose,
    extract,
    filled,
    map_numbers,
    matches,
    normalised,
    substitute,
    to_floats,
)

_SERIAL = r"[2-6]\d{4}(?:[.,]\d+)?"  # Excel's days since 1900, from 1954 to 2091.
_UNIX = r"1[0-8]\d{8}(?:000)?(?:\.0+)?"  # Seconds or milliseconds since 1970; 19... and 20... are years.
_DIGITS = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d(?:\d\d){0,3}"
_SERIAL_OF_1970 = 25569
_USUAL = r"[\d./-]{6,10}[ T]\d\d?:\d\d(?::\d\d)?(?:Z|\+\d\d:\d\d)?"


@dataclass(frozen=True, eq=False)
class Written:
    """Timestamps as the file writes them, split into date, time of day and zone."""

    days: Text
    seconds: Floats
    """The seconds since midnight, or NaN if the time of day is unreadable."""
    zones: Text

    def wall(self, order: str) -> Floats:
        """Return the local times in seconds since 1970, with NaN where they are unreadable."""
        return map_numbers(self.days, lambda day: midnight_of(day, order)) + self.seconds


def holds_numeric_stamps(cells: list[str]) -> bool:
    return sum(bool(re.fullmatch(f"{_SERIAL}|{_UNIX}|{_DIGITS}", cell)) for cell in cells) > len(cells) / 2


def spell_stamps(text: Text) -> Text:
    """Rewrite numeric and unusual timestamps in a standard form, with " - " inside a range."""
    if matches(text, _USUAL).all():
        return text
    text = normalised(text)
    is_serial, is_unix = matches(text, _SERIAL), matches(text, _UNIX)
    if is_serial.any() or is_unix.any():
        numbers = np.nan_to_num(to_floats(substitute(text, ",", "."), is_serial | is_unix))
        # Serials are often saved with too few digits to give the second.
        serial = np.round((numbers - _SERIAL_OF_1970) * DAY / MINUTE) * MINUTE
        seconds = np.where(is_serial, serial, np.where(numbers > 1e11, numbers / 1000, numbers))
        spelt = pc.cast(pa.array(seconds.astype(np.int64).astype("datetime64[s]")), pa.string())
        text = choose(is_serial, spelt, choose(is_unix, substitute(spelt, r"(.+)", r"\1Z"), text))
    for pattern, replacement in RESPELLINGS:
        text = substitute(text, pattern, replacement)
    return _space_ranges(text)


def _space_ranges(text: Text) -> Text:
    """Treat 00:00-01:00 as a range if the second time usually follows the first, else as a UTC offset."""
    text = substitute(text, r"(:\d\d) ?- ?(\d+[-./年]\d+[-./月])", r"\1 - \2")
    first, second = extract(
        text, r"(?:^|[ T日])(?P<first>\d\d?:\d\d)(?::00)? ?-\s?(?P<second>\d\d?:\d\d)(?::\d\d)?$"
    )
    apart = (map_numbers(second, seconds_of) - map_numbers(first, seconds_of))[filled(first)] % DAY
    if len(apart) and np.mean((apart > 0) & (apart <= HOUR)) > 0.6:
        return substitute(text, r"(\d:\d\d) ?- ?(\d\d?:\d\d(?::\d\d)?)$", r"\1 - \2")
    return text


def split_stamps(text: Text) -> tuple[Written, Written | None]:
    """Return the parsed timestamps, and their ends if they are ranges. An end may have no date."""
    days, seconds, rest = _around_clock(text)
    zones, ends = extract(rest, AROUND_DASH)
    is_range = filled(ends)
    start = Written(days, seconds, choose(is_range, zones, rest))
    return start, Written(*_around_clock(ends)) if is_range.any() else None


def _around_clock(text: Text) -> tuple[Text, Floats, Text]:
    days, clocks, rest = extract(text, AROUND_CLOCK)
    has_clock = filled(clocks)
    return choose(has_clock, days, text), np.where(has_clock, map_numbers(clocks, seconds_of), 0.0), rest
