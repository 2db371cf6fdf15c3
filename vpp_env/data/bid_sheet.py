"""Reads and writes bid sheets.

Their columns are `time, energy_kw, service_kw, hydrogen_nm3_per_h`, then one for each listed product, with
power in kW or MW. A plant without the service or hydrogen needs no column for it.
The state that each day was bid from, the price forecast and the market are optional.
"""

import datetime as dt
import difflib
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import Dataset
from vpp_env.data.days import standard_offset
from vpp_env.data.sources import listed
from vpp_env.data.wall_clock import fixed_zone, is_standard_day, period_starts
from vpp_env.data.writing import csv_of_days
from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions, parse_zone
from vpp_env.files import write_file
from vpp_env.products.layout import BID_COLUMNS, LISTED_BIDS
from vpp_env.reading import Series, Table, convert, read_table, resample, standard_offset_minutes
from vpp_env.reading.sources import Source
from vpp_env.settings import Settings
from vpp_env.settings.shown import Shown

__all__ = ["read_bid_sheet", "write_bid_sheet"]

# At this precision, rounding changes a day's service by far less than the threshold's tolerance.
DECIMALS = 6
STATE_PREFIX = "start_state_"


class Sheet(NamedTuple):
    bids: dict[dt.date, Floats]
    states: dict[dt.date, dict[str, float]]
    """The state at the start of each day. States that are not named have their configured values."""
    zone: dt.tzinfo | None
    """The zone whose local time defines the days, or None if they are in the data's standard time."""
    notes: tuple[str, ...] = ()


def read_bid_sheet(path: Source, settings: Settings, dataset: Dataset | None = None) -> dict[dt.date, Floats]:
    """Read each day's (periods, products) bids from a bid sheet, without clipping them.

    If a dataset is given, the days must be in its standard time. A row that spans several periods applies to
    all of them. Whole days may be missing, but single periods may not.
    """
    try:
        sheet = read_sheet(path, settings, fixed_zone(dataset.utc_offset_minutes) if dataset else None)
    except InputError:
        if dataset is not None or settings.data.timezone is None:
            raise
        sheet = read_sheet(path, settings, parse_zone(settings.data.timezone))
    if dataset is not None and sheet.zone is not None:
        raise InputError(
            f"the sheet's days run on {sheet.zone}, and the dataset's on its standard time. "
            "vpp evaluate --bids settles such a sheet"
        )
    return sheet.bids


def read_sheet(
    path: Source,
    settings: Settings,
    zone: dt.tzinfo | None,
    state_names: Sequence[str] = (),
    wall_clock_first: bool = False,
) -> Sheet:
    """Read a bid sheet in the standard or the local time of `zone`, whichever gives it whole days."""

    def read(options: FileOptions) -> dict[str, Series]:
        table = read_table(path, options)
        return _bid_series(table, settings) | (_state_series(table, state_names) if state_names else {})

    sheets: list[Sheet] = []
    errors = []
    for on_wall_clock in (False, True):
        try:
            sheets += _read_on(on_wall_clock, read, settings, zone)
        except InputError as error:
            errors.append(error)
    if not sheets:
        raise min(errors, key=lambda error: getattr(error, "lacking", math.inf))
    first, wall = sheets[0], sheets[-1]
    if first is wall or all(is_standard_day(date, wall.zone) for date in wall.bids):
        return first
    note = f"The sheet's days were taken on standard time. For the wall clock's, add --timezone {zone}."
    return wall if wall_clock_first else first._replace(notes=(note,))


