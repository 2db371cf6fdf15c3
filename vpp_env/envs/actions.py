"""Actions in [-1, 1] that are offsets from a reasonable bid. docs/environment.md states the rules."""

from typing import NamedTuple

import numpy as np

from vpp_env.arrays import Floats, Ints
from vpp_env.compiling import Box, compiled, inner
from vpp_env.envs.tables import Tables, expected_net_and_load_kw
from vpp_env.plant import Plant
from vpp_env.products.layout import BID_SIZE, ENERGY_BID, HYDROGEN_BID, SERVICE_BID
from vpp_env.products.service import expected_service_kw

# Up to this magnitude an action is linear in kW. Beyond it, a quadratic term makes every bid reachable.
KNEE = 0.6


class Ranges(NamedTuple):
    slope_kw: float
    """The kW that one unit of action is worth in the linear range, below `KNEE`."""
    power_scale_kw: float
    absorb_kw: float
    flexible_share: float
    renewables_shave_peaks: bool
    persistence: float
    step_h: float
    hydrogen_limit_nm3_per_h: float
    hydrogen_indices: Ints
    lowest_hydrogen_nm3: float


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
        hydrogen_indices=plant.hydrogen_indices,
        lowest_hydrogen_nm3=plant.lowest_hydrogen_nm3,
    )


class BidActions:
    """The actions of `learning.actions = "bids"`: one for each product."""

    def __init__(self, plant: Plant) -> None:
        self.names = tuple(product.name for product in plant.products)

    def to_bids(self, box: Box, rows: Ints, states: Floats, actions: Floats, threads: int = 1) -> Floats:
        return to_bids(box, rows, states, actions)

    def to_actions(self, box: Box, rows: Ints, states: Floats, bids: Floats) -> Floats:
        return to_actions(box, rows, states, bids)


@compiled
def to_bids(box: Box, rows: Ints, states: Floats, actions: Floats) -> Floats:
    """Return the (n, products) bids for the periods in `rows`. Actions are clipped to [-1, 1]."""
    tables, ranges, _ = box.content
    bids = np.empty((len(rows), BID_SIZE + tables.listed.shape[1]))
    for index in range(len(rows)):
        bid = bids[index]
        bid[0], bid[1], bid[2] = _bid(ranges, tables, rows[index], states[index], actions[index])
        for k in range(tables.listed.shape[1]):
            rule, action = tables.listed[rows[index], k], min(max(actions[index, BID_SIZE + k], -1.0), 1.0)
            bid[BID_SIZE + k] = min(
                max(rule["centre"] + action * rule["step"], rule["lowest"]), rule["highest"]
            )
            if rule["standing_state"] >= 0:
                bid[BID_SIZE + k] = states[index, rule["standing_state"]]
    return bids


@compiled
def to_actions(box: Box, rows: Ints, states: Floats, bids: Floats) -> Floats:
    """Return the (n, products) actions that produce `bids`, which must be within their range."""
    tables, ranges, _ = box.content
    actions = np.zeros(bids.shape)
    for index, row in enumerate(rows):
        energy_kw, service_kw, hydrogen = bids[index, :BID_SIZE]
        net_kw, load_kw = expected_net_and_load_kw(tables, row, ranges.persistence)
        position_kw = energy_kw
        if tables.periods[row]["peak"] and energy_kw >= 0:
            position_kw += max(service_kw - load_kw, 0.0)
        centre_kw = net_kw + tables.periods[row]["centre_kw"]
        reach_kw = _position_reach_kw(ranges, tables, row, centre_kw, position_kw >= centre_kw)
        actions[index, ENERGY_BID] = _shrink(position_kw - centre_kw, ranges.slope_kw, reach_kw)
        if tables.periods[row]["peak"] or tables.periods[row]["valley"]:
            centre_kw = _service_centre_kw(ranges, tables, row, position_kw, net_kw, load_kw)
            reach_kw = _service_reach_kw(ranges, centre_kw, service_kw >= centre_kw)
            actions[index, SERVICE_BID] = _shrink(service_kw - centre_kw, ranges.slope_kw, reach_kw)
        if ranges.hydrogen_limit_nm3_per_h > 0:
            stock = _stock_nm3_per_h(ranges, tables, row, states[index])
            actions[index, HYDROGEN_BID] = (hydrogen - stock) / ranges.hydrogen_limit_nm3_per_h
        for k in range(tables.listed.shape[1]):
            rule = tables.listed[row, k]
            if rule["step"] > 0:
                actions[index, BID_SIZE + k] = (bids[index, BID_SIZE + k] - rule["centre"]) / rule["step"]
    return actions


