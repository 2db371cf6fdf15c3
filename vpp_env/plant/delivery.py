"""The spot market's real-time dispatch, which tracks a schedule on the actual values and is then settled."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from vpp_env.arrays import Floats, Ints, as_columns, joined
from vpp_env.assets import Storage
from vpp_env.compiling import compiled
from vpp_env.data.dataset import BUY, SELL, Day
from vpp_env.data.stacks import dates_of
from vpp_env.markets import spot
from vpp_env.model.period import Problem
from vpp_env.plant.conflicts import ConflictError
from vpp_env.plant.period_dispatch import PeriodDispatcher
from vpp_env.plant.plant import Plant
from vpp_env.plant.relaxation import Relaxation
from vpp_env.products.layout import ENERGY_BID

# Penalties for each unit under and over the target level, as shares of the store's mean value that day. They
# were tuned on the German training days. They only steer the dispatch and are not part of the profit.
DELIVERY_CHARGES = (0.6, 0.3)
HYDROGEN_CHARGES = (0.6, 0.0)  # Spare hydrogen can always be sold later.
ROUNDINGS = np.array([(0.1, 0), (0.3, 0), (0.03, 0.05), (1, 0.05), (0.3, 0.15)])
"""The roundings to try, each a factor on `DELIVERY_CHARGES` and extra stock as a share of a store's range."""


class SettlementRule(NamedTuple):
    step_h: float
    band_kw: float
    impact_per_kw: float
    delivered: int
    accounts: tuple[int, ...]
    """The records' columns for what `imbalance_money_per_h` returns."""
    profit: int


