"""Pumped storage."""

from collections.abc import Mapping
from typing import ClassVar, Self

from pydantic import model_validator

from vpp_env.arrays import Floats
from vpp_env.assets.base import Asset, Storage, register_asset
from vpp_env.assets.equipment import (
    Converter,
    EnergyStore,
    add_machine,
    add_store,
    can_vary,
    one_running,
    refuse_both_on,
    running_room_kw,
    stock_and_room,
)
from vpp_env.model.period import Held, Period
from vpp_env.section import Efficiency, NonNegative, Share


class Pump(Converter):
    """The pumped storage's pump (rated power and fixed speed from the paper)."""

    rated_kw: NonNegative = 300
    min_share: Share = 1
    efficiency: Efficiency = 0.866
    running_cost_per_kwh: NonNegative = 0.01
    start_cost: NonNegative = 6
    stop_cost: NonNegative = 4


class Turbine(Pump):
    """The pumped storage's turbine (rated power from the paper)."""

    min_share: Share = 0.2


class Reservoir(EnergyStore):
    """The pumped storage's upper reservoir."""

    capacity_kwh: NonNegative = 2100


@register_asset
class PumpedStorage(Asset):
    """A pump, a turbine and a reservoir."""

    kind = "pumped_storage"
    colours: ClassVar = {"pump_kw": "#332288", "turbine_kw": "#0072B2", "reservoir_kwh": "#0072B2"}

    pump: Pump = Pump()
    turbine: Turbine = Turbine()
    reservoir: Reservoir = Reservoir()

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_both_on(self, "pump", "turbine")
        return self

    def add_to(self, period: Period) -> None:
        """Add pump and turbine, which never run together [19], and inflow = η · pump − turbine / η."""
        pump, turbine, band = self.pump, self.turbine, self.reservoir.band
        pump_kw, pump_on = add_machine(period, self.prefixed("pump"), pump)
        turbine_kw, turbine_on = running = add_machine(period, self.prefixed("turbine"), turbine)
        period.require(self.prefixed("pump_or_turbine"), pump_on + turbine_on <= 1)
        inflow_kw = pump.efficiency * pump_kw - turbine_kw / turbine.efficiency
        level_kwh = add_store(period, self.prefixed("reservoir_kwh"), band, inflow_kw)
        period.absorb(pump_kw, pump.rated_kw)
        period.supply(turbine_kw, turbine.rated_kw)

        held = Held()
        if can_vary(turbine):  # Turning it down only leaves water where it is, so that needs no room.
            stocks_kwh, _ = stock_and_room(period, self.prefixed("reservoir_kwh"), band, level_kwh)
            up_kwh = [turbine.efficiency * stock_kwh for stock_kwh in stocks_kwh]
            held = period.offer_reserve(*running_room_kw(period, turbine, running), up_kwh)
        water_kw = (turbine.efficiency * (level_kwh - band.lowest) - held.up_kwh) / period.hours
        room_kw = (band.highest - level_kwh) / pump.efficiency / period.hours
        share = period.available_share
        period.up_reserves.append(
            [pump_kw + share * turbine.rated_kw - turbine_kw - held.up_kw, pump_kw + water_kw]
        )
        spare_kw = turbine_kw - held.down_kw
        period.down_reserves.append([spare_kw + share * pump.rated_kw - pump_kw, spare_kw + room_kw])

    def implied_state(self, given: Mapping[str, float], usual: Mapping[str, float]) -> dict[str, float]:
        return one_running(given, self.prefixed("pump"), self.prefixed("turbine"))

    def heuristic(self, state: Mapping[str, float], series: Mapping[str, Floats]) -> Storage:
        pump, turbine = self.pump, self.turbine
        return Storage(
            state[self.prefixed("reservoir_kwh")],
            self.reservoir.band,
            pump.rated_kw,
            turbine.rated_kw,
            pump.efficiency,
            turbine.efficiency,
            least_charge_kw=pump.min_share * pump.rated_kw,
            least_discharge_kw=turbine.min_share * turbine.rated_kw,
        )

    def summary(self) -> str:
        return f"pump {self.pump.rated_kw:,g} kW, reservoir {self.reservoir.capacity_kwh:,g} kWh"
