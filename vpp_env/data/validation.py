"""What every dataset must satisfy, whether it was read from files or built by hand."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from vpp_env.arrays import Flags, Floats, finite_array
from vpp_env.data.dataset import BUY, MARKET_COLUMNS, POWER_COLUMNS, PRICE_COLUMNS, SELL, SERVICE, Dataset
from vpp_env.errors import InputError
from vpp_env.settings import Settings
from vpp_env.settings.data import LIMIT_COLUMNS

COLUMNS = {"actual_kw": POWER_COLUMNS, "forecast_kw": POWER_COLUMNS, "prices": PRICE_COLUMNS}
LARGEST = 1e10
LOWEST_PRICE_RATIO, HIGHEST_PRICE_RATIO = 1e-3, 8
"""The bounds on a product's typical price over that of energy. German reserves are at about 0.2."""


def validated(dataset: Dataset, settings: Settings) -> Dataset:
    """Check a dataset against the settings and the model. Return it, or a copy with float64 arrays."""
    name, dates = f"the dataset {dataset.name!r}", tuple(dataset.dates)
    if not dates or any(type(date) is not dt.date for date in dates):
        raise InputError(f"{name} needs one or more dates, each a datetime.date")
    for earlier, later in pairwise(dates):
        if earlier >= later:
            raise InputError(f"{name} has {later} after {earlier}: dates must ascend")

    def refuse(field: str, bad: Flags, cause: str) -> None:
        if bad.any():
            day, period, column = np.argwhere(bad)[0]
            value = f"{COLUMNS[field][column]} = {arrays[field][day, period, column]:g}"
            raise InputError(f"{name}, {field} on {dates[day]} in period {period}: {value} {cause}")

    arrays: dict[str, Any] = {}
    shape = (len(dates), settings.periods_per_day, 3)
    for field in COLUMNS:
        try:
            arrays[field] = np.ascontiguousarray(getattr(dataset, field), dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{name}: {field} is not an array of numbers") from None
        if arrays[field].shape != shape:
            raise InputError(
                f"{name}: {field} has the shape {arrays[field].shape}, but its dates and "
                f"step_minutes = {settings.step_minutes} need {shape}"
            )
        refuse(field, ~np.isfinite(arrays[field]), "is not finite")
        for index, label in enumerate(COLUMNS[field]):
            refuse_fill_values(arrays[field][..., index], label, f"{name}, {field}", dates)
    for field in ("actual_kw", "forecast_kw"):
        refuse(field, arrays[field] < 0, "is negative")
    prices, column = arrays["prices"], np.arange(3)
    if settings.data.cap_sell_price and (prices[..., SELL] > prices[..., BUY]).any():
        return validated(_with_capped_sell_price(replace(dataset, **arrays), settings.currency), settings)
    refuse("prices", (column == SERVICE) & (prices < 0), "is negative")
    refuse(
        "prices",
        (column == SELL) & (prices > prices[..., [BUY]]),
        "is above the buy price; cap_sell_price under [data] lowers it",
    )
    for field in MARKET_COLUMNS:
        if (given := getattr(dataset, field)) is not None:
            arrays[field] = np.asarray(given, dtype=np.float64)
            if arrays[field].shape != shape[:2]:
                raise InputError(f"{name}: {field} has the shape {arrays[field].shape}, not {shape[:2]}")
    sell, buy = arrays.get("sell_price_forecast"), arrays.get("buy_price_forecast")
    if settings.data.cap_sell_price and sell is not None and buy is not None:
        # A fill value stays, for the spot market to refuse.
        arrays["sell_price_forecast"] = np.where(sell > LARGEST, sell, np.minimum(sell, buy))
    if dataset.forecast_prices is not None:
        finite_array(dataset.forecast_prices, f"forecast_prices of {name}", shape)
    if settings.asset_columns or dataset.actual_series or dataset.forecast_series:
        dataset = _with_checked_series(dataset, settings, shape[:2])
    unchanged = dates is dataset.dates and all(
        values is getattr(dataset, name) for name, values in arrays.items()
    )
    return dataset if unchanged else replace(dataset, dates=dates, **arrays)


def refuse_fill_values(values: Floats, column: str, place: str, dates: Sequence[dt.date]) -> None:
    """Raise if a (days, periods) array holds a value such as 9.97e36."""
    if (huge := np.abs(values) > LARGEST).any():
        day, period = np.argwhere(huge)[0]
        raise InputError(
            f"{place} on {dates[day]} in period {period}: "
            f"{column} = {values[day, period]:g} is too large to be a reading"
        )


def _with_capped_sell_price(dataset: Dataset, currency: str) -> Dataset:
    """Cap the sell price at the buy price, or the model would buy and sell at once for arbitrage."""
    prices = dataset.prices.copy()
    excess = prices[..., SELL] - prices[..., BUY]
    prices[..., SELL] = prices[..., [BUY, SELL]].min(axis=-1)
    note = (
        f"The sell price was lowered to the buy price in {(excess > 0).sum():,} of {excess.size:,} periods, "
        f"by up to {excess.max():.4g} {currency}/kWh. What is sold then earns less here than it really does."
    )
    return replace(dataset, prices=prices, notes=(*dataset.notes, note))


def _with_checked_series(dataset: Dataset, settings: Settings, shape: tuple[int, int]) -> Dataset:
    checked: dict[str, Any] = {}
    both = {**dataset.forecast_series, **dataset.actual_series}
    limits = {n: both[n] for n in settings.limit_columns if n in both and n not in settings.asset_columns}
    unforecast = {
        n: both[n] for n in settings.price_columns if n in both and n not in dataset.forecast_series
    }
    for field in ("actual_series", "forecast_series"):
        place = f"{field} of the dataset {dataset.name!r}"
        given = {**getattr(dataset, field), **limits, **unforecast}
        if lacked := [column for column in settings.asset_columns if column not in given]:
            raise InputError(f"{place} lacks {lacked[0]!r}, which an asset or a product reads")
        used = (*settings.asset_columns, *limits, *(n for n in settings.data.model_extra or () if n in given))
        checked[field] = {
            column: finite_array(given[column], f"{column} in {place}", shape) for column in used
        }
        for column, values in checked[field].items():
            refuse_fill_values(values, column, place, dataset.dates)
        for product in (each for each in settings.products if each.price_column and each.unit == "kw"):
            _check_price_unit(checked[field], str(product.price_column), dataset, settings)
    for column in limits:
        values, highest = checked["actual_series"][column], np.inf if column in LIMIT_COLUMNS else 1
        for day, period in np.argwhere((values < 0) | (values > highest + 1e-9)):
            raise InputError(
                f"{dataset.name} on {dataset.dates[day]} in period {period}: "
                f"{column} = {values[day, period]:g} "
                + ("is negative" if column in LIMIT_COLUMNS else "is not a share from 0 to 1")
            )
    unforecast_prices = [n for n in settings.price_columns if n in (*dataset.unforecast_prices, *unforecast)]
    return replace(dataset, unforecast_prices=tuple(unforecast_prices), **checked)


def _check_price_unit(
    series: Mapping[str, Floats], column: str, dataset: Dataset, settings: Settings
) -> None:
    """Refuse a product's price that is far from the energy price. A few days may all have a very low one."""
    size, energy = (
        float(np.percentile(np.abs(each), 75)) for each in (series[column], dataset.prices[..., SELL])
    )
    too_high = size > HIGHEST_PRICE_RATIO * max(energy, settings.price_scale / 2)
    if too_high or (len(dataset.dates) >= 28 and 0 < size < LOWEST_PRICE_RATIO * energy):
        raise InputError(
            f"{column} in {dataset.name} is typically {size:,.4g} for a kW and an hour, and the sell price "
            f"{energy:,.4g} per kWh, so its unit is wrong. Give it per kW and hour, or name its unit, as in "
            f"'{column} [EUR/MW/h]'"
        )
