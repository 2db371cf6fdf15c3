"""Hourly-market episodes that advance together. The single and the batched environment both run on this."""

from functools import cached_property
from typing import Any

import numpy as np

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.compiling import Box, boxed, compiled
from vpp_env.dispatch import branching, fast_path
from vpp_env.dispatch.rolling import Batch
from vpp_env.envs import actions, observation
from vpp_env.envs.prepared_days import PreparedDays


class HourlyEpisodes:
    """`count` episodes of equal length, each a row of the prepared days and a state."""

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
        self.rows, self.steps = first_days.astype(np.int64) * self.days.periods, 0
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


class HourlyEpisode(HourlyEpisodes):
    """A single episode, which keeps its records and can take a whole step in one compiled call."""

    def __init__(self, days: PreparedDays) -> None:
        super().__init__(days, 1)
        self.records = np.zeros((self.length, self.plant.program.output_count))
        self._fast = self.plant.settings.solver.period == "fast"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_box"}

    def step_bids(self, bids: Floats) -> Floats32:
        """Dispatch bids (1, 3) that are in range. Returns the next observation."""
        record = self.advance(bids).records[0]
        self.records[self.steps - 1] = record
        return self.observe()[0]

    def step(self, action: Floats) -> Floats32:
        """As `step_bids`, for an action (3,)."""
        if self._fast:
            closes_day, moves_on = (self.steps + 1) % self.days.periods == 0, self.steps + 1 < self.length
            if closes_day and moves_on:
                self.days.prepare((self.rows + 1) // self.days.periods)
            observed = _step(self._box, self.rows, self.states, action, self.steps, closes_day, moves_on)
            if observed is not None:
                self.steps += 1
                return observed
        return self.step_bids(self.to_bids(action[None]))

    @cached_property
    def _box(self) -> Box:
        kernel, days = self.plant.rolling.kernel, self.days
        solver = kernel, self.plant.ledger, branching.workspace_for(kernel.matrix)
        return boxed((solver, days.inputs, days.outlook, self.ranges, self.scales, self.records))


@compiled
def _step(
    box: Box, rows: Ints, states: Floats, action: Floats, steps: int, closes_day: bool, moves_on: bool
) -> Floats32 | None:
    """Advance `rows` and `states` and observe. If the kernel cannot certify, change neither and give None."""
    (kernel, ledger, work), inputs, outlook, ranges, scales, records = box.content
    bids = actions.to_bids(ranges, outlook, rows, states, action.reshape(1, 3))
    batch = Batch(rows, np.full(1, closes_day), bids, states, records[steps : steps + 1], np.empty(1))
    if fast_path.advance(kernel, ledger, work, inputs, batch, np.int64(0)) >= 0:  # type: ignore[arg-type]
        return None
    rows[0] += moves_on
    return observation.observe_hourly(scales, outlook, rows, states)[0]
