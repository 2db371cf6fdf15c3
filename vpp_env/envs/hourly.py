"""The hourly market."""

import numpy as np

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.compiling import Box, compiled
from vpp_env.envs.actions import BidActions, to_bids
from vpp_env.envs.base import MarketEnv
from vpp_env.envs.market import Market
from vpp_env.envs.observation import observe_periods
from vpp_env.envs.period_episodes import PeriodEpisodes
from vpp_env.envs.vector import MarketVectorEnv
from vpp_env.envs.view import DayView
from vpp_env.plant.period_dispatch import dispatch_from


class HourlyEpisodes(PeriodEpisodes):
    def step(self, actions: Floats) -> tuple[Floats, Floats32]:
        """Take the usual step in one compiled call, as the calls' overhead outweighs a single dispatch."""
        dispatcher, slots, states = self.plant.dispatcher, self._slots, self.states
        memory, closes_day = dispatcher.memory_box, self._period == self.periods - 1
        if closes_day or memory is None or type(self.actions) is not BidActions:
            return super().step(actions)
        records, after = np.empty((len(states), dispatcher.record_size)), np.empty(states.shape)
        rows, days_left = self._rows, self.days_left
        observations = _step(
            slots.box, memory, slots.inputs, rows, states, actions, days_left, records, after
        )
        if observations is None:  # The kernel could not certify a dispatch, so HiGHS has to solve it.
            return super().step(actions)
        self._next_period(after, after)
        return records, observations


@compiled
def _step(
    box: Box,
    memory: Box,
    table: Floats,
    rows: Ints,
    states: Floats,
    actions: Floats,
    days_left: int,
    records: Floats,
    after: Floats,
) -> Floats32 | None:
    bids = to_bids(box, rows, states, actions)
    if dispatch_from(0, memory, table, rows, states, bids, False, records, after) < len(rows):
        return None
    return observe_periods(box, rows + 1, after, days_left)


class HourlyEnv(MarketEnv):
    """The hourly market, in which one step is one period.

    The agent bids the next period, and a one-period mixed-integer linear program (MILP) dispatches it on the
    actual values. The daily service threshold is settled in a day's last step. See `MarketEnv` for spaces and
    arguments.
    """

    market = "hourly"


class HourlyVectorEnv(MarketVectorEnv):
    """The vectorised version of `HourlyEnv`. See `MarketVectorEnv` for the arguments."""

    market = "hourly"


class HourlyMarket(Market):
    name = training_market = "hourly"
    env_id = "VPPHourly-v0"
    env, episodes, view = HourlyEnv, HourlyEpisodes, DayView
    policy_markets = ("hourly",)
    shows_day_so_far = True
    knowledge_during_the_day = "the forecasts, the prices and the day so far"


HOURLY = HourlyMarket()
