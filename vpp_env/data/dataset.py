"""Whole days of power and prices, ready for the model."""

import datetime as dt
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from vpp_env.arrays import Floats

WIND, PV, LOAD = range(3)
BUY, SELL, SERVICE = range(3)
POWER_COLUMNS = ("wind_kw", "pv_kw", "load_kw")
PRICE_COLUMNS = ("buy_price", "sell_price", "service_price")


def forecast_column(column: str) -> str:
    """The column that forecasts another: `heat_forecast_kw` for `heat_kw`, and `cop_forecast` for `cop`."""
    return f"{column.removesuffix('_kw')}_forecast{'_kw' * column.endswith('_kw')}"


@dataclass(frozen=True, eq=False)
class Day:
    """One day, as forecast or as it turned out."""

    date: dt.date
    power_kw: Floats
    """(periods, 3): wind, PV and load."""
    prices: Floats
    """(periods, 3): buy, sell and service, per kWh."""
    series: Mapping[str, Floats] = field(default_factory=dict)
    """(periods,) for each column that an asset reads."""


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
    actual_series: Mapping[str, Floats] = field(default_factory=dict)
    """(days, periods) for each column that an asset reads."""
    forecast_series: Mapping[str, Floats] = field(default_factory=dict)
    """Their forecasts, under the same names."""

    def actual(self, index: int) -> Day:
        return self._day(index, self.actual_kw, self.actual_series)

    def forecast(self, index: int) -> Day:
        return self._day(index, self.forecast_kw, self.forecast_series)

    def select(self, days: Any) -> "Dataset":
        """A copy of the days at these indices."""
        days = np.asarray(days)
        return replace(
            self,
            dates=tuple(self.dates[day] for day in days),
            actual_kw=self.actual_kw[days],
            forecast_kw=self.forecast_kw[days],
            prices=self.prices[days],
            actual_series={name: values[days] for name, values in self.actual_series.items()},
            forecast_series={name: values[days] for name, values in self.forecast_series.items()},
        )

    def as_forecast(self) -> "Dataset":
        """The same days, as if each went exactly as forecast."""
        return replace(self, actual_kw=self.forecast_kw, actual_series=self.forecast_series)

    def _day(self, index: int, power_kw: Floats, series: Mapping[str, Floats]) -> Day:
        # Copies, because a bidder may change its arrays.
        own = {name: values[index].copy() for name, values in series.items()}
        return Day(self.dates[index], power_kw[index].copy(), self.prices[index].copy(), own)

    @cached_property
    def fingerprint(self) -> str:
        """Changes when any date or value does."""
        digest = hashlib.sha256(" ".join(date.isoformat() for date in self.dates).encode())
        series = [each[name] for each in (self.actual_series, self.forecast_series) for name in sorted(each)]
        for values in (self.actual_kw, self.forecast_kw, self.prices, *series):
            digest.update(values.astype("<f8").tobytes())
        return digest.hexdigest()[:16]
