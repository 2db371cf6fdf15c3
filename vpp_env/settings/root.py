"""All the settings together."""

import datetime as dt
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from vpp_env.assets.base import AnyAsset, Asset, probe
from vpp_env.assets.battery import BatteryTable
from vpp_env.assets.equipment import refuse_both_on
from vpp_env.assets.flexible_load import FlexibleLoad
from vpp_env.assets.hydrogen import Electrolyser, FuelCell, Hydrogen, Tank
from vpp_env.assets.pumped_storage import Pump, PumpedStorage, Reservoir, Turbine
from vpp_env.assets.renewables import PV, Wind
from vpp_env.markets.intraday import Intraday
from vpp_env.markets.spot import Spot
from vpp_env.markets.windows import FIT, MINUTES_PER_DAY, Flat, Season, Windows, minutes_of
from vpp_env.model.grid import Penalties, Reserve
from vpp_env.model.period import AVAILABLE
from vpp_env.products.base import AnyProduct, Product, Ratings
from vpp_env.products.energy import Energy, EnergyMarket
from vpp_env.products.hydrogen import HydrogenMarket, HydrogenSales
from vpp_env.products.layout import BID_COLUMNS
from vpp_env.products.service import Service, ServiceMarket
from vpp_env.section import Count, NonNegative, Positive, Section, Share
from vpp_env.settings.currencies import TYPICAL_PRICES_PER_KWH, code_of
from vpp_env.settings.data import LIMIT_COLUMNS, TIDY_COLUMNS, DataSettings
from vpp_env.solvers.highs import Solver

Centre = Literal["plan", "forecast"]
Actions = Literal["bids", "values"]
SCENARIOS: dict[int, tuple[type[Asset], ...]] = {
    1: (),
    2: (PumpedStorage,),
    3: (Hydrogen,),
    4: (PumpedStorage, Hydrogen),
}
"""The assets of each scenario. Their components are top-level tables, and their flows have no prefix."""


def _tables_of(kind: type[Asset]) -> list[str]:
    return [table for table in kind.model_fields if table != "name"]


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `base` with `changes` merged in recursively."""
    result = dict(base)
    for key, value in changes.items():
        below = result.get(key)
        both_tables = isinstance(value, Mapping) and isinstance(below, Mapping)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def _refuse_number(value: Any) -> Any:
    if not isinstance(value, dt.date) and not re.match(r"\d{4}-", str(value)):  # It would count as seconds.
        raise ValueError(f"expected a date such as 2024-01-01, got {value!r}")
    return value


class Learning(Section):
    """What an agent sees and is rewarded with."""

    reward_scale: Positive = 0.001
    """Reward for one unit of profit."""
    error_persistence_per_h: Share = 0.95
    """Share of the last forecast error that the expected position assumes is left an hour later."""
    centre: Centre = "plan"
    """What the spot market's zero action bids: a rounded plan of the day, or the expected net position."""
    actions: Actions = "bids"
    """Whether an action gives the "bids", or the "values" of stored energy, from which the bids follow."""
    observe_days_left: bool = False
    """Whether the observation ends with the number of days that the episode has left after this one."""


