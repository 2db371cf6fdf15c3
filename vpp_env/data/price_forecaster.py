"""The built-in forecast of each day's prices, from earlier days' prices and the power forecasts.

It is the mean of three ridge regressions with different memories. Each covers all periods and is refitted
every day. Like the LEAR model (Lago et al. 2021), they take the asinh of standardised prices, which tames
spikes. The features and constants were chosen on training and validation days.
"""

import datetime as dt
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.cache import cached_array
from vpp_env.data.dataset import NET_SIGNS

LAGS_DAYS = (1, 2, 7)
MEMORIES_DAYS = ((7, 120), (28, 30), (90, 120))
"""For each regression, the window for standardising prices and the half-life of its sample weights."""
MERIT_ORDER_DAYS = (14, 60)
FEWEST_DAYS = 7
RIDGE_DAYS = 0.03
OUTLIER = 0.3
"""A period whose scaled error is larger counts less in the fit, as under Huber's loss."""


def forecast_series(dates: Sequence[dt.date], prices: Floats, power_kw: Floats) -> Floats:
    """Return (days, periods) price forecasts.

    Row d uses `prices` before day d and `power_kw` up to and including day d. Row 0 is NaN.
    """
    return _cached(tuple(dates), prices.tobytes(), power_kw.tobytes()).copy()


@lru_cache(maxsize=8)  # Many environments are often made on one dataset, and the disk may be read-only.
def _cached(dates: tuple[dt.date, ...], price_bytes: bytes, power_bytes: bytes) -> Floats:
    prices = np.frombuffer(price_bytes).reshape(len(dates), -1)
    power_kw = np.frombuffer(power_bytes).reshape(*prices.shape, -1)
    key = Path(__file__).read_bytes(), repr(dates).encode(), price_bytes, power_bytes
    return cached_array(key, lambda: _forecasts(dates, prices, power_kw))


def _forecasts(dates: Sequence[dt.date], prices: Floats, power_kw: Floats) -> Floats:
    forecasts = np.mean([_regression(dates, prices, power_kw, *memory) for memory in MEMORIES_DAYS], axis=0)
    # With little history, or if the last two days were alike, the last day is repeated.
    forecasts[0] = np.nan
    for day in range(1, len(dates)):
        if day < FEWEST_DAYS or np.array_equal(prices[day - 1], prices[day - 2]):
            forecasts[day] = prices[day - 1]
    return forecasts


def _regression(
    dates: Sequence[dt.date], prices: Floats, power_kw: Floats, scaling_days: int, half_life_days: int
) -> Floats:
    """Forecast the change from the previous day, so that the ridge penalty shrinks toward persistence."""
    forecasts, moments = np.zeros_like(prices), np.zeros(())
    for day in range(1, len(dates)):
        features, centre, spread = _features(dates, prices[:day], power_kw[: day + 1], scaling_days)
        change = np.zeros(len(features))
        if day >= FEWEST_DAYS:
            gram = moments[:-1, :-1] + RIDGE_DAYS * np.eye(len(moments) - 1)
            change = features @ np.linalg.solve(gram, moments[:-1, -1])
        forecasts[day] = centre + spread * np.sinh((features[:, 0] + change).clip(-4, 4))

        # Only now does the day's own price become known.
        rows = np.column_stack([features, np.arcsinh((prices[day] - centre) / spread) - features[:, 0]])
        weights = OUTLIER / np.maximum(np.abs(rows[:, -1] - change), OUTLIER)
        decay = 0.5 ** ((dates[day] - dates[day - 1]).days / half_life_days)
        moments = decay * moments + (rows.T * weights) @ rows / len(rows)
    return forecasts


def _features(
    dates: Sequence[dt.date], prices: Floats, power_kw: Floats, scaling_days: int
) -> tuple[Floats, float, float]:
    """Return the next day's (periods, features) matrix, and the centre and spread that scale its prices."""
    day, periods = prices.shape
    recent, recent_kw = prices[-scaling_days:], power_kw[-scaling_days:].reshape(-1, 3)
    centre = float(np.median(recent))
    spread = 2 * float(np.abs(recent - centre).mean()) + 0.01 * abs(centre) or 1.0
    # A missing day is replaced by the last known day before it.
    lags = [max(bisect_right(dates, dates[day] - dt.timedelta(lag)) - 1, 0) for lag in LAGS_DAYS]
    past, week, window = (
        np.arcsinh((each - centre) / spread) for each in (prices[lags], prices[-7:], recent)
    )
    days_kw, size_kw = power_kw[[day, *lags]], recent_kw.std(axis=0).sum() or 1
    by_period = np.vstack([past, *((days_kw - recent_kw.mean(axis=0)) / size_kw).transpose(0, 2, 1)])
    by_day = np.concatenate([by_period.mean(axis=1), past[0, -1:], np.eye(7)[dates[day].weekday()]])

    # Prices are nonlinear at extreme net load, and the early hours follow on from the previous evening.
    usual_kw = recent_kw @ -NET_SIGNS
    net_load = (days_kw[:2] @ -NET_SIGNS - usual_kw.mean()) / (usual_kw.std() or 1)
    bends = np.maximum([net_load - 1, net_load, -net_load - 1], 0).reshape(-1, periods)
    roots = np.sqrt(days_kw[:2, :, :2] / size_kw).transpose(0, 2, 1).reshape(-1, periods)
    early = np.outer(
        [past[0, -1], net_load[0, 0] - net_load[1, -1]], np.exp(-6 * np.arange(periods) / periods)
    )
    hours = np.eye(24).repeat(periods // 24, axis=1)
    angles = 2 * np.pi * np.outer([1, 2], np.arange(periods) + 0.5) / periods
    waves = np.vstack([np.sin(angles), np.cos(angles)]) * (net_load[0] - net_load[1])
    merit = [
        np.arcsinh((_merit_order(prices[-days:], power_kw, days_kw[:2]) - centre) / spread)
        for days in MERIT_ORDER_DAYS
    ]
    means = week.mean(axis=0), window.mean(axis=0)
    return (
        np.vstack(
            [by_period, np.tile(by_day[:, None], periods), bends, roots, early, hours, waves, *merit, *means]
        ).T,
        centre,
        spread,
    )


def _merit_order(recent: Floats, power_kw: Floats, days_kw: Floats) -> Floats:
    """Return, for each period of `days_kw`, the recent price at the same quantile as its net load."""
    net_load_kw = np.sort(power_kw[-len(recent) - 1 : -1] @ -NET_SIGNS, axis=None)
    return np.interp(days_kw @ -NET_SIGNS, net_load_kw, np.sort(recent, axis=None))
