"""Turn stamps and values into periods in UTC that are in order and do not overlap."""

from datetime import UTC, timedelta, timezone, tzinfo
from itertools import product

import numpy as np
import pandas as pd

from vpp_env.arrays import Floats, Ints
from vpp_env.errors import InputError
from vpp_env.reading.assembly import counted_zones, with_lettered_hour
from vpp_env.reading.cells import Column
from vpp_env.reading.clock import Placed, offsets_at, place
from vpp_env.reading.duplicates import merge_rows
from vpp_env.reading.intervals import commonest_step, is_padding, lengths_between, marks_ends, mend_lengths
from vpp_env.reading.series import DAY, HOUR, MINUTE, Series
from vpp_env.reading.text import Text, counted, distinct, filled, join, quoted
from vpp_env.reading.timeline import Timeline
from vpp_env.reading.zones import standard_offset_minutes, zone_in_cell

_RARE = 0.01
"""A pattern that more than this share of other rows also has, such as zeros at night, is no evidence."""


def build_series(line: Timeline, column: Column, values: Floats) -> Series:
    sheet = line.sheet
    is_end, wall, notes = marks_ends(line)
    written_zones = line.stamps.start.zones
    if line.stamps.counted_seconds:
        zone = line.clock_zone or UTC
        written_zones = counted_zones(
            line.stamps.start, wall, ~np.isnan(values), line.stamps.counted_seconds, zone
        )
        wall = with_lettered_hour(line.sheet, line.axis, wall, zone)
    zones, codes = _zones(line, written_zones)
    placed = _place(wall, zones, codes, values, line.registers)
    if is_end:
        placed = _better_ends(_place(wall - 1, zones, codes, values, line.registers), placed, values)
    kept = _real_rows(line, placed, values, written_zones, notes)
    order, merged = merge_rows(line, column, kept, placed.utc, values, notes)

    if line.lengths is None and (padding := is_padding(placed.utc[order], merged)).any():
        notes.append(f"left out {counted(padding.sum(), 'empty row')} between the column's own stamps")
        order, merged = order[~padding], merged[~padding]
    moments = placed.utc[order]
    lengths = _lengths(line, order, moments, is_end, notes)
    lengths = _fitted(line, order, moments, lengths, is_end, notes)
    starts = moments - lengths if is_end else moments
    names_periods = line.lengths is not None or bool(line.stamps.counted_seconds)
    return Series(
        name=f"{sheet.name}, column {quoted(column.header)}",
        starts=starts.astype("datetime64[s]"),
        ends=(starts + lengths).astype("datetime64[s]"),
        values=merged,
        rows=sheet.rows[order],
        zone=_day_zone(line, zones, wall - placed.utc, notes),
        notes=(*sheet.notes, *notes),
        is_read_at_ends=is_end or (names_periods and line.options.stamps != "start"),
    )


def _zones(line: Timeline, written: Text) -> tuple[list[tzinfo | None], Ints]:
    cells, codes = distinct(written)
    zones = [zone_in_cell(cell) or line.clock_zone for cell in cells]
    if None in zones and any(zones):
        index = int((codes == zones.index(None)).argmax())
        raise InputError(
            f"{line.sheet.place(index, line.column)}: {quoted(line.column.cell(index))} does not tell "
            "its zone, though other stamps do; set timezone"
        )
    return zones, codes


def _place(wall: Ints, zones: list[tzinfo | None], codes: Ints, values: Floats, registers: Ints) -> Placed:
    utc = wall.copy()
    skipped, repeated, unsettled = np.zeros((3, len(wall)), dtype=bool)
    # Each register goes through the repeated hour on its own.
    for zone, register in product(set(filter(None, zones)) - {UTC}, np.unique(registers)):
        own = np.flatnonzero(np.array([other == zone for other in zones])[codes] & (registers == register))
        utc[own], skipped[own], repeated[own], unsettled[own] = place(wall[own], zone, values[own])
    return Placed(utc, skipped, repeated, unsettled)


