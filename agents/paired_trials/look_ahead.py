"""One-step look-ahead: candidate bids are dispatched on likely outcomes of the coming period.

A candidate's value is its mean profit over those outcomes plus the critic's value of the next state. This
module does not need torch.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from vpp_agents.bidder import CallableBidder
from vpp_agents.network import ACTIVATIONS, Activation, Array, Network
from vpp_agents.paired_trials.critic_inputs import rest_of_day
from vpp_agents.paired_trials.next_error import FACTORS_SHAPE, NextError
from vpp_agents.shaping import reward_unit
from vpp_env.arrays import Floats
from vpp_env.data import Day
from vpp_env.envs.actions import to_actions, to_bids
from vpp_env.envs.bidder import Situation
from vpp_env.envs.hourly import HOURLY
from vpp_env.envs.observation import observe_periods
from vpp_env.envs.prepared_days import rules_box
from vpp_env.envs.tables import Tables, blank_day, tables_of
from vpp_env.envs.view import DayView
from vpp_env.forecast_errors import error_weights
from vpp_env.markets.bids import BID_SIZE, HYDROGEN_BID
from vpp_env.plant import Plant
from vpp_env.plant.inputs import power_inputs

CRITIC_PREFIX, ERROR_PREFIX = "critic_", "error_"
CRITIC_ACTIVATION: Activation = "silu"


class Round(NamedTuple):
    """One round of local search: each action is moved up and down by its step, and improvements are kept."""

    outcomes: int
    steps: tuple[float, float, float]


# These were chosen on the German validation days.
ROUNDS = (Round(3, (0.04, 0, 0.3)), Round(5, (0.015, 0.01, 0.15)), Round(5, (0.005, 0.004, 0)))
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

    def check(self, plant: Plant) -> None:
        """Raise `ValueError` unless the arrays fit the plant."""
        tables = tables_of(plant, *blank_day(plant))
        inputs = len(HOURLY.observation_names(plant)) + rest_of_day(plant, tables).shape[1]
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
    """A bidder that takes the network's best proposal and refines it by local search with shrinking steps."""

    def __init__(self, network: Network, look_ahead: LookAhead) -> None:
        super().__init__(network, "hourly")
        self._network, self._look_ahead = network, look_ahead

    def bid(self, situation: Situation) -> Floats:
        self._sees_errors = situation.rules.shows_day_so_far
        return super().bid(situation)

    def _expected(self, forecast: Day) -> Day:
        return replace(forecast, power_kw=self._look_ahead.errors.unbiased_kw(forecast.power_kw))

    def _ask(self, situation: Situation) -> Floats:
        if situation.period == 0:
            self._day = _LikelyDay(self._view, self._look_ahead)
        day = self._day
        day.open_period(situation, self._sees_errors)
        proposals = self._network.proposals(day.observation()).astype(float)
        best = proposals[day.worth(proposals, PROPOSAL_OUTCOMES).argmax()]
        # Below the action that sells nothing, a step would change nothing.
        best[HYDROGEN_BID] = day.actions(day.bids(best[None]))[0, HYDROGEN_BID]
        for outcomes, steps in ROUNDS:
            moves = _moves(steps, day.has_service)
            worth = day.worth(best + moves, outcomes)
            # The first row is no move, which wins ties. Then each move up is followed by its move down.
            gains = worth[1:].reshape(-1, 2) - worth[0]
            best = best + (np.sign(gains[:, 0] - gains[:, 1]) * (gains.max(axis=1) > 1e-6)) @ moves[1::2]
        return day.bids(best[None])


@cache
def _moves(steps: tuple[float, float, float], has_service: bool) -> Floats:
    single = np.diag(np.multiply(steps, (1, has_service, 1)))
    return np.array([np.zeros(BID_SIZE), *(sign * move for move in single if move.any() for sign in (1, -1))])


