"""The information available to a bidder, and the protocol that every bidder implements."""

from dataclasses import dataclass
from typing import Protocol

from vpp_env.arrays import Floats
from vpp_env.data.dataset import Day
from vpp_env.envs.market import MARKETS, Market, MarketName
from vpp_env.settings import Settings


@dataclass(frozen=True, eq=False)
class Situation:
    """Everything a bidder may know: the day's forecasts and prices, its past periods and the plant's state.

    It holds no actual values from the future. In the spot market it holds no actual values of the day at all:
    past periods show their forecasts, and the state is the scheduled one.
    """

    settings: Settings
    market: MarketName
    forecast: Day
    past_kw: Floats
    """The day's actual wind, PV and load so far, with shape (finished periods, 3)."""
    state: Floats
    """The plant's state, in the order of `Plant.state_names`."""
    relaxed_from: Floats | None = None
    """The state that the day's relaxation starts from. None stands for the configured state.

    It is the state at midnight: on an episode's first day, and in the spot and intraday markets on every day.
    """
    intraday_prices: Floats | None = None
    """In the intraday market, the prices of the finished periods, and last that of the period to bid."""
    days_left: int = 0
    """The number of days that the episode has left after this one."""

    @property
    def rules(self) -> Market:
        return MARKETS[self.market]

    @property
    def period(self) -> int:
        """The first period to bid, counted from the start of the day."""
        return len(self.past_kw)

    @property
    def periods_to_bid(self) -> int:
        return self.rules.periods_per_step(self.settings)

    def due(self, by_period: Floats) -> Floats:
        """Return the rows of a whole day's array that belong to the periods to bid."""
        return by_period[self.period : self.period + self.periods_to_bid]

    def relaxation_start(self, market: Market) -> Floats | None:
        """Return the state from which `market` would solve this day's relaxation."""
        return self.state if market.follows_schedule and not self.period else self.relaxed_from


class Bidder(Protocol):
    """A bidding strategy, called once for each step in order. `situation.period` is 0 when a day begins."""

    def bid(self, situation: Situation) -> Floats:
        """Return bids (periods_to_bid, products): energy and service in kW, hydrogen in Nm³/h, and so on."""
        ...
