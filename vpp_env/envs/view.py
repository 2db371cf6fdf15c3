"""One day as an agent sees it, built from what a bidder may know."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vpp_env.arrays import Floats, Floats32, Ints, finite_array
from vpp_env.data.dataset import Day
from vpp_env.envs import observation, values
from vpp_env.envs.actions import BidActions
from vpp_env.envs.bidder import Situation
from vpp_env.envs.market import Market
from vpp_env.envs.prepared_days import rules_box
from vpp_env.errors import InputError
from vpp_env.plant import Plant, plant_for
from vpp_env.settings import Settings


class DayView:
    """Computes observations and converts actions for a `Situation`, exactly as the environment does.

    The day's relaxation starts from `state`, or from the configured state if that is None.
    """

    names = staticmethod(observation.period_names)

    actions_for: Callable[[Plant], BidActions] = staticmethod(values.actions_for)

    @classmethod
    def action_names(cls, plant: Plant) -> tuple[str, ...]:
        return cls.actions_for(plant).names

    def __init__(self, plant: Plant, forecast: Day, market: Market, state: Floats | None) -> None:
        self.plant, self.forecast, self.market = plant, forecast, market
        self._state = plant.layout.initial if state is None else state
        self.relaxed = plant.relax(forecast, self._state)
        self.tables = market.tables(plant, forecast, self.relaxed, self._state)
        self._box, self._actions = rules_box(plant, market, self.tables), self.actions_for(plant)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.plant, self.forecast, self.market, self._state)

    def observe(self, situation: Situation) -> Floats32:
        return observation.observe_periods(self._box, *self._rows_and_states(situation), situation.days_left)[
            0
        ]

    def action_of(self, policy: Callable[[Any], Any], situation: Situation) -> Floats:
        """Show the situation to an `observation -> action` function, and check its action."""
        return checked_action(policy(self.observe(situation)), self._actions.names, self.plant.settings)

    def to_bids(self, situation: Situation, action: Floats) -> Floats:
        """Convert an action to bids of shape (periods to bid, products)."""
        rows, states = self._rows_and_states(situation)
        return self._actions.to_bids(self._box, rows, states, action.reshape(len(rows), -1))

    def to_action(self, situation: Situation, bids: Floats) -> Floats:
        bids = self.plant.clip_bids(self.forecast, bids, situation.period)
        return self._actions.to_actions(self._box, *self._rows_and_states(situation), bids).ravel()

    def _rows_and_states(self, situation: Situation) -> tuple[Ints, Floats]:
        self.market.reveal(
            self.plant, self.tables, self.forecast, situation.past_kw, situation.intraday_prices
        )
        return np.array([situation.period]), situation.state[None]


def checked_action(action: ArrayLike, names: Sequence[str], settings: Settings, *batch: int) -> Floats:
    """Return the action as an array, or raise an error that says which values it should have."""
    array = finite_array(action, "the actions" if batch else "the action")
    if array.shape != (*batch, len(names)):
        shown = ", ".join(names[:12]) + (" and so on" if len(names) > 12 else "")
        raise InputError(
            f"{'the actions' if batch else 'the action'} must have the shape {(*batch, len(names))}, not "
            f'{array.shape}. With learning.actions = "{settings.learning.actions}", its values are {shown}'
        )
    return array


def view_of(situation: Situation, market: Market) -> DayView:
    """Create the view that `market` would give, from the situation in a day's first period."""
    plant, state = plant_for(situation.settings), situation.relaxation_start(market)
    return market.view(plant, situation.forecast, market, state)
