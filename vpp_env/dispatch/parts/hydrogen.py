"""Electrolyser, tank and fuel cell."""

from vpp_env.dispatch.parts.equipment import add_machine, add_store
from vpp_env.dispatch.period import Period
from vpp_env.settings import Settings


def add_hydrogen(period: Period, settings: Settings) -> None:
    """made = η · power / heat [20], burnt = power / (η · heat) [21], inflow = made − burnt − sold [22, 23].

    The electrolyser and the fuel cell never run together [27].
    """
    if not settings.has_hydrogen:
        period.flows["hydrogen_delivered_nm3_per_h"] = 0.0
        return
    electrolyser, fuel_cell, tank = settings.electrolyser, settings.fuel_cell, settings.tank
    electrolyser_kw, electrolyser_on = add_machine(period, "electrolyser", electrolyser)
    fuel_cell_kw, fuel_cell_on = add_machine(period, "fuel_cell", fuel_cell)
    period.require("electrolyser_or_fuel_cell", electrolyser_on + fuel_cell_on <= 1)
    made = electrolyser_kw * electrolyser.efficiency / tank.hydrogen_kwh_per_nm3
    burnt = fuel_cell_kw / (fuel_cell.efficiency * tank.hydrogen_kwh_per_nm3)
    sold = period.decision("hydrogen_delivered_nm3_per_h", settings.hydrogen_market.limit_nm3_per_h)
    add_store(period, "tank_nm3", tank.band, made - burnt - sold)
    period.flows.update(hydrogen_made_nm3_per_h=made, hydrogen_burnt_nm3_per_h=burnt)
    period.absorb(electrolyser_kw, electrolyser.rated_kw)
    period.supply(fuel_cell_kw, fuel_cell.rated_kw)
