"""All the settings together."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

from vpp_env.settings import markets, plant
from vpp_env.settings.base import Count, NonNegative, Positive, Section, Share
from vpp_env.settings.data import DataSettings


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table."""
    result = dict(base)
    for key, value in changes.items():
        below = result.get(key)
        both_tables = isinstance(value, Mapping) and isinstance(below, Mapping)
        result[key] = merged(result[key], value) if both_tables else value
    return result


class Solver(Section):
    """How dispatches are solved."""

    period: Literal["fast", "highs"] = "fast"
    """For one-period dispatches: the exact compiled kernel, or plain HiGHS."""
    time_limit_s: Positive = 120
    """For one solve. A solve that reaches it is flagged with its gap, or fails if it has no answer."""
    relative_gap: NonNegative = 0
    """A MILP may stop within this share of its objective; the gap left is reported."""


class Learning(Section):
    """What an agent sees and is rewarded with."""

    reward_scale: Positive = 0.001
    """Reward for one unit of profit."""
    error_persistence_per_h: Share = 0.95
    """Share of the last forecast error that the expected position assumes is left an hour later."""


class Settings(Section):
    """A plant, its markets and its data."""

    scenario: Annotated[Count, Field(ge=1, le=4)] = 4
    """1 has wind, PV and flexible load; 2 adds pumped storage; 3 adds hydrogen to 1; 4 has everything."""
    step_minutes: Literal[60, 30, 15] = 60
    """Length of a period."""
    episode_days: Annotated[Count, Field(ge=1)] = 1
    """Days in an episode. Stores and machine states carry over between them."""
    currency: str = "CNY"
    """A label: every price and cost is in this currency, and nothing is converted."""
    data: DataSettings = DataSettings()
    wind: plant.Wind = plant.Wind()
    pv: plant.PV = plant.PV()
    flexible_load: plant.FlexibleLoad = plant.FlexibleLoad()
    pump: plant.Pump = plant.Pump()
    turbine: plant.Turbine = plant.Turbine()
    reservoir: plant.Reservoir = plant.Reservoir()
    electrolyser: plant.Electrolyser = plant.Electrolyser()
    fuel_cell: plant.FuelCell = plant.FuelCell()
    tank: plant.Tank = plant.Tank()
    battery: plant.Battery = plant.Battery()
    reserve: plant.Reserve = plant.Reserve()
    penalties: plant.Penalties = plant.Penalties()
    energy_market: markets.EnergyMarket = markets.EnergyMarket()
    service_market: markets.ServiceMarket = markets.ServiceMarket()
    hydrogen_market: markets.HydrogenMarket = markets.HydrogenMarket()
    windows: markets.Windows = markets.Windows()
    seasons: tuple[markets.Season, ...] = ()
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
                minutes = markets.minutes_of(span)
                if minutes[0] % self.step_minutes or len(minutes) % self.step_minutes:
                    raise ValueError(f"the window {span!r} splits a period of {self.step_minutes} minutes")
        for first, second in (("pump", "turbine"), ("electrolyser", "fuel_cell")):
            if getattr(self, first).initially_on and getattr(self, second).initially_on:
                raise ValueError(f"{first} and {second} cannot both be initially_on")
        return self

    @property
    def has_pumped_storage(self) -> bool:
        return self.scenario in (2, 4)

    @property
    def has_hydrogen(self) -> bool:
        return self.scenario in (3, 4)

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def periods_per_day(self) -> int:
        return markets.MINUTES_PER_DAY // self.step_minutes

    @property
    def error_persistence(self) -> float:
        """Over one period."""
        return float(self.learning.error_persistence_per_h**self.step_h)

    @property
    def power_scale_kw(self) -> float:
        """The plant's size: its largest grid limit, or without a grid its rated wind and PV."""
        limits_kw = [max(window.import_limit_kw, window.export_limit_kw) for window in self._every_window]
        return float(max(limits_kw) or self.wind.rated_kw + self.pv.rated_kw or 1)

    @property
    def price_scale(self) -> float:
        """A typical price per kWh, for scaling: the tariff's highest."""
        return float(max(abs(window.buy_per_kwh) for window in self._every_window) or 1)

    @property
    def _every_window(self) -> list[markets.Flat]:
        return [
            w
            for windows in (self.windows, *self.seasons)
            for w in (windows.valley, windows.flat, windows.peak)
        ]

    def windows_in(self, month: int) -> markets.Windows:
        return next((season for season in self.seasons if month in season.months), self.windows)
