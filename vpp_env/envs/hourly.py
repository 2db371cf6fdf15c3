"""The hourly market."""

from functools import cached_property

import numpy as np

from vpp_env.arrays import Floats, Floats32
from vpp_env.envs.base import MarketEnv, Outcome
from vpp_env.envs.episodes import HourlyEpisode
from vpp_env.envs.prepared_days import prepared_days
from vpp_env.schedule import Schedule
from vpp_env.settlement import schedule_of


class HourlyEnv(MarketEnv):
    """A step is one period: bid it, and the one-period MILP dispatches it on the actual values.

    The service threshold is settled in a day's last step. See `MarketEnv` for spaces and arguments.
    """

    market = "hourly"

    @cached_property
    def _episode(self) -> HourlyEpisode:
        return HourlyEpisode(prepared_days(self.settings, self._case.dataset))

    def schedule(self) -> Schedule:
        plant, periods = self._case.plant, self.settings.periods_per_day
        records, day_ends = self._episode.records[: self._periods_done], slice(periods - 1, None, periods)
        return schedule_of(plant.ledger, plant.program, records, day_ends, self._state(), gap=0.0)

    def _begin(self, first_day: int) -> Floats32:
        self._episode.begin(np.array([first_day]))
        return self._episode.observe()[0]

    def _state(self) -> Floats:
        return self._episode.states[0]

    def _to_bids(self, action: Floats) -> Floats:
        return self._episode.to_bids(action[None])

    def _to_action(self, bids: Floats) -> Floats:
        return self._episode.to_actions(bids)[0]

    def _act(self, action: Floats) -> Outcome:
        return self._outcome(self._episode.step(action))

    def _dispatch(self, bids: Floats) -> Outcome:
        return self._outcome(self._episode.step_bids(bids))

    def _outcome(self, observation: Floats32) -> Outcome:
        ledger = self._case.plant.ledger
        accounts = self._episode.records[self._periods_done, ledger.first_account : ledger.first_state]
        self._periods_done += 1
        return observation, accounts.tolist(), 0.0