class Delivery:
    """Dispatches and settles a plant that steers by its stores' values. Get one from `delivery_for`."""

    def __init__(self, plant: Plant, problem: Problem = Problem.DELIVERY) -> None:
        self.plant, settings = plant, plant.settings
        self.dispatcher = PeriodDispatcher(settings, problem)
        layout, names = self.dispatcher.layout, self.dispatcher.model.account_names
        self._followed_columns = np.append(
            np.arange(plant.bid_size), plant.layout.states.start + plant.store_indices
        )
        self._holds_hydrogen = np.isin(plant.store_indices, plant.hydrogen_indices)
        self._charges = np.where(self._holds_hydrogen[:, None], HYDROGEN_CHARGES, DELIVERY_CHARGES)
        self.rule = SettlementRule(
            settings.step_h,
            float(settings.spot.free_band_kw),
            float(settings.spot.impact_per_kw),
            plant.delivered_columns[ENERGY_BID],
            tuple(
                layout.accounts.start + names.index(name)
                for name in ("surplus_sales", "short_purchases", *spot.ACCOUNTS)
            ),
            layout.profit,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return delivery_for, (self.plant,)

    @cached_property
    def electric_stores(self) -> Ints:
        """The places, among the plant's stores, of those that take electricity and give it back."""
        plant = self.plant
        state = dict(zip(plant.state_names, plant.initial_state, strict=True))
        series = dict.fromkeys(plant.model.series_scales, np.ones(plant.settings.periods_per_day))
        assets = plant.settings.all_assets
        storing = {
            each.name or each.kind for each in assets if isinstance(each.heuristic(state, series), Storage)
        }
        owners = (plant.model.roles.get(name, ("",))[0] for name in plant.store_names)
        return np.flatnonzero([owner in storing for owner in owners])

    def table(self, day: Day, relaxed: Relaxation) -> Floats:
        """Return a day's `Plant.hourly_table`, with each store's two tracking penalties appended."""
        return _with_charges(self.plant.hourly_table(day, relaxed.store_values), relaxed, self._charges)

    def inputs(self, forecast: Day, actual: Day, relaxed: Relaxation) -> list[Floats]:
        """Return the tables that `play` reads: those of the schedule, the delivery and the settlement."""
        schedule = self.plant.hourly_table(forecast, relaxed.store_values)
        return [schedule, self.table(actual, relaxed), settlement_prices(actual)]

    def play(
        self,
        inputs: Sequence[Floats],
        rows: Ints,
        observed: Floats,
        states: Floats,
        bids: Floats,
        closes_day: bool,
        threads: int = 1,
    ) -> tuple[Floats, Floats, Floats]:
        """Schedule, deliver and settle a period. Return records, and the next actual and observed states."""
        orders, scheduled = self.schedule(inputs[0], rows, observed, bids, closes_day, threads)
        records, states = self.dispatch(inputs[1], rows, states, orders, closes_day, threads)
        self.settle(records, inputs[2], rows)
        return records, states, scheduled

    def schedule(
        self, table: Floats, rows: Ints, states: Floats, bids: Floats, closes_day: bool, threads: int = 1
    ) -> tuple[Floats, Floats]:
        """Dispatch the bids on what is expected. Return orders for `dispatch`, and the scheduled states."""
        records, states = self.plant.dispatcher.dispatch(table, rows, states, bids, closes_day, threads)
        return records.take(self._followed_columns, axis=1), states

    def dispatch(
        self, table: Floats, rows: Ints, states: Floats, orders: Floats, closes_day: bool, threads: int = 1
    ) -> tuple[Floats, Floats]:
        """Follow a schedule's orders on the actual values. Deviations are priced as in the hourly market."""
        return self.dispatcher.dispatch(table, rows, states, orders, closes_day, threads)

    def settle(self, records: Floats, prices: Floats, rows: Ints) -> None:
        """Reprice the deviations in `records` in place, using these rows of `settlement_prices`."""
        _settle(*self.rule, records, prices, rows)

    def rounded(self, forecast: Day, relaxed: Relaxation, state: Floats) -> Floats:
        """Round the relaxation to an integer-feasible dispatch with free bids, and return its records.

        The dispatch tracks the relaxation's storage levels on the forecast day. A single rounding can miss
        the service threshold or the day's best hours, so the most profitable of several is returned.
        """
        plant, (shares, extra_stock) = self.plant, ROUNDINGS.T
        rows = plant.hourly_table(forecast, relaxed.store_values)
        tables = np.array(
            [_with_charges(rows, relaxed, share * np.array(DELIVERY_CHARGES)) for share in shares]
        )
        lowest, highest = plant.layout.lowest[plant.store_indices], plant.layout.highest[plant.store_indices]
        room = (highest - lowest) * (~self._holds_hydrogen & ~plant.is_budget)
        levels = np.array([relaxed.levels[..., 1:, :] + extra * room for extra in extra_stock])

        # All roundings of all days are played side by side.
        dates, periods = dates_of(forecast), plant.settings.periods_per_day
        count = len(shares) * len(dates)
        targets = levels.clip(lowest, highest).reshape(count, periods, len(room)).swapaxes(0, 1).copy()
        table, states = tables.reshape(count * periods, -1), np.tile(state, (len(shares), 1))
        try:
            records = self._rounding.roll_out(table, states, lambda at, _: targets[at], days=count)
        except ConflictError as error:
            error.date = dates[error.row // periods % len(dates)]
            raise
        profits = records[..., plant.layout.profit].sum(axis=0).reshape(len(shares), len(dates))
        best = records[:, profits.argmax(axis=0) * len(dates) + np.arange(len(dates))]
        return best.swapaxes(0, 1).reshape(*rows.shape[:-1], -1)

    @cached_property
    def _rounding(self) -> PeriodDispatcher:
        return PeriodDispatcher(self.plant.settings, Problem.ROUNDING)


@lru_cache(maxsize=32)
def delivery_for(plant: Plant) -> Delivery:
    return Delivery(plant)


def _with_charges(rows: Floats, relaxed: Relaxation, shares: Floats) -> Floats:
    """Append the charges under and over each store's level, which are these shares of its mean value."""
    values = relaxed.store_values[..., : relaxed.levels.shape[-1]]
    charges = np.abs(values).mean(axis=-2)[..., None] * shares
    charges = charges.reshape(*rows.shape[:-2], 1, 2 * values.shape[-1])
    return joined(rows, charges.repeat(rows.shape[-2], axis=-2))


def settlement_prices(day: Day) -> Floats:
    """Return the (..., periods, 3) buy, sell and imbalance prices. The last is NaN if the day has none."""
    imbalance = np.nan if day.imbalance_price is None else day.imbalance_price
    return as_columns(day.prices[..., BUY], day.prices[..., SELL], imbalance)


@compiled
def _settle(
    step_h: float,
    band_kw: float,
    impact_per_kw: float,
    delivered: int,
    accounts: tuple[int, ...],
    profit: int,
    records: Floats,
    prices: Floats,
    rows: Ints,
) -> None:
    for index in range(len(records)):
        buy, sell, imbalance = prices[rows[index], 0], prices[rows[index], 1], prices[rows[index], 2]
        if not np.isnan(imbalance):
            bid_kw = records[index, ENERGY_BID]
            deviation_kw = records[index, delivered] - bid_kw
            rates = spot.imbalance_money_per_h(
                bid_kw, deviation_kw, buy, sell, imbalance, band_kw, impact_per_kw
            )
            for k in range(len(rates)):
                records[index, profit] += step_h * rates[k] - records[index, accounts[k]]
                records[index, accounts[k]] = step_h * rates[k]
