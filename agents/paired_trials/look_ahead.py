"""One-step look-ahead: candidate bids are dispatched on likely outcomes of the coming period.

A candidate's value is its mean profit over those outcomes plus the critic's value of the next state. This
module does not need torch.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from vpp_agents.bidder import CallableBidder
from vpp_agents.network import Activation, Array, Network
from vpp_agents.paired_trials.critic_inputs import hidden_inputs, rest_of_day
from vpp_agents.paired_trials.likely_days import likely_day
from vpp_baselines.forecasting.next_error import FACTORS_SHAPE, NextError
from vpp_env.arrays import Floats
from vpp_env.data import Day
from vpp_env.envs.bidder import Situation
from vpp_env.envs.intraday import IntradayMarket
from vpp_env.envs.market import Market, MarketName
from vpp_env.envs.tables import blank_day, tables_of
from vpp_env.plant import Plant
from vpp_env.products.layout import BID_SIZE, HYDROGEN_BID
from vpp_env.settings.root import Actions, Centre

CRITIC_PREFIX, ERROR_PREFIX = "critic_", "error_"
CRITIC_ACTIVATION: Activation = "silu"


class Round(NamedTuple):
    """One round of local search: each action is moved up and down by its step, and improvements are kept."""

    outcomes: int
    steps: tuple[float, float, float]


# These were chosen on the German validation days.
ROUNDS = (Round(3, (0.04, 0, 0.3)), Round(5, (0.015, 0.01, 0.15)), Round(5, (0.005, 0.004, 0)))
# A trade takes two dispatches, and a finer search gained nothing measurable there.
TRADING_ROUNDS = (Round(3, (0.04, 0, 0.3)), Round(3, (0.012, 0.01, 0.15)))
PROPOSAL_OUTCOMES = 1


@dataclass(frozen=True, eq=False)
class LookAhead:
    """The critic and the forecast error model that a policy needs to look ahead."""

    critic: Network
    errors: NextError

    @property
    def arrays(self) -> dict[str, Array]:
        return {CRITIC_PREFIX + name: values for name, values in self.critic.arrays.items()} | {
            ERROR_PREFIX + name: values.astype(np.float32) for name, values in self.errors._asdict().items()
        }

    def check(self, plant: Plant, market: Market) -> None:
        """Raise `ValueError` unless the arrays fit the plant."""
        tables = tables_of(plant, *blank_day(plant))
        inputs = len(market.observation_names(plant)) + rest_of_day(plant, tables).shape[1]
        if not market.shows_day_so_far:
            inputs += hidden_inputs(plant, plant.initial_state, np.zeros(2)).size
        shapes = (
            self.critic.outputs(np.zeros(inputs, np.float32)).shape,
            *(part.shape for part in self.errors),
        )
        if shapes != ((1,), FACTORS_SHAPE, FACTORS_SHAPE[:-1]):
            raise ValueError("its arrays for looking ahead have other shapes")

    @classmethod
    def of(cls, arrays: Mapping[str, Array]) -> "LookAhead | None":
        """Build it from a network's arrays, or return None if the policy was not trained to look ahead."""
        critic = {k.removeprefix(CRITIC_PREFIX): v for k, v in arrays.items() if k.startswith(CRITIC_PREFIX)}
        if not critic:
            return None
        errors = NextError(*(arrays[ERROR_PREFIX + name].astype(float) for name in NextError._fields))
        return cls(Network(critic, CRITIC_ACTIVATION, "linear"), errors)


class LookAheadBidder(CallableBidder):
    """A bidder that takes the network's best proposal and refines it by local search with shrinking steps.

    The search always moves the bids, also if the network proposes value actions.
    """

    def __init__(
        self,
        network: Network,
        look_ahead: LookAhead,
        market: MarketName,
        centre: Centre,
        actions: Actions = "bids",
    ) -> None:
        super().__init__(network, market, centre, actions)
        self._network, self._look_ahead = network, look_ahead

    def bid(self, situation: Situation) -> Floats:
        self._sees_errors = situation.rules.shows_day_so_far
        return super().bid(situation)

    def _expected(self, forecast: Day) -> Day:
        if self._market.delivery(self._view.plant):  # Its schedule is made on the forecast as it is.
            return forecast
        return replace(forecast, power_kw=self._look_ahead.errors.unbiased_kw(forecast.power_kw))

    def _ask(self, situation: Situation) -> Floats:
        if situation.period == 0:
            self._day = likely_day(self._view, self._look_ahead.critic, self._look_ahead.errors)
        day = self._day
        day.open_period(situation, self._sees_errors)
        proposals = self._network.proposals(day.observation()).astype(float)
        if self._actions == "values":
            proposals = day.actions(np.vstack([self._view.to_bids(situation, each) for each in proposals]))
        best = proposals[day.worth(proposals, PROPOSAL_OUTCOMES).argmax()]
        # Below the action that sells nothing, a step would change nothing.
        best[HYDROGEN_BID] = day.actions(day.bids(best[None]))[0, HYDROGEN_BID]
        for outcomes, steps in self._market.choose({Market: ROUNDS, IntradayMarket: TRADING_ROUNDS}):
            moves = _moves(steps, day.has_service, len(best))
            worth = day.worth(best + moves, outcomes)
            # The first row is no move, which wins ties. Then each move up is followed by its move down.
            gains = worth[1:].reshape(-1, 2) - worth[0]
            best = best + (np.sign(gains[:, 0] - gains[:, 1]) * (gains.max(axis=1) > 1e-6)) @ moves[1::2]
        day.close_period(bids := day.bids(best[None]))
        return bids


@cache
def _moves(steps: tuple[float, float, float], has_service: bool, size: int) -> Floats:
    energy, service, hydrogen = steps  # A listed product takes energy's step.
    single = np.diag([energy, service if has_service else 0, hydrogen, *[energy] * (size - BID_SIZE)])
    return np.array([np.zeros(size), *(sign * move for move in single if move.any() for sign in (1, -1))])
