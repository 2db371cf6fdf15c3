"""Read a table's stamps: the order of day and month, the rows that are not data, and the zone."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from vpp_env.arrays import Flags, Floats, Ints
from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions, parse_zone
from vpp_env.reading.assembly import Assembled, assemble
from vpp_env.reading.axis import Axis
from vpp_env.reading.cells import Column, Sheet
from vpp_env.reading.clock import explained_repeats
from vpp_env.reading.headers import says
from vpp_env.reading.limits import HEAD_ROWS, require_within
from vpp_env.reading.remarks import names_ends
from vpp_env.reading.series import DAY, HOUR
from vpp_env.reading.spelling import possible_orders
from vpp_env.reading.stamps import spell_stamps, split_stamps
from vpp_env.reading.text import counted, distinct, filled, join, listed, map_numbers, matches, quoted
from vpp_env.reading.zones import is_zone, standard_offset_minutes, stated_zone, zone_in_cell, zone_remark

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True, eq=False)
class Timeline:
    """The data rows with their timestamps, not yet converted to UTC."""

    sheet: Sheet
    axis: Axis
    options: FileOptions
    column: Column
    """The time column that messages point at."""
    stamps: Assembled
    wall: Ints
    lengths: Floats | None
    """Each period's length, where the file gives starts and ends."""
    clock_zone: tzinfo | None
    """The zone assumed for timestamps that state none."""
    day_zone: tzinfo | None
    names_ends: bool
    """Whether a header or a remark says that stamps mark ends."""
    local_wall: Ints | None
    """The times in a local-time column that accompanies a UTC column."""
    faults: dict[str, str]
    """The error for each column that has a value in a row without a readable stamp."""

    @property
    def is_zone_stated(self) -> bool:
        """Whether the file settles the zone, so that `timezone` cannot change it."""
        stated = stated_zone(self.column.header, self.sheet.preamble)
        return bool(filled(self.stamps.start.zones).any() or (stated and stated[1]))

    @property
    def registers(self) -> Ints:
        """Each row's number among the several values that `where` chooses."""
        labels = [self.sheet.matching(name).text for name, some in self.options.wanted.items() if some[1:]]
        if not labels:
            return np.zeros_like(self.wall)
        cells, codes = distinct(join("|", *labels))
        return np.unique([" ".join(cell.casefold().split()) for cell in cells], return_inverse=True)[1][codes]


def read_timeline(table: Sheet, axis: Axis, options: FileOptions) -> Timeline:
    sheet = table
    headers = [header for part, header in axis.parts.items() if part != "zone"]
    if axis.spare and not options.time_columns:
        sheet = sheet.noting(f"times come from {listed(headers)}, not from {listed(axis.spare)}")
    stamps = assemble(sheet, axis, options)
    order, sheet = _date_order(sheet, stamps, headers[0], _clock_zone(sheet, headers, options)[0], options)
    faults: dict[str, str] = {}
    unreadable = np.isnan(stamps.start.wall(order)) | (map_numbers(stamps.start.zones, is_zone) == 0)
    if unreadable.any():
        sheet, faults = _without_remarks(sheet, axis, unreadable, np.isnan(stamps.start.seconds))
        stamps = assemble(sheet, axis, options)
    zone, sheet = _clock_zone(sheet, headers, options)  # The remarks now include the footer.
    wall = stamps.start.wall(order).astype(np.int64)
    require_within(sheet.name, "spans", years=np.ptp(wall) / (365.25 * DAY))
    column, lengths = sheet.column(headers[0]), _lengths(stamps, order)
    if zone is UTC and lengths is not None and _is_local_end(axis, wall, lengths):
        parts = {part: header for part, header in axis.parts.items() if part != "end"}
        axis = Axis(parts, [*axis.spare, axis.parts["end"]], [axis.parts["end"]])
        return read_timeline(table, axis, options)
    local_zone, local_wall = _local_clock(sheet, axis, stamps, order, zone)
    day_zone = parse_zone(options.timezone) if options.timezone else column.zone
    name = next((axis.parts[part] for part in ("stamp", "clock", "hour", "period") if part in axis.parts), "")
    return Timeline(
        sheet.noting(*stamps.notes),
        axis,
        options,
        column,
        stamps,
        wall,
        lengths,
        zone,
        day_zone or local_zone or zone,
        names_ends([name, *axis.local], sheet.preamble),
        local_wall,
        faults,
    )


