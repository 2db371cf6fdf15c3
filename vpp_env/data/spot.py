"""Prepares a dataset for the spot and intraday markets, with price forecasts and their own columns."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from vpp_env.arrays import Flags, Floats
from vpp_env.data.dataset import BUY, MARKET_COLUMNS, SELL, SERVICE, SPOT_COLUMNS, ColumnReport, Dataset
from vpp_env.data.price_forecaster import forecast_series
from vpp_env.data.typical import tariff_prices
from vpp_env.data.validation import refuse_fill_values
from vpp_env.errors import InputError
from vpp_env.settings import Settings

UNIT_RATIO = 20
"""A price that typically differs from the cleared price by this factor is assumed to be in the wrong unit."""


def for_spot_market(dataset: Dataset, settings: Settings) -> Dataset:
    """Fill in `forecast_prices`, and leave out the days that lack a column of the spot market."""
    if dataset.intraday_price is not None:
        dataset = replace(
            dataset, intraday_price=None, auction_prices=None, auction_series={}, positions=None
        )
    return dataset if dataset.forecast_prices is not None else _with_columns(dataset, settings, SPOT_COLUMNS)


def for_intraday_market(dataset: Dataset, settings: Settings) -> Dataset:
    """Move the spot market's price forecasts to `auction_prices`, because the auction has cleared."""
    if dataset.auction_prices is not None:
        return dataset
    if dataset.intraday_price is None and "intraday_price" not in dataset.column_reports:
        raise InputError(
            f"the intraday market needs the column intraday_price, which {dataset.name} lacks. Add it, name "
            'its file in [data.intraday_price], or use the data "generated-spot"'
        )
    days = _with_columns(dataset, settings, MARKET_COLUMNS)
    expected = {column: days.forecast_series[column] for column in settings.price_columns}
    days = days.with_cleared(settings.price_columns)
    return replace(
        days, auction_prices=days.forecast_prices, auction_series=expected, forecast_prices=days.prices
    )


def _with_columns(dataset: Dataset, settings: Settings, names: tuple[str, ...]) -> Dataset:
    if settings.spot.prices_known:
        dataset = replace(dataset, sell_price_forecast=None, buy_price_forecast=None)
    reports = [dataset.column_reports.get(name, ColumnReport()) for name in names]
    if faults := [report.fault for report in reports if report.fault]:
        raise InputError(faults[0])
    columns = {name: values for name in names if (values := getattr(dataset, name)) is not None}
    covered = np.ones(len(dataset.dates), bool)
    for name, values in columns.items():
        covered &= _checked_days(dataset, name, values)
    if not covered.any():
        raise InputError(f"no day of {dataset.name} has all of {', '.join(columns)}")

    notes = [*dataset.notes, *(note for report in reports for note in report.notes)]
    expected = dataset.forecast_prices
    if expected is None:
        expected = dataset.prices if settings.spot.prices_known else expected_prices(dataset, settings)
        if settings.spot.prices_known:
            dataset = dataset.with_cleared(settings.price_columns)
        elif dataset.unforecast_prices:
            notes.append(
                f"Each day's forecast of {', '.join(dataset.unforecast_prices)} is the day before's price."
            )
            dataset = with_product_forecasts(dataset)
    notes += [_settlement_note(dataset, settings)]
    dataset = replace(dataset, forecast_prices=expected, notes=tuple(dict.fromkeys(notes)))
    if covered.all():
        return dataset
    kept, (before, after) = dataset.select(np.flatnonzero(covered)), dataset.split_margin_days
    before += (kept.dates[0] - dataset.dates[0]).days
    after += (dataset.dates[-1] - kept.dates[-1]).days
    return replace(kept, split_margin_days=(before, after))


def with_known_prices(dataset: Dataset) -> Dataset:
    """Return the dataset with known prices and no imbalance price, as in the day-ahead market."""
    return replace(dataset.without_market_columns(), forecast_prices=dataset.prices)


def has_known_prices(dataset: Dataset) -> bool:
    """Whether the prices that bidders see are those that clear."""
    return np.array_equal(dataset.expected_prices, dataset.prices)


def is_certain(dataset: Dataset) -> bool:
    return dataset.forecasts == "exact" and has_known_prices(dataset) and dataset.intraday_price is None


def has_price_forecasts(dataset: Dataset) -> bool:
    return dataset.sell_price_forecast is not None or dataset.buy_price_forecast is not None


def expected_prices(dataset: Dataset, settings: Settings) -> Floats:
    """Return (days, periods, 3) price forecasts.

    A day's forecast comes from its forecast columns or from earlier days, never from its own cleared prices.
    """
    tariff = tariff_prices(settings, dataset.dates)
    prices = _known_at_the_auctions(dataset, tariff)

    def forecast(column: int) -> Floats:
        # While every known day has had the tariff's price, or none is known, the tariff is the forecast.
        differs = (prices[..., column] != tariff[..., column]).any(axis=1)
        if not differs[:-1].any():
            return tariff[..., column]
        learnt = forecast_series(dataset.dates, prices[..., column], dataset.forecast_kw)
        return np.where((np.cumsum(differs) - differs > 0)[:, None], learnt, tariff[..., column])

    spreads = prices[..., BUY] - prices[..., SELL]
    last_spread = np.vstack([np.full(spreads.shape[1], settings.energy_market.spread_per_kwh), spreads[:-1]])
    sell: Any = dataset.sell_price_forecast
    buy: Any = dataset.buy_price_forecast
    if sell is None and buy is None:
        sell = forecast(SELL)
        # If yesterday's buy-sell spread was constant, assume it persists, unless prices are the tariff's.
        flat = np.ptp(last_spread, axis=1) <= 1e-4 * np.abs(last_spread).max(axis=1)
        follows = flat & (sell != tariff[..., SELL]).any(axis=1)
        buy = tariff[..., BUY] if follows[1:].all() else forecast(BUY)
        buy = np.where(follows[:, None], sell + last_spread, buy)
    if sell is None:
        sell = buy - last_spread
    if buy is None:
        buy = sell + last_spread
    return np.stack(
        np.broadcast_arrays(np.maximum(buy, sell), sell, np.maximum(forecast(SERVICE), 0)), axis=2
    )


