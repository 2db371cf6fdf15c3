"""Pumped storage."""

from vpp_env.dispatch.parts.equipment import add_machine, add_store
from vpp_env.dispatch.period import Period
from vpp_env.settings import Settings


def add_pumped_storage(period: Period, settings: Settings) -> None:
    """Pump and turbine never run together [19]; inflow = η · pump − turbine / η."""
    if not settings.has_pumped_storage:
        return
    pump, turbine, band = settings.pump, settings.turbine, settings.reservoir.band
    pump_kw, pump_on = add_machine(period, "pump", pump)
    turbine_kw, turbine_on = add_machine(period, "turbine", turbine)
    period.require("pump_or_turbine", pump_on + turbine_on <= 1)
    inflow_kw = pump.efficiency * pump_kw - turbine_kw / turbine.efficiency
    level_kwh = add_store(period, "reservoir_kwh", band, inflow_kw)
    period.absorb(pump_kw, pump.rated_kw)
    period.supply(turbine_kw, turbine.rated_kw)

    water_kw = turbine.efficiency * (level_kwh - band.lowest) / period.hours
    room_kw = (band.highest - level_kwh) / pump.efficiency / period.hours
    period.up_reserves.append([pump_kw + turbine.rated_kw - turbine_kw, pump_kw + water_kw])
    period.down_reserves.append([turbine_kw + pump.rated_kw - pump_kw, turbine_kw + room_kw])
