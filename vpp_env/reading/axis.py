"""Detects the time columns, and how they combine into one timestamp for each row."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions
from vpp_env.reading.cells import Column, Sheet
from vpp_env.reading.headers import find_header, names_only_time, says, words
from vpp_env.reading.hints import setting
from vpp_env.reading.kinds import Kind, commonest_kind, kind_of, sample
from vpp_env.reading.spelling import HOUR_RANGE, whole_number
from vpp_env.reading.stamps import holds_numeric_stamps, spell_stamps
from vpp_env.reading.text import distinct, filled, listed, matches
from vpp_env.reading.units import parse_unit
from vpp_env.reading.wide import NUMBERED
from vpp_env.reading.zones import is_zone, stated_zone

_MIDNIGHT = r"[^:]*|[^:]*[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)(?:Z|[+-][\d:]+)?"


@dataclass(frozen=True)
class Axis:
    """The headers of the time columns, by the part of a stamp that each holds."""

    parts: dict[str, str]
    """Possible keys: stamp, end, date, year, month, day, clock, end clock, hour, minute, period, zone."""
    spare: list[str] = field(default_factory=list)
    """Time columns that are not needed, such as local time beside UTC."""
    local: list[str] = field(default_factory=list)
    """The columns that give the same moments on another clock."""

    @property
    def headers(self) -> list[str]:
        return [*self.parts.values(), *self.spare]


def find_axis(sheet: Sheet, options: FileOptions) -> Axis | None:
    """Return the table's time columns, or None if it has none."""
    headers = [column.header for column in sheet.columns]
    wanted = [sheet.matching(name).header for name in options.time_columns]
    if wanted and sheet.origins is not None:
        wanted.append(headers[-2])
    roles: dict[str, list[Column]] = {}
    everything = []
    for column in sheet.columns[: None if sheet.origins is None else -1]:
        if role := _role(column, is_named=column.header in wanted):
            everything.append(column.header)
            if not wanted or column.header in wanted:
                roles.setdefault(role, []).append(column)
    if not wanted:
        roles = _without_gates(roles)
    if not wanted and roles.keys().isdisjoint({"stamp", "date", "year"}):
        # Numbers under any other header count as stamps only in the first column.
        for column in sheet.columns[:1]:
            if holds_numeric_stamps(sample(column.text)) and (role := _role(column, is_named=True)):
                roles[role] = [column]

    if not wanted and roles.keys().isdisjoint({"stamp", "clock", "hour", "period"}):
        chosen = [find_header(headers, name, sheet.name) for name, _ in options.where]
        for column in sheet.columns[: None if sheet.origins is None else -1]:
            if column.header not in everything and (role := _role_by_cells(column, column.header in chosen)):
                roles.setdefault(role, [column])

    axis = _combine(sheet, roles, options)
    if axis is None:
        if wanted:
            raise InputError(f"{sheet.name}: the time columns {listed(wanted)} hold no dates")
        return None
    return replace(axis, spare=[header for header in everything if header not in axis.parts.values()])


def _without_gates(roles: dict[str, list[Column]]) -> dict[str, list[Column]]:
    """Leave out the times at which bids were due, if other columns give the date of delivery."""
    others = {role: [one for one in some if not says(one.header, "gate")] for role, some in roles.items()}
    others = {role: some for role, some in others.items() if some}
    return roles if others.keys().isdisjoint({"stamp", "date", "year"}) else others


