"""The generated days with synthetic prices. Policies are trained on them: the values must not change."""

from dataclasses import replace
from functools import cache

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import BUY, NET_SIGNS, SELL, Dataset
from vpp_env.data.generated import DATES, generated_days
from vpp_env.data.noise import Noise
from vpp_env.settings import Settings

SEED = 2024
NOTE = "Synthetic: seeded day-ahead, intraday and imbalance prices in CNY, which move with the net load."


def generated_spot_days(settings: Settings) -> Dataset:
    """Return the synthetic days with hourly spot prices, which do not depend on the user's plant."""
    days = generated_days(settings)
    sell, imbalance, intraday = np.repeat(_hourly_prices(), 60 // settings.step_minutes, axis=2)
    days.prices[..., SELL], days.prices[..., BUY] = sell, sell + settings.energy_market.spread_per_kwh
    days = replace(days, name="generated-spot", notes=(*days.notes, NOTE))
    return replace(days, imbalance_price=imbalance, intraday_price=intraday)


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
