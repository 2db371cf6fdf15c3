"""Assembles a dataset from the user's time series."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.assets.base import probe
from vpp_env.assets.renewables import pv_power_kw, wind_power_kw
from vpp_env.data.cleaning import up_to_last_value, without_negatives
from vpp_env.data.dataset import (
    BUY,
    PRICE_COLUMNS,
    SELL,
    SERVICE,
    SPOT_COLUMNS,
    ColumnReport,
    Dataset,
    forecast_column,
)
from vpp_env.data.days import PART, Days, NoSeriesError, clock_name, standard_offset, whole_days
from vpp_env.data.forecasts import POWER_NAMES, absent_note, with_missing_forecasts
from vpp_env.data.plausibility import CURRENCY_NOTE, currency_code
from vpp_env.data.sources import Sources, listed, quantity_of
from vpp_env.data.typical import tariff_prices
from vpp_env.data.validation import LARGEST
from vpp_env.data.wall_clock import WallClock
from vpp_env.errors import InputError
from vpp_env.reading import Series, resample
from vpp_env.reading.series import DAY
from vpp_env.settings import Settings
from vpp_env.settings.data import LIMIT_COLUMNS, METER_COLUMN, TIDY_COLUMNS
from vpp_env.tariff import tariff_for

LIVE_PRICES = ("intraday_price", "imbalance_price")
"""The prices that show period by period, in the observation or in the reward."""


def assemble(
    sources: Sources,
    settings: Settings,
    forecasts_only: bool,
    with_prices: bool,
    wall_clock: WallClock | None,
    unfinished: bool,
) -> Dataset:
    """Read the series and build a dataset.

    With `forecasts_only`, actuals are read only for a series that has no forecast. If the data is
    `unfinished`, each series may end at another time, and those that stand for forecasts are continued as far
    as the prices reach.
    """

    def read(providers: dict[str, str]) -> dict[str, Series]:
        found = {}
        for name, provider in providers.items():
            for number, one in enumerate(sources.read(provider), start=1):
                if wall_clock is not None:
                    one = wall_clock.restamped(one, standard_offset({name: one}, settings.data.timezone))
                found[_part_name(name, number)] = _cleaned(one, provider, settings)
        return {name: up_to_last_value(one) for name, one in found.items()} if unfinished else found

    providers = _providers(sources, settings, forecasts_only, with_prices)
    series = read(providers)
    if unfinished and forecasts_only and (priced := series.keys() & PRICE_COLUMNS[:SERVICE]):
        end = min(series[name].ends[-1] for name in priced)
        series = {name: up_to_last_value(one, end) for name, one in series.items()}
    offset = standard_offset(series, settings.data.timezone)
    for name in (name for name in series if name.partition(PART)[0] == "service_price"):
        series[name] = _zero_outside_windows(series[name], settings, offset or 0)
    clock = "on the wall clock" if wall_clock else "standard time"
    held = _held_series(series, sources, settings, forecasts_only)
    days = whole_days(series, settings.step_minutes, offset or 0, settings.data, clock, held)

    zeros = np.zeros((len(days.dates), settings.periods_per_day))
    prices, price_notes = _prices(days, series, settings)
    notes = [*days.notes, *(price_notes if with_prices else []), *_currency_notes(series, settings)]
    notes += [] if wall_clock else _clock_notes(series, settings, offset)
    optional = _optional_columns(sources, settings, forecasts_only)
    ignored = {
        found: name
        for name in settings.data.absent
        for found in filter(None, map(sources.provider, (name, f"{name}_forecast")))
    }
    if ignored:
        notes.append(absent_note([*dict.fromkeys(ignored.values())]))
    if not forecasts_only and (
        unused := sources.unused_columns([*providers.values(), *chain(*optional), *ignored, METER_COLUMN])
    ):
        notes.append(f"Columns not used: {listed(unused)}.")
    notes += sources.unit_notes([*providers.values(), *chain(*optional)])
    unforecast = [name for name in POWER_NAMES if name in series and f"{name}_forecast" not in series]
    if forecasts_only and unforecast:
        notes.append(
            f"The values of {', '.join(unforecast)} were taken as the forecast, as there is no other."
        )
    own = {column: (column, forecast_column(column)) for column in sources.own_columns}
    for column, predicted in own.values():
        if column not in settings.asset_columns:
            notes.append(f"No asset reads {column}, so it has no effect on the plant.")
        elif predicted not in series and not forecasts_only and column not in settings.price_columns:
            notes.append(
                f"No column {predicted}: bidders see the actual values of {column}, which flatters them."
            )
    own = {column: (column, column) for column in settings.limit_columns if column in series} | own

    def first_of(*names: str) -> Floats:
        return next((days.values[name] for name in names if name in days.values), zeros)

    dataset = Dataset(
        name=sources.name,
        dates=days.dates,
        actual_kw=np.stack([first_of(name, f"{name}_forecast") for name in POWER_NAMES], axis=2),
        forecast_kw=np.stack([first_of(f"{name}_forecast", name) for name in POWER_NAMES], axis=2),
        prices=prices,
        forecasts="given" if forecasts_only or any("_forecast" in name for name in series) else "exact",
        notes=tuple(notes),
        utc_offset_minutes=offset,
        actual_series={column: first_of(*names) for column, names in own.items()},
        forecast_series={column: first_of(*names[::-1]) for column, names in own.items()},
        unforecast_prices=tuple(
            each for each in settings.price_columns if forecast_column(each) not in series
        ),
    )
    if not forecasts_only:
        dataset = with_missing_forecasts(dataset, unforecast, settings.data.forecast_errors)
    for columns in filter(None, optional):
        try:
            # Only some markets read these columns, so their gaps must not remove days from the others.
            arrays, report = _market_columns(read({n: n for n in columns}), series, days, settings, clock)
        except InputError as error:
            arrays, report = {}, ColumnReport(fault=str(error))
        reports = {**dataset.column_reports, **dict.fromkeys(columns, report)}
        dataset = replace(dataset, column_reports=reports, **arrays)
    return dataset


def values_at(sources: Sources, settings: Settings, name: str, starts_s: Sequence[float]) -> Floats:
    """Return a series' values in the periods that start at these Unix times, with NaN where it has none."""
    if (provider := sources.provider(name)) is None:
        return np.full(len(starts_s), np.nan)
    total = np.zeros(len(starts_s))
    for part in sources.read(provider):
        offset = standard_offset({name: part}, settings.data.timezone) or 0
        stepped = resample(_cleaned(part, provider, settings), settings.step_minutes, offset)
        known = dict(zip(stepped.starts.astype(np.int64).tolist(), stepped.values, strict=True))
        total += [known.get(start, np.nan) for start in starts_s]
    return total


