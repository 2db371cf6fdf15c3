"""The generated days with synthetic prices. Policies are trained on them: the values must not change."""

from dataclasses import replace
from functools import cache

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import BUY, NET_SIGNS, SELL, Dataset
from vpp_env.data.generated import DATES, generated_days
from vpp_env.data.noise import Noise
from vpp_env.products.reserve import ReserveCapacity
from vpp_env.settings import Settings

SEED, RESERVE_SEED, BLOCKS = 2024, 2025, 6
NOTE = "Synthetic: seeded day-ahead, intraday and imbalance prices in CNY, which move with the net load."


def generated_spot_days(settings: Settings) -> Dataset:
    """Return the synthetic days with hourly spot prices, which do not depend on the user's plant."""
    days = generated_days(settings)
    sell, imbalance, intraday = np.repeat(_hourly_prices(), 60 // settings.step_minutes, axis=2)
    days.prices[..., SELL], days.prices[..., BUY] = sell, sell + settings.energy_market.spread_per_kwh
    days = replace(days, name="generated-spot", notes=(*days.notes, NOTE))
    reserves = {
        product.price_column: _reserve_prices()[product.direction].repeat(
            settings.periods_per_day // BLOCKS, axis=1
        )
        for product in settings.products
        if isinstance(product, ReserveCapacity)
    }
    days = replace(days, actual_series=reserves).with_cleared([*reserves])
    return replace(days, imbalance_price=imbalance, intraday_price=intraday)


@cache
def _reserve_prices() -> dict[str, Floats]:
    """Return the capacity price of each direction, for each day and block of four hours.

    Upward reserve is dear when energy is, and downward reserve when energy is cheap. Both make up the price
    of a reserve in both directions.
    """
    sell, noise = _hourly_prices()[0].reshape(len(DATES), BLOCKS, -1).mean(axis=2), Noise(RESERVE_SEED)
    dearness = ((sell - sell.mean()) / sell.std()).clip(-2.5, 2.5)

    def around(median: float, shape: Floats) -> Floats:
        by_day = noise.autocorrelated(len(DATES), 0.9)[:, None]
        by_block = noise.autocorrelated(sell.size, 0.3).reshape(sell.shape)
        return (median * np.exp(shape + 0.35 * by_day + 0.3 * by_block)).round(5)

    prices = {"up": around(0.078, 0.55 * dearness), "down": around(0.06, -0.7 * dearness)}
    return prices | {"both": around(0.085, 0.6 * np.maximum(-dearness, 0.4 * dearness) - 0.1)}


@cache
def _hourly_prices() -> Floats:
    """Return sell, imbalance and intraday prices. The default plant's net load stands for the market's."""
    days, noise, hours = generated_days(Settings()), Noise(SEED), 24 * len(DATES)
    expected_kw, actual_kw = ((each @ -NET_SIGNS).ravel() for each in (days.forecast_kw, days.actual_kw))
    net_load = (expected_kw - expected_kw.mean()) / expected_kw.std()
    error = (actual_kw - expected_kw) / (actual_kw - expected_kw).std()

    fuel = np.exp(0.15 * noise.autocorrelated(hours, 0.999))
    tightness = net_load + 0.3 * noise.autocorrelated(hours, 0.9)
    scarce = np.maximum(noise.autocorrelated(hours, 0.97) - 1.5, 0) * np.maximum(tightness - 0.3, 0)
    glut = np.maximum(-tightness - 1.5, 0)
    sell = fuel * (0.61 + 0.3 * tightness) + 2.5 * scarce - 0.2 * glut

    # The system is short when the net load is above its forecast, and for other reasons too.
    shortness = 0.3 * error + 0.95 * noise.autocorrelated(hours, 0.5)
    premium = 0.3 * np.sinh(1.3 * shortness)
    # Traders see the forecast error, and part of what else makes the system short.
    gap = 0.15 * np.sinh(1.2 * (0.45 * shortness + 0.27 * error + 0.8 * noise.autocorrelated(hours, 0.6)))
    return np.reshape([sell, sell + premium, sell + gap], (3, -1, 24)).round(5)
