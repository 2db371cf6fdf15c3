"""The Gymnasium environments."""

from typing import Any

from vpp_env.bidder import Market, require_market
from vpp_env.envs.base import MarketEnv
from vpp_env.envs.day_ahead import DayAheadEnv
from vpp_env.envs.hourly import HourlyEnv, HourlyEpisodes, HourlyVectorEnv
from vpp_env.envs.period_episodes import PeriodEpisodes
from vpp_env.envs.prepared_days import PreparedDays
from vpp_env.envs.spot import SpotEnv, SpotEpisodes, SpotVectorEnv

__all__ = ["DayAheadEnv", "HourlyEnv", "HourlyVectorEnv", "MarketEnv", "SpotEnv", "SpotVectorEnv", "make_env"]


def make_env(market: Market, **keywords: Any) -> MarketEnv:
    """Create the environment for a market, without Gymnasium's wrappers. See `MarketEnv` for keywords."""
    require_market(market)
    return next(each for each in (HourlyEnv, DayAheadEnv, SpotEnv) if each.market == market)(**keywords)


def episodes_on(days: PreparedDays, count: int) -> PeriodEpisodes:
    """Create a batch of episodes in the market that `days` was prepared for, without the Gymnasium API."""
    return (SpotEpisodes if days.market == "spot" else HourlyEpisodes)(days, count)