def _role(column: Column, is_named: bool) -> str | None:
    cells, header = sample(column.text), column.header
    kind = commonest_kind(cells)
    if kind is Kind.CLOCK and not says(header, "zone"):
        return "clock"
    if says(header, "zone") and cells and sum(map(is_zone, cells)) > len(cells) / 2:
        return "zone"
    is_time = is_named or (names_only_time(header) and parse_unit(header) is None)
    if kind in (Kind.DATE, Kind.STAMP) or (kind is Kind.NUMBER and is_time and holds_numeric_stamps(cells)):
        return "date" if matches(spell_stamps(column.text[:2000]), _MIDNIGHT).mean() > 0.99 else "stamp"
    if kind is Kind.TEXT and (is_named or says(header, "hour")):
        if all(re.fullmatch(HOUR_RANGE, cell) for cell in cells[:5]):
            return "clock"
        if is_named and counts_periods(column):
            return "period"
    numbers = [cell for cell in cells if kind_of(cell) is Kind.NUMBER]
    if kind is not Kind.NUMBER or not is_time:
        return None
    if not all(re.fullmatch(r"\d{1,4}(?:[.,]0+)?", cell) for cell in numbers):
        is_fraction = all(re.fullmatch(r"0(?:[.,]\d+)?|1(?:[.,]0+)?", cell) for cell in numbers)
        return "clock" if is_fraction and (is_named or says(header, "time")) else None
    roles = ("minute", "hour", "period", "year", "month", "day")
    return next((role for role in roles if says(header, role)), "period")


def _role_by_cells(column: Column, is_filter: bool) -> str | None:
    """Infer from its cells the role of a time-of-day column whose header is not conclusive."""
    cells = [cell for cell in distinct(column.text[:5000])[0] if cell]
    ranges = [re.fullmatch(HOUR_RANGE, cell) for cell in cells]
    hours = {(int(match[1]), int(match[2]) or 24) for match in ranges if match}
    if ranges.count(None) <= 1 and sum(end - start for start, end in hours) == 24:
        return "clock"
    # Under any other header, the numbers 1 to 24 could just as well identify sites.
    is_time = any(says(column.header, meaning) for meaning in ("time", "hour", "period"))
    is_time |= column.is_unnamed
    is_time |= all(NUMBERED.fullmatch(cell.lower()) and not cell.isdigit() for cell in cells)
    return "period" if is_time and not is_filter and counts_periods(column) else None


def counts_periods(column: Column) -> bool:
    """Whether the column's cells count through the hours, or shorter periods, of a day."""
    cells = distinct(column.text)[0]
    numbers = {number for cell in cells[:1000] if (number := whole_number(cell)) is not None}
    count = next(count for count in range(1001) if min(numbers, default=0) + count not in numbers)
    is_count = count > len(cells) / 3 and min(numbers) <= 1 and count >= len(numbers) - 1  # Allow one total.
    return is_count and any(count / per_hour in (23, 24, 25) for per_hour in (1, 2, 4, 12))


def _combine(sheet: Sheet, roles: dict[str, list[Column]], options: FileOptions) -> Axis | None:
    parts = {"zone": roles["zone"][0].header} if "zone" in roles else {}
    within_day = _within_day(sheet, roles)
    stamps, dates = roles.get("stamp", []), roles.get("date", [])
    # One stamp a day is a publication time.
    if dates and within_day and (not stamps or _variety(stamps[0]) <= _variety(dates[0])):
        start_dates = [column for column in dates if not says(column.header, "end")]
        parts["date"] = _only(sheet, start_dates or dates, options).header
        return Axis(parts | within_day)
    stamps = stamps or dates
    if not stamps:
        day = {role: roles[role][0].header for role in ("year", "month", "day") if role in roles}
        return Axis(parts | day | within_day) if len(day) == 3 else None

    ends = [column for column in stamps if says(column.header, "end")]
    starts = [column for column in stamps if column not in ends]
    # An end time in UTC is more reliable than a local timestamp that could be a start or an end.
    is_sure = any(says(column.header, "start") or _is_exact(sheet, column) for column in starts)
    if not starts or (not is_sure and any(_is_exact(sheet, column) for column in ends)):
        starts, ends = stamps, []
    start = _only(sheet, starts, options)
    parts["stamp"] = start.header
    zone = stated_zone(start.header, sheet.preamble)
    ends = [end for end in ends if stated_zone(end.header, sheet.preamble) in (zone, None)]
    if ends and _variety(ends[0]) >= _variety(start) / 2:
        parts["end"] = max(ends, key=lambda end: stated_zone(end.header, sheet.preamble) == zone).header
    others = [
        column.header for column in starts if column is not start and _variety(column) > _variety(start) / 2
    ]
    date_and_clock = [dates[0].header, within_day["clock"]] if dates and "clock" in within_day else []
    return Axis(parts, local=others[:1] or date_and_clock)


