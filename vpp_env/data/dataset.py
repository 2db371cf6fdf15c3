"""Whole days of power and prices, ready for the model."""

import datetime as dt
import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from vpp_env.arrays import Floats

WIND, PV, LOAD = range(3)
BUY, SELL, SERVICE = range(3)
POWER_COLUMNS = ("wind_kw", "pv_kw", "load_kw")
PRICE_COLUMNS = ("buy_price", "sell_price", "service_price")


@dataclass(frozen=True, eq=False)
class Day:
    """One day, as forecast or as it turned out."""

    date: dt.date
    power_kw: Floats
    """(periods, 3): wind, PV and load."""
    prices: Floats
    """(periods, 3): buy, sell and service, per kWh."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """Days in ascending order, on the data's standard time. Arrays are (days, periods, 3), as in `Day`."""

    name: str
    dates: tuple[dt.date, ...]
    actual_kw: Floats
    forecast_kw: Floats
    prices: Floats
    forecasts: Literal["given", "exact", "simulated"] = "given"
    """Where the forecasts come from; "exact" means that they are the actuals."""
    notes: tuple[str, ...] = ()
    """What a reader of results must know: what was filled, changed or left out."""
    utc_offset_minutes: int | None = None
    """Of the standard time, if the data names a zone."""
    every_day_in_every_split: bool = False

    def actual(self, index: int) -> Day:
        return Day(self.dates[index], self.actual_kw[index].copy(), self.prices[index].copy())

    def forecast(self, index: int) -> Day:
        # Copies, because a bidder may change its arrays.
        return Day(self.dates[index], self.forecast_kw[index].copy(), self.prices[index].copy())

    @cached_property
    def fingerprint(self) -> str:
        """Changes when any date or value does."""
        digest = hashlib.sha256(" ".join(date.isoformat() for date in self.dates).encode())
        for values in (self.actual_kw, self.forecast_kw, self.prices):
            digest.update(values.astype("<f8").tobytes())
        return digest.hexdigest()[:16]