def with_product_forecasts(dataset: Dataset) -> Dataset:
    """Forecast each of `unforecast_prices` by the last cleared price for that time of day, or by 0."""
    forecasts = dict(dataset.forecast_series)
    for column in dataset.unforecast_prices:
        known = np.pad(dataset.actual_series[column], ((1, 0), (0, 0)))
        for day, hidden in _periods_of_the_next_auction(dataset):
            known[day + 1, -hidden:] = dataset.actual_series[column][day - 1, -hidden:] if day else 0
        forecasts[column] = known[:-1]
    return replace(dataset, forecast_series=forecasts, unforecast_prices=())


def _periods_of_the_next_auction(dataset: Dataset) -> Iterator[tuple[int, int]]:
    """Yield each day whose last periods clear in the next day's auction, with their number.

    In summer, the market's day begins an hour before midnight on standard time, which the days follow.
    """
    if dataset.zone is None:
        return
    for day, date in enumerate(dataset.dates):
        shift = dataset.zone.utcoffset(dt.datetime.combine(date, dt.time(23))) or dt.timedelta()
        shift -= dt.timedelta(minutes=dataset.utc_offset_minutes or 0)
        if (hidden := math.ceil(dataset.prices.shape[1] * shift / dt.timedelta(days=1))) > 0:
            yield day, hidden


def _known_at_the_auctions(dataset: Dataset, tariff: Floats) -> Floats:
    """Return the prices, with an estimate for each period that clears in the next day's auction."""
    prices, departures = dataset.prices.copy(), dataset.prices - tariff
    for day, hidden in _periods_of_the_next_auction(dataset):
        before = departures[day - 1] if day else np.zeros_like(departures[0])
        change = departures[day, -hidden - 1] - before[-hidden - 1]
        prices[day, -hidden:] = tariff[day, -hidden:] + (before[-hidden:] + change)
    return prices


def _checked_days(dataset: Dataset, name: str, values: Floats) -> Flags:
    """Validate a column of prices, and return a mask of the days that it covers."""
    missing, place = ~np.isfinite(values), f"{name} in {dataset.name}"
    covered = np.asarray(~np.isnan(values).all(axis=1))
    if (gaps := missing & covered[:, None]).any():
        day, period = np.argwhere(gaps)[0]
        raise InputError(f"{place} has a gap on {dataset.dates[day]}, in period {period}")
    refuse_fill_values(values, name, dataset.name, dataset.dates)
    if covered.any():
        cleared = dataset.prices[covered, :, BUY if name.startswith("buy") else SELL]
        size, usual = (float(np.percentile(np.abs(each), 75)) for each in (values[covered], cleared))
        if size and usual and not 1 / UNIT_RATIO < size / usual < UNIT_RATIO:
            raise InputError(
                f"{place} is typically {size:,.4g} per kWh, and the cleared price {usual:,.4g}, so its "
                f"unit is wrong. Give it per kWh, or name its unit in the header, as in '{name} [EUR/MWh]'"
            )
    return covered


def price_notes(days: Dataset, settings: Settings) -> list[str]:
    """Say how good the forecast of the day-ahead prices is on these days, in a market that has one."""
    if (expected := days.forecast_prices if days.auction_prices is None else days.auction_prices) is None:
        return []
    if days.positions is not None:
        return ["The day-ahead position is the sheet's."]
    notes = []
    if days.auction_prices is not None:
        notes.append("The day-ahead position is what the spot market's zero action bids.")
    if np.array_equal(expected, days.prices):
        return [*notes, "Bidders know the day's prices."]
    source = "the data's forecast" if has_price_forecasts(days) else "the built-in forecast"
    error = f"{np.abs(expected - days.prices)[..., SELL].mean():.3g} {settings.currency}/kWh"
    return [*notes, f"On these days, {source} of the sell price is off by {error} on average."]


def _settlement_note(dataset: Dataset, settings: Settings) -> str:
    band_kw = settings.spot.free_band_kw
    if dataset.imbalance_price is None:
        return "The data has no imbalance price, so deviations are priced as in the other markets."
    if band_kw == 0:
        return "Deviations are settled at the imbalance price, and never gain (the two-price rule)."
    kept = (
        "all their gains (the one-price rule)" if np.isinf(band_kw) else f"their gains up to {band_kw:,g} kW"
    )
    return (
        f"Deviations are settled at the imbalance price and keep {kept}. The optimum is then a perfect "
        "forecast's profit: a bet on the imbalance price can beat it, and regret can be negative."
    )