@inner
def _bid(
    ranges: Ranges, tables: Tables, row: int, state: Floats, action: Floats
) -> tuple[float, float, float]:
    period = tables.periods[row]
    net_kw, load_kw = expected_net_and_load_kw(tables, row, ranges.persistence)
    centre_kw = net_kw + period["centre_kw"]
    reach_kw = _position_reach_kw(ranges, tables, row, centre_kw, action[ENERGY_BID] >= 0)
    energy_kw = centre_kw + stretch(action[ENERGY_BID], ranges.slope_kw, reach_kw)
    service_kw = 0.0
    if period["peak"] or period["valley"]:
        centre_kw = _service_centre_kw(ranges, tables, row, energy_kw, net_kw, load_kw)
        reach_kw = _service_reach_kw(ranges, centre_kw, action[SERVICE_BID] >= 0)
        service_kw = max(0.0, centre_kw + stretch(action[SERVICE_BID], ranges.slope_kw, reach_kw))
    if period["peak"]:
        # Peak shaving beyond the load is export, and that export cannot also be sold as energy.
        energy_kw -= min(max(service_kw - load_kw, 0.0), max(energy_kw, 0.0))
    limit = ranges.hydrogen_limit_nm3_per_h
    hydrogen = _stock_nm3_per_h(ranges, tables, row, state) + min(action[HYDROGEN_BID], 1.0) * limit
    energy_kw = min(max(energy_kw, -period["import_limit_kw"]), period["export_limit_kw"])
    return energy_kw, service_kw, min(max(hydrogen, 0.0), limit)


@inner
def _position_reach_kw(ranges: Ranges, tables: Tables, row: int, centre_kw: float, upward: bool) -> float:
    period = tables.periods[row]
    if not upward:
        return centre_kw + period["import_limit_kw"]
    # In a peak the position includes service, which grows with a load that may exceed its forecast.
    return period["export_limit_kw"] - centre_kw + period["peak"] * 2 * ranges.power_scale_kw


@inner
def _service_reach_kw(ranges: Ranges, centre_kw: float, upward: bool) -> float:
    return 3 * ranges.power_scale_kw + ranges.absorb_kw if upward else centre_kw


@inner
def _service_centre_kw(
    ranges: Ranges, tables: Tables, row: int, position_kw: float, net_kw: float, load_kw: float
) -> float:
    """Return the service that the net position would deliver if the period goes as expected."""
    period = tables.periods[row]
    position_kw = min(max(position_kw, -period["import_limit_kw"]), period["export_limit_kw"])
    taken_kw = min(net_kw - position_kw, ranges.absorb_kw + ranges.flexible_share * load_kw)
    exports, renewables_count = period["exports_as_service"], ranges.renewables_shave_peaks
    return expected_service_kw(
        period["valley"], period["peak"], taken_kw, position_kw, load_kw, exports, renewables_count
    )


@inner
def _stock_nm3_per_h(ranges: Ranges, tables: Tables, row: int, state: Floats) -> float:
    stock_nm3 = -ranges.lowest_hydrogen_nm3 - tables.periods[row]["kept_hydrogen_nm3"]
    for index in ranges.hydrogen_indices:
        stock_nm3 += state[index]
    return min(max(stock_nm3, 0.0) / ranges.step_h, ranges.hydrogen_limit_nm3_per_h)


@inner
def stretch(action: float, slope: float, reach: float) -> float:
    """Return slope · action, plus a quadratic term past `KNEE` so that ±1 reaches at least `reach`."""
    size = min(abs(action), 1.0)
    beyond = max(size - KNEE, 0.0) / (1 - KNEE)
    return np.copysign(slope * size + max(reach - slope, 0.0) * beyond**2, action)


@inner
def _shrink(change_kw: float, slope_kw: float, reach_kw: float) -> float:
    """The inverse of `stretch`."""
    excess_kw = abs(change_kw) - KNEE * slope_kw
    if excess_kw <= 0:
        return change_kw / slope_kw
    linear_kw, square_kw = (1 - KNEE) * slope_kw, max(reach_kw - slope_kw, 0.0)
    beyond = 2 * excess_kw / (linear_kw + np.sqrt(linear_kw**2 + 4 * square_kw * excess_kw))
    return np.copysign(min(KNEE + (1 - KNEE) * beyond, 1.0), change_kw)