def _is_local_end(axis: Axis, wall: Ints, lengths: Floats) -> bool:
    """Whether the column of ends is the same moment as the stamp, on another clock."""
    if "end" not in axis.parts or says(axis.parts["stamp"], "start") or len(wall) < 2:
        return False
    step = np.diff(np.unique(wall), append=wall.max() + DAY).min()
    return says(axis.parts["end"], "local") or not 0 < np.median(lengths) <= step


def _clock_zone(sheet: Sheet, headers: list[str], options: FileOptions) -> tuple[tzinfo | None, Sheet]:
    given = parse_zone(options.timezone) if options.timezone else None
    stated = next(filter(None, (stated_zone(header, sheet.preamble) for header in headers)), None)
    if stated is None:
        if remark := zone_remark(sheet.preamble):
            sheet = sheet.noting(f"no single zone is known from the remark {quoted(remark)}")
        return given, sheet
    if given is not None and not stated[1]:
        if len({standard_offset_minutes(zone, 2025) for zone in (given, stated[0])}) > 1:
            sheet = sheet.noting(f"the file names {stated[0]}, but the stamps were read in {given} as set")
        return given, sheet
    rest = f"; {given} only sets where days begin" if given not in (None, stated[0]) else ""
    return stated[0], sheet.noting(
        f"the stamps of {quoted(headers[0])} are in {stated[0]}, as the file states{rest}"
    )


def _local_clock(
    sheet: Sheet, axis: Axis, stamps: Assembled, order: str, zone: tzinfo | None
) -> tuple[tzinfo | None, Ints | None]:
    """Return the zone and the times of a local-time column that accompanies a UTC column."""
    zones = {zone_in_cell(cell) or zone for cell in distinct(stamps.start.zones)[0]}
    if not axis.local or zones != {UTC}:
        return None, None
    stated = stated_zone(axis.local[-1], sheet.preamble)
    text = join(" ", *(sheet.column(name).text for name in axis.local))
    local = split_stamps(spell_stamps(text))[0].wall(order)
    ahead = local - stamps.start.wall(order)
    if not (np.ptp(ahead) <= HOUR and np.abs(ahead).max() <= 14 * HOUR and (ahead % 900 == 0).all()):
        return stated[0] if stated else None, None
    return stated[0] if stated else timezone(timedelta(seconds=ahead.min())), local.astype(np.int64)


def _lengths(stamps: Assembled, order: str) -> Floats | None:
    start, end = stamps.start, stamps.end
    if end is None:
        return None
    shift = np.nan_to_num(map_numbers(end.zones, _offset_s) - map_numbers(start.zones, _offset_s))
    by_dates, by_clocks = end.wall(order) - start.wall(order), end.seconds - start.seconds
    return np.where(filled(end.days), by_dates - shift, (by_clocks - shift) % DAY)


def _offset_s(cell: str) -> float | None:
    zone = zone_in_cell(cell) if is_zone(cell) else None
    return zone.utcoffset(None).total_seconds() if isinstance(zone, timezone) else None


