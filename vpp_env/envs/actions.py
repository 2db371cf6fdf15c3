"""Actions in [-1, 1] to bids, and back. docs/environment.md states the rules."""

from typing import NamedTuple

import numpy as np

from vpp_env.arrays import Floats, Ints
from vpp_env.compiling import compiled, inner
from vpp_env.envs.outlook import Outlook, expected_net_and_load_kw
from vpp_env.plant import Plant

# Up to here an action is linear in kW. Beyond, it bends up to reach every bid.
KNEE = 0.6


class Ranges(NamedTuple):
    slope_kw: float
    """kW for one unit of action, below the knee."""
    power_scale_kw: float
    absorb_kw: float
    flexible_share: float
    renewables_shave_peaks: bool
    persistence: float
    step_h: float
    hydrogen_limit_nm3_per_h: float
    tank_index: int
    tank_lowest_nm3: float


def ranges_for(plant: Plant) -> Ranges:
    settings = plant.settings
    # The linear part covers the machines, and a sixth of the plant's size for flexible load and hedging.
    linear_kw = max(plant.absorb_kw, plant.supply_kw) + plant.power_scale_kw / 6
    return Ranges(
        slope_kw=linear_kw / KNEE,
        power_scale_kw=plant.power_scale_kw,
        absorb_kw=float(plant.absorb_kw),
        flexible_share=float(settings.flexible_load.share),
        renewables_shave_peaks=settings.service_market.renewables_shave_peaks,
        persistence=settings.error_persistence,
        step_h=settings.step_h,
        hydrogen_limit_nm3_per_h=plant.hydrogen_limit_nm3_per_h,
        tank_index=plant.state_names.index("tank_nm3") if settings.has_hydrogen else 0,
        tank_lowest_nm3=float(settings.tank.band.lowest),
    )


@compiled
def to_bids(ranges: Ranges, outlook: Outlook, rows: Ints, states: Floats, actions: Floats) -> Floats:
    """(n, 3) bids for the periods in `rows`. An action outside [-1, 1] counts as its nearest end."""
    bids = np.empty((len(rows), 3))
    for line in range(len(rows)):
        bids[line] = _bid(ranges, outlook, rows[line], states[line, ranges.tank_index], actions, line)
    return bids


@compiled
def to_actions(ranges: Ranges, outlook: Outlook, rows: Ints, states: Floats, bids: Floats) -> Floats:
    """(n, 3) actions that give `bids`, which must be within their range."""
    actions = np.zeros((len(rows), 3))
    for line, row in enumerate(rows):
        energy_kw, service_kw, hydrogen = bids[line]
        net_kw, load_kw = expected_net_and_load_kw(outlook, row, ranges.persistence)
        position_kw = energy_kw
        if outlook.periods[row]["peak"] and energy_kw >= 0:
            position_kw += max(service_kw - load_kw, 0.0)
        reach_kw = _position_reach_kw(ranges, outlook, row, net_kw, position_kw >= net_kw)
        actions[line, 0] = _shrink(position_kw - net_kw, ranges.slope_kw, reach_kw)
        if outlook.periods[row]["peak"] or outlook.periods[row]["valley"]:
            centre_kw = _service_centre_kw(ranges, outlook, row, position_kw, net_kw, load_kw)
            reach_kw = _service_reach_kw(ranges, centre_kw, service_kw >= centre_kw)
            actions[line, 1] = _shrink(service_kw - centre_kw, ranges.slope_kw, reach_kw)
        if ranges.hydrogen_limit_nm3_per_h > 0:
            stock = _stock_nm3_per_h(ranges, states[line, ranges.tank_index])
            actions[line, 2] = (hydrogen - stock) / ranges.hydrogen_limit_nm3_per_h
    return actions


