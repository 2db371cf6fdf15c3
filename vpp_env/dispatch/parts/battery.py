"""A battery, which the paper's plant does not have."""

from vpp_env.dispatch.parts.equipment import add_store
from vpp_env.dispatch.period import Period
from vpp_env.settings import Settings


def add_battery(period: Period, settings: Settings) -> None:
    """inflow = η · charge − discharge / η. It holds reserve as the pumped storage does."""
    battery, band = settings.battery, settings.battery.band
    if not battery.enabled:
        return
    charge_kw = period.decision("battery_charge_kw", battery.rated_kw)
    discharge_kw = period.decision("battery_discharge_kw", battery.rated_kw)
    # Without the switch, it would burn energy in its losses at negative prices.
    charging = period.switch("battery_charging")
    period.require("battery_charges", charge_kw <= battery.rated_kw * charging)
    period.require("battery_discharges", discharge_kw <= battery.rated_kw * (1 - charging))
    inflow_kw = battery.efficiency * charge_kw - discharge_kw / battery.efficiency
    level_kwh = add_store(period, "battery_kwh", band, inflow_kw)
    period.absorb(charge_kw, battery.rated_kw)
    period.supply(discharge_kw, battery.rated_kw)
    period.book_rate("running_costs", -battery.running_cost_per_kwh * (charge_kw + discharge_kw))

    stock_kw = battery.efficiency * (level_kwh - band.lowest) / period.hours
    room_kw = (band.highest - level_kwh) / battery.efficiency / period.hours
    period.up_reserves.append([charge_kw + battery.rated_kw - discharge_kw, charge_kw + stock_kw])
    period.down_reserves.append([discharge_kw + battery.rated_kw - charge_kw, discharge_kw + room_kw])
