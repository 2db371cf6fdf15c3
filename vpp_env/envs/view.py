"""One day as an agent sees it, built from what a bidder may know."""

import numpy as np

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.bidder import Market, Situation
from vpp_env.data.dataset import Day
from vpp_env.envs import actions, observation
from vpp_env.envs.prepared_days import rules_box
from vpp_env.envs.tables import tables_of
from vpp_env.markets.bids import BID_SIZE
from vpp_env.plant import Plant


def observation_names(plant: Plant, market: Market) -> tuple[str, ...]:
    return observation.hourly_names(plant) if market == "hourly" else observation.day_ahead_names(plant)


class DayView:
    """Gives a situation's observation and converts its actions, exactly as the environments do."""

    def __init__(self, plant: Plant, forecast: Day) -> None:
        self.plant, self.forecast, self.relaxed = plant, forecast, plant.relax(forecast)
        self._tables = tables_of(plant, forecast, self.relaxed)
        self._box = rules_box(plant, self._tables)

    def __reduce__(self) -> tuple[object, ...]:
        return DayView, (self.plant, self.forecast)

    def observe(self, situation: Situation) -> Floats32:
        if situation.market == "day-ahead":
            return observation.observe_day_ahead(self.plant, self.forecast, self.relaxed, situation.state)
        return observation.observe_hourly(self._box, *self._rows_and_states(situation))[0]

    def to_bids(self, situation: Situation, action: Floats) -> Floats:
        """(periods to bid, 3)."""
        return actions.to_bids(self._box, *self._rows_and_states(situation), action.reshape(-1, BID_SIZE))

    def to_action(self, situation: Situation, bids: Floats) -> Floats:
        bids = self.plant.clip_bids(self.forecast.date, bids, situation.period)
        return actions.to_actions(self._box, *self._rows_and_states(situation), bids).ravel()

    def _rows_and_states(self, situation: Situation) -> tuple[Ints, Floats]:
        period = situation.period
        self._tables.actual_kw[:period] = situation.past_kw
        if situation.market == "hourly":
            return np.array([period]), situation.state[None]
        # Only the first period's stock is known a day ahead.
        self._tables.actual_kw[:] = self.forecast.power_kw
        states = np.tile(self.plant.layout.lowest, (situation.periods_to_bid, 1))
        states[0] = situation.state
        return np.arange(len(states)), states
