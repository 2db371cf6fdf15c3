"""Assembles timestamps that are split over several columns."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from vpp_env.arrays import Flags, Ints
from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions
from vpp_env.reading.axis import Axis
from vpp_env.reading.cells import Sheet
from vpp_env.reading.clock import offsets_at
from vpp_env.reading.headers import says
from vpp_env.reading.remarks import names_ends
from vpp_env.reading.series import DAY, HOUR, MINUTE
from vpp_env.reading.spelling import HOUR_RANGE, whole_number
from vpp_env.reading.stamps import Written, spell_stamps, split_stamps
from vpp_env.reading.text import (
    Text,
    choose,
    filled,
    join,
    map_numbers,
    map_text,
    matches,
    quoted,
    substitute,
    text_of,
)

_PERIOD_MINUTES = (60, 30, 15, 10, 5, 1)


@dataclass(frozen=True, eq=False)
class Assembled:
    start: Written
    end: Written | None = None
    counted_seconds: int | None = None
    """The length of a period, if the file numbers each day's periods. The timestamps then mark starts."""
    notes: tuple[str, ...] = ()


def assemble(sheet: Sheet, axis: Axis, options: FileOptions) -> Assembled:
    by_header = {column.header: column.text for column in sheet.columns}
    text = {part: by_header[header] for part, header in axis.parts.items()}
    if "stamp" in text:
        start, end = split_stamps(spell_stamps(text["stamp"]))
        found = Assembled(start, split_stamps(spell_stamps(text["end"]))[0] if "end" in text else end)
    else:
        if "date" not in text:
            text["date"] = join(
                "-", *(substitute(text[part], r"[.,]0+$", "") for part in ("year", "month", "day"))
            )
        found = _with_times(split_stamps(spell_stamps(text["date"]))[0], text, sheet, axis, options)
    if "zone" in text:
        zones = choose(filled(found.start.zones), found.start.zones, text["zone"])
        found = replace(found, start=replace(found.start, zones=zones))
    return found


def _with_times(
    dates: Written, text: dict[str, Text], sheet: Sheet, axis: Axis, options: FileOptions
) -> Assembled:
    if "clock" in text:
        start, end = _clocks(text["clock"])
        end = _clocks(text["end clock"])[0] if "end clock" in text else end
        return Assembled(
            replace(start, days=dates.days, zones=choose(filled(start.zones), start.zones, dates.zones)), end
        )
    if "minute" in text:
        minutes = map_numbers(text["minute"], whole_number)
        seconds = map_numbers(text["hour"], whole_number) * HOUR + minutes * MINUTE
        seconds = np.where((seconds <= DAY) & (minutes <= 60), seconds, np.nan)
        is_half_past = set(minutes[~np.isnan(minutes)]) == {30}  # As in hourly weather files.
        if is_half_past and options.stamps is None and options.interval_minutes in (None, 60):
            note = 'minute 30 was taken as the middle of its hour; if not, set stamps = "start"'
            return Assembled(replace(dates, seconds=seconds - HOUR / 2), notes=(note,))
        return Assembled(replace(dates, seconds=seconds))
    part = "hour" if "hour" in text else "period"
    if part not in text:
        return Assembled(dates)

    numbers = map_numbers(text[part], whole_number)
    header = axis.parts[part]
    place = f"{sheet.name}, column {quoted(header)}"
    dated = numbers[~np.isnan(numbers) & matches(dates.days, r".*\d.*")]
    lowest, highest = (int(dated.min()), int(dated.max())) if len(dated) else (0, 0)
    if highest in (2300, 2330, 2345, 2355, 2400):  # Times of day without their colon.
        hours, minutes = np.divmod(numbers, 100)
        return Assembled(
            replace(dates, seconds=np.where(minutes < 60, hours * HOUR + minutes * MINUTE, np.nan))
        )
    is_hourly = part == "hour" and not options.interval_minutes
    length = HOUR if is_hourly else _length(highest + (lowest == 0), place, options)
    has_parts = part == "hour" and "period" in text  # Such as quarters, numbered in their own column.
    if lowest == 0:
        is_end = options.stamps == "end" if options.stamps else names_ends([header], sheet.preamble)
        if is_end and length == HOUR and not has_parts:  # The numbers are then times of day.
            return Assembled(replace(dates, seconds=np.where(numbers <= 24, numbers * HOUR, np.nan)))
        first = 0
    elif part == "period" or highest >= DAY // length or says(header, "end") or options.stamps == "end":
        first = 1
    elif options.stamps == "start" or says(header, "start"):
        first = 0
    else:
        raise InputError(f'{place}: hour 1 may begin or end at 01:00; set stamps = "start" or stamps = "end"')
    seconds = (numbers - first) * float(length)
    note = f"{part} {first} is the {length // MINUTE} minutes from midnight"
    if has_parts:
        within = map_numbers(text["period"], whole_number)
        within -= np.fmin.reduce(within)
        length = HOUR // int(np.nan_to_num(within).max() + 1)
        seconds = (numbers - first) * HOUR + within * length
        note = f"hour {first} begins at midnight, and {quoted(axis.parts['period'])} counts its parts"
    return Assembled(
        replace(dates, seconds=np.where(seconds < DAY + HOUR, seconds, np.nan)), None, length, (note,)
    )


