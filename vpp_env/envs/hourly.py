"""The hourly market."""

from functools import cached_property

import numpy as np

from vpp_env.arrays import Floats, Floats32
from vpp_env.envs.base import MarketEnv
from vpp_env.envs.episodes import HourlyEpisodes
from vpp_env.envs.prepared_days import prepared_days
from vpp_env.schedule import Schedule
from vpp_env.settlement import schedule_of


class HourlyEnv(MarketEnv):
    """A step is one period: bid it, and the one-period MILP dispatches it on the actual values.

    The service threshold is settled in a day's last step. See `MarketEnv` for spaces and arguments.
    """

    market = "hourly"

    @cached_property
    def _episodes(self) -> HourlyEpisodes:
        return HourlyEpisodes(prepared_days(self.settings, self._case.dataset), 1)

    @cached_property
    def _records(self) -> Floats:
        return np.zeros((self._episodes.length, self._case.plant.program.output_count))

    def schedule(self) -> Schedule:
        plant, periods = self._case.plant, self.settings.periods_per_day
        records, day_ends = self._records[: self._periods_done], slice(periods - 1, None, periods)
        return schedule_of(plant.ledger, plant.program, records, day_ends, self._state(), gap=0.0)

    def _begin(self, first_day: int) -> Floats32:
        self._episodes.begin(np.array([first_day]))
        return self._episodes.observe()[0]

    def _state(self) -> Floats:
        return self._episodes.states[0]

    def _to_bids(self, action: Floats) -> Floats:
        return self._episodes.to_bids(action[None])

    def _to_action(self, bids: Floats) -> Floats:
        return self._episodes.to_actions(bids)[0]

    def _dispatch(self, bids: Floats) -> tuple[Floats32, list[float], float]:
        ledger = self._case.plant.ledger
        record = self._records[self._periods_done] = self._episodes.advance(bids).records[0]
        self._periods_done += 1
        return self._episodes.observe()[0], record[ledger.first_account : ledger.first_state].tolist(), 0.0