def _part_name(name: str, number: int) -> str:
    return name if number == 1 else f"{name}{PART}{number}"


def _held_series(
    series: dict[str, Series], sources: Sources, settings: Settings, forecasts_only: bool
) -> set[str]:
    """Return the series whose gaps keep the last value, because a straight line would give the next away.

    An actual value that has a forecast shows only once its period is over. Without a forecast, bidders see
    the whole day's. A capacity price is held because it is constant in each block.
    """
    held = {name for name in series if forecast_column(name) in series} | sources.capacity_prices
    if settings.data.forecast_errors.enabled and not forecasts_only:
        held.update(POWER_NAMES)
    return held


def _optional_columns(sources: Sources, settings: Settings, forecasts_only: bool) -> list[list[str]]:
    """Return the spot market's columns and the intraday market's, as far as they are to be read."""
    wanted: list[tuple[str, ...]] = [SPOT_COLUMNS, ("intraday_price",)]
    if forecasts_only:  # Future days have no imbalance or intraday price.
        wanted = [SPOT_COLUMNS[1:]]
    elif settings.spot.prices_known:  # Gaps in price forecasts that nobody sees must not remove days.
        wanted[0] = SPOT_COLUMNS[:1]
    return [[name for name in names if sources.provider(name)] for names in wanted]


