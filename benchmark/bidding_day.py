"""Builds the `Case` for a day that is to be bid. It holds none of that day's actual values."""

import datetime as dt
import os
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from vpp_benchmark.case import Case
from vpp_benchmark.operating_days import on_wall_clock
from vpp_env.bidder import Market
from vpp_env.data import Data, Dataset, load_dataset
from vpp_env.data.days import PARTIAL_DAYS, NoWholeDayError
from vpp_env.data.loading import zone_of
from vpp_env.data.splits import episode_start
from vpp_env.data.spot import expected_prices, for_spot_market, has_price_forecasts
from vpp_env.data.typical import tariff_prices
from vpp_env.data.wall_clock import WallClock, fixed_zone, is_standard_day
from vpp_env.envs.setup import settings_for
from vpp_env.errors import InputError
from vpp_env.settings import Config, Settings, load_settings
from vpp_env.settings.data import BUILT_IN

NAME_THE_ZONE = "If the clocks change that day, name the zone, as in --timezone Europe/Berlin."


def day_to_bid(
    market: Market,
    config: Config,
    data: Data,
    history: Data,
    scenario: int | None,
    day: str | dt.date | None,
    timezone: str | None,
    learns: bool,
) -> Case:
    """Build the case from the arguments of `bid_day`. `learns` says whether the bidder needs earlier days."""
    source = os.fspath(data) if isinstance(data, str | os.PathLike) else None
    clock = {} if timezone is None else {"timezone": timezone}
    configured = settings_for(market, config, scenario=scenario, episode_days=1, data=clock)
    settings = load_settings(configured, data={"source": source}) if source else configured
    data = None if source else data
    knows_prices = market != "spot" or settings.spot.prices_known

    def load(wall_clock: WallClock | None) -> Dataset:
        return load_dataset(
            settings, data, forecasts_only=True, with_prices=knows_prices, wall_clock=wall_clock
        )

    def case_of(days: Dataset, wall_clock: WallClock | None) -> Case:
        return _with_history(days, date, wall_clock, market, settings, configured, data, history, learns)

    zone = zone_of(settings, data)
    days, date, on_the_wall = _choose_day(load, zone, day)
    if zone is None or is_standard_day(date, zone):
        cut = any(PARTIAL_DAYS in note for note in days.notes) and len(days.dates) == 1
        unsure = cut and zone is not None and not isinstance(zone, ZoneInfo)
        notes = [f"The forecasts run beyond these 24 hours. {NAME_THE_ZONE}"] * unsure
    elif on_the_wall:
        second_pass = WallClock(zone, fold=1)
        return on_wall_clock(
            case_of(days, WallClock(zone)), zone, lambda: case_of(load(second_pass), second_pass).dataset
        )
    else:
        notes = [
            f"The forecasts do not cover {date} from midnight to midnight on the wall clock, so these bids "
            f"and the windows run on standard time, {fixed_zone(days.utc_offset_minutes)}."
        ]
    return replace(case_of(days, None), notes=tuple(notes))


def _choose_day(
    load: Callable[[WallClock | None], Dataset], zone: dt.tzinfo | None, day: str | dt.date | None
) -> tuple[Dataset, dt.date, bool]:
    """Return the days, the date to bid, and whether they are in local time, which is tried first."""
    errors = []
    for wall_clock in (WallClock(zone), None) if isinstance(zone, ZoneInfo) else (None,):
        try:
            days = load(wall_clock)
            date = days.dates[0 if day is None else episode_start(days, day)]
        except InputError as error:
            errors.append(error)
            continue
        if day is None and len(days.dates) > 1:
            raise InputError(
                f"{days.name} has {len(days.dates):,} days, from {days.dates[0]} to {days.dates[-1]}: "
                "choose one with --day, or give the day's forecasts with --data"
            )
        return days, date, wall_clock is not None
    if len(errors) == 1 and isinstance(errors[0], NoWholeDayError):
        errors[0].add_note(NAME_THE_ZONE)
    raise errors[0]


