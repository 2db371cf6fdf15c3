"""The day-ahead market, as in Zhang et al. (2023)."""

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.envs.base import MarketEnv
from vpp_env.envs.episodes import Episodes
from vpp_env.envs.observation import observe_day_ahead
from vpp_env.envs.setup import Setup
from vpp_env.envs.view import DayView


class DayAheadEpisode(Episodes):
    """A single day-ahead episode. It is not batched, because each step solves a whole day's MILP."""

    market = "day-ahead"

    def observe(self) -> Floats32:
        return observe_day_ahead(self.plant, self._view.forecast, self._view.relaxed, self.states[0])[None]

    def to_bids(self, actions: Floats) -> Floats:
        return self._view.to_bids(self.situation(), actions)

    def to_actions(self, bids: Floats) -> Floats:
        return self._view.to_action(self.situation(), bids)

    def advance(self, bids: Floats) -> Floats:
        actual = self.dataset.actual(self.first_days[0] + self.periods_done // self.periods)
        records, state, self.gap = self.plant.play_day_ahead(actual, bids, self.states[0])
        self._move_on(len(records), state[None])
        return records

    def _open_days(self, days: Ints, states: Floats) -> None:
        self._view = DayView(self.plant, self.dataset.forecast(days[0]), self.market, states[0])


class DayAheadEnv(MarketEnv):
    """The day-ahead market, in which one step is one day.

    The agent bids every period from the forecasts, and one mixed-integer linear program (MILP) dispatches the
    actual day. The action lists the periods in order, three values each. See `MarketEnv` for spaces and
    arguments.
    """

    market = "day-ahead"

    def _make_episode(self, setup: Setup) -> Episodes:
        return DayAheadEpisode(setup.plant, setup.dataset, 1)
