"""Actions in [-1, 1] that say what stored energy is worth. A one-period MILP turns them into bids."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from vpp_env.arrays import Floats, Ints, joined
from vpp_env.compiling import Box, compiled
from vpp_env.data.dataset import LOAD, PV, SERVICE, WIND, Day
from vpp_env.data.stacks import day_by_day
from vpp_env.envs.actions import BidActions, stretch
from vpp_env.envs.features import price_level
from vpp_env.envs.tables import VALUE_RANGE, Tables, expected_kw
from vpp_env.errors import InputError
from vpp_env.model.period import Inputs, Problem
from vpp_env.plant import Plant
from vpp_env.plant.inputs import power_inputs
from vpp_env.plant.period_dispatch import PeriodDispatcher
from vpp_env.plant.relaxation import Relaxation
from vpp_env.products.base import Product
from vpp_env.products.layout import BID_SIZE, ENERGY_BID, SERVICE_BID

SERVICE_PRICE = Inputs._fields.index("service_price")
HEDGE = -1


class ValueRanges(NamedTuple):
    """How far a market's value actions reach. Each pair is the slope near 0, and the change at ±1."""

    value: tuple[float, float]
    """Of a kWh in store, as shares of the day's price level."""
    service_price: tuple[float, float] = (0.2, 0.2)
    """As shares of the service's price."""
    hedge: tuple[float, float] = (1 / 120, 1 / 120)
    """As shares of the plant's power scale."""
    listed_price: tuple[float, float] = (0.2, 1.0)
    """As shares of a listed product's price."""


class ValueActions(BidActions):
    """The actions of `learning.actions = "values"`.

    They are a value for each store and each other continuous state, a hedge on the energy bid, a price and a
    hedge for the service if the plant has a window, and a price for each listed product.
    """

    def __init__(self, plant: Plant) -> None:
        self._plant, settings = plant, plant.settings
        self._dispatcher = PeriodDispatcher(settings, Problem.BIDDING)
        self._has_service = settings.has_windows
        self.names = (
            *(f"value_{name}" for name in plant.model.valued_states),
            "energy_hedge",
            *(("service_price", "service_hedge") if self._has_service else ()),
            *(f"{product.name}_price" for product in settings.products),
        )
        self._energy_hedge = self.names.index("energy_hedge")

    def completed(self, tables: Tables, forecast: Day, relaxed: Relaxation, reach: ValueRanges) -> Tables:
        """Return a day's tables with the inputs and the ranges of these actions."""
        plant, products = self._plant, self._plant.settings.products
        table = plant.hourly_table(forecast, relaxed.store_values)
        inputs = joined(table, np.zeros((*table.shape[:-1], len(products))))
        level, first_value = price_level(plant, forecast.prices)[..., None], plant.store_value_columns.start
        # A unit that is worth several kWh, such as a Nm³, moves by as many times more.
        units = level * np.maximum(np.abs(plant.valued_end_values) / plant.settings.price_scale, 1)
        others = np.s_[..., len(plant.store_names) :]
        units[others] = np.maximum(
            level, np.abs(inputs[..., plant.store_value_columns][others]).mean(axis=-2)
        )
        moves = [(first_value + k, units[..., [k]], reach.value) for k in range(units.shape[-1])]
        moves.append((HEDGE, plant.power_scale_kw, reach.hedge))
        if self._has_service:
            moves.append((SERVICE_PRICE, forecast.prices[..., SERVICE], reach.service_price))
            moves.append((HEDGE, plant.power_scale_kw, reach.hedge))
        for column, product in enumerate(products, start=plant.store_value_columns.stop):
            moves.append((column, np.abs(day_by_day(partial(_price, product), forecast)), reach.listed_price))
        ranges = np.zeros((*table.shape[:-1], len(moves)), VALUE_RANGE)
        for own, (column, unit, (slope, at_one)) in zip(np.moveaxis(ranges, -1, 0), moves, strict=True):
            own["column"], own["slope"], own["reach"] = column, slope * unit, at_one * unit
        return tables._replace(value_inputs=inputs, value_ranges=ranges)

    def to_bids(self, box: Box, rows: Ints, states: Floats, actions: Floats, threads: int = 1) -> Floats:
        inputs, each = _counted_on(box, rows, actions), np.arange(len(rows))
        records, _ = self._dispatcher.dispatch(inputs, each, states, np.empty((len(rows), 0)), False, threads)
        return _hedged(box, rows, actions, inputs, records, self._energy_hedge, self._has_service)

    def to_actions(self, box: Box, rows: Ints, states: Floats, bids: Floats) -> Floats:
        raise InputError(
            "bids cannot be turned into value actions, as not every bid follows from values; "
            'use learning.actions = "bids"'
        )


@lru_cache(maxsize=32)
def actions_for(plant: Plant) -> BidActions:
    """Return the kind of action that the plant's settings choose."""
    return ValueActions(plant) if plant.settings.learning.actions == "values" else BidActions(plant)


def _price(product: Product, day: Day) -> Floats:
    return np.broadcast_to(product.price(day.series), len(day.prices))


@compiled
def _counted_on(box: Box, rows: Ints, actions: Floats) -> Floats:
    """Return each period's inputs, with the expected wind, PV and load and the actions' values and prices."""
    tables, ranges, _ = box.content
    inputs = np.empty((len(rows), tables.value_inputs.shape[1]))
    for index, row in enumerate(rows):
        own, period = inputs[index], tables.periods[row]
        for k in range(len(own)):
            own[k] = tables.value_inputs[row, k]
        for series in (WIND, PV, LOAD):
            own[series] = expected_kw(tables, row, ranges.persistence, series)
        of_power = power_inputs(
            own[WIND], own[PV], own[LOAD], period["valley"], period["peak"], period["import_limit_kw"]
        )
        for k, value in enumerate(of_power):
            own[k] = value
        for k in range(actions.shape[1]):
            move = tables.value_ranges[row, k]
            if move["column"] != HEDGE:
                own[move["column"]] += stretch(actions[index, k], move["slope"], move["reach"])
    return inputs


@compiled
def _hedged(
    box: Box,
    rows: Ints,
    actions: Floats,
    inputs: Floats,
    records: Floats,
    energy_hedge: int,
    has_service: bool,
) -> Floats:
    """Return the bids of the records, moved by the hedges and within their range."""
    tables, _, _ = box.content
    bids = np.empty((len(rows), BID_SIZE + tables.listed.shape[1]))
    for index, row in enumerate(rows):
        bid, period = bids[index], tables.periods[row]
        for k in range(len(bid)):
            bid[k] = max(records[index, k], 0.0)
        move = tables.value_ranges[row, energy_hedge]
        energy_kw = records[index, ENERGY_BID] + stretch(
            actions[index, energy_hedge], move["slope"], move["reach"]
        )
        bid[ENERGY_BID] = min(max(energy_kw, -period["import_limit_kw"]), period["export_limit_kw"])
        # A plant that counts on no pay for the service bids none, as a shortfall would still be charged.
        if has_service and (period["valley"] or period["peak"]) and inputs[index, SERVICE_PRICE] > 1e-12:
            move = tables.value_ranges[row, energy_hedge + 2]
            hedge_kw = stretch(actions[index, energy_hedge + 2], move["slope"], move["reach"])
            bid[SERVICE_BID] = max(bid[SERVICE_BID] + hedge_kw, 0.0)
        else:
            bid[SERVICE_BID] = 0.0
    return bids
