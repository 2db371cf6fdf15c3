"""Starting points for the searches, from price rules with random thresholds. No solver is used."""

import numpy as np

from vpp_baselines.search.encoding import Encoding
from vpp_env.arrays import Floats
from vpp_env.assets import Storage, Switchable
from vpp_env.data.dataset import BUY, SELL, SERVICE

PRICE_JITTER = 0.15
"""Noise on the prices that a rule sees, as a share of their standard deviation. It also breaks ties."""
SERVING_SHARE = 0.85
"""The share of the rules that bid service. The others do not try to reach the service threshold."""
EAGER_SHARE = 0.15
"""The share of those rules that shift all flexible load at any cost, to meet a barely reachable threshold."""


def rule_bids(
    encoding: Encoding,
    stores: list[Storage],
    switchables: list[Switchable],
    count: int,
    random: np.random.Generator,
    needed_kwh: float = 0,
) -> Floats:
    """Return bids (count, periods, products) from rules that store cheap power and generate when it is dear.

    A rule that is short of the `needed_kwh` of service sells its cheapest peak exports as service instead.
    """
    settings, tariff = encoding.settings, encoding.tariff
    net_kw = np.tile(encoding.net_kw, (count, 1))
    serving = random.random((count, 1)) < SERVING_SHARE
    service_price = serving * encoding.prices[:, SERVICE]

    def worth(position_kw: Floats) -> Floats:
        """Return the marginal value of a kWh at this position."""
        buying = position_kw < 0
        sell = encoding.prices[:, SELL] - settings.energy_market.export_fee_per_kwh
        price = np.where(buying, encoding.prices[:, BUY], sell)
        price = np.where(position_kw > tariff.export_limit_kw, -settings.penalties.curtailment_per_kwh, price)
        price = np.where(position_kw < -tariff.import_limit_kw, settings.penalties.lost_load_per_kwh, price)
        return price + service_price * (1.0 * (tariff.peak & buying) - tariff.valley)

    listed_shares = random.uniform(-0.5, 1, (count, len(settings.products))).clip(0)
    for storage in stores:
        noise = PRICE_JITTER * encoding.prices[:, BUY].std() * random.standard_normal(net_kw.shape)
        cost = np.where(tariff.peak, np.inf, worth(net_kw - storage.charge_kw / 2) + noise)
        if not storage.charges_from_grid:
            cost[net_kw <= 0] = np.inf
        gain = np.where(tariff.valley, -np.inf, worth(net_kw + storage.discharge_kw / 2) + noise)
        net_kw += _cycle(storage, cost, gain, settings.step_h, random)

    hydrogen = np.zeros_like(net_kw)
    for unit in switchables:
        break_even = unit.hydrogen_nm3_per_kwh * settings.hydrogen_market.price_per_nm3 - unit.cost_per_kwh
        price = -unit.sign * worth(net_kw + unit.sign * unit.power_kw / 2)
        running = (price < break_even * random.uniform(0.7, 1.3, (count, 1))) & ~(
            tariff.valley & unit.supplies
        )
        net_kw += unit.sign * running * unit.power_kw
        hydrogen += running * unit.power_kw * unit.hydrogen_nm3_per_kwh

    flexible = settings.flexible_load
    eager = serving & (random.random((count, 1)) < EAGER_SHARE)
    raised = tariff.valley & (eager | (worth(net_kw) < -flexible.raise_cost_per_kwh))
    lowered = tariff.peak & (eager | (worth(net_kw) > flexible.lower_cost_per_kwh))
    net_kw += encoding.flexible_kw * (1.0 * lowered - raised)
    # What lies above the export limit is curtailed, which fills no valley.
    service_kw = serving * encoding.service_at(np.maximum(net_kw, -tariff.import_limit_kw))
    position_kw, sell = encoding.within_grid_limits(net_kw), encoding.prices[:, SELL]
    order = np.argsort(sell - encoding.prices[:, SERVICE])
    may_export = tariff.peak & (sell >= 0) & settings.service_market.renewables_shave_peaks
    exports_kw = (serving * may_export * position_kw.clip(0))[:, order]
    lacking_kw = needed_kwh / settings.step_h - service_kw.sum(axis=1, keepdims=True)
    lacking_kw *= exports_kw.sum(axis=1, keepdims=True) >= lacking_kw
    moved_kw = np.clip(lacking_kw - exports_kw.cumsum(axis=1) + exports_kw, 0, exports_kw)[:, order.argsort()]
    listed = encoding.listed_bids(listed_shares)
    return np.dstack([position_kw - moved_kw, service_kw + moved_kw, hydrogen, listed])


def _cycle(
    storage: Storage, cost: Floats, gain: Floats, step_h: float, random: np.random.Generator
) -> Floats:
    """Return the net output of a store that charges in a random share of the cheapest periods.

    It discharges in a random share of the dearest ones.
    """
    count, periods = cost.shape

    def among_lowest(values: Floats) -> Floats:
        ranks = values.argsort(axis=1).argsort(axis=1)
        return 1.0 * (np.isfinite(values) & (ranks < periods * random.uniform(0.1, 0.55, (count, 1))))

    charging, discharging = among_lowest(cost), among_lowest(-gain)
    level_kwh = np.full(count, storage.level_kwh - storage.band.lowest)
    room_kwh = storage.band.highest - storage.band.lowest
    allowance_kwh = np.full(count, storage.allowance_kwh)
    efficiency = (storage.charge_efficiency * storage.discharge_efficiency) ** 0.5
    output_kw = np.zeros_like(cost)
    stored_kwh = storage.charge_kw * efficiency * step_h
    for period, share in enumerate(np.broadcast_to(storage.available_share, periods)):
        charge = share * charging[:, period] * (level_kwh + share * stored_kwh <= room_kwh)
        stock_kw = np.minimum(level_kwh, allowance_kwh) * efficiency / step_h
        available_kw = stock_kw.clip(0, share * storage.discharge_kw)
        discharge_kw = (charge == 0) * discharging[:, period] * available_kw
        level_kwh += charge * stored_kwh - discharge_kw * step_h / efficiency
        allowance_kwh -= discharge_kw * step_h / efficiency
        output_kw[:, period] = discharge_kw - charge * storage.charge_kw
    return output_kw