def write_bid_sheet(
    path: str | os.PathLike[str],
    sheet: Mapping[dt.date, Floats],
    utc_offset_minutes: int | None = None,
    overwrite: bool = False,
    settings: Settings | None = None,
) -> None:
    """Write each day's (periods, products) bids as CSV.

    Pass the dataset's UTC offset to put it in the timestamps, and the `settings` if they list products.
    """
    columns = settings.bid_columns if settings else BID_COLUMNS
    days = [(date, np.asarray(bids, dtype=float)) for date, bids in sorted(sheet.items())]
    if not days:
        raise InputError("a bid sheet needs at least one day")
    for date, bids in days:
        if (
            bids.shape not in [(periods, len(columns)) for periods in (24, 48, 96)]
            or bids.shape != days[0][1].shape
        ):
            raise InputError(
                f"the bids of {date} have the shape {bids.shape}; every day needs (periods, {len(columns)})"
            )
        if not np.isfinite(bids).all():
            raise InputError(f"the bids of {date} are not all finite")
    shown = (
        Shown.of(settings).bid_columns if settings else dict(zip(columns, range(len(columns)), strict=True))
    )
    text = sheet_text(shown, dict(days), fixed_zone(utc_offset_minutes), 24 * 60 // len(days[0][1]), {})
    write_file(path, text, overwrite)


def sheet_text(
    columns: Mapping[str, int],
    bids: Mapping[dt.date, Floats],
    zone: dt.tzinfo | None,
    step_minutes: int,
    state: Mapping[str, float],
    market: str | None = None,
    mw: bool = False,
    price_forecast: Floats | None = None,
) -> str:
    """Format bids as CSV. Every row repeats the state and the market, so that joining sheets keeps them."""
    names = [_in_mw(name) if mw else name for name in columns]
    units = np.where(np.array(names) == list(columns), 1, 1000)
    names += [STATE_PREFIX + name for name in state]
    if price_forecast is not None:
        names.append("sell_price_forecast")
    days = list[tuple[dt.date, Floats]]()
    for date, day in bids.items():
        prices = [] if price_forecast is None else [price_forecast]
        others = np.column_stack([np.tile([*state.values()], (len(day), 1)), *prices]).round(DECIMALS)
        shown = day[:, list(columns.values())].round(DECIMALS) / units
        days.append((date, np.hstack([shown.round(DECIMALS + 3 * mw), others])))
    return csv_of_days(names, days, zone, step_minutes, **({"market": market} if market else {}))


def _in_mw(column: str) -> str:
    return re.sub("_kw$", "_mw", column)


def market_of_sheet(path: Source, markets: Iterable[str]) -> str | None:
    """Return which of these markets a sheet names. `read_sheet` reports a sheet that cannot be read.

    A near miss is refused. Any other text is taken for a column of the user's own.
    """
    try:
        texts = set(read_table(path).texts("market"))
    except InputError:
        return None
    by_letters, named = {_letters(market): market for market in markets}, set()
    for text in sorted(texts):
        if _letters(text) in by_letters:
            named.add(by_letters[_letters(text)])
        elif meant := difflib.get_close_matches(_letters(text), by_letters, n=1, cutoff=0.75):
            raise InputError(
                f"the sheet's column market holds {text!r}; did you mean {by_letters[meant[0]]}? "
                "Correct it, or choose the market with --market"
            )
    if len(named) > 1:
        raise InputError(
            f"the sheet has bids for the markets {listed(sorted(named))}; choose one with --market"
        )
    return next(iter(named), None)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


class _WrongDaysError(InputError):
    def __init__(self, message: str, lacking: int = 0) -> None:
        """`lacking` counts the periods without a bid. The clock with the fewest is probably the right one."""
        super().__init__(message)
        self.lacking = lacking


def _read_on(
    wall_clock: bool,
    read: Callable[[FileOptions], dict[str, Series]],
    settings: Settings,
    zone: dt.tzinfo | None,
) -> Iterator[Sheet]:
    """Yield the sheet in standard time or, with `wall_clock`, in local time if that is known."""
    names_summer_time = isinstance(zone, ZoneInfo)
    options = FileOptions(timezone=str(zone) if wall_clock and names_summer_time else None)
    try:
        series = read(options)
    except InputError:
        # A sheet's format may differ from the data's, so the data's options are only a fallback.
        hints = settings.data.model_dump(include={"date_order", "decimal", "encoding"}, exclude_none=True)
        if not hints:
            raise
        series = read(options.model_copy(update=hints))
    own_offset = standard_offset(series, None)
    year = series["energy_kw"].starts[-1].item().year
    offset = own_offset if own_offset is None or zone is None else standard_offset_minutes(zone, year)
    if not wall_clock:
        yield Sheet(*_days(series, settings, fixed_zone(offset), "the data's standard time"), None)
    elif names_summer_time:
        yield Sheet(*_days(series, settings, zone, f"the wall clock of {zone}"), zone)
    elif offset is not None and own_offset == offset + 60:  # The timestamps are in summer time.
        summer = fixed_zone(own_offset)
        yield Sheet(*_days(series, settings, summer, str(summer)), summer)


def _bid_series(table: Table, settings: Settings) -> dict[str, Series]:
    series, needed = {}, Shown.of(settings).bid_columns
    for name in settings.bid_columns:
        in_mw = table.find(_in_mw(name)) if name.endswith("_kw") else None
        header = table.find(name) or in_mw
        if header is None and name in needed:
            raise InputError(
                f"{table.name} has no column {name}; it has {listed(table.columns)}. "
                f"A bid sheet has time, {', '.join(needed)}"
            )
        if header is not None:
            bids = table.series(header)
            series[name] = (
                convert(bids, "power", default_unit="MW" if header == in_mw else "kW")
                if name.endswith("_kw")
                else bids
            )
            if (blank := np.isnan(bids.values)).any():
                raise InputError(
                    f"{bids.name}, row {bids.rows[blank][0]}: the bid is blank; write 0 for none"
                )
            if bids.interval_minutes < settings.step_minutes:
                raise InputError(
                    f"{bids.name} has a bid every {bids.interval_minutes:g} minutes, but step_minutes is "
                    f"{settings.step_minutes}: set step_minutes to match"
                )
    return series


def _state_series(table: Table, state_names: Sequence[str]) -> dict[str, Series]:
    headers = {name: header for name in state_names if (header := table.find(STATE_PREFIX + name))}
    for header in table.columns:
        if re.match(r"start.?state", header, re.IGNORECASE) and header not in headers.values():
            raise InputError(
                f"{table.name} has the column {header!r}, but this plant has no such state; "
                f"it has {', '.join(state_names)}"
            )
    return {name: table.series(header) for name, header in headers.items()}


def _days(
    series: Mapping[str, Series], settings: Settings, zone: dt.tzinfo | None, clock: str
) -> tuple[dict[dt.date, Floats], dict[dt.date, dict[str, float]]]:
    """Return each day's bids and initial state."""
    step_minutes = settings.step_minutes
    offset = standard_offset_minutes(zone, series["energy_kw"].starts[-1].item().year)
    known = {name: _by_timestamp(resample(one, step_minutes, offset)) for name, one in series.items()}
    dates = sorted({dt.datetime.fromtimestamp(stamp, zone or dt.UTC).date() for stamp in known["energy_kw"]})
    days = {date: period_starts(date, zone or dt.UTC, step_minutes) for date in dates}
    for name in (name for name in settings.bid_columns if name in series):
        if lacking := [
            start for day in days.values() for start in day if start.timestamp() not in known[name]
        ]:
            advice = (
                "" if isinstance(zone, ZoneInfo) else ". If the clocks change, name the zone with --timezone"
            )
            raise _WrongDaysError(
                f"{series[name].name} has no bid for {lacking[0]:%Y-%m-%d %H:%M}. A day needs a bid for each "
                f"period from 00:00 to 24:00 on {clock}{advice}",
                len(lacking),
            )
    bids = {}
    states: dict[dt.date, dict[str, float]] = {date: {} for date in dates}
    for date, day in days.items():
        stamps = [start.timestamp() for start in day]
        bids[date] = np.array(
            [[known.get(name, {}).get(at, 0.0) for name in settings.bid_columns] for at in stamps]
        )
        _refuse_changes_in_blocks(bids[date], day, settings, clock)
        for name in (name for name in series if name not in settings.bid_columns):
            if len(given := {known[name][at] for at in stamps if at in known[name]}) > 1:
                raise _WrongDaysError(f"{series[name].name} changes during {date}, but is the day's start")
            if given:
                states[date][name] = given.pop()
    return bids, states


def _refuse_changes_in_blocks(
    bids: Floats, starts: Sequence[dt.datetime], settings: Settings, clock: str
) -> None:
    minutes = np.array([60 * start.hour + start.minute for start in starts])
    for product, own in zip(settings.products, bids.T[LISTED_BIDS], strict=True):
        within = ~product.opens_block(minutes, settings.step_minutes)
        for period in np.flatnonzero(within & ~np.isclose(own, np.roll(own, 1), rtol=0, atol=1e-4)).tolist():
            raise _WrongDaysError(
                f"{product.column} changes at {starts[period]:%Y-%m-%d %H:%M}, within a block. Its bid must "
                f"be the same through each {product.block_minutes / 60:g} h from midnight on {clock}"
            )


def _by_timestamp(series: Series) -> dict[float, float]:
    known = ~np.isnan(series.values)
    return dict(
        zip(series.starts[known].astype(np.int64).tolist(), series.values[known].tolist(), strict=True)
    )
