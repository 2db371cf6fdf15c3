"""An adapter that turns any `observation -> action` callable into a bidder."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from vpp_env.arrays import Floats, finite_array
from vpp_env.bidder import Market, Situation
from vpp_env.data import Day
from vpp_env.envs.clock_change import fitted_to_the_day
from vpp_env.envs.view import DayView
from vpp_env.errors import InputError
from vpp_env.markets.bids import BID_SIZE


class CallableBidder:
    """A bidder that gets its bids from an `observation -> action` function.

    `market` names the environment that the function was made for. Every policy can bid in the day-ahead and
    spot markets, but only an hourly one can bid in the hourly market. The bidder solves the day's LP
    relaxation and builds the observation itself, so both count in its decision time.
    """

    def __init__(self, function: Callable[[Any], Any], market: Market = "hourly") -> None:
        self._function, self._market = function, market
        self.clipped = False
        """Whether an action behind the last bid was outside [-1, 1]."""

    def bid(self, situation: Situation) -> Floats:
        """Return the bids that are due, in physical units, with shape (periods to bid, 3)."""
        if situation.market == "hourly" != self._market:
            raise InputError(f"a {self._market} policy cannot bid in the hourly market")
        self.clipped = False
        if situation.period == 0:
            self._view = DayView.of(situation, self._market)
        if self._market == "day-ahead":
            if situation.period == 0:
                self._day_bids = self._ask(replace(situation, market="day-ahead"))
            return self._day_bids[situation.period :][: situation.periods_to_bid]
        return (
            self._play_forecast_through(situation)
            if situation.market == "day-ahead"
            else self._ask(situation)
        )

    def _ask(self, situation: Situation) -> Floats:
        action = fitted_to_the_day(self._function, situation)(self._view.observe(situation))
        action = finite_array(action, "the action", (BID_SIZE * situation.periods_to_bid,))
        self.clipped |= max(map(abs, action.tolist())) > 1
        return self._view.to_bids(situation, action)

    def _expected(self, forecast: Day) -> Day:
        return forecast

    def _play_forecast_through(self, situation: Situation) -> Floats:
        """Roll a single-period policy out on the forecast day, and return its bids."""
        plant, forecast = self._view.plant, situation.forecast

        def choose_bids(period: int, states: Floats) -> Floats:
            past_kw = forecast.power_kw[:period]
            return self._ask(replace(situation, market=self._market, past_kw=past_kw, state=states[0]))

        table = plant.hourly_table(self._expected(forecast), self._view.relaxed.store_values)
        return plant.dispatcher.roll_out(table, situation.state[None].copy(), choose_bids)[:, 0, :BID_SIZE]
