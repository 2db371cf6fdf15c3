"""Plausibility checks for values that are valid but suggest a wrong unit, currency or time zone."""

from collections.abc import Iterator

import numpy as np

from vpp_env.data.dataset import BUY, NET_SIGNS, PV, SELL, SERVICE, Dataset
from vpp_env.data.forecasts import POWER_NAMES
from vpp_env.data.price_shifts import shift_warnings
from vpp_env.data.typical import tariff_prices
from vpp_env.markets.windows import FIT, Flat
from vpp_env.settings import Settings
from vpp_env.settings.currencies import code_of
from vpp_env.settings.data import BUILT_IN, LIMIT_COLUMNS
from vpp_env.settings.shown import Shown
from vpp_env.settings.template import settings_tables

CURRENCY_NOTE = "Currencies differ"
"""The prefix of the dataset note which says that the files and the settings use different currencies."""
UNREAD_NOTE = "A column was not read"
"""The prefix of the dataset note on a known column whose unit cannot be converted."""

# Plausible peak power, relative to the grid limit. Confusing W, kW and MW is a factor of 1,000.
POWER_RATIOS = (1 / 200, 10)
# Price ratios to the tariff. Cents are a factor of 100, MWh of 1,000, and euros for yuan of about 8.
CURRENCY_RATIO, UNIT_RATIO = 4, 40
FORECAST_RATIO = 1.5
SOLAR_NOON_H = (10.5, 14.5)


def data_warnings(settings: Settings, dataset: Dataset) -> list[str]:
    """Return warnings about implausible data or settings, to check before trusting results."""
    stated = [note for note in dataset.notes if note.startswith((CURRENCY_NOTE, UNREAD_NOTE))]
    sizes = [*_power(settings, dataset), *_prices(settings, dataset), *_copied_prices(dataset)]
    return [
        *stated,
        *sizes,
        *_costs(settings, dataset),
        *_clock(dataset),
        *shift_warnings(dataset),
        *window_warnings(settings, dataset),
        *grid_warnings(settings, dataset),
    ]


def grid_warnings(settings: Settings, dataset: Dataset) -> list[str]:
    """Warn if a grid limit that the user did not choose is below what the assets or the data need."""
    flat, ratings = settings.windows.flat, settings.ratings
    net_kw = dataset.actual_kw @ NET_SIGNS
    # Synthetic days are made for the default limits, and are meant to reach them now and then.
    peaks_kw = (0, 0) if dataset.name in BUILT_IN else (-net_kw.min(), net_kw.max())
    warnings = []
    for name, rated_kw, peak_kw in zip(LIMIT_COLUMNS, ratings[:2], peaks_kw, strict=True):
        given, needed_kw = getattr(flat, name), max(rated_kw, peak_kw)
        limit_kw = getattr(settings.with_fitted_limits().windows.flat, name)
        if (
            given in (FIT, getattr(Flat(), name))
            and name not in dataset.actual_series
            and needed_kw > limit_kw
        ):
            warnings.append(
                f"The default grid limit of {limit_kw:,g} kW holds the plant below its {needed_kw:,.0f} kW, "
                f"which costs money. Set {name} under [windows.flat] to the connection's size."
            )
    return warnings


def window_warnings(settings: Settings, dataset: Dataset) -> list[str]:
    """Warn if the data has its own energy prices and no service price, but the paper's windows apply."""
    own = np.abs(dataset.prices - tariff_prices(settings, dataset.dates)).max(axis=(0, 1)) > 1e-8
    if not (own[BUY] or own[SELL]) or (own[SERVICE] and dataset.prices[..., SERVICE].any()):
        return []
    windows, default, effects = settings.windows_in(dataset.dates[0].month), Settings().windows, []
    if windows.valley.hours == default.valley.hours:
        closed = not (windows.valley.export_limit_kw or "export_limit_kw" in dataset.actual_series)
        no_export = "the plant may not export, and " if closed else ""
        effects.append(
            f"In the valley ({', '.join(windows.valley.hours)}), {no_export}"
            "the assets may not supply net power."
        )
    if windows.peak.hours == default.peak.hours:
        effects.append(
            f"In the peak ({', '.join(windows.peak.hours)}), the plant may import no more than its own load "
            "and the peak's limit, so it cannot pump or charge from the grid."
        )
    if not effects:
        return []
    return [
        f"The data has its own prices, but the paper's tariff windows still apply. {' '.join(effects)} They "
        "also pay for a peak-regulation service. If your market has no such rules, use --config merchant, or "
        "start your settings with vpp init --config merchant."
    ]


def currency_code(settings: Settings) -> str:
    return code_of(settings.currency)


