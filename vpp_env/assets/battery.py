"""A battery, which the paper's plant does not have."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import model_validator

from vpp_env.arrays import Floats
from vpp_env.assets.base import Asset, Storage, register_asset
from vpp_env.assets.equipment import Band, EnergyStore, add_store, stock_and_room
from vpp_env.model.period import Period
from vpp_env.section import Efficiency, NonNegative


class BatterySettings(EnergyStore):
    capacity_kwh: NonNegative = 400
    rated_kw: NonNegative = 200
    """Largest charging and discharging power."""
    efficiency: Efficiency = 0.95
    """Each way."""
    running_cost_per_kwh: NonNegative = 0.05
    """Wear, per kWh charged or discharged."""
    max_cycles_per_day: NonNegative | None = None
    """Limits the energy drawn from it in a day to this many times its band; no limit if not set."""


def with_implied_switch(table: Any) -> Any:
    """Enable the battery if its table sets anything but prices, which a change of currency also sets."""
    describes = isinstance(table, Mapping) and any(not str(key).endswith("_per_kwh") for key in table)
    return {"enabled": True, **table} if describes else table


class BatteryTable(BatterySettings):
    """A battery, in any scenario."""

    enabled: bool = False
    """Whether the plant has one. If this is left out, any other setting here but a price implies true."""

    @model_validator(mode="before")
    @classmethod
    def _imply_enabled(cls, values: Any) -> Any:
        return with_implied_switch(values)

    def asset(self) -> "Battery":
        return Battery(name="battery", **self.model_dump(exclude={"enabled"}))


@register_asset
class Battery(BatterySettings, Asset):
    """A battery. It cannot charge and discharge in the same period."""

    kind = "battery"
    colours: ClassVar = dict.fromkeys(("battery_charge_kw", "battery_discharge_kw", "battery_kwh"), "#CC79A7")

    def add_to(self, period: Period) -> None:
        """Add the battery: inflow = η · charge − discharge / η; daily Σ Δ · discharge / η ≤ cycles · band."""
        name, band, rated_kw = self.name, self.band, self.rated_kw
        charge_kw = period.decision(f"{name}_charge_kw", rated_kw)
        discharge_kw = period.decision(f"{name}_discharge_kw", rated_kw)
        # Without this binary, it would charge and discharge at once to waste energy at negative prices.
        charging = period.switch(f"{name}_charging")
        period.require(f"{name}_charges", charge_kw <= rated_kw * charging)
        period.require(f"{name}_discharges", discharge_kw <= rated_kw * (1 - charging))
        drawn_kw = discharge_kw / self.efficiency
        level_kwh = add_store(period, f"{name}_kwh", band, self.efficiency * charge_kw - drawn_kw)
        if self.max_cycles_per_day is not None:
            # Modelled as a store, the daily limit gets a shadow price, so the hourly dispatch rations it.
            add_store(period, f"{name}_drawn_today_kwh", Band(0, 0, self._daily_kwh, 0), drawn_kw, daily=True)
        period.absorb(charge_kw, rated_kw)
        period.supply(discharge_kw, rated_kw)
        period.book_rate("running_costs", -self.running_cost_per_kwh * (charge_kw + discharge_kw))

        available_kw = rated_kw * period.available_share
        up_kw, down_kw = charge_kw + available_kw - discharge_kw, discharge_kw + available_kw - charge_kw
        stocks_kwh, rooms_kwh = stock_and_room(period, f"{name}_kwh", band, level_kwh)
        up_kwh = [self.efficiency * stock_kwh for stock_kwh in stocks_kwh]
        down_kwh = [room_kwh / self.efficiency for room_kwh in rooms_kwh]
        held = period.offer_reserve(up_kw, down_kw, up_kwh, down_kwh)
        period.up_reserves.append([up_kw - held.up_kw, charge_kw + (up_kwh[-1] - held.up_kwh) / period.hours])
        period.down_reserves.append(
            [down_kw - held.down_kw, discharge_kw + (down_kwh[-1] - held.down_kwh) / period.hours]
        )

    def heuristic(self, state: Mapping[str, float], series: Mapping[str, Floats]) -> Storage:
        return Storage(
            state[f"{self.name}_kwh"],
            self.band,
            self.rated_kw,
            self.rated_kw,
            self.efficiency,
            self.efficiency,
            allowance_kwh=self._daily_kwh - state.get(f"{self.name}_drawn_today_kwh", 0),
        )

    def summary(self) -> str:
        return f"battery {self.rated_kw:,g} kW, {self.capacity_kwh:,g} kWh"

    @property
    def _daily_kwh(self) -> float:
        cycles = self.max_cycles_per_day
        return float("inf") if cycles is None else cycles * (self.band.highest - self.band.lowest)
