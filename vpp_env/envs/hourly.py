"""The hourly market."""

from vpp_env.envs.base import MarketEnv
from vpp_env.envs.market import Market
from vpp_env.envs.period_episodes import PeriodEpisodes
from vpp_env.envs.vector import MarketVectorEnv
from vpp_env.envs.view import DayView

HourlyEpisodes = PeriodEpisodes  # Pickled environments of release 0.2 name it.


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
    env, episodes, view = HourlyEnv, PeriodEpisodes, DayView
    policy_markets = ("hourly",)
    shows_day_so_far = True
    knowledge_during_the_day = "the forecasts, the prices and the day so far"


HOURLY = HourlyMarket()