def _clocks(text: Text) -> tuple[Written, Written | None]:
    def spelt(cell: str) -> str:
        if re.fullmatch(r"0(?:[.,]\d+)?|1(?:[.,]0+)?", cell):  # Excel's fraction of a day.
            return "{}:{:02}".format(*divmod(round(float(cell.replace(",", ".")) * DAY / MINUTE), 60))
        return re.sub(f"^{HOUR_RANGE}$", r"\1:00 - \2:00", cell)

    start, end = split_stamps(spell_stamps(map_text(text, spelt)))
    is_clock = filled(text) & ~filled(substitute(start.days, " ", ""))
    return replace(start, seconds=np.where(is_clock, start.seconds, np.nan)), end


def _length(periods: int, place: str, options: FileOptions) -> int:
    if options.interval_minutes:
        return options.interval_minutes * MINUTE
    for minutes in _PERIOD_MINUTES:
        if periods * minutes * MINUTE in (DAY - HOUR, DAY, DAY + HOUR):
            return minutes * MINUTE
    raise InputError(f"{place}: {periods} periods do not make up a day; set interval_minutes")


def counted_zones(start: Written, wall: Ints, has_value: Flags, length: int, zone: tzinfo) -> Text:
    """Return each row's zone, allowing for clock-change days that count 23 or 25 hours from midnight."""
    midnight = (wall - start.seconds).astype(np.int64)
    before = offsets_at(midnight, zone)[0]
    day_length = DAY + before - offsets_at(midnight + DAY, zone)[0]
    reached = pd.Series(np.where(has_value, start.seconds + length, 0)).groupby(midnight).transform("max")
    counts_through = (day_length != DAY) & (reached.to_numpy() == day_length)
    offsets, codes = np.unique(before, return_inverse=True)
    names = text_of([str(timezone(timedelta(seconds=int(offset)))) for offset in offsets])
    return choose(counts_through, names.take(codes), start.zones)


def with_lettered_hour(sheet: Sheet, axis: Axis, wall: Ints, zone: tzinfo) -> Ints:
    """Move an extra hour that is named after the one before it, as in 1, 2, 2A, 3, to the repeated hour."""
    labels = sheet.column(axis.parts.get("hour") or axis.parts["period"]).text
    is_lettered = matches(labels, r".*\d[abx*]")
    if not is_lettered.any():
        return wall
    letters = np.where(is_lettered, map_numbers(labels, lambda label: ord(label.lower()[-1:] or " ")), 0)
    is_extra = is_lettered & (letters == pd.Series(letters).groupby(wall).transform("max").to_numpy())
    precedes_repeat = np.greater(*offsets_at(wall + HOUR, zone))
    return np.where(is_extra & precedes_repeat, wall + HOUR, wall)
