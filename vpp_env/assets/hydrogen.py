"""A hydrogen system: electrolyser, tank and fuel cell."""

import math
from collections.abc import Mapping
from typing import ClassVar, Self

from pydantic import model_validator

from vpp_env.arrays import Floats
from vpp_env.assets.base import Asset, Switchable, register_asset
from vpp_env.assets.equipment import (
    Band,
    Converter,
    Store,
    add_machine,
    add_store,
    can_vary,
    one_running,
    refuse_both_on,
    running_room_kw,
    stock_and_room,
)
from vpp_env.model.period import Period
from vpp_env.section import Efficiency, NonNegative, Number, Positive, Share


class Electrolyser(Converter):
    """Makes hydrogen (rated power and efficiency from the paper)."""

    rated_kw: NonNegative = 100
    min_share: Share = 0.1
    efficiency: Efficiency = 0.65
    running_cost_per_kwh: NonNegative = 0.02
    start_cost: NonNegative = 2
    stop_cost: NonNegative = 1


class FuelCell(Electrolyser):
    """Turns hydrogen into power (rated power and the round trip of 0.44 from the paper)."""

    rated_kw: NonNegative = 45
    efficiency: Efficiency = 0.44 / 0.65
    running_cost_per_kwh: NonNegative = 0.04


class Tank(Store):
    """The hydrogen tank."""

    capacity_nm3: NonNegative = 250
    """Hydrogen held when full (from the paper)."""
    initial_nm3: NonNegative | None = None
    """Level when an episode begins; the bottom of the band if not set."""
    end_value_per_nm3: Number = 4.2
    """Worth of what is stored at an episode's end."""
    hydrogen_kwh_per_nm3: Positive = 3.54
    """Energy in hydrogen."""

    @property
    def band(self) -> Band:
        return self._band(self.capacity_nm3, self.initial_nm3, self.end_value_per_nm3)


@register_asset
class Hydrogen(Asset):
    """An electrolyser, a tank and a fuel cell. All such systems share the hydrogen bid."""

    kind = "hydrogen"
    colours: ClassVar = {"electrolyser_kw": "#117733", "fuel_cell_kw": "#44AA99", "tank_nm3": "#009E73"}

    electrolyser: Electrolyser = Electrolyser()
    fuel_cell: FuelCell = FuelCell()
    tank: Tank = Tank()

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_both_on(self, "electrolyser", "fuel_cell")
        return self

    def add_to(self, period: Period) -> None:
        """Add the electrolyser, the tank and the fuel cell.

        Hydrogen made = η · power / heat [20] and burnt = power / (η · heat) [21], where heat is the energy in
        one Nm³. The tank's inflow is made − burnt − sold [22, 23]. The electrolyser and the fuel cell never
        run together [27].
        """
        electrolyser, fuel_cell, tank, named = self.electrolyser, self.fuel_cell, self.tank, self.prefixed
        electrolyser_kw, electrolyser_on = making = add_machine(period, named("electrolyser"), electrolyser)
        fuel_cell_kw, fuel_cell_on = burning = add_machine(period, named("fuel_cell"), fuel_cell)
        period.require(named("electrolyser_or_fuel_cell"), electrolyser_on + fuel_cell_on <= 1)
        made = electrolyser_kw * electrolyser.efficiency / tank.hydrogen_kwh_per_nm3
        burnt = fuel_cell_kw / (fuel_cell.efficiency * tank.hydrogen_kwh_per_nm3)
        sold = period.auxiliary(named("hydrogen_sold_nm3_per_h"), math.inf)  # The market's limit bounds it.
        level_nm3 = add_store(period, named("tank_nm3"), tank.band, made - burnt - sold)
        period.report(named("hydrogen_made_nm3_per_h"), made)
        period.report(named("hydrogen_burnt_nm3_per_h"), burnt)
        period.sell_hydrogen(sold, store=named("tank_nm3"))
        period.absorb(electrolyser_kw, electrolyser.rated_kw)
        period.supply(fuel_cell_kw, fuel_cell.rated_kw)

        stocks_nm3, rooms_nm3 = stock_and_room(period, named("tank_nm3"), tank.band, level_nm3)
        if can_vary(electrolyser):  # It supplies more by taking less.
            more_kw, less_kw = running_room_kw(period, electrolyser, making)
            kwh_per_nm3 = tank.hydrogen_kwh_per_nm3 / electrolyser.efficiency
            period.offer_reserve(less_kw, more_kw, down_kwh=[kwh_per_nm3 * room for room in rooms_nm3])
        if can_vary(fuel_cell):
            kwh_per_nm3 = tank.hydrogen_kwh_per_nm3 * fuel_cell.efficiency
            up_kwh = [kwh_per_nm3 * stock for stock in stocks_nm3]
            period.offer_reserve(*running_room_kw(period, fuel_cell, burning), up_kwh)

    def implied_state(self, given: Mapping[str, float], usual: Mapping[str, float]) -> dict[str, float]:
        return one_running(given, self.prefixed("electrolyser"), self.prefixed("fuel_cell"))

    def heuristic(self, state: Mapping[str, float], series: Mapping[str, Floats]) -> Switchable:
        machine = self.electrolyser
        nm3_per_kwh = machine.efficiency / self.tank.hydrogen_kwh_per_nm3
        return Switchable(machine.rated_kw, False, machine.running_cost_per_kwh, nm3_per_kwh)

    def summary(self) -> str:
        return f"electrolyser {self.electrolyser.rated_kw:,g} kW, tank {self.tank.capacity_nm3:,g} Nm³"
