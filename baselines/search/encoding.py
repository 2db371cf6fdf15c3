"""The encoding of bids as points of the unit cube."""

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import LOAD, PV, SELL, WIND, Day
from vpp_env.plant import plant_for
from vpp_env.plant.inputs import tariff_on
from vpp_env.products.layout import ENERGY_BID, HYDROGEN_BID, LISTED_BIDS, SERVICE_BID
from vpp_env.products.service import expected_service_kw
from vpp_env.settings import Settings
from vpp_env.tariff import Tariff


class Encoding:
    """Encodes each period from `first_period` on as a gene for each product, unless its bid is fixed.

    The position gene spans what the machines can reach from the forecast net position. The service gene is an
    offset from the service that this position delivers, so changing the position also moves the service bid.
    """

    def __init__(self, settings: Settings, day: Day, first_period: int = 0) -> None:
        plant = plant_for(settings)
        self.settings = settings
        self.tariff = Tariff._make(values[first_period:] for values in tariff_on(settings, day))
        self.prices = day.prices[first_period:]
        power_kw = day.power_kw[first_period:]
        valley, peak = self.tariff.valley, self.tariff.peak
        self.load_kw = power_kw[:, LOAD]
        self.net_kw = power_kw[:, WIND] + power_kw[:, PV] - self.load_kw
        self.flexible_kw = settings.flexible_load.share * self.load_kw
        self._absorb_kw = plant.absorb_kw + valley * self.flexible_kw

        curtailing_may_pay = self.prices[:, SELL] < settings.energy_market.export_fee_per_kwh
        lowest_kw = np.where(curtailing_may_pay, -self.load_kw, self.net_kw) - self._absorb_kw
        # In a peak, all export may be sold as service instead.
        lowest_kw = np.where(peak, np.clip(lowest_kw, -self.load_kw, 0), lowest_kw)
        highest_kw = self.net_kw + ~valley * plant.supply_kw + peak * self.flexible_kw
        margin_kw = valley * self._absorb_kw + peak * np.maximum(self.load_kw, highest_kw)
        least, most = (bound[first_period:, HYDROGEN_BID:] for bound in plant.bid_range(day))
        self._lowest = np.column_stack([self.within_grid_limits(lowest_kw), -margin_kw, least])
        self._span = np.column_stack([self.within_grid_limits(highest_kw), margin_kw, most]) - self._lowest
        self._free = (self._span > 0) & plant.opens_block[first_period:]
        self._free[0, ENERGY_BID] = True  # a plant with no choice at all still needs a gene to search

    def within_grid_limits(self, position_kw: Floats) -> Floats:
        return np.clip(position_kw, -self.tariff.import_limit_kw, self.tariff.export_limit_kw)

    def service_at(self, position_kw: Floats) -> Floats:
        """Return the service that a position delivers if nothing is curtailed or shed (equations 3 and 4)."""
        taken_kw, tariff = np.minimum(self.net_kw - position_kw, self._absorb_kw), self.tariff
        renewables_count = self.settings.service_market.renewables_shave_peaks
        return expected_service_kw(
            tariff.valley, tariff.peak, taken_kw, position_kw, self.load_kw, False, renewables_count
        )

    def listed_bids(self, shares: Floats) -> Floats:
        """Turn shares of the range (n, listed products) into bids (n, periods, listed products)."""
        return self._lowest[:, LISTED_BIDS] + shares[:, None] * self._span[:, LISTED_BIDS]

    def moved(self, bids: Floats, earlier_net_kw: Floats) -> Floats:
        """Adapt bids made for an earlier forecast, shifting the position by the change in the forecast."""
        position_kw = self.within_grid_limits(bids[:, ENERGY_BID] + self.net_kw - earlier_net_kw)
        return np.column_stack([position_kw, self.service_at(position_kw), bids[:, HYDROGEN_BID:]])

    def decode(self, genes: Floats) -> Floats:
        """Convert genes (candidates, genes) to bids (candidates, periods, products)."""
        shares = np.zeros((len(genes), *self._span.shape))
        shares[:, self._free] = genes
        bids = self._lowest + shares * self._span
        bids[..., SERVICE_BID] = np.maximum(
            bids[..., SERVICE_BID] + self.service_at(bids[..., ENERGY_BID]), 0
        )
        return bids

    def encode(self, bids: Floats) -> Floats:
        """Return the genes that come closest to these bids."""
        offsets = np.clip(bids - self._lowest, 0, self._span)
        margin_kw = bids[..., SERVICE_BID] - self.service_at(
            self._lowest[:, ENERGY_BID] + offsets[..., ENERGY_BID]
        )
        offsets[..., SERVICE_BID] = margin_kw - self._lowest[:, SERVICE_BID]
        return np.clip(offsets[:, self._free] / np.maximum(self._span[self._free], 1e-12), 0, 1)
