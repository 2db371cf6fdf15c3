"""Whole days of power and prices, ready for the model."""

import datetime as dt
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import InitVar, dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from vpp_env.arrays import Floats

WIND, PV, LOAD = range(3)
NET_SIGNS = np.array([1, 1, -1])  # power_kw @ NET_SIGNS is wind plus PV minus load.
BUY, SELL, SERVICE = range(3)
POWER_COLUMNS = ("wind_kw", "pv_kw", "load_kw")
PRICE_COLUMNS = ("buy_price", "sell_price", "service_price")
SPOT_COLUMNS = ("imbalance_price", "sell_price_forecast", "buy_price_forecast")
MARKET_COLUMNS = (*SPOT_COLUMNS, "intraday_price")


def forecast_column(column: str) -> str:
    """Return the name of a column's forecast: `heat_forecast_kw` for `heat_kw`, `cop_forecast` for `cop`."""
    return f"{column.removesuffix('_kw')}_forecast_kw" if column.endswith("_kw") else f"{column}_forecast"


@dataclass(frozen=True, eq=False)
class Day:
    """The time series of one day, holding either forecasts or actual values."""

    date: dt.date
    power_kw: Floats
    """Wind, PV and load, with shape (periods, 3)."""
    prices: Floats
    """The buy, sell and service prices per kWh, with shape (periods, 3)."""
    series: Mapping[str, Floats] = field(default_factory=dict)
    """An array of shape (periods,) for each column that an asset reads, and for each limit that changes."""
    imbalance_price: Floats | None = None
    """The imbalance price, with shape (periods,). Only an actual day can have one."""
    ends_episode: bool = True
    """Whether the stores' final levels are due at its end."""
    intraday_price: Floats | None = None
    """The intraday price, with shape (periods,). Only an actual day can have one."""
    position: Floats | None = None
    """In the intraday market, the (periods, products) bids that were made a day ahead."""
    cleared_price: Floats | None = None
    """The day-ahead sell price, if `prices` have been moved to the intraday market's."""

    @property
    def day_ahead_price(self) -> Floats:
        return self.prices[..., SELL] if self.cleared_price is None else self.cleared_price


class ColumnReport(NamedTuple):
    """Notes on a column, and any reason why it cannot be used. Only markets that use it pass them on."""

    notes: tuple[str, ...] = ()
    fault: str | None = None