def _date_order(
    sheet: Sheet, stamps: Assembled, header: str, zone: tzinfo | None, options: FileOptions
) -> tuple[str, Sheet]:
    if options.date_order:
        return options.date_order, sheet
    days, codes = distinct(stamps.start.days)
    shapes = [possible_orders(day) for day in days]
    orders = [order for order in _ORDER_NAMES if any(order in shape for shape in shapes)]
    if len(orders) < 2:
        return "dmy", sheet
    if pattern := re.search(
        r"\b(dd?|tt|mm?)[/. -](?:mm?|dd?)[/. -](?:yy|jj)", f"{header} {sheet.preamble}", re.I
    ):
        return "mdy" if pattern[1][0] in "mM" else "dmy", sheet

    walls = {order: stamps.start.wall(order) for order in orders}

    def overlong(order: str) -> int:
        lengths = _lengths(stamps, order)
        return 0 if lengths is None else int((np.abs(lengths) > 2 * DAY).sum())

    def unexplained(order: str) -> int:
        return -explained_repeats(walls[order][~np.isnan(walls[order])].astype(np.int64), zone or UTC)

    tests = {
        "no other order gives valid dates": lambda order: int(np.isnan(walls[order]).sum()),
        "only then do the periods end after they start": overlong,
        f"only then does the repeated hour fall on the clock change of {zone}": unexplained,
    }
    for reason, misfits in tests.items():
        scores = {order: misfits(order) for order in orders}
        orders = [order for order in orders if scores[order] == min(scores.values())]
        if len(orders) == 1:
            return orders[0], sheet.noting(f"dates were read {_ORDER_NAMES[orders[0]]}: {reason}")
    differ = np.nan_to_num(np.ptp([walls[order] for order in orders], axis=0)) > 0
    if not differ.any():
        return orders[0], sheet
    index = int(differ.argmax())
    choices = " or ".join(f'date_order = "{order}"' for order in orders)
    raise InputError(
        f"{sheet.place(index, sheet.column(header))}: {quoted(days[codes[index]].strip())} may be "
        f"{' or '.join(_ORDER_NAMES[order] for order in orders)}; set {choices}"
    )


def _without_remarks(
    sheet: Sheet, axis: Axis, unreadable: Flags, bad_clock: Flags
) -> tuple[Sheet, dict[str, str]]:
    """Drop rows without a timestamp.

    A value in such a row is recorded as an error of its column, unless the row is a total or a footer.
    """
    headers = [header for part, header in axis.parts.items() if part not in ("end", "end clock", "zone")]
    shown = [*headers, *filter(None, [axis.parts.get("zone")])]
    indices = np.flatnonzero(unreadable)
    odd = sheet.take(indices)
    first = odd.column(headers[0])
    is_total = np.logical_or.reduce(
        [map_numbers(column.text, lambda cell: says(cell, "total")) > 0 for column in (first, odd.columns[0])]
    )
    looks_dated = matches(first.text, r"(?:\w{3,9}\.? )?\d+(?:[-./:,年 ]+\w+){2}.*|[\d.,]+")
    is_footer = indices > np.flatnonzero(~unreadable).max(initial=-1)

    def fault(is_data: Flags) -> str:
        index = indices[is_data.argmax()]
        column = sheet.column(headers[-1 if bad_clock[index] else 0])
        cells = " ".join(sheet.column(header).cell(index) for header in shown).strip()
        problem = f"{quoted(cells)} is not a date and time" if cells else "the stamp is missing"
        return f"{sheet.place(index, column)}: {problem}"

    is_whole = np.logical_and.reduce([filled(odd.column(header).text) for header in headers])
    if (is_garbled := looks_dated & is_whole & ~is_footer).any() or unreadable.all():
        raise InputError(fault(is_garbled))
    may_be_data = looks_dated | ~(is_total | is_footer)
    faults = {
        column.header: fault(is_data)
        for column in odd.columns
        if (is_data := may_be_data & matches(column.text, r"[-+−]?[.,]?\d[\d.,: e+-]*")).any()
    }
    rows = np.unique(odd.rows)
    note = f"left out {counted(len(rows), 'row')} without a stamp, such as a footer, first row {rows[0]}"
    legend = odd.columns[0].text.take(np.flatnonzero(is_footer & ~is_total)[:HEAD_ROWS]).to_pylist()
    remarks = "\n".join([sheet.preamble, *legend])
    return replace(sheet.take(np.flatnonzero(~unreadable)), preamble=remarks).noting(note), faults
