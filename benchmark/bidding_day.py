"""The one day that is to be bid, as a case that holds nothing actual of that day."""

import datetime as dt
import os
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from vpp_benchmark.case import Case
from vpp_env.bidder import Market
from vpp_env.data import Data, Dataset, load_dataset
from vpp_env.data.splits import episode_start
from vpp_env.data.spot import expected_prices, for_spot_market, has_price_forecasts
from vpp_env.data.typical import tariff_prices
from vpp_env.envs.setup import settings_for
from vpp_env.errors import InputError
from vpp_env.settings import Config, Settings, load_settings
from vpp_env.settings.data import BUILT_IN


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
    """`learns` says whether the bidder needs earlier days. The arguments are those of `bid_day`."""
    source = os.fspath(data) if isinstance(data, str | os.PathLike) else None
    clock = {} if timezone is None else {"timezone": timezone}
    configured = settings_for(market, config, scenario=scenario, episode_days=1, data=clock)
    settings = load_settings(configured, data={"source": source}) if source else configured
    data = None if source else data
    knows_prices = market != "spot" or settings.spot.prices_known
    days = load_dataset(settings, data, forecasts_only=True, with_prices=knows_prices)
    if day is None and len(days.dates) > 1:
        raise InputError(
            f"{days.name} has {len(days.dates):,} days, from {days.dates[0]} to {days.dates[-1]}: "
            "choose one with --day, or give the day's forecasts with --data"
        )
    today = days.select([0 if day is None else episode_start(days, day)]).as_forecast()
    today, earlier, notes = replace(today, imbalance_price=None), None, list(today.notes)

    if learns or not knows_prices:
        if history is not None:
            earlier = _before(today.dates[0], settings, history)
        elif today.dates[0] > days.dates[0]:
            earlier = _before_if_readable(today.dates[0], settings, data, notes)
        # Synthetic days never stand in for a user's history unasked.
        if (
            history is None
            and earlier is None
            and (configured.data.source not in BUILT_IN or configured.data.series_files)
        ):
            earlier = _before_if_readable(today.dates[0], configured, None, notes)
        if earlier is not None:
            notes.append(
                f"The history is {len(earlier.dates):,} days of {earlier.name}, up to {earlier.dates[-1]}."
            )
        elif learns:
            causes = "".join(f" {note}" for note in notes[len(today.notes) :])
            raise InputError(
                f"this bidder learns from days before {today.dates[0]}; give them with --history.{causes}"
            )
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
    return Case(settings, replace(today, notes=tuple(notes)), market, (0,), "all", history=earlier)


def _before(date: dt.date, settings: Settings, data: Data) -> Dataset | None:
    days = load_dataset(settings, data)
    count = bisect_left(days.dates, date)
    return days.select(range(count)) if count else None


def _before_if_readable(date: dt.date, settings: Settings, data: Data, notes: list[str]) -> Dataset | None:
    try:
        return _before(date, settings, data)
    except InputError as error:
        notes.append(f"Not usable as history: {error}.")
        return None


def _with_forecast_prices(today: Dataset, earlier: Dataset | None, settings: Settings) -> tuple[Dataset, str]:
    """The day with the prices to expect in place of its cleared ones, and a note on where they come from."""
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
