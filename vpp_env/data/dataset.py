"""Whole days of power and prices, ready for the model."""

import datetime as dt
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from vpp_env.arrays import Floats

WIND, PV, LOAD = range(3)
NET_SIGNS = np.array([1, 1, -1])  # power_kw @ NET_SIGNS is wind and PV less the load
BUY, SELL, SERVICE = range(3)
POWER_COLUMNS = ("wind_kw", "pv_kw", "load_kw")
PRICE_COLUMNS = ("buy_price", "sell_price", "service_price")
SPOT_COLUMNS = ("imbalance_price", "sell_price_forecast", "buy_price_forecast")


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
    imbalance_price: Floats | None = None
    """(periods,), for a day as it turned out in the spot market."""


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
    imbalance_price: Floats | None = None
    """(days, periods), per kWh, like the next two. Only the spot market reads them; it skips days of NaN."""
    sell_price_forecast: Floats | None = None
    buy_price_forecast: Floats | None = None
    spot_notes: tuple[str, ...] | None = None
    """What replaces `notes` in the spot market."""
    spot_fault: str | None = None
    """Why the spot market cannot use the data. The other markets can."""
    forecast_prices: Floats | None = None
    """What bidders expect, once `for_spot_market` has worked it out. Otherwise they know `prices`."""
    split_order: Literal["interleaved", "chronological"] = "interleaved"
    """`load_dataset` takes it from the settings."""

    @property
    def expected_prices(self) -> Floats:
        return self.prices if self.forecast_prices is None else self.forecast_prices

    def actual(self, index: int) -> Day:
        day = self._day(index, self.actual_kw, self.prices, self.actual_series)
        if self.forecast_prices is None or self.imbalance_price is None:
            return day
        return replace(day, imbalance_price=self.imbalance_price[index].copy())

    def forecast(self, index: int) -> Day:
        return self._day(index, self.forecast_kw, self.expected_prices, self.forecast_series)

    def select(self, days: Any) -> "Dataset":
        """A copy of the days at these indices."""
        days = np.asarray(days, dtype=np.int64)
        arrays: Any = {
            name: values[days] for name, values in vars(self).items() if isinstance(values, np.ndarray)
        }
        return replace(
            self,
            dates=tuple(self.dates[day] for day in days),
            **arrays,
            actual_series={name: values[days] for name, values in self.actual_series.items()},
            forecast_series={name: values[days] for name, values in self.forecast_series.items()},
        )

    def as_forecast(self) -> "Dataset":
        """The same days, as if the output and the load were exactly as forecast."""
        return replace(self, actual_kw=self.forecast_kw, actual_series=self.forecast_series)

    def _day(self, index: int, power_kw: Floats, prices: Floats, series: Mapping[str, Floats]) -> Day:
        # Copies, because a bidder may change its arrays.
        own = {name: values[index].copy() for name, values in series.items()}
        return Day(self.dates[index], power_kw[index].copy(), prices[index].copy(), own)

    @property
    def fingerprint(self) -> str:
        """Changes when any date or value does, apart from the columns that only the spot market reads."""
        digest = hashlib.sha256(" ".join(date.isoformat() for date in self.dates).encode())
        series = [each[name] for each in (self.actual_series, self.forecast_series) for name in sorted(each)]
        for values in (self.actual_kw, self.forecast_kw, self.prices, *series):
            digest.update(values.astype("<f8").tobytes())
        return digest.hexdigest()[:16]

    @property
    def market_fingerprint(self) -> str:
        """`fingerprint`, which in the spot market also covers the columns that only it reads."""
        if self.forecast_prices is None:
            return self.fingerprint
        digest = hashlib.sha256(self.fingerprint.encode())
        for name in SPOT_COLUMNS:
            if (values := getattr(self, name)) is not None:
                digest.update(name.encode() + values.astype("<f8").tobytes())
        return digest.hexdigest()[:16]
