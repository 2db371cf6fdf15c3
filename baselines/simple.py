"""Simple bidders that need no optimisation."""

import datetime as dt
from collections.abc import Mapping

import numpy as np

from vpp_baselines.forecasting.error_model import ErrorModel
from vpp_env.arrays import Floats
from vpp_env.data.dataset import NET_SIGNS
from vpp_env.envs.bidder import Situation
from vpp_env.errors import InputError
from vpp_env.plant import plant_for
from vpp_env.products.layout import ENERGY_BID


class Passive:
    """A bidder that bids the expected net position (wind plus PV minus load), and no other product."""

    def bid(self, situation: Situation) -> Floats:
        expected = ErrorModel.persistence(situation.settings).corrected(situation)
        plant = plant_for(situation.settings)
        bids = np.zeros((situation.periods_to_bid, plant.bid_size))
        bids[:, ENERGY_BID] = situation.due(expected.power_kw) @ NET_SIGNS
        return plant.clip_bids(expected, bids, situation.period)


class Hold:
    """A bidder that keeps the day-ahead bids in the intraday market, and so never trades."""

    def bid(self, situation: Situation) -> Floats:
        if situation.forecast.position is None:
            raise InputError("hold keeps a day-ahead position, so it needs the intraday market")
        return situation.due(situation.forecast.position)


class BidSheet:
    """A bidder that submits bids written beforehand, given as an array (periods, products) for each date."""

    def __init__(self, sheet: Mapping[dt.date, Floats]) -> None:
        self._sheet = sheet

    def bid(self, situation: Situation) -> Floats:
        date = situation.forecast.date
        if date not in self._sheet:
            raise InputError(f"the bid sheet has no bids for {date}")
        return situation.due(self._sheet[date])