def _power(settings: Settings, dataset: Dataset) -> Iterator[str]:
    size_kw = settings.power_scale_kw
    for column, name in enumerate(POWER_NAMES):
        actual, forecast = dataset.actual_kw[..., column], dataset.forecast_kw[..., column]
        peaks = f"{name} peaks at {actual.max():,.6g} kW, and the largest grid limit is {size_kw:,g} kW"
        if actual.max() > POWER_RATIOS[1] * size_kw:
            yield f"{peaks}. Is it in W, or does it need a scale, or the plant larger limits?"
        elif 0 < actual.max() < POWER_RATIOS[0] * size_kw:
            yield f"{peaks}. Is it in MW, or a share of the capacity?"
        elif not actual.any() and name not in settings.data.absent:
            yield f"{name} is zero throughout. Is it the right column?"
        smaller, larger = sorted((actual.mean(), forecast.mean()))
        if larger > FORECAST_RATIO * smaller:
            yield (
                f"{name} averages {actual.mean():,.6g} kW and its forecast {forecast.mean():,.6g} kW. "
                "Do they have the same unit and scale?"
            )


def _prices(settings: Settings, dataset: Dataset) -> Iterator[str]:
    tariff = tariff_prices(settings, dataset.dates)
    reference = "the tariff's"
    if not settings.has_windows and not np.array_equal(tariff, dataset.prices):  # It never pays the tariff.
        tariff[..., [BUY, SELL]], reference = settings.price_scale / 2, "a usual one"
    for column, name in ((BUY, "buy"), (SELL, "sell"), (SERVICE, "service")):
        priced = tariff[..., column] != 0
        if not priced.any():
            continue
        size, usual = (float(np.abs(each[..., column][priced]).mean()) for each in (dataset.prices, tariff))
        ratio = max(size / usual, usual / size) if size else 1
        sizes = f"The {name} price is about {size:,.4g} {settings.currency}/kWh, and {reference} {usual:.3g}"
        if ratio > UNIT_RATIO:
            yield f"{sizes}. Is its unit right: per MWh or per kWh, in cents or not?"
        elif ratio > CURRENCY_RATIO:
            yield f"{sizes}. Are the prices and the settings' costs in one currency?"


def _copied_prices(dataset: Dataset) -> Iterator[str]:
    for name in ("imbalance_price", "intraday_price"):
        if (values := getattr(dataset, name)) is None or not (known := np.isfinite(values)).any():
            continue
        values, cleared = values[known], dataset.prices[..., SELL][known]
        ratios = values[cleared != 0] / cleared[cleared != 0]
        factor = float(np.median(ratios)) if len(ratios) else 1
        if not values.any():
            yield f"{name} is zero throughout. Is it the right column?"
        elif np.isclose(values, factor * cleared, rtol=0.01).mean() > 0.99 or abs(factor) > CURRENCY_RATIO:
            yield f"{name} is about {factor:.3g} times the sell price. Are its column and currency right?"


def _costs(settings: Settings, dataset: Dataset) -> Iterator[str]:
    if currency_code(settings) == "CNY":
        return
    unused = _unused_settings(settings, dataset)
    tables = [table for table in settings_tables(settings) if table.path not in unused]
    tables += [table for asset in settings.assets for table in settings_tables(asset, asset.name)]
    unchanged = [
        f"{table.path}.{setting.name}"
        for table in tables
        for setting in table.settings
        if setting.unit.startswith("currency") and setting.is_default and setting.value
        if f"{table.path}.{setting.name}" not in unused
    ]
    if unchanged:
        names = ", ".join(unchanged)
        yield f"The currency is {settings.currency}, but these are still the defaults in CNY: {names}."


def _unused_settings(settings: Settings, dataset: Dataset) -> set[str]:
    """Return the tables and the settings that have no effect on this plant with this data."""
    unused = settings.unused_tables | Shown.of(settings).hidden
    unused |= {f"windows.{name}" for name in ("valley", "peak") if not getattr(settings.windows, name).hours}
    if dataset.intraday_price is None:
        unused.add("intraday")
    own_prices = (dataset.prices != tariff_prices(settings, dataset.dates)).any(axis=(0, 1))
    # Beside valley or peak hours, the tariff's buy prices set the typical price even if they are not paid.
    sets_scale = settings.has_windows and not settings.typical_price_per_kwh
    for name, is_own in zip(("buy", "sell", "service"), own_prices, strict=True):
        if is_own and not (name == "buy" and sets_scale):
            unused |= {f"windows.{window}.{name}_per_kwh" for window in ("valley", "flat", "peak")}
    spread = dataset.prices[..., BUY] - dataset.prices[..., SELL]
    if not np.allclose(spread, settings.energy_market.spread_per_kwh):
        unused.add("energy_market.spread_per_kwh")
    return unused


def _clock(dataset: Dataset) -> Iterator[str]:
    profile = dataset.actual_kw[..., PV].sum(axis=0)
    if not profile.any():
        return
    # Use a circular mean, because with a very wrong time zone the PV output straddles midnight.
    angles = 2 * np.pi * (np.arange(len(profile)) + 0.5) / len(profile)
    noon_h = np.angle(profile @ np.exp(1j * angles)) % (2 * np.pi) * 12 / np.pi
    if not SOLAR_NOON_H[0] <= noon_h <= SOLAR_NOON_H[1]:
        yield (
            f"pv is centred on {int(noon_h):02}:{int(noon_h % 1 * 60):02}, far from noon. "
            "Is timezone under [data] the plant's?"
        )
