"""Prepares a dataset for the spot market, with price forecasts and an imbalance price."""

from dataclasses import replace
from typing import Any

import numpy as np

from vpp_env.arrays import Flags, Floats
from vpp_env.data.dataset import BUY, SELL, SERVICE, SPOT_COLUMNS, ColumnReport, Dataset
from vpp_env.data.price_forecaster import forecast_series
from vpp_env.data.typical import tariff_prices
from vpp_env.data.validation import refuse_fill_values
from vpp_env.errors import InputError
from vpp_env.settings import Settings

UNIT_RATIO = 20
"""A price that typically differs from the cleared price by this factor is assumed to be in the wrong unit."""


def for_spot_market(dataset: Dataset, settings: Settings) -> Dataset:
    """Fill in `forecast_prices`, and leave out the days that lack a column of the spot market."""
    if dataset.forecast_prices is not None:
        return dataset
    if settings.spot.prices_known:
        dataset = replace(dataset, sell_price_forecast=None, buy_price_forecast=None)
    reports = [dataset.column_reports.get(name, ColumnReport()) for name in SPOT_COLUMNS]
    if faults := [report.fault for report in reports if report.fault]:
        raise InputError(faults[0])
    columns = {name: values for name in SPOT_COLUMNS if (values := getattr(dataset, name)) is not None}
    covered = np.ones(len(dataset.dates), bool)
    for name, values in columns.items():
        covered &= _checked_days(dataset, name, values)
    if not covered.any():
        raise InputError(f"no day of {dataset.name} has all of {', '.join(columns)}")

    notes = [*dataset.notes, *(note for report in reports for note in report.notes)]
    expected = dataset.prices if settings.spot.prices_known else expected_prices(dataset, settings)
    notes += [_prices_note(dataset, expected, covered, settings), _settlement_note(dataset, settings)]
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
    return dataset.forecasts == "exact" and has_known_prices(dataset)


def has_price_forecasts(dataset: Dataset) -> bool:
    return dataset.sell_price_forecast is not None or dataset.buy_price_forecast is not None


def expected_prices(dataset: Dataset, settings: Settings) -> Floats:
    """Return (days, periods, 3) price forecasts.

    A day's forecast comes from its forecast columns or from earlier days, never from its own cleared prices.
    """
    prices, tariff = dataset.prices, tariff_prices(settings, dataset.dates)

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


def _checked_days(dataset: Dataset, name: str, values: Floats) -> Flags:
    """Validate a spot-market column, and return a mask of the days that it covers."""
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


def _prices_note(dataset: Dataset, expected: Floats, covered: Flags, settings: Settings) -> str:
    error = float(np.abs(expected - dataset.prices)[covered, :, SELL].mean())
    if np.array_equal(expected[covered], dataset.prices[covered]):
        return "Bidders know the day's prices."
    source = "the data's forecast" if has_price_forecasts(dataset) else "the built-in forecast"
    return f"On average, {source} of the sell price is off by {error:.3g} {settings.currency}/kWh."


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
