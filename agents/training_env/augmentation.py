"""Data augmentation: synthetic days made from the training days only, and varied initial states."""

from dataclasses import replace

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data import Dataset
from vpp_env.data.dataset import BUY, LOAD, SELL
from vpp_env.envs.starts import draw_state
from vpp_env.errors import InputError
from vpp_env.plant import Plant
from vpp_env.settings import Settings
from vpp_env.tariff import tariff_for

POWER_SPREAD = (0.2, 0.2, 0.05)  # standard deviations of the log scale factors of wind, PV and load
PRICE_SPREAD = 0.25
SPIKE_SHARE = 0.1
LARGEST_SPIKE_FACTOR = 6.0
ANY_LEVEL_SHARE = 0.75
LEVEL_SPREAD = 0.12  # as a share of a store's allowed range
RUNNING_SHARE = 0.25


def recombined_days(settings: Settings, dataset: Dataset, count: int, rng: np.random.Generator) -> Dataset:
    """Return `count` days, each with rescaled wind, PV, load and prices from different days of `dataset`.

    A day keeps the date of its prices, because the month sets the tariff windows, so dates repeat. All
    other arrays, such as the assets' own series, come from the same day as the load.
    """
    training = np.arange(len(dataset.dates))
    sources = rng.choice(training, (count, 1, 3))
    periods, series = np.arange(settings.periods_per_day)[:, None], np.arange(3)
    factors = np.exp(rng.normal(0, POWER_SPREAD, (count, 1, 3)))
    price_days = rng.choice(training, count)
    prices = dataset.prices[price_days]
    tariffs = np.array([tariff_for(settings, date.month).prices for date in dataset.dates])
    if not np.allclose(dataset.prices, tariffs):
        _vary_energy_prices(prices, dataset.prices[rng.choice(training, count)], rng)
    return replace(
        dataset.select(sources[:, 0, LOAD]),
        dates=tuple(dataset.dates[day] for day in price_days),
        actual_kw=dataset.actual_kw[sources, periods, series] * factors,
        forecast_kw=dataset.forecast_kw[sources, periods, series] * factors,
        prices=prices,
    )


def varied_states(plant: Plant, count: int, rng: np.random.Generator) -> Floats:
    """Draw initial states: most with storage levels anywhere in range, some near the configured state."""
    states = np.array([draw_state(plant, rng, ANY_LEVEL_SHARE) for _ in range(count)])
    return nearby_states(plant, states.reshape(count, len(plant.state_names)), rng)


def nearby_states(plant: Plant, states: Floats, rng: np.random.Generator) -> Floats:
    """Return copies of `states` with noise on the storage levels and with random machines running."""
    layout, states = plant.layout, states.copy()
    stores, switches = plant.overnight_store_indices, layout.whole & ~layout.daily
    band = layout.highest[stores] - layout.lowest[stores]
    states[:, stores] += band * rng.normal(0, LEVEL_SPREAD, (len(states), len(stores)))
    states[:, switches] = rng.random((len(states), switches.sum())) < RUNNING_SHARE
    states = states.clip(layout.lowest, layout.highest)
    for index in np.flatnonzero(states[:, switches].sum(axis=1) > 1):
        try:
            plant.state_with(**dict(zip(plant.state_names, states[index], strict=True)))
        except InputError:  # Some machines cannot run together.
            states[index, switches] = 0
    return states


def _vary_energy_prices(prices: Floats, others: Floats, rng: np.random.Generator) -> None:
    """Blend prices with another day's, rescale them and add some spikes, keeping the buy-sell spread."""
    count, sell = len(prices), prices[..., SELL]
    varied = sell + rng.uniform(-0.2, 0.4, (count, 1)) * (others[..., SELL] - sell)
    varied *= np.exp(rng.normal(0, PRICE_SPREAD, (count, 1)))
    spike = np.where(rng.random((count, 1)) < SPIKE_SHARE, LARGEST_SPIKE_FACTOR ** rng.random((count, 1)), 1)
    floor = np.median(varied, axis=1, keepdims=True) * rng.uniform(0.5, 1, (count, 1))
    varied += (spike - 1) * np.maximum(varied - floor, 0)
    prices[..., BUY] = varied + (prices[..., BUY] - sell)
    prices[..., SELL] = varied