class _DayCritic:
    """The critic, with the inputs that all candidates share passed through its first layer once a day."""

    def __init__(self, critic: Network, features: Array, rest: Array) -> None:
        (weight, bias), *self._layers = critic.layers
        mean, gain = critic.arrays["mean"], critic.arrays["gain"]
        self._varying = slice(features.shape[1], len(mean) - rest.shape[1])
        fixed = np.zeros((len(features), len(mean)), np.float32)
        fixed[:, : self._varying.start], fixed[:, self._varying.stop :] = features, rest
        self._biases = (fixed - mean) * gain @ weight + bias
        self._weight = (gain[:, None] * weight)[self._varying]

    def __call__(self, period: int, observations: Array) -> Array:
        values = observations[:, self._varying] @ self._weight + self._biases[period]
        for weight, bias in self._layers:
            values = ACTIVATIONS[CRITIC_ACTIVATION](values) @ weight + bias
        return values[:, 0]


class _LikelyDay:
    """Copies of a day's tables, in each of which the coming period turns out differently."""

    def __init__(self, view: DayView, look_ahead: LookAhead) -> None:
        self._view, self._look_ahead, self._plant = view, look_ahead, view.plant
        plant, forecast, self._periods = view.plant, view.forecast, len(view.forecast.power_kw)
        counts = sorted({PROPOSAL_OUTCOMES, *(each.outcomes for each in ROUNDS)})
        self._deviations = np.array([NormalDist().inv_cdf((k + 0.5) / n) for n in counts for k in range(n)])
        first_rows = self._periods * np.arange(len(self._deviations))
        self._first_rows = dict(zip(counts, np.split(first_rows, np.cumsum(counts)[:-1]), strict=True))
        self._tables = Tables._make(np.concatenate([table] * len(first_rows)) for table in view.tables)
        self._box = rules_box(plant, HOURLY, self._tables)
        self._inputs = np.tile(plant.hourly_table(forecast, view.relaxed.store_values), (len(first_rows), 1))
        self._weights, self._unit = error_weights(forecast.power_kw), reward_unit(plant, forecast.prices)
        self._critic = _DayCritic(look_ahead.critic, view.tables.features, rest_of_day(plant, view.tables))
        self._potentials = np.zeros((self._periods, len(plant.state_names)))
        self._potentials[:, plant.valued_indices] = view.relaxed.store_values - plant.valued_end_values

    def open_period(self, situation: Situation, sees_errors: bool) -> None:
        """Set up the period's likely outcomes. A day ahead no error is known, so their spread is wider."""
        period = situation.period
        self._period, self._state = period, situation.state[None]
        errors, forecast_kw = self._look_ahead.errors, self._view.forecast.power_kw
        past_kw = situation.past_kw if sees_errors else errors.unbiased_kw(forecast_kw[:period])
        power_kw = errors.outcomes_kw(
            forecast_kw, self._weights, past_kw, period * sees_errors, self._deviations
        )
        actual_kw = self._tables.actual_kw.reshape(-1, self._periods, 3)
        actual_kw[:, :period], actual_kw[:, period] = past_kw, power_kw
        now = self._tables.periods[period]
        inputs = power_inputs(power_kw, now["valley"], now["peak"], now["import_limit_kw"])
        self._inputs.T[: len(inputs), period :: self._periods] = inputs
        self.has_service = bool(now["valley"] or now["peak"])

    def observation(self) -> Array:
        return observe_periods(self._box, np.array([self._period]), self._state)[0]

    def bids(self, actions: Floats) -> Floats:
        count = len(actions)
        return to_bids(self._box, np.full(count, self._period), self._state.repeat(count, axis=0), actions)

    def actions(self, bids: Floats) -> Floats:
        return to_actions(self._box, np.array([self._period]), self._state, bids)

    def worth(self, actions: Floats, outcomes: int) -> Floats:
        """Return the value of each action, in the critic's units."""
        period, plant = self._period, self._plant
        rows = (self._first_rows[outcomes] + period)[None].repeat(len(actions), axis=0).ravel()
        states, bids = self._state.repeat(len(rows), axis=0), self.bids(actions).repeat(outcomes, axis=0)
        closes_day = period == self._periods - 1
        records, states = plant.dispatcher.dispatch(self._inputs, rows, states, bids, closes_day)
        worth = (records[:, plant.layout.profit] + states @ self._potentials[period]) / self._unit
        if not closes_day:
            worth += self._critic(period + 1, observe_periods(self._box, rows + 1, states))
        return worth.reshape(-1, outcomes).sum(axis=1) / outcomes
