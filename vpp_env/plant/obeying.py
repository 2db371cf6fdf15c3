"""The spot market's dispatch for a plant that keeps its bids, and deviates only when a forecast was wrong."""

from functools import lru_cache
from typing import Any

import numpy as np

from vpp_env.arrays import Floats, Ints, as_columns, joined
from vpp_env.compiling import Box, boxed, compiled
from vpp_env.data.dataset import LOAD, PV, SELL, WIND, Day
from vpp_env.markets.spot import EXCUSES
from vpp_env.model.period import Inputs, Problem
from vpp_env.plant.delivery import Delivery, settlement_prices
from vpp_env.plant.plant import Plant
from vpp_env.plant.relaxation import Relaxation
from vpp_env.plant.trading import LEAST_VALUE_PER_KWH, LEVEL_CHARGE_PER_KWH, LEVEL_SHARE
from vpp_env.products.layout import ENERGY_BID, SERVICE_BID

LEAVING_FACTOR = 10
"""A deviation without excuse costs this many typical prices a kWh more than any trade could gain."""
MOST_KWH_PER_UNIT = 50
"""With all losses, a unit of a bid takes at most this much stored energy, which is dear before a spike."""
SMALLEST_LEFT_SHARE, SLIGHTLY_LEFT_SHARE, INSISTING_FACTOR = 1e-8, 0.1, 1000
"""A deviation without excuse between these shares of the plant's size is tried again at a steeper price."""
BLOCKED_SHARE = 1e-6
"""A store cannot follow its schedule if it would overflow, or run dry, by this share of its size."""


class Obeying(Delivery):
    """Dispatches and settles a plant that keeps its bids. Get one from `obeying_for`.

    The schedule meets the bids on the forecasts if it can. The delivery may deviate only by what the
    forecasts missed, now or in an earlier period that left a store too full or too empty for the schedule.
    Within that excuse, it weighs the cost of covering the error against that of passing it on to the grid.
    """

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant, Problem.OBEYING)
        series = [name.endswith("_kw") for name in plant.model.series_scales]
        self._uncertain = np.append([WIND, PV, LOAD], len(Inputs._fields) + np.flatnonzero(series))
        self._free_orders = len(plant.store_names) + len(EXCUSES)
        roles, layout, stores = plant.model.roles.items(), plant.layout, plant.store_indices
        absorbed, supplied = (
            np.array([plant.flow_column(flow) for flow, (_, its) in roles if its == role], np.int64)
            for role in ("absorbed", "supplied")
        )
        slack = BLOCKED_SHARE * plant.state_scales[stores]
        limits = layout.lowest[stores] - slack, layout.highest[stores] + slack, plant.is_budget
        curtailed = plant.flow_column("curtailed_kw")
        self._box = boxed(
            (
                stores,
                self.dispatcher.layout.states.start,
                self._uncertain,
                curtailed,
                absorbed,
                supplied,
                *limits,
            )
        )
        sizes_kw = np.array([SMALLEST_LEFT_SHARE, SLIGHTLY_LEFT_SHARE]) * plant.power_scale_kw
        self._leaving_box = boxed((np.array(plant.delivered_columns, np.int64), sizes_kw))
        accounts = enumerate(self.dispatcher.model.account_names, self.dispatcher.layout.accounts.start)
        self._duty_columns = [at for at, name in accounts if name in ("duty_penalty", "lost_load_penalty")]

    def __reduce__(self) -> tuple[Any, ...]:
        return obeying_for, (self.plant,)

    def inputs(self, forecast: Day, actual: Day, relaxed: Relaxation) -> list[Floats]:
        plant, money_unit = self.plant, self.plant.settings.money_unit
        values = relaxed.store_values.copy()
        values[..., self.electric_stores] = values[..., self.electric_stores].clip(
            LEAST_VALUE_PER_KWH * money_unit
        )
        # Both dispatches value the stores alike, so the delivery repeats the schedule if nothing changes.
        relaxed = relaxed._replace(store_values=values)
        schedule, delivery = (self.table(day, relaxed) for day in (forecast, actual))
        first_charge = plant.store_value_columns.stop
        schedule[..., first_charge:] = 0

        # Covering an error from a store costs about the market's price now, if the plan values it no higher.
        price = actual.prices[..., [SELL]]
        charge = LEVEL_SHARE * np.abs(price) + LEVEL_CHARGE_PER_KWH * money_unit
        above_value = price.clip(0) - values[..., self.electric_stores]
        under = first_charge + 2 * self.electric_stores
        delivery[..., under], delivery[..., under + 1] = (
            (charge + above_value).clip(0),
            (charge - above_value).clip(0),
        )

        typical = plant.settings.price_scale
        least_price = np.abs(values).max(axis=-1, initial=0) + LEAVING_FACTOR * typical
        least_price += MOST_KWH_PER_UNIT * (
            values[..., self.electric_stores].max(axis=-1, initial=typical) - typical
        )
        least_price += plant.settings.largest_surcharge_per_kwh
        tables = [
            joined(table, as_columns(least_price + 2 * np.abs(day.prices).max(axis=-1)))
            for table, day in ((schedule, forecast), (delivery, actual))
        ]
        return [*tables, settlement_prices(actual)]

    def schedule(
        self, table: Floats, rows: Ints, states: Floats, bids: Floats, closes_day: bool, threads: int = 1
    ) -> tuple[Floats, Floats]:
        unexcused = np.zeros((len(bids), bids.shape[1] + self._free_orders))
        unexcused[:, : bids.shape[1]] = bids
        records, after = self._kept(table, rows, states, unexcused, closes_day, threads)
        return _orders(self._box, self.plant.bid_size, table, rows, states, records), after

    def dispatch(
        self, table: Floats, rows: Ints, states: Floats, orders: Floats, closes_day: bool, threads: int = 1
    ) -> tuple[Floats, Floats]:
        excused = _with_excuses(self._box, self.plant.bid_size, table, rows, states, orders)
        return self._kept(table, rows, states, excused, closes_day, threads)

    def _kept(
        self, table: Floats, rows: Ints, states: Floats, orders: Floats, closes_day: bool, threads: int
    ) -> tuple[Floats, Floats]:
        """Dispatch the orders, and insist on those that were only just missed without an excuse.

        At any price per kWh, a small deviation can pay for itself by saving a start or by letting a pump run.
        A prohibitive price from the outset would put the bids before the plant's duties.
        """
        records, after = self.dispatcher.dispatch(table, rows, states, orders, closes_day, threads)
        if len(again := _slightly_left(self._leaving_box, records, orders)):
            strict = table[rows[again]]
            strict[:, -1] *= INSISTING_FACTOR
            kept, kept_after = self.dispatcher.dispatch(
                strict, np.arange(len(again)), states[again], orders[again], closes_day
            )
            duties, slack = self._duty_columns, SMALLEST_LEFT_SHARE * self.plant.power_scale_kw
            is_better = (_unexcused(self._leaving_box, kept, orders[again]) <= slack) & (
                kept[:, duties].sum(axis=1) >= records[again][:, duties].sum(axis=1) - slack
            )
            records[again[is_better]], after[again[is_better]] = kept[is_better], kept_after[is_better]
        return records, after