def _market_columns(
    columns: dict[str, Series], others: dict[str, Series], days: Days, settings: Settings, clock: str
) -> tuple[dict[str, Any], ColumnReport]:
    """Lay the columns out on `days`, with NaN on a day that one of them lacks."""
    offset = standard_offset(others | columns, settings.data.timezone)
    found = whole_days(
        columns, settings.step_minutes, offset or 0, settings.data, clock, LIVE_PRICES, days.dates
    )
    covered = np.isin(np.array(days.dates, "datetime64[D]"), np.array(found.dates, "datetime64[D]"))
    arrays = {name: np.full((len(days.dates), settings.periods_per_day), np.nan) for name in found.values}
    for name, values in arrays.items():
        values[covered] = found.values[name]
    notes = [*found.notes, *_currency_notes(columns, settings)]
    if lacking := (~covered).sum():
        notes.insert(0, f"Days left out because they lack {' or '.join(arrays)}: {lacking:,}.")
    return arrays, ColumnReport(tuple(notes))


def _providers(
    sources: Sources, settings: Settings, forecasts_only: bool, with_prices: bool
) -> dict[str, str]:
    """Map each series that the dataset needs to the source series that provides it."""
    wanted = []
    for actual in (name for name in POWER_NAMES if name not in settings.data.absent):
        forecast = f"{actual}_forecast"
        has_actual, has_forecast = (sources.provider(name) is not None for name in (actual, forecast))
        if forecasts_only and has_forecast:
            wanted.append(forecast)
        elif has_actual:
            wanted += [actual, forecast]
        else:
            raise sources.lacking(forecast, actual) if forecasts_only else sources.lacking(actual)
    for column in sources.own_columns:
        is_price = column in settings.price_columns
        if is_price and not with_prices:  # It has not cleared yet.
            wanted.append(forecast_column(column))
        elif is_price and forecasts_only and sources.provider(column):
            wanted.append(column)
        elif forecasts_only and sources.provider(forecast_column(column)):
            wanted.append(forecast_column(column))
        elif sources.provider(column):
            wanted += [column, forecast_column(column)]
        else:
            lacked = forecast_column(column) if forecasts_only and not is_price else column
            reader = "which holds a product's price" if is_price else "which an asset reads"
            raise InputError(f"{sources.name} has no column {lacked}, {reader}, and no [data.{lacked}]")
    wanted += settings.limit_columns
    if with_prices:
        wanted += PRICE_COLUMNS
    providers = {name: found for name in wanted if (found := sources.provider(name))}
    if not providers and not with_prices:  # For a battery alone, the price forecasts give the days.
        providers = {name: name for name in SPOT_COLUMNS[1:] if sources.provider(name)}
    if not providers:
        raise NoSeriesError(f"{sources.name} has no series of power or prices")
    return providers


def _cleaned(series: Series, name: str, settings: Settings) -> Series:
    if name == "service_price" and (negative := series.values < 0).any():
        row, value = series.rows[negative][0], series.values[negative][0]
        raise InputError(f"{series.name}, row {row}: the service price {value:g} is negative")
    if name not in (*TIDY_COLUMNS, METER_COLUMN):
        limits = {column for asset in settings.assets for column in probe(asset).series_as_limits}
        is_limit = name.replace("_forecast", "") in limits or name in LIMIT_COLUMNS
        if is_limit or quantity_of(name) == "power":
            return without_negatives(series, settings.data, may_be_signed=not is_limit)
    if name not in TIDY_COLUMNS or quantity_of(name) == "price":
        return series
    series = without_negatives(series, settings.data)
    # Apply the power curve before any averaging, because it is nonlinear.
    if name.startswith("wind_speed"):
        note = f"from wind speed, through the curve of [wind] ({settings.wind.rated_kw:g} kW)"
        # The curve would take a fill value for a storm, and hide it from `validated`.
        power_kw = np.where(
            series.values > LARGEST, series.values, wind_power_kw(series.values, settings.wind)
        )
        return replace(series, values=power_kw, notes=(*series.notes, note))
    if name.startswith("irradiance"):
        note = f"from irradiance, through [pv] ({settings.pv.rated_kw:g} kW)"
        return replace(series, values=pv_power_kw(series.values, settings.pv), notes=(*series.notes, note))
    return series


