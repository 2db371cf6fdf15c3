"""One day as an agent sees it, built from what a bidder may know."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vpp_env.arrays import Floats, Floats32, Ints, finite_array
from vpp_env.data.dataset import Day
from vpp_env.envs import actions, observation
from vpp_env.envs.bidder import Situation
from vpp_env.envs.market import Market
from vpp_env.envs.prepared_days import rules_box
from vpp_env.plant import Plant, plant_for


class DayView:
    """Computes observations and converts actions for a `Situation`, exactly as the environment does.

    The day's relaxation starts from `state`, or from the configured state if that is None.
    """

    names = staticmethod(observation.period_names)

    @staticmethod
    def action_names(plant: Plant) -> tuple[str, ...]:
        return tuple(product.name for product in plant.products)

    def __init__(self, plant: Plant, forecast: Day, market: Market, state: Floats | None) -> None:
        self.plant, self.forecast, self.market = plant, forecast, market
        self._state = plant.layout.initial if state is None else state
        self.relaxed = plant.relax(forecast, self._state)
        self.tables = market.tables(plant, forecast, self.relaxed, self._state)
        self._box = rules_box(plant, market, self.tables)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.plant, self.forecast, self.market, self._state)

    def observe(self, situation: Situation) -> Floats32:
        return observation.observe_periods(self._box, *self._rows_and_states(situation))[0]

    def action_of(self, policy: Callable[[Any], Any], situation: Situation) -> Floats:
        """Show the situation to an `observation -> action` function, and check its action."""
        return finite_array(policy(self.observe(situation)), "the action", (self.plant.bid_size,))

    def to_bids(self, situation: Situation, action: Floats) -> Floats:
        """Convert an action to bids of shape (periods to bid, products)."""
        rows, states = self._rows_and_states(situation)
        return actions.to_bids(self._box, rows, states, action.reshape(len(rows), -1))

    def to_action(self, situation: Situation, bids: Floats) -> Floats:
        bids = self.plant.clip_bids(self.forecast, bids, situation.period)
        return actions.to_actions(self._box, *self._rows_and_states(situation), bids).ravel()

    def _rows_and_states(self, situation: Situation) -> tuple[Ints, Floats]:
        self.market.reveal(
            self.plant, self.tables, self.forecast, situation.past_kw, situation.intraday_prices
        )
        return np.array([situation.period]), situation.state[None]


def view_of(situation: Situation, market: Market) -> DayView:
    """Create the view that `market` would give, from the situation in a day's first period."""
    plant, state = plant_for(situation.settings), situation.relaxation_start(market)
    return market.view(plant, situation.forecast, market, state)
