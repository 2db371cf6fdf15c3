"""The hourly market."""

from vpp_env.arrays import Floats
from vpp_env.envs.base import MarketEnv
from vpp_env.envs.market import Market
from vpp_env.envs.period_episodes import PeriodEpisodes
from vpp_env.envs.vector import MarketVectorEnv
from vpp_env.envs.view import DayView


class HourlyEpisodes(PeriodEpisodes):
    def _dispatch(self, bids: Floats, closes_day: bool) -> tuple[Floats, Floats, Floats]:
        records, states = self.plant.dispatcher.dispatch(
            self._slots.inputs, self._rows, self.states, bids, closes_day, self.threads
        )
        return records, states, states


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


HOURLY = HourlyMarket()