def _zero_outside_windows(service: Series, settings: Settings, offset_minutes: int) -> Series:
    """Set blank service prices to 0 outside the service windows, so that they do not count as gaps."""
    tariffs = [tariff_for(settings, month) for month in range(1, 13)]
    is_open = np.array([tariff.valley | tariff.peak for tariff in tariffs])
    local = service.starts + np.timedelta64(offset_minutes, "m")
    month = local.astype("datetime64[M]").astype(np.int64) % 12
    period = local.astype(np.int64) % DAY // (60 * settings.step_minutes)
    within_a_period = service.ends - service.starts <= np.timedelta64(60, "m")
    closed = np.isnan(service.values) & within_a_period & ~is_open[month, period]
    return replace(service, values=np.where(closed, 0.0, service.values))


def _prices(days: Days, series: dict[str, Series], settings: Settings) -> tuple[Floats, list[str]]:
    prices = tariff_prices(settings, days.dates)
    buy, sell, service = (days.values.get(name) for name in PRICE_COLUMNS)
    spread, notes = settings.energy_market.spread_per_kwh, []
    by_spread = f"{spread:g} {settings.currency}/kWh (energy_market.spread_per_kwh)"
    if buy is not None and sell is not None:
        if (above := sell > buy + 1e-12).any() and not settings.data.cap_sell_price:
            raise InputError(
                f"{series['sell_price'].name}, row {days.rows['sell_price'][above][0]}: the sell price "
                f"{sell[above][0]:g} is above the buy price {buy[above][0]:g} per kWh, on "
                f"{days.dates[above.any(axis=1).argmax()]} (in {above.sum():,} of {above.size:,} periods). "
                "To lower it to the buy price, set cap_sell_price = true under [data]"
            )
        prices[..., BUY], prices[..., SELL] = buy, np.where(above, sell, np.minimum(sell, buy))
    elif sell is not None:
        prices[..., BUY], prices[..., SELL] = sell + spread, sell
        notes.append(f"The buy price is the sell price plus {by_spread}.")
    elif buy is not None:
        prices[..., BUY], prices[..., SELL] = buy, buy - spread
        notes.append(f"The sell price is the buy price less {by_spread}.")
    else:
        notes.append("The data has no buy or sell price, so both are the tariff's.")
    if service is not None:
        prices[..., SERVICE] = service
    return prices, notes


def _clock_notes(series: dict[str, Series], settings: Settings, offset: int | None) -> list[str]:
    """Warn that timestamps in UTC, or that do not start at midnight, may not be in the plant's zone."""
    if offset is None or settings.data.timezone is not None:
        return []
    if offset and not any((one.starts[0].astype(np.int64) + 60 * offset) % DAY for one in series.values()):
        return []
    return [
        f"Days and windows run on {clock_name(offset)}, from the stamps; timezone under [data] sets another."
    ]


def _currency_notes(series: dict[str, Series], settings: Settings) -> list[str]:
    scaled = {
        _part_name(name, number)
        for name in settings.data.series_files
        for number, spec in enumerate(settings.data.tables_of(name), start=1)
        if spec.scale != 1
    }
    return [
        f"{CURRENCY_NOTE}: {name} is in {one.currency} and the settings are in {settings.currency}. "
        "Nothing was converted: give the series a scale, or restate the settings' currency and costs."
        for name, one in series.items()
        if one.currency not in (None, currency_code(settings)) and name not in scaled
    ]