@lru_cache(maxsize=32)
def obeying_for(plant: Plant) -> Obeying:
    return Obeying(plant)


@compiled
def _unexcused(box: Box, records: Floats, orders: Floats) -> Floats:
    """Return by how much each record leaves its bids beyond the `EXCUSES` that end its orders."""
    delivered, left = box.content[0], np.empty(len(records))
    for index in range(len(records)):
        record, order = records[index], orders[index]
        surplus_kw, shortfall = record[delivered[ENERGY_BID]] - record[ENERGY_BID], 0.0
        for k in range(SERVICE_BID, len(delivered)):
            shortfall += record[k] - record[delivered[k]]
        left[index] = max(surplus_kw - order[-3], -surplus_kw - order[-2], shortfall - order[-1])
    return left


@compiled
def _slightly_left(box: Box, records: Floats, orders: Floats) -> Ints:
    left, sizes_kw = _unexcused(box, records, orders), box.content[1]
    return np.flatnonzero((left > sizes_kw[0]) & (left < sizes_kw[1]))


@compiled
def _orders(box: Box, bid_size: int, table: Floats, rows: Ints, states: Floats, records: Floats) -> Floats:
    """Return each schedule's orders.

    They are its bids, its store levels, their changes, its forecasts, and the power that it curtails, absorbs
    and supplies.
    """
    stores, first_state, uncertain, curtailed, absorbed, supplied, _, _, _ = box.content
    first_change, first_forecast = bid_size + len(stores), bid_size + 2 * len(stores)
    orders = np.zeros((len(rows), first_forecast + len(uncertain) + 3))
    for index in range(len(rows)):
        order, record = orders[index], records[index]
        for k in range(bid_size):
            order[k] = record[k]
        for k, store in enumerate(stores):
            order[bid_size + k] = record[first_state + store]
            order[first_change + k] = record[first_state + store] - states[index, store]
        for k, column in enumerate(uncertain):
            order[first_forecast + k] = table[rows[index], column]
        order[-3] = record[curtailed]
        for column in absorbed:
            order[-2] += record[column]
        for column in supplied:
            order[-1] += record[column]
    return orders


@compiled
def _with_excuses(
    box: Box, bid_size: int, table: Floats, rows: Ints, states: Floats, orders: Floats
) -> Floats:
    """Return the bids and store levels of `_orders`, followed by the `EXCUSES`."""
    stores, _, uncertain, _, _, _, lowest, highest, is_budget = box.content
    first_change, first_forecast = bid_size + len(stores), bid_size + 2 * len(stores)
    excused = np.empty((len(rows), first_change + 3))
    for index in range(len(rows)):
        order, net_kw, either_way_kw, missed_kw = orders[index], 0.0, 0.0, 0.0
        for k, column in enumerate(uncertain):
            error_kw = table[rows[index], column] - order[first_forecast + k]
            missed_kw += abs(error_kw)
            if k > LOAD:  # An asset's own series may act in either direction.
                either_way_kw += abs(error_kw)
            else:
                net_kw += -error_kw if k == LOAD else error_kw
        too_full = too_empty = False
        for k, store in enumerate(stores):
            level = states[index, store] + order[first_change + k]
            # A budget counts what was drawn, so when it is full, nothing more can be supplied.
            too_full |= level > highest[k] and not is_budget[k]
            too_empty |= level < lowest[k] or (level > highest[k] and is_budget[k])
        for k in range(first_change):
            excused[index, k] = order[k]
        # A bid under an uncertain forecast is a hedge, so the output beyond it need not stay curtailed.
        hedge_kw = order[-3] if missed_kw > 0 else 0.0
        excused[index, -3] = max(net_kw, 0.0) + either_way_kw + hedge_kw + (order[-2] if too_full else 0.0)
        excused[index, -2] = max(-net_kw, 0.0) + either_way_kw + (order[-1] if too_empty else 0.0)
        excused[index, -1] = np.inf if too_full or too_empty else missed_kw
    return excused
