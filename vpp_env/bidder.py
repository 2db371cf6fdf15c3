"""The information available to a bidder, and the protocol that every bidder implements."""

from dataclasses import dataclass
from typing import Literal, Protocol, get_args

from vpp_env.arrays import Floats
from vpp_env.data.dataset import Day
from vpp_env.errors import InputError
from vpp_env.settings import Settings

Market = Literal["hourly", "day-ahead", "spot"]
MARKETS: tuple[Market, ...] = get_args(Market)
ENV_IDS: dict[Market, str] = {"hourly": "VPPHourly-v0", "day-ahead": "VPPDayAhead-v0", "spot": "VPPSpot-v0"}


def require_market(market: object, what: str = "the market") -> None:
    if market not in MARKETS:
        raise InputError(f"{what} must be hourly, day-ahead or spot, not {market!r}")


@dataclass(frozen=True, eq=False)
class Situation:
    """Everything a bidder may know: the day's forecasts and prices, its past periods and the plant's state.

    It holds no actual values from the future. In the spot market it holds no actual values of the day at all:
    past periods show their forecasts, and the state is the scheduled one.
    """

    settings: Settings
    market: Market
    forecast: Day
    past_kw: Floats
    """The day's actual wind, PV and load so far, with shape (finished periods, 3)."""
    state: Floats
    """The plant's state, in the order of `Plant.state_names`."""
    relaxed_from: Floats | None = None
    """The state that the day's relaxation starts from. None stands for the configured state.

    It is the episode's start state on its first day, and in the spot market the state at each midnight.
    """

    @property
    def period(self) -> int:
        """The first period to bid, counted from the start of the day."""
        return len(self.past_kw)

    @property
    def periods_to_bid(self) -> int:
        return self.settings.periods_per_day if self.market == "day-ahead" else 1


class Bidder(Protocol):
    """A bidding strategy, called once for each step in order. `situation.period` is 0 when a day begins."""

    def bid(self, situation: Situation) -> Floats:
        """Return (periods_to_bid, 3) bids: energy in kW, service in kW and hydrogen in Nm³/h."""
        ...
