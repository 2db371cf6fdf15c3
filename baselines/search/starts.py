"""Starting points: price rules with random thresholds. No solver is asked."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from vpp_baselines.search.encoding import Encoding
from vpp_env.arrays import Floats
from vpp_env.data.dataset import BUY, SELL, SERVICE
from vpp_env.settings import Settings

PRICE_JITTER = 0.15
"""Noise on the prices that a rule sees, as a share of their standard deviation. It also breaks ties."""
SERVING_SHARE = 0.85
"""Of the rules, those that bid service. The others give up on the threshold."""
EAGER_SHARE = 0.15
"""Of those, the ones that move all the flexible load at any cost, for a threshold barely in reach."""


class _Storage(NamedTuple):
    charge_kw: float
    discharge_kw: float
    efficiency: float
    """Each way."""
    level_kwh: float
    """Above the lowest level."""
    room_kwh: float


def rule_bids(
    encoding: Encoding, state: Mapping[str, float], count: int, random: np.random.Generator
) -> Floats:
    """(count, periods, 3). Each rule stores when power is cheap and generates when it is dear."""
    settings, tariff = encoding.settings, encoding.tariff
    net_kw = np.tile(encoding.net_kw, (count, 1))
    serving = random.random((count, 1)) < SERVING_SHARE
    service_price = serving * encoding.prices[:, SERVICE]

    def worth(position_kw: Floats) -> Floats:
        """Of one more kWh at this position."""
        buying = position_kw < 0
        price = np.where(buying, encoding.prices[:, BUY], encoding.prices[:, SELL])
        price = np.where(position_kw > tariff.export_limit_kw, -settings.penalties.curtailment_per_kwh, price)
        price = np.where(position_kw < -tariff.import_limit_kw, settings.penalties.lost_load_per_kwh, price)
        return price + service_price * (1.0 * (tariff.peak & buying) - tariff.valley)

    for storage in _storages(settings, state):
        noise = PRICE_JITTER * encoding.prices[:, BUY].std() * random.standard_normal(net_kw.shape)
        cost = np.where(tariff.peak, np.inf, worth(net_kw - storage.charge_kw / 2) + noise)
        gain = np.where(tariff.valley, -np.inf, worth(net_kw + storage.discharge_kw / 2) + noise)
        net_kw += _cycle(storage, cost, gain, settings.step_h, random)

    hydrogen = np.zeros_like(net_kw)
    if settings.has_hydrogen:
        machine = settings.electrolyser
        nm3_per_kwh = machine.efficiency / settings.tank.hydrogen_kwh_per_nm3
        break_even = nm3_per_kwh * settings.hydrogen_market.price_per_nm3 - machine.running_cost_per_kwh
        running = worth(net_kw - machine.rated_kw / 2) < break_even * random.uniform(0.7, 1.3, (count, 1))
        net_kw -= running * machine.rated_kw
        hydrogen = running * machine.rated_kw * nm3_per_kwh

    flexible = settings.flexible_load
    eager = serving & (random.random((count, 1)) < EAGER_SHARE)
    raised = tariff.valley & (eager | (worth(net_kw) < -flexible.raise_cost_per_kwh))
    lowered = tariff.peak & (eager | (worth(net_kw) > flexible.lower_cost_per_kwh))
    net_kw += encoding.flexible_kw * (1.0 * lowered - raised)
    # What lies above the export limit is curtailed, which fills no valley.
    service_kw = serving * encoding.service_at(np.maximum(net_kw, -tariff.import_limit_kw))
    return np.stack([encoding.within_grid_limits(net_kw), service_kw, hydrogen], axis=-1)


def _storages(settings: Settings, state: Mapping[str, float]) -> list[_Storage]:
    def storage(name: str, charge_kw: float, discharge_kw: float, efficiency: float) -> _Storage:
        band = getattr(settings, name).band
        level_kwh = state[f"{name}_kwh"] - band.lowest
        return _Storage(charge_kw, discharge_kw, efficiency, level_kwh, band.highest - band.lowest)

    found = []
    if settings.has_pumped_storage:
        pump, turbine = settings.pump, settings.turbine
        efficiency = (pump.efficiency * turbine.efficiency) ** 0.5
        found.append(storage("reservoir", pump.rated_kw, turbine.rated_kw, efficiency))
    if (battery := settings.battery).enabled:
        found.append(storage("battery", battery.rated_kw, battery.rated_kw, battery.efficiency))
    return found


def _cycle(
    storage: _Storage, cost: Floats, gain: Floats, step_h: float, random: np.random.Generator
) -> Floats:
    """Net output from charging in a random share of the cheapest periods and discharging in the dearest."""
    count, periods = cost.shape

    def among_lowest(values: Floats) -> Floats:
        ranks = values.argsort(axis=1).argsort(axis=1)
        return 1.0 * (np.isfinite(values) & (ranks < periods * random.uniform(0.1, 0.55, (count, 1))))

    charging, discharging = among_lowest(cost), among_lowest(-gain)
    level_kwh = np.full(count, storage.level_kwh)
    output_kw = np.zeros_like(cost)
    stored_kwh = storage.charge_kw * storage.efficiency * step_h
    for period in range(periods):
        charge = charging[:, period] * (level_kwh + stored_kwh <= storage.room_kwh)
        available_kw = np.minimum(storage.discharge_kw, level_kwh * storage.efficiency / step_h)
        discharge_kw = (1 - charge) * discharging[:, period] * available_kw
        level_kwh += charge * stored_kwh - discharge_kw * step_h / storage.efficiency
        output_kw[:, period] = discharge_kw - charge * storage.charge_kw
    return output_kw
