"""Two synthetic years around the typical days. Policies are trained on them: the values must not change."""

import datetime as dt
from functools import cache

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.assets.renewables import pv_power_kw, wind_power_kw
from vpp_env.data.dataset import LOAD, PV, WIND, Dataset
from vpp_env.data.noise import FORECAST_ERROR_PERSISTENCE_PER_H, Noise
from vpp_env.data.typical import hourly_typical_days, tariff_prices
from vpp_env.settings import Settings

SEED = 2023
DATES = tuple(dt.date(2022, 1, 1) + dt.timedelta(days) for days in range(730))
NOTE = "Synthetic: seeded weather, load and forecast errors around the reconstructed typical days."

# These curves convert the typical days' power to weather, to which the user's power curves are then applied.
CALM_M_S, M_S_PER_KW, W_M2_PER_KW = 3, 9 / 700, 1000 / 640
BRIGHTEST_W_M2 = 1050
WEEKEND_LOAD_SHARE = 0.93


def generated_days(settings: Settings) -> Dataset:
    """Return the synthetic dataset. Every step length is averaged from the same 15-minute series."""
    forecast_kw, actual_kw = (_power_kw(weather, settings) for weather in _quarter_hours())
    prices = tariff_prices(settings, DATES)
    return Dataset("generated", DATES, actual_kw, forecast_kw, prices, "simulated", (NOTE,))


def _power_kw(weather: Floats, settings: Settings) -> Floats:
    series = (
        wind_power_kw(weather[WIND], settings.wind),
        pv_power_kw(weather[PV], settings.pv),
        weather[LOAD],
    )
    shape = (len(DATES), settings.periods_per_day, -1)
    return np.stack([values.reshape(shape).mean(axis=2) for values in series], axis=2).round(2)


@cache
def _quarter_hours() -> tuple[Floats, Floats]:
    """Return the forecast and actual wind speed (m/s), irradiance (W/m²) and load (kW).

    Each array has shape (3, quarter hours). The forecast is drawn first and the actual values around it, so
    that the errors cannot be predicted from the forecast.
    """
    noise = Noise(SEED)

    def wander(persistence_per_h: float) -> Floats:
        return noise.autocorrelated(24 * len(DATES), persistence_per_h)

    def daily(persistence_per_day: float) -> Floats:
        noons = 24 * np.arange(len(DATES)) + 12
        return np.interp(
            np.arange(24 * len(DATES)), noons, noise.autocorrelated(len(DATES), persistence_per_day)
        )

    def error() -> Floats:
        return noise.autocorrelated(96 * len(DATES), FORECAST_ERROR_PERSISTENCE_PER_H**0.25)

    wind_kw, pv_kw, load_kw = _seasonal_hours()
    speed = (CALM_M_S + M_S_PER_KW * wind_kw) * np.exp(0.22 * daily(0.5) + 0.09 * wander(0.93) - 0.03)
    # Cloud takes more from a bright day than a clear sky can add to it.
    sun = W_M2_PER_KW * pv_kw * np.exp(0.38 * daily(0.4) + 0.10 * wander(0.85))
    sun /= (1 + (sun / BRIGHTEST_W_M2) ** 6) ** (1 / 6)
    weekday = np.repeat([WEEKEND_LOAD_SHARE if date.weekday() >= 5 else 1 for date in DATES], 24)
    load = load_kw * weekday / weekday.mean() * (1 + 0.05 * daily(0.7) + 0.02 * wander(0.85))

    forecast = np.stack([_between_hours(values) for values in (speed, sun, load)])
    actual = forecast + np.stack(
        [0.8 * error(), 0.15 * forecast[PV] * error(), 0.03 * forecast[LOAD] * error()]
    )
    actual[PV] = np.minimum(actual[PV], BRIGHTEST_W_M2)
    return forecast, np.maximum(actual, 0)


def _seasonal_hours() -> Floats:
    """Return (3, hours) power in kW, interpolating each date between the two nearest typical days."""
    typical_dates, typical_kw = hourly_typical_days()
    anchors, days = ([date.timetuple().tm_yday for date in dates] for dates in (typical_dates, DATES))
    weights = np.stack([np.interp(days, anchors, one, period=365) for one in np.eye(len(anchors))])
    return np.einsum("sd,shc->cdh", weights, typical_kw).reshape(3, -1)


def _between_hours(hourly: Floats) -> Floats:
    hour_middles = np.arange(len(hourly)) + 0.5
    return np.interp((np.arange(4 * len(hourly)) + 0.5) / 4, hour_middles, hourly)