class Settings(Section):
    """A plant, its markets and its data."""

    scenario: Annotated[Count, Field(ge=1, le=4)] = 4
    """1 has wind, PV and flexible load; 2 adds pumped storage; 3 adds hydrogen to 1; 4 has everything."""
    step_minutes: Literal[60, 30, 15] = 60
    """Length of a period."""
    episode_days: Annotated[Count, Field(ge=1, le=36_500)] = 1
    """Days in an episode, at most 36,500. Stores and machine states carry over between them."""
    random_start_share: Share = 0
    """Share of episodes that begin with each store at a random level of its band."""
    split_order: Literal["interleaved", "chronological"] = "interleaved"
    """Whether training, validation and test days take turns by the week, or follow one another in time."""
    test_from: Annotated[dt.date, BeforeValidator(_refuse_number)] | None = None
    """If set, the days from this date on are the test days, and a fifth of the earlier ones validate."""
    currency: str = "CNY"
    """A label: every price and cost is in this currency, and nothing is converted."""
    typical_price_per_kwh: NonNegative = 0
    """Scales the penalties. With 0, it follows from the windows' buy prices, or else from the currency."""
    data: DataSettings = DataSettings()
    wind: Wind = Wind()
    pv: PV = PV()
    flexible_load: FlexibleLoad = FlexibleLoad()
    pump: Pump = Pump()
    turbine: Turbine = Turbine()
    reservoir: Reservoir = Reservoir()
    electrolyser: Electrolyser = Electrolyser()
    fuel_cell: FuelCell = FuelCell()
    tank: Tank = Tank()
    battery: BatteryTable = BatteryTable()
    assets: tuple[AnyAsset, ...] = ()
    reserve: Reserve = Reserve()
    penalties: Penalties = Penalties()
    energy_market: EnergyMarket = EnergyMarket()
    service_market: ServiceMarket = ServiceMarket()
    hydrogen_market: HydrogenMarket = HydrogenMarket()
    products: tuple[AnyProduct, ...] = ()
    spot: Spot = Spot()
    intraday: Intraday = Intraday()
    windows: Windows = Windows()
    seasons: tuple[Season, ...] = ()
    solver: Solver = Solver()
    learning: Learning = Learning()

    @model_validator(mode="before")
    @classmethod
    def _complete_seasons(cls, values: Any) -> Any:
        if not isinstance(values, Mapping) or not isinstance(values.get("seasons"), list | tuple):
            return values
        all_year = values.get("windows", {})
        if isinstance(all_year, BaseModel):
            all_year = all_year.model_dump()
        if not isinstance(all_year, Mapping):
            return values
        seasons = [merged(all_year, s) if isinstance(s, Mapping) else s for s in values["seasons"]]
        return {**values, "seasons": seasons}

    @model_validator(mode="after")
    def _check(self) -> Self:
        months = [month for season in self.seasons for month in season.months]
        if repeated := {month for month in months if months.count(month) > 1}:
            raise ValueError(f"seasons name month {min(repeated)} more than once")
        for windows in (self.windows, *self.seasons):
            for span in (*windows.valley.hours, *windows.peak.hours):
                minutes = minutes_of(span)
                if minutes[0] % self.step_minutes or len(minutes) % self.step_minutes:
                    raise ValueError(f"the window {span!r} splits a period of {self.step_minutes} minutes")
        refuse_both_on(self, "pump", "turbine")
        refuse_both_on(self, "electrolyser", "fuel_cell")
        names = [asset.name for asset in self.all_assets if asset.name]
        if taken := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"two assets are named {min(taken)!r}")
        self._check_products()
        for column in self.asset_columns:
            built_in = {*TIDY_COLUMNS, *TIDY_COLUMNS.values()} - {"intraday_price"}  # Assets read that first.
            if column in built_in or not re.fullmatch(r"\w+", column):
                raise ValueError(
                    f"an asset cannot read the column {column!r}: use a name of letters, digits and _ "
                    "that is not a built-in series. Those are in period.given"
                )
        read = (*self.asset_columns, *self.limit_columns)
        for name in self.data.model_extra or ():
            if not (name.replace("_forecast", "") in read or name.endswith(("_kw", "_kwh"))):
                raise ValueError(f"data: {self.data._unknown(name)}, and no asset has such a series")
        return self

    def __setstate__(self, state: dict[Any, Any]) -> None:
        is_released = "typical_price_per_kwh" not in state["__dict__"]
        super().__setstate__(state)
        if is_released:
            self.__dict__["typical_price_per_kwh"] = self.released_typical_price_per_kwh

    def _check_products(self) -> None:
        names = [product.name for product in self.all_products]
        for product in self.products:
            name, minutes = product.name, product.block_minutes
            if names.count(name) > 1 or {f"{name}_price", product.column} & {*TIDY_COLUMNS.values()}:
                raise ValueError(f"products: the name {name!r} is taken; give the product another")
            block = f"products: {name}'s block of {minutes / 60:g} h"
            if 0 < minutes < self.step_minutes:
                raise ValueError(f"{block} is shorter than a step of {self.step_minutes} minutes")
            if minutes and MINUTES_PER_DAY % minutes:
                raise ValueError(f"{block} does not divide the day")
            if minutes % self.step_minutes:
                raise ValueError(f"{block} splits a period of {self.step_minutes} minutes")

    @property
    def all_products(self) -> tuple[Product, ...]:
        """Energy, the service, hydrogen, and then those in `[[products]]`. Each has a column of the bids."""
        tables: dict[type[Product], Section] = {
            Energy: self.energy_market,
            Service: self.service_market,
            HydrogenSales: self.hydrogen_market,
        }
        return (
            *(kind.model_construct(name=kind.kind, **dict(table)) for kind, table in tables.items()),
            *self.products,
        )

    @property
    def bid_columns(self) -> tuple[str, ...]:
        return (*BID_COLUMNS, *(product.column for product in self.products))

    @property
    def ratings(self) -> Ratings:
        return Ratings.of(*map(probe, self.all_assets))

    @property
    def all_assets(self) -> tuple[Asset, ...]:
        """The scenario's assets, then the battery of the `[battery]` table, then those in `[[assets]]`."""
        assets: list[Asset] = [
            kind.model_construct(name="", **{table: getattr(self, table) for table in _tables_of(kind)})
            for kind in SCENARIOS[self.scenario]
        ]
        return (*assets, *([self.battery.asset()] if self.battery.enabled else []), *self.assets)

    @property
    def unused_tables(self) -> set[str]:
        """Top-level tables that describe something that this plant does not have."""
        absent = [kind for kind in SCENARIOS[4] if kind not in SCENARIOS[self.scenario]]
        switched_off = {"battery": not self.battery.enabled, "hydrogen_market": not self.has_hydrogen}
        return {table for kind in absent for table in _tables_of(kind)} | {
            t for t, off in switched_off.items() if off
        }

    @property
    def asset_columns(self) -> tuple[str, ...]:
        """The data columns that the listed assets read, and then the `price_columns`."""
        of_assets = [column for asset in self.assets for column in probe(asset).series_inputs]
        return tuple(dict.fromkeys([*of_assets, *self.price_columns]))

    @property
    def price_columns(self) -> tuple[str, ...]:
        """The data columns that hold the prices of the listed products."""
        return tuple(column for product in self.products if (column := product.price_column))

    @property
    def limit_columns(self) -> tuple[str, ...]:
        """The columns that the data may have for limits that change, which are known in advance."""
        return (*LIMIT_COLUMNS, *(asset.name + AVAILABLE for asset in self.all_assets if asset.name))

    @property
    def has_pumped_storage(self) -> bool:
        return any(isinstance(asset, PumpedStorage) for asset in self.all_assets)

    @property
    def has_hydrogen(self) -> bool:
        return Hydrogen in SCENARIOS[self.scenario] or any(
            probe(asset).hydrogen_sales for asset in self.assets
        )

    @property
    def has_premiums(self) -> bool:
        return bool(self.wind.premium_per_kwh or self.pv.premium_per_kwh)

    @property
    def largest_surcharge_per_kwh(self) -> float:
        """The most by which the export fee and a premium move a kWh's worth away from its price."""
        return self.energy_market.export_fee_per_kwh + max(self.wind.premium_per_kwh, self.pv.premium_per_kwh)

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def periods_per_day(self) -> int:
        return MINUTES_PER_DAY // self.step_minutes

    @property
    def error_persistence(self) -> float:
        """The share of a forecast error that is assumed to persist after one period."""
        return float(self.learning.error_persistence_per_h**self.step_h)

    @property
    def power_scale_kw(self) -> float:
        """The plant's size: its largest grid limit, or without a grid its rated wind and PV."""
        windows = self.with_fitted_limits()._every_window
        limits_kw = [getattr(window, name) for window in windows for name in LIMIT_COLUMNS]
        return float(max(limits_kw) or self.wind.rated_kw + self.pv.rated_kw or 1)

    @property
    def price_scale(self) -> float:
        """A typical price per kWh, for scaling.

        A plant without valley or peak hours usually trades at the data's prices, and never pays its tariff.
        """
        open_windows = [window for window in self._every_window if getattr(window, "hours", True)]
        by_tariff = max(abs(window.buy_per_kwh) for window in open_windows) or 1
        by_currency = None if self.has_windows else TYPICAL_PRICES_PER_KWH.get(code_of(self.currency))
        return float(self.typical_price_per_kwh or by_currency or by_tariff)

    @property
    def has_windows(self) -> bool:
        """Whether any month has valley or peak hours, and so a market for the service."""
        return any(windows.valley.hours or windows.peak.hours for windows in (self.windows, *self.seasons))

    @property
    def released_typical_price_per_kwh(self) -> float:
        """The `typical_price_per_kwh` that gives the scale of release 0.2, which counted every window."""
        price = float(max(abs(window.buy_per_kwh) for window in self._every_window) or 1)
        return 0 if price == self.price_scale else price

    @property
    def money_unit(self) -> float:
        """The ratio of this plant's prices to the default tariff's. Tie-breaking costs scale with it."""
        return self.price_scale / Settings.model_fields["windows"].default.peak.buy_per_kwh

    @property
    def _every_window(self) -> list[Flat]:
        return [
            w
            for windows in (self.windows, *self.seasons)
            for w in (windows.valley, windows.flat, windows.peak)
        ]

    def with_changes(self, **tables: Mapping[str, Any]) -> Self:
        """Return a copy with these values in some tables. Unlike `load_settings`, it checks nothing."""
        changed = {name: getattr(self, name).model_copy(update=values) for name, values in tables.items()}
        return self.model_copy(update=changed)

    def with_default_dispatch(self, dispatch: str | None) -> Self:
        """Return the settings with this dispatch for the spot market, unless they name one or it is None."""
        if dispatch is None or "dispatch" in self.spot.model_fields_set:
            return self
        return self.with_changes(spot={"dispatch": dispatch})

    def continuing(self, stored: "Settings | None") -> Self:
        """Return the settings with a stored run's dispatch and typical price, unless they name their own."""
        if stored is None:
            return self
        price = self.typical_price_per_kwh or stored.typical_price_per_kwh
        settings = self.with_default_dispatch(stored.spot.dispatch)
        return settings.model_copy(update={"typical_price_per_kwh": price})

    def windows_in(self, month: int) -> Windows:
        """Return the month's windows, with a number for each grid limit."""
        fitted = self.with_fitted_limits()
        return next((season for season in fitted.seasons if month in season.months), fitted.windows)

    def with_fitted_limits(self) -> Self:
        """Return the settings with a number for each grid limit that is "fit".

        The settings give no size for the load, so it gets the default import limit.
        """
        if all(FIT not in (each.import_limit_kw, each.export_limit_kw) for each in self._every_window):
            return self
        sizes_kw = {"wind": self.wind.rated_kw, "pv": self.pv.rated_kw, "load": float(Flat().import_limit_kw)}
        sizes_kw |= dict.fromkeys(self.data.absent, 0)
        ratings = self.ratings
        limits_kw = {
            "import_limit_kw": ratings.absorb_kw + sizes_kw["load"],
            "export_limit_kw": ratings.supply_kw + sizes_kw["wind"] + sizes_kw["pv"],
        }
        seasons = tuple(season.fitted(limits_kw) for season in self.seasons)
        return self.model_copy(update={"windows": self.windows.fitted(limits_kw), "seasons": seasons})