@dataclass(frozen=True, eq=False)
class Dataset:
    """Whole days of actual and forecast power and prices, in date order and in the data's standard time.

    Get one from `load_dataset`. The power and price arrays have shape (days, periods, 3), with columns as in
    `Day`. `actual(i)` and `forecast(i)` return day i.
    """

    name: str
    dates: tuple[dt.date, ...]
    actual_kw: Floats
    forecast_kw: Floats
    prices: Floats
    forecasts: Literal["given", "exact", "simulated"] = "given"
    """Where the forecasts come from; "exact" means that they are the actuals."""
    notes: tuple[str, ...] = ()
    """Notes on what was filled, changed or left out, to be read alongside any results."""
    utc_offset_minutes: int | None = None
    """The UTC offset of the data's standard time, or None if the data names no time zone."""
    every_day_in_every_split: bool = False
    actual_series: Mapping[str, Floats] = field(default_factory=dict)
    """An array of shape (days, periods) for each of a day's `series`."""
    forecast_series: Mapping[str, Floats] = field(default_factory=dict)
    """The forecasts of `actual_series`, under the same names."""
    imbalance_price: Floats | None = None
    """Prices per kWh with shape (days, periods), as are the next two fields.

    A market that uses such a column skips the days on which it is NaN. The other markets ignore it.
    """
    sell_price_forecast: Floats | None = None
    buy_price_forecast: Floats | None = None
    spot_notes: InitVar[tuple[str, ...] | None] = None
    spot_fault: InitVar[str | None] = None
    """These two are a short form of `column_reports` for the three columns above."""
    forecast_prices: Floats | None = None
    """The prices that bidders expect, shaped like `prices`, which are the default."""
    split_order: Literal["interleaved", "chronological"] = "interleaved"
    """How days are assigned to splits. `load_dataset` copies this from the settings."""
    split_margin_days: tuple[int, int] = (0, 0)
    """The days that a market left out before the first date and after the last.

    Splits count them, so that a day is in the same split in every market.
    """
    column_reports: Mapping[str, ColumnReport] = field(default_factory=dict)
    """What reading found about each column that only some markets use."""
    intraday_price: Floats | None = None
    auction_prices: Floats | None = None
    """In the intraday market, the prices that were expected before the day-ahead auction."""
    positions: Mapping[dt.date, Floats] | None = None
    """In the intraday market, the bids of the sheet that gives the day-ahead position."""
    test_from: dt.date | None = None
    zone: dt.tzinfo | None = None
    """The time zone, if it is known and the days follow its standard time."""
    unforecast_prices: tuple[str, ...] = ()
    """The products' price columns that have no forecast of their own, so that the spot market makes one."""
    auction_series: Mapping[str, Floats] = field(default_factory=dict)
    """In the intraday market, the products' prices that were expected before the day-ahead auction."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"auction_series": {}} | state)  # Pickles of release 0.2 lack it.

    def __post_init__(self, spot_notes: tuple[str, ...] | None, spot_fault: str | None) -> None:
        if spot_notes or spot_fault:
            report = ColumnReport(spot_notes or (), spot_fault)
            object.__setattr__(self, "column_reports", dict.fromkeys(SPOT_COLUMNS, report))

    @property
    def expected_prices(self) -> Floats:
        return self.prices if self.forecast_prices is None else self.forecast_prices

    def actual(self, index: int, ends_episode: bool = True) -> Day:
        """Return a copy of the actual values of the day at this index."""
        own_prices = self.imbalance_price, self.intraday_price
        imbalance, intraday = (None if each is None else each[index].copy() for each in own_prices)
        day = self._day(index, self.actual_kw, self.prices, self.actual_series)
        return Day(*day, imbalance, ends_episode, intraday)

    def forecast(self, index: int, ends_episode: bool = True) -> Day:
        """Return a copy of the forecasts for the day at this index, with the prices that bidders expect."""
        day = self._day(index, self.forecast_kw, self.expected_prices, self.forecast_series)
        return Day(*day, None, ends_episode)

    def select(self, days: Any) -> "Dataset":
        """Return a new dataset with copies of the days at these indices."""
        days = np.asarray(days, dtype=np.int64)
        dates = tuple(self.dates[day] for day in days)
        margins = self.split_margin_days if dates == self.dates else (0, 0)
        return replace(self.with_arrays(lambda values: values[days]), dates=dates, split_margin_days=margins)

    def with_arrays(self, change: Callable[..., Floats], *others: "Dataset") -> "Dataset":
        """Return a copy in which each array is `change(array, *the same array of each other dataset)`."""
        changes: Any = {}
        for name, values in vars(self).items():
            same = [getattr(dataset, name) for dataset in (self, *others)]
            if isinstance(values, np.ndarray):
                changes[name] = change(*same)
            elif name.endswith("_series"):
                changes[name] = {column: change(*(each[column] for each in same)) for column in values}
        return replace(self, **changes)

    def as_forecast(self) -> "Dataset":
        """Return the same days with the actual generation, load and asset series set to their forecasts."""
        return replace(self, actual_kw=self.forecast_kw, actual_series=self.forecast_series)

    def with_cleared(self, price_columns: Sequence[str]) -> "Dataset":
        """Return the same days with these products' prices known to the bidders."""
        if not price_columns:
            return self
        known = {**self.forecast_series, **{column: self.actual_series[column] for column in price_columns}}
        return replace(self, forecast_series=known, unforecast_prices=tuple(price_columns))

    def without_market_columns(self) -> "Dataset":
        """Return the same days with known prices, and without the columns that only some markets use."""
        cleared: Any = dict.fromkeys((*MARKET_COLUMNS, "forecast_prices", "auction_prices", "positions"))
        return replace(self, column_reports={}, auction_series={}, **cleared)

    def _day(
        self, index: int, power_kw: Floats, prices: Floats, series: Mapping[str, Floats]
    ) -> tuple[dt.date, Floats, Floats, dict[str, Floats]]:
        # The arrays are copied, because a bidder may modify them.
        own = {name: values[index].copy() for name, values in series.items()}
        return self.dates[index], power_kw[index].copy(), prices[index].copy(), own

    @property
    def fingerprint(self) -> str:
        """A hash of the dates and values, excluding the columns that only some markets use."""
        digest = hashlib.sha256(" ".join(date.isoformat() for date in self.dates).encode())
        series = [each[name] for each in (self.actual_series, self.forecast_series) for name in sorted(each)]
        for values in (self.actual_kw, self.forecast_kw, self.prices, *series):
            digest.update(values.astype("<f8").tobytes())
        return digest.hexdigest()[:16]

    @property
    def market_fingerprint(self) -> str:
        """Like `fingerprint`, but it also covers the columns of the spot market."""
        digest = hashlib.sha256(self.fingerprint.encode())
        for name in SPOT_COLUMNS:
            if (values := getattr(self, name)) is not None:
                digest.update(name.encode() + values.astype("<f8").tobytes())
        return digest.hexdigest()[:16]


def certain_days(name: str, days: Sequence[Day]) -> Dataset:
    """Return a dataset in which these days turn out exactly as they are forecast."""
    power_kw, prices = np.array([day.power_kw for day in days]), np.array([day.prices for day in days])
    series = {column: np.array([day.series[column] for day in days]) for column in days[0].series}
    dataset = Dataset(name, tuple(day.date for day in days), power_kw, power_kw, prices, "exact")
    return replace(dataset, actual_series=series, forecast_series=series, forecast_prices=prices)