def _with_history(
    days: Dataset,
    date: dt.date,
    wall_clock: WallClock | None,
    market: Market,
    settings: Settings,
    configured: Settings,
    data: Data,
    history: Data,
    learns: bool,
) -> Case:
    """Build the day's case with its history. `configured` is the settings before `--data` was applied."""
    knows_prices = market != "spot" or settings.spot.prices_known
    today = days.select([episode_start(days, date)]).as_forecast()
    today, earlier, notes = replace(today, imbalance_price=None), None, list(today.notes)

    if learns or not knows_prices:
        if history is not None:
            earlier = _before(date, settings, history, wall_clock)
        elif date > days.dates[0]:
            earlier = _before_if_readable(date, settings, data, wall_clock, notes)
        # Synthetic days are used as history only if the user asks for them.
        if (
            history is None
            and earlier is None
            and (configured.data.source not in BUILT_IN or configured.data.series_files)
        ):
            earlier = _before_if_readable(date, configured, None, wall_clock, notes)
        if earlier is not None:
            notes.append(
                f"The history is {len(earlier.dates):,} days of {earlier.name}, up to {earlier.dates[-1]}."
            )
        elif learns:
            causes = "".join(f" {note}" for note in notes[len(today.notes) :])
            raise InputError(f"this bidder learns from days before {date}; give them with --history.{causes}")
    if not knows_prices:
        today, note = _with_forecast_prices(today, earlier, settings)
        notes.append(note)
    elif has_price_forecasts(today):
        notes.append(
            "The price forecasts were not used: they are for --market spot, with the prices unknown."
        )
    if market == "spot":
        today = replace(today, forecast_prices=today.prices)
        earlier = for_spot_market(earlier, settings) if earlier and learns else None
    if earlier is not None:  # A bid for tomorrow needs no held-out days.
        earlier = replace(earlier, every_day_in_every_split=True)
    return Case(settings, replace(today, notes=tuple(notes)), market, (0,), "all", history=earlier)


def _before(date: dt.date, settings: Settings, data: Data, wall_clock: WallClock | None) -> Dataset | None:
    days = load_dataset(settings, data, wall_clock=wall_clock)
    count = bisect_left(days.dates, date)
    return days.select(range(count)) if count else None


def _before_if_readable(
    date: dt.date, settings: Settings, data: Data, wall_clock: WallClock | None, notes: list[str]
) -> Dataset | None:
    try:
        return _before(date, settings, data, wall_clock)
    except InputError as error:
        notes.append(f"Not usable as history: {error}.")
        return None


def _with_forecast_prices(today: Dataset, earlier: Dataset | None, settings: Settings) -> tuple[Dataset, str]:
    """Return the day with forecast prices in place of its cleared prices, and a note on their source."""
    # This refuses forecast columns that have gaps, or another unit than the latest prices.
    for_spot_market(replace(today, prices=today.prices if earlier is None else earlier.prices[-1:]), settings)
    known = today
    if earlier is not None:
        known = replace(
            today,
            dates=earlier.dates + today.dates,
            forecast_kw=np.concatenate([earlier.forecast_kw, today.forecast_kw]),
            prices=np.concatenate([earlier.prices, today.prices]),
        )
    # A forecast column of one day broadcasts over the earlier ones, whose results are dropped.
    prices = expected_prices(known, settings)[-1:]
    if has_price_forecasts(today):
        note = "The prices are the data's forecasts."
    elif np.array_equal(prices, tariff_prices(settings, today.dates)):
        note = "No earlier market prices are known, so the prices are the tariff's."
    else:
        late_days = (today.dates[0] - known.dates[-2]).days - 1
        note = "The prices are the built-in forecast."
        if late_days:
            note += f" It lacks the prices of the last {late_days:,} days, which makes it worse."
    return replace(today, prices=prices), note