def _better_ends(earlier: Placed, own: Placed, values: Floats) -> Placed:
    """At a clock change, an end has the offset of a second earlier or its own, so take the better fit."""

    def misfits(placed: Placed) -> tuple[int, int]:
        steps = np.diff(np.sort(placed.utc[~placed.skipped]))
        return int((placed.skipped & ~np.isnan(values)).sum()), int((np.diff(steps) != 0).sum())

    return min(earlier._replace(utc=earlier.utc + 1), own, key=misfits)


def _real_rows(line: Timeline, placed: Placed, values: Floats, written_zones: Text, notes: list[str]) -> Ints:
    """Return the rows whose local time exists. Rows in the skipped hour must be empty or placeholders."""
    sheet, has_value = line.sheet, ~np.isnan(values)
    if (odd := placed.skipped & has_value).any():
        zone = zone_in_cell(written_zones[int(odd.argmax())].as_py()) or line.clock_zone
        _require_fillers(line, placed, values, zone)
    if placed.unsettled.any() and line.options.duplicates is None:
        raise InputError(
            f"{sheet.place(int(placed.unsettled.argmax()), line.column)}: the clock shows this time "
            "twice, and the rows are in no order that tells which is which; sort them, "
            'or set duplicates = "first" to take them as listed'
        )
    beyond = np.zeros(len(values), dtype=bool)
    if line.stamps.counted_seconds:
        is_long_day = filled(written_zones)
        beyond = (line.stamps.start.seconds >= DAY) & ~is_long_day
        if (wrong := beyond & has_value).any():
            raise InputError(
                f"{sheet.place(int(wrong.argmax()), line.column)}: this day has more than 24 hours; "
                "set timezone to a zone whose clocks go back on it"
            )
    if placed.skipped.any():
        rows = counted(placed.skipped.sum(), "filler row" if odd.any() else "empty row")
        notes.append(f"left out {rows} in the hour that the clocks skip")
    if placed.repeated.any():
        notes.append(
            f"placed {counted(placed.repeated.sum(), 'row')} of the repeated hour by order, summer time first"
        )
    return np.flatnonzero(~placed.skipped & ~beyond)


def _require_fillers(line: Timeline, placed: Placed, values: Floats, zone: tzinfo | None) -> None:
    """Reject values in the skipped hour, unless the file shows that it is in local time."""
    odd = placed.skipped & ~np.isnan(values)
    others = ~placed.skipped & ~np.isnan(values)
    measured = [column.text for column in line.sheet.columns if column.header not in line.axis.headers]
    rows = distinct(join("\t", *measured))[1]
    known = pd.MultiIndex.from_arrays([line.wall, rows])
    copies = [pd.MultiIndex.from_arrays([line.wall + shift, rows]).isin(known) for shift in (HOUR, -HOUR)]
    if any(
        sign[odd].all() and sign[others].sum() < _RARE * others.sum() + 1 for sign in (*copies, values == 0)
    ):
        return
    counts = pd.Series(line.wall).map(pd.Series(line.wall[others]).value_counts())
    if counts[placed.repeated].min() > counts[~placed.repeated].max():  # It has the repeated hour twice.
        return

    index = int(odd.argmax())
    moment = pd.Timestamp(line.wall[index], unit="s")
    standard = timezone(timedelta(minutes=standard_offset_minutes(zone, moment.year)))
    remedy = (
        "correct the zone that the file states" if line.is_zone_stated else f'set timezone = "{standard}"'
    )
    raise InputError(
        f"{line.sheet.place(index, line.column)}: {moment} does not exist in {zone}, whose clocks skip that "
        f"hour. If the file follows the clocks, empty the values of that hour; only if it keeps "
        f"standard time all year, {remedy}"
    )