def _within_day(sheet: Sheet, roles: dict[str, list[Column]]) -> dict[str, str]:
    if clocks := roles.get("clock"):
        ends = [column.header for column in clocks if says(column.header, "end")]
        starts = [column.header for column in clocks if column.header not in ends]
        if len(starts) > 1 and "stamp" not in roles:
            raise _which(sheet, starts, [column.header for column in roles.get("date", [])[:1]])
        return (
            {"clock": starts[0], "end clock": ends[0]} if starts and ends else {"clock": (starts or ends)[0]}
        )
    if "hour" in roles and "minute" in roles:
        return {"hour": roles["hour"][0].header, "minute": roles["minute"][0].header}
    if "hour" in roles and "period" in roles and _variety(roles["period"][0]) in (2, 4, 6, 12):
        return {"hour": roles["hour"][0].header, "period": roles["period"][0].header}
    finest = max(roles.get("period", []) + roles.get("hour", []), key=_variety, default=None)
    return {} if finest is None else {"hour" if finest in roles.get("hour", []) else "period": finest.header}


def _variety(column: Column) -> int:
    return len(column.text.unique())


def _is_exact(sheet: Sheet, column: Column) -> bool:
    """Whether the column's stamps have offsets, or a zone that leaves no doubt."""
    stated = stated_zone(column.header, sheet.preamble)
    has_offsets = matches(column.text[:2000], r".*:\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d:?\d\d)").mean() > 0.5
    return bool(has_offsets or (stated and stated[1]))


def _only(sheet: Sheet, columns: list[Column], options: FileOptions) -> Column:
    """Choose which of several timestamp columns to use."""
    if len(columns) == 1:
        return columns[0]
    most = max(map(_variety, columns))
    columns = [column for column in columns if _variety(column) > most / 2]  # Not a time of publication.
    if exact := [column for column in columns if _is_exact(sheet, column)]:
        return next((column for column in exact if {"utc", "gmt"} & set(words(column.header))), exact[0])
    local = [column for column in columns if says(column.header, "local")]
    if options.timezone and len(local) == 1:
        return local[0]
    if all(np.array_equal(distinct(c.text)[0], distinct(columns[0].text)[0]) for c in columns[1:]):
        return columns[0]
    raise _which(sheet, [column.header for column in columns], [])


def _which(sheet: Sheet, headers: list[str], dates: list[str]) -> InputError:
    likeliest = min(headers, key=lambda header: says(header, "revision"))
    return InputError(
        f"{sheet.name} has the time columns {listed(headers)}; name those to go by, "
        f"as in {setting('time_columns', [*dates, likeliest])}"
    )


def fill_dates_down(sheet: Sheet, axis: Axis) -> Sheet:
    """Forward-fill dates that are written only once for each day, or in merged cells."""
    within = next((axis.parts[part] for part in ("clock", "hour", "period") if part in axis.parts), None)
    if "date" not in axis.parts or within is None or sheet.origins is not None:
        return sheet
    dates = sheet.column(axis.parts["date"])
    written, position = filled(dates.text), np.arange(len(sheet.rows))
    if written.mean() > 0.5:
        return sheet
    above = np.maximum.accumulate(np.where(written, position, 0))
    full = dates.take(np.where(matches(sheet.column(within).text, r"\d.*"), above, position))
    return replace(sheet, columns=tuple(full if column is dates else column for column in sheet.columns))
