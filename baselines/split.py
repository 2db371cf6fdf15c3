"""A fixed split of the plant between the listed products and energy, as `rule` bids it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vpp_env.assets import Storage
from vpp_env.data.dataset import BUY, SELL, Dataset
from vpp_env.plant import plant_for
from vpp_env.products.layout import LISTED_BIDS
from vpp_env.settings import Settings

SOLD_SHARES = (0.25, 0.5, 0.75, 1.0)


class Split(NamedTuple):
    bids: tuple[float, ...] = ()
    """What is bid of each listed product in every period. By default, that is nothing."""
    trading_share: float = 1.0
    """The share of each store's power and range that is left for trading energy."""

    def left_of(self, store: Storage) -> Storage:
        """Return the part of a store that trades. Its range is narrowed around the configured level."""
        if self.trading_share == 1:
            return store
        share, band = self.trading_share, store.band
        lowest, highest = (
            band.initial + share * (edge - band.initial) for edge in (band.lowest, band.highest)
        )
        return store._replace(
            level_kwh=min(max(store.level_kwh, lowest), highest),
            band=band._replace(lowest=lowest, highest=highest),
            available_share=share * store.available_share,
        )


def splits_to_try(settings: Settings, days: Dataset) -> list[Split]:
    """Return shares of the bids that earn most at the days' mean prices if the plant does not trade."""
    first = days.actual(0)
    series = {name: np.full_like(values[0], values.mean()) for name, values in days.actual_series.items()}
    prices = first.prices.copy()
    prices[:, BUY], prices[:, SELL] = 100 * settings.price_scale, 0
    idle_day = replace(first, power_kw=days.actual_kw.mean(axis=0), prices=prices, series=series)
    most = np.median(plant_for(settings).optimise([idle_day]).bids[:, LISTED_BIDS], axis=0).round(6)
    shared = [Split(tuple(share * most), 1 - share) for share in SOLD_SHARES]
    return [Split(), *shared, Split(tuple(most))]  # A product need not use the stores at all.