def _lengths(line: Timeline, order: Ints, moments: Ints, is_end: bool, notes: list[str]) -> Ints:
    given_minutes = line.options.interval_minutes
    given = given_minutes * MINUTE if given_minutes else line.stamps.counted_seconds
    if given and given < DAY:
        return np.full(len(moments), given)
    if not given and line.lengths is not None and (line.lengths[order] > 0).any():
        lengths = mend_lengths(_stated_lengths(line, order, moments), moments)
    else:
        step = given or commonest_step(moments)
        if step is None or step > DAY + HOUR:
            problem = "a single stamp" if step is None else "stamps more than a day apart"
            raise InputError(
                f"{line.sheet.name} has {problem}; if a row stands for a day or less, set interval_minutes"
            )
        lengths = lengths_between(-moments[::-1], step)[::-1] if is_end else lengths_between(moments, step)
    kinds = np.unique(lengths)
    if len(kinds) > 1 and kinds[0] < DAY - HOUR:
        notes.append(f"periods last from {kinds[0] / MINUTE:g} to {kinds[-1] / MINUTE:g} minutes")
    return lengths


def _stated_lengths(line: Timeline, order: Ints, starts: Ints) -> Floats:
    """Return the time from each start to its end. A block of hours gains or loses one with the clocks."""
    assert line.lengths is not None
    lengths = line.lengths[order]
    is_block = (lengths > HOUR) & ~filled(line.stamps.start.zones)[order]
    if line.clock_zone is not None and is_block.any():
        ends = (line.wall[order] + lengths)[is_block].astype(np.int64)
        lengths[is_block] = ends - offsets_at(ends, line.clock_zone)[0] - starts[is_block]
    return lengths


def _fitted(
    line: Timeline, order: Ints, moments: Ints, lengths: Ints, is_end: bool, notes: list[str]
) -> Ints:
    """Return the period lengths, shortened so that no period overlaps its neighbour."""
    between = slice(1, None) if is_end else slice(None, -1)
    room, wanted = np.diff(moments), lengths[between]
    # Days and blocks of hours follow local time across clock changes.
    wanted = np.where((wanted > HOUR) & (np.diff(line.wall[order]) == wanted), room, wanted)
    if len(overlap := np.flatnonzero(wanted > room)):
        phases = np.unique(moments % int(np.median(wanted)), return_counts=True)[1]
        is_regular, step = phases.max() >= 0.75 * len(moments), commonest_step(moments) or 0
        # A real extra reading is in sequence with the rows around it, but a mistyped timestamp is not.
        forward = np.append(np.diff(order) > 0, order[-1] > order[0]) == (order[-1] > order[0])
        is_in_order = (forward[overlap] & forward[overlap + 1]).all()
        early, late = order[overlap[0]], order[overlap[0] + 1]
        if not is_regular or not is_in_order:
            remedy = (
                "correct the stamp" if is_regular else "the stamps are unevenly spaced, which is not read"
            )
            if line.options.interval_minutes and line.options.interval_minutes * MINUTE > step:
                remedy = f"the stamps are {step / MINUTE:g} minutes apart, so leave out interval_minutes"
            raise InputError(
                f"{line.sheet.place(late, line.column)}: its period overlaps the "
                f"{wanted[overlap[0]] / MINUTE:g} minutes of row {line.sheet.rows[early]}; {remedy}"
            )
        notes.append(
            f"extra stamps cut {counted(len(overlap), 'period')} short, first at row {line.sheet.rows[late]}"
        )
    lengths[between] = np.minimum(wanted, room)
    return lengths


def _day_zone(line: Timeline, zones: list[tzinfo | None], offsets: Ints, notes: list[str]) -> tzinfo | None:
    if line.day_zone is not None:
        return line.day_zone
    if zones == [None] * len(zones):
        notes.append(
            "nothing names a time zone, so the stamps were taken as they stand, like UTC; "
            "if the clock is another, set timezone"
        )
        return None
    return zones[0] if len(set(zones)) == 1 else timezone(timedelta(seconds=int(offsets.min())))
