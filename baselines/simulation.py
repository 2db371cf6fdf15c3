"""Simulates bids in several scenarios, through the spot market's scheduling and delivery dispatches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vpp_baselines.forecasting.scenarios import Scenario
from vpp_env.arrays import Floats
from vpp_env.data.dataset import NET_SIGNS
from vpp_env.envs.bidder import Situation
from vpp_env.envs.market import Market
from vpp_env.envs.spot import SPOT, SpotMarket
from vpp_env.plant import plant_for
from vpp_env.products.layout import HYDROGEN_BID

HEDGE_SHARE = 1 / 8
"""The size of a useful change of the hydrogen bid, or of a listed product's, as a share of its range."""


def can_simulate(market: Market) -> bool:
    """Whether `Simulation` plays this market's rules."""
    return market.choose({Market: False, SpotMarket: True})


class Position(NamedTuple):
    """The simulation's state at the start of a period, under one sequence of bids."""

    period: int
    scheduled_state: Floats
    states: Floats
    """The plant's state in each scenario."""


class Simulation:
    """Simulates a day in several scenarios, from a situation in which nothing has been bid yet."""

    def __init__(self, situation: Situation, scenarios: Sequence[Scenario]) -> None:
        self.plant = plant = plant_for(situation.settings)
        self._delivery, self._periods = SPOT.delivery(plant), situation.settings.periods_per_day
        relaxed = plant.relax(situation.forecast, situation.state)
        inputs = [self._delivery.inputs(situation.forecast, day, relaxed) for day, _ in scenarios]
        schedules, tables, prices = zip(*inputs, strict=True)
        self._schedule_table, self._table, self._prices = schedules[0], np.vstack(tables), [np.vstack(prices)]
        self._first_rows = self._periods * np.arange(len(scenarios))
        if premiums := [each.premiums for each in scenarios if each.premiums is not None]:
            # Two equally likely imbalance prices with the expected premiums give the expected settlement.
            (buy, sell, _) = self._prices[0].T
            (above, below) = np.hstack(premiums)
            self._prices = [np.column_stack([buy, sell, sell + 2 * premium]) for premium in (above, -below)]
        self._forecast = situation.forecast
        spread_kw = np.std([day.power_kw @ NET_SIGNS for day, _ in scenarios], axis=0)
        others = HEDGE_SHARE * plant.bid_range(situation.forecast)[1][:, HYDROGEN_BID:]
        self.hedge_sizes = np.column_stack([spread_kw, spread_kw, others])
        """The size (periods, products) of a useful change of a bid, from the net position's spread."""
        self.start = Position(0, situation.state, np.tile(situation.state, (len(scenarios), 1)))

    def clipped(self, bids: Floats) -> Floats:
        return self.plant.clip_bids(self._forecast, bids)

    def mean_profits(self, bids: Floats, start: Position | None = None) -> Floats:
        """Return the mean profit from `start` to midnight of in-range bids (n, periods, products)."""
        return self._play(bids, start or self.start, self._periods)[0]

    def position(self, bids: Floats, start: Position, period: int) -> Position:
        """Simulate the bids (periods, products) from `start`, and return the state as `period` begins."""
        _, scheduled, states = self._play(bids[None], start, period)
        return Position(period, scheduled[0], states)

    def _play(self, bids: Floats, start: Position, end: int) -> tuple[Floats, Floats, Floats]:
        count, scenarios, profit = len(bids), len(self._first_rows), self._delivery.dispatcher.layout.profit
        scheduled, states = np.tile(start.scheduled_state, (count, 1)), np.tile(start.states, (count, 1))
        total = np.zeros(count * scenarios)
        for period in range(start.period, end):
            rows, closes_day = np.tile(self._first_rows + period, count), period == self._periods - 1
            orders, scheduled = self._delivery.schedule(
                self._schedule_table, np.full(count, period), scheduled, bids[:, period].copy(), closes_day
            )
            records, states = self._delivery.dispatch(
                self._table, rows, states, orders.repeat(scenarios, axis=0), closes_day
            )
            for prices in self._prices:
                self._delivery.settle(records, prices, rows)
                total += records[:, profit] / len(self._prices)
        return total.reshape(count, scenarios).mean(axis=1), scheduled, states
