"""One day as an agent sees it, built from what a bidder may know."""

import numpy as np

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.bidder import Market, Situation
from vpp_env.data.dataset import Day
from vpp_env.envs import actions, observation
from vpp_env.envs.outlook import outlook_of
from vpp_env.plant import Plant


def observation_names(plant: Plant, market: Market) -> tuple[str, ...]:
    return observation.hourly_names(plant) if market == "hourly" else observation.day_ahead_names(plant)


class DayView:
    """Gives a situation's observation and converts its actions, exactly as the environments do."""

    def __init__(self, plant: Plant, forecast: Day) -> None:
        self.plant, self.forecast, self.plan = plant, forecast, plant.plan(forecast)
        self._outlook = outlook_of(plant, forecast, self.plan)
        self._scales, self._ranges = observation.scales_for(plant), actions.ranges_for(plant)

    def observe(self, situation: Situation) -> Floats32:
        if situation.market == "day-ahead":
            return observation.observe_day_ahead(self.plant, self.forecast, self.plan, situation.state)
        return observation.observe_hourly(self._scales, self._outlook, *self._lines(situation))[0]

    def to_bids(self, situation: Situation, action: Floats) -> Floats:
        """(periods to bid, 3)."""
        return actions.to_bids(self._ranges, self._outlook, *self._lines(situation), action.reshape(-1, 3))

    def to_action(self, situation: Situation, bids: Floats) -> Floats:
        bids = self.plant.clip_bids(self.forecast.date, bids, situation.period)
        return actions.to_actions(self._ranges, self._outlook, *self._lines(situation), bids).ravel()

    def _lines(self, situation: Situation) -> tuple[Ints, Floats]:
        period = situation.period
        self._outlook.actual_kw[:period] = situation.past_kw
        if situation.market == "hourly":
            return np.array([period]), situation.state[None]
        # Only the first period's stock is known a day ahead.
        self._outlook.actual_kw[:] = self.forecast.power_kw
        states = np.tile(self.plant.ledger.lowest, (situation.periods_to_bid, 1))
        states[0] = situation.state
        return np.arange(len(states)), states
