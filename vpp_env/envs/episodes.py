"""Hourly-market episodes that advance together. The single and the batched environment both run on this."""

from typing import Any

import numpy as np

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.dispatch.rolling import Batch
from vpp_env.envs import actions, observation
from vpp_env.envs.prepared_days import PreparedDays


class HourlyEpisodes:
    def __init__(self, days: PreparedDays, count: int, threads: int = 1) -> None:
        self.days, self.plant, self.threads = days, days.plant, threads
        self.length = days.periods * self.plant.settings.episode_days
        self.scales, self.ranges = observation.scales_for(self.plant), actions.ranges_for(self.plant)
        self.steps = 0
        self.fallbacks = 0
        """Periods that the kernel could not certify and HiGHS solved."""
        self.rows = np.zeros(count, np.int64)
        self.states = np.tile(self.plant.initial_state, (count, 1))
        self._closes_day = np.zeros(count, bool), np.ones(count, bool)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The tables are not pickled.
        self.__dict__.update(state)
        self.days.prepare(self.rows // self.days.periods)

    @property
    def ended(self) -> bool:
        return self.steps == self.length

    def begin(self, first_days: Ints) -> None:
        self.days.prepare(first_days)
        self.rows, self.steps = first_days * self.days.periods, 0
        self.states[:] = self.plant.ledger.initial

    def observe(self) -> Floats32:
        return observation.observe_hourly(self.scales, self.days.outlook, self.rows, self.states)

    def to_bids(self, action: Floats) -> Floats:
        return actions.to_bids(self.ranges, self.days.outlook, self.rows, self.states, action)

    def to_actions(self, bids: Floats) -> Floats:
        return actions.to_actions(self.ranges, self.days.outlook, self.rows, self.states, bids)

    def advance(self, bids: Floats) -> Batch:
        """Dispatch one period of bids that are in range. After the last, `rows` stay on it."""
        count, closes_day = len(self.rows), (self.steps + 1) % self.days.periods == 0
        records, profit = np.empty((count, self.plant.program.output_count)), np.empty(count)
        # On a copy of the states, so that a failed solve leaves the episodes where they were.
        batch = Batch(self.rows, self._closes_day[closes_day], bids, self.states.copy(), records, profit)
        self.fallbacks += self.plant.rolling.advance(self.days.inputs, batch, self.threads)
        if self.steps + 1 < self.length:
            if closes_day:
                self.days.prepare((self.rows + 1) // self.days.periods)
            self.rows = self.rows + 1
        self.states, self.steps = batch.state, self.steps + 1
        return batch
