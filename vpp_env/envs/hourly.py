"""The hourly market."""

from typing import Any

import numpy as np

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.envs.actions import to_actions, to_bids
from vpp_env.envs.base import MarketEnv
from vpp_env.envs.episodes import Episodes
from vpp_env.envs.observation import observe_periods
from vpp_env.envs.prepared_days import PreparedDays, prepared_days
from vpp_env.envs.setup import Setup
from vpp_env.envs.vector import MarketVectorEnv


class HourlyEpisodes(Episodes):
    market = "hourly"

    def __init__(self, days: PreparedDays, count: int, threads: int = 1) -> None:
        super().__init__(days.plant, days.dataset, count)
        self.days, self.threads = days, threads
        self.rows = self.first_days * self.periods
        """Where the coming period stands in the prepared days."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The tables are not pickled.
        self.__dict__.update(state)
        self.days.prepare(self.rows // self.periods)

    def observe(self) -> Floats32:
        return observe_periods(self.days.box, self.rows, self.states)

    def to_bids(self, actions: Floats) -> Floats:
        return to_bids(self.days.box, self.rows, self.states, actions)

    def to_actions(self, bids: Floats) -> Floats:
        return to_actions(self.days.box, self.rows, self.states, bids)

    def advance(self, bids: Floats) -> Floats:
        next_period = (self.periods_done + 1) % self.periods
        closes_day = next_period == 0
        records, states = self.plant.dispatcher.dispatch(
            self.days.inputs, self.rows, self.states, bids, closes_day, self.threads
        )
        if not closes_day:
            self.rows = self._day_rows[next_period]
        self._move_on(1, states)
        return records

    def _open_days(self, days: Ints, states: Floats) -> None:
        self.days.prepare(days)
        self._day_rows = days * self.periods + np.arange(self.periods)[:, None]
        self.rows = self._day_rows[0]


class HourlyEnv(MarketEnv):
    """A step is one period: bid it, and the one-period MILP dispatches it on the actual values.

    The service threshold is settled in a day's last step. See `MarketEnv` for spaces and arguments.
    """

    market = "hourly"

    def _make_episode(self, setup: Setup) -> Episodes:
        return HourlyEpisodes(prepared_days(setup.settings, setup.dataset), 1)


class HourlyVectorEnv(MarketVectorEnv):
    """The hourly market, batched. See `MarketVectorEnv` for the arguments."""

    market = "hourly"

    def _make_episodes(self, setup: Setup, count: int, threads: int) -> Episodes:
        return HourlyEpisodes(prepared_days(setup.settings, setup.dataset), count, threads)
