"""The Gymnasium environments."""

from typing import Any

from vpp_env.envs.base import MarketEnv
from vpp_env.envs.day_ahead import DAY_AHEAD, DayAheadEnv
from vpp_env.envs.hourly import HOURLY, HourlyEnv, HourlyVectorEnv
from vpp_env.envs.intraday import INTRADAY, IntradayEnv, IntradayVectorEnv
from vpp_env.envs.market import MARKETS, MarketName, market_named
from vpp_env.envs.spot import SPOT, SpotEnv, SpotVectorEnv

__all__ = ["DayAheadEnv", "HourlyEnv", "HourlyVectorEnv", "MarketEnv", "SpotEnv", "SpotVectorEnv", "make_env"]
__all__ += ["IntradayEnv", "IntradayVectorEnv"]

MARKETS.update({market.name: market for market in (HOURLY, DAY_AHEAD, SPOT, INTRADAY)})


def make_env(market: MarketName, **keywords: Any) -> MarketEnv:
    """Create the environment for a market, without Gymnasium's wrappers. See `MarketEnv` for keywords."""
    return market_named(market).env(**keywords)
