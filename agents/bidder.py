"""An adapter that turns any `observation -> action` callable into a bidder."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from vpp_env.arrays import Floats
from vpp_env.data import Day
from vpp_env.envs.bidder import Situation
from vpp_env.envs.market import Market, MarketName, market_named
from vpp_env.envs.view import view_of
from vpp_env.errors import InputError
from vpp_env.settings.root import Actions, Centre


def as_made_for(
    situation: Situation, market: Market, centre: Centre | None, actions: Actions | None
) -> Situation:
    """Return the situation under the settings that a policy for this market was made for.

    A `centre` or `actions` of None keeps the situation's own.
    """
    own = {name: value for name, value in (("centre", centre), ("actions", actions)) if value}
    settings = situation.settings.with_changes(learning=own)
    if situation.rules.bids_whole_day:
        settings = market.stand_in_settings(settings)
    return replace(situation, settings=settings)


class CallableBidder:
    """A bidder that gets its bids from an `observation -> action` function.

    `market` names the environment that the function was made for. In the hourly and intraday markets, only
    their own policies can bid. An intraday policy can bid nowhere else. The bidder solves the day's LP
    relaxation and builds the observation itself, so both count in its decision time. `centre` and
    `actions` are the settings under `[learning]` that the function was made for, by default those that it
    bids under.
    """

    _actions: Actions | None = None
    last_action: Floats | None = None
    """What the function last returned."""

    def __init__(
        self,
        function: Callable[[Any], Any],
        market: MarketName = "hourly",
        centre: Centre | None = None,
        actions: Actions | None = None,
    ) -> None:
        self._function, self._market, self._centre = function, market_named(market), centre
        self._actions = actions
        self.clipped = False
        """Whether an action behind the last bid was outside [-1, 1]."""

    def bid(self, situation: Situation) -> Floats:
        """Return the bids that are due, in physical units, with shape (periods to bid, products)."""
        if self._market.name not in situation.rules.policy_markets:
            raise InputError(
                f"a policy for the {self._market.name} market cannot bid in the {situation.market} market"
            )
        self.clipped = False
        if situation.period == 0:
            seen = as_made_for(situation, self._market, self._centre, self._actions)
            self._view = view_of(seen, self._market)
        if self._market.bids_whole_day:
            if situation.period == 0:
                self._day_bids = self._ask(situation)
            return situation.due(self._day_bids)
        if situation.rules.bids_whole_day:
            return self._play_forecast_through(situation)
        return self._ask(situation)

    def _ask(self, situation: Situation) -> Floats:
        action = self.last_action = self._view.action_of(self._function, situation)
        self.clipped |= max(map(abs, action.tolist())) > 1
        return self._view.to_bids(situation, action)

    def _expected(self, forecast: Day) -> Day:
        return forecast

    def _play_forecast_through(self, situation: Situation) -> Floats:
        """Roll a single-period policy out on the forecast day, and return its bids."""
        plant, forecast = self._view.plant, situation.forecast

        def choose_bids(period: int, states: Floats) -> Floats:
            past_kw = forecast.power_kw[:period]
            return self._ask(replace(situation, market=self._market.name, past_kw=past_kw, state=states[0]))

        table = plant.hourly_table(self._expected(forecast), self._view.relaxed.store_values)
        return plant.dispatcher.roll_out(table, situation.state[None].copy(), choose_bids)[
            :, 0, : plant.bid_size
        ]