@inner
def _bid(
    ranges: Ranges, outlook: Outlook, row: int, tank_nm3: float, actions: Floats, line: int
) -> tuple[float, float, float]:
    period = outlook.periods[row]
    net_kw, load_kw = expected_net_and_load_kw(outlook, row, ranges.persistence)
    reach_kw = _position_reach_kw(ranges, outlook, row, net_kw, actions[line, 0] >= 0)
    energy_kw = net_kw + _stretch(actions[line, 0], ranges.slope_kw, reach_kw)
    service_kw = 0.0
    if period["peak"] or period["valley"]:
        centre_kw = _service_centre_kw(ranges, outlook, row, energy_kw, net_kw, load_kw)
        reach_kw = _service_reach_kw(ranges, centre_kw, actions[line, 1] >= 0)
        service_kw = max(0.0, centre_kw + _stretch(actions[line, 1], ranges.slope_kw, reach_kw))
    if period["peak"]:
        # Peak shaving beyond the load is export, and that export cannot also be sold as energy.
        energy_kw -= min(max(service_kw - load_kw, 0.0), max(energy_kw, 0.0))
    limit = ranges.hydrogen_limit_nm3_per_h
    hydrogen = _stock_nm3_per_h(ranges, tank_nm3) + min(actions[line, 2], 1.0) * limit
    energy_kw = min(max(energy_kw, -period["import_limit_kw"]), period["export_limit_kw"])
    return energy_kw, service_kw, min(max(hydrogen, 0.0), limit)


@inner
def _position_reach_kw(ranges: Ranges, outlook: Outlook, row: int, net_kw: float, upward: bool) -> float:
    period = outlook.periods[row]
    if not upward:
        return net_kw + period["import_limit_kw"]
    # In a peak the position includes service, which grows with a load that may exceed its forecast.
    return period["export_limit_kw"] - net_kw + period["peak"] * 2 * ranges.power_scale_kw


@inner
def _service_reach_kw(ranges: Ranges, centre_kw: float, upward: bool) -> float:
    return 3 * ranges.power_scale_kw + ranges.absorb_kw if upward else centre_kw


@inner
def _service_centre_kw(
    ranges: Ranges, outlook: Outlook, row: int, position_kw: float, net_kw: float, load_kw: float
) -> float:
    """The service that the position would deliver if the period goes as expected."""
    period = outlook.periods[row]
    position_kw = min(max(position_kw, -period["import_limit_kw"]), period["export_limit_kw"])
    if period["valley"]:
        return max(0.0, min(net_kw - position_kw, ranges.absorb_kw + ranges.flexible_share * load_kw))
    service_kw = load_kw + (position_kw if period["exports_as_service"] else min(position_kw, 0.0))
    return max(0.0, service_kw if ranges.renewables_shave_peaks else min(service_kw, position_kw - net_kw))


@inner
def _stock_nm3_per_h(ranges: Ranges, tank_nm3: float) -> float:
    return min(max(tank_nm3 - ranges.tank_lowest_nm3, 0.0) / ranges.step_h, ranges.hydrogen_limit_nm3_per_h)


@inner
def _stretch(action: float, slope_kw: float, reach_kw: float) -> float:
    """slope · action, plus a parabola from the knee that makes a full action at least `reach_kw`."""
    size = min(abs(action), 1.0)
    beyond = max(size - KNEE, 0.0) / (1 - KNEE)
    return np.copysign(slope_kw * size + max(reach_kw - slope_kw, 0.0) * beyond**2, action)


@inner
def _shrink(change_kw: float, slope_kw: float, reach_kw: float) -> float:
    """The inverse of `_stretch`."""
    excess_kw = abs(change_kw) - KNEE * slope_kw
    if excess_kw <= 0:
        return change_kw / slope_kw
    linear_kw, square_kw = (1 - KNEE) * slope_kw, max(reach_kw - slope_kw, 0.0)
    beyond = 2 * excess_kw / (linear_kw + np.sqrt(linear_kw**2 + 4 * square_kw * excess_kw))
    return np.copysign(min(KNEE + (1 - KNEE) * beyond, 1.0), change_kw)
