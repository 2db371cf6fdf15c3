"""The value of candidate bids: their profit on likely outcomes, plus the critic's value of what follows."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from vpp_agents.network import ACTIVATIONS, Array, Network
from vpp_agents.paired_trials.critic_inputs import PRICES, coming_errors_kw, hidden_inputs, rest_of_day
from vpp_agents.training_env.shaping import reward_unit
from vpp_baselines.forecasting.next_error import NextError
from vpp_env.arrays import Floats, Ints
from vpp_env.envs.actions import to_actions, to_bids
from vpp_env.envs.bidder import Situation
from vpp_env.envs.intraday import IntradayMarket
from vpp_env.envs.market import Market
from vpp_env.envs.observation import observe_periods
from vpp_env.envs.prepared_days import rules_box
from vpp_env.envs.spot import SpotMarket
from vpp_env.envs.tables import Tables, feature_names
from vpp_env.envs.view import DayView
from vpp_env.forecast_errors import error_weights, persistent_kw
from vpp_env.plant.delivery import delivery_for
from vpp_env.plant.inputs import power_inputs
from vpp_env.plant.trading import trading_for

OUTCOME_COUNTS = (1, 3, 5)


class _DayCritic:
    """The critic, with the inputs that all candidates share passed through its first layer once a day."""

    def __init__(self, critic: Network, view: DayView) -> None:
        (weight, bias), *self._layers = critic.layers
        mean, gain = critic.arrays["mean"], critic.arrays["gain"]
        self._activate, self._shared = ACTIVATIONS[critic.activation], len(feature_names(view.plant))
        rest, observed = rest_of_day(view.plant, view.tables), len(view.market.observation_names(view.plant))
        shared = np.r_[: self._shared, observed : observed + rest.shape[1]]
        fixed = np.zeros((len(rest), len(mean)), np.float32)
        fixed[:, shared] = np.hstack([view.tables.features[:, : self._shared], rest])
        self._biases = (fixed - mean) * gain @ weight + bias
        self._weight = np.delete(gain[:, None] * weight, shared, axis=0)

    def __call__(self, period: int, inputs: Array) -> Array:
        """Return the values of observations, each followed by any hidden inputs."""
        values = inputs[:, self._shared :] @ self._weight + self._biases[period]
        for weight, bias in self._layers:
            values = self._activate(values) @ weight + bias
        return values[:, 0]


class LikelyDay:
    """Copies of a day in the hourly market, in each of which the coming period turns out differently."""

    def __init__(self, view: DayView, critic: Network, errors: NextError) -> None:
        plant, forecast, self._periods = view.plant, view.forecast, len(view.forecast.power_kw)
        self._view, self._errors, self._plant, self._critic = view, errors, plant, _DayCritic(critic, view)
        normal = NormalDist()
        self._deviations = np.array([normal.inv_cdf((k + 0.5) / n) for n in OUTCOME_COUNTS for k in range(n)])
        first_rows = self._periods * np.arange(len(self._deviations))
        groups = np.split(first_rows, np.cumsum(OUTCOME_COUNTS)[:-1])
        self._first_rows = dict(zip(OUTCOME_COUNTS, groups, strict=True))
        self._tables = Tables._make(np.concatenate([table] * len(first_rows)) for table in view.tables)
        self._box = rules_box(plant, view.market, self._tables)
        self._weights, self._unit = error_weights(forecast.power_kw), reward_unit(plant, forecast.prices)
        # The critic learnt from rewards that were shaped with the store values of this table.
        self._schedule, self._inputs = self._dispatch_tables()
        self._inputs = np.tile(self._inputs, (len(first_rows), 1))
        self._potentials = np.zeros((self._periods, len(plant.state_names)))
        values = self._schedule[:, plant.store_value_columns]
        self._potentials[:, plant.valued_indices] = values - plant.valued_end_values

    def open_period(self, situation: Situation, sees_errors: bool) -> None:
        """Set up the period's likely outcomes. A day ahead no error is known, so their spread is wider."""
        period = self._period = situation.period
        self._days_left = situation.days_left
        self._state, now = situation.state[None], self._tables.periods[period]
        self._closes_day, self.has_service = period == self._periods - 1, bool(now["valley"] or now["peak"])
        forecast_kw = self._view.forecast.power_kw
        past_kw = situation.past_kw if sees_errors else self._errors.unbiased_kw(forecast_kw[:period])
        power_kw = self._outcomes_kw(past_kw, period * sees_errors)
        if self._view.market.shows_day_so_far:
            actual_kw = self._tables.actual_kw.reshape(-1, self._periods, 3)
            actual_kw[:, :period], actual_kw[:, period] = past_kw, power_kw
        self._write_power(self._inputs, power_kw)

    def close_period(self, bids: Floats) -> None:
        """Take note of the bids that were made."""

    def observation(self) -> Array:
        return observe_periods(self._box, np.array([self._period]), self._state, self._days_left)[0]

    def bids(self, actions: Floats) -> Floats:
        count = len(actions)
        return to_bids(self._box, np.full(count, self._period), self._state.repeat(count, axis=0), actions)

    def actions(self, bids: Floats) -> Floats:
        count = len(bids)
        return to_actions(self._box, np.full(count, self._period), self._state.repeat(count, axis=0), bids)

    def worth(self, actions: Floats, outcomes: int) -> Floats:
        """Return the value of each action, in the critic's units."""
        rows = (self._first_rows[outcomes] + self._period)[None].repeat(len(actions), axis=0).ravel()
        profits, states, observed = self._play(self.bids(actions), rows, outcomes)
        worth = (profits + states @ self._potentials[self._period]) / self._unit
        if not self._closes_day:
            worth += self._critic(self._period + 1, self._critic_inputs(rows + 1, states, observed))
        return worth.reshape(-1, outcomes).sum(axis=1) / outcomes

    def _dispatch_tables(self) -> list[Floats]:
        """Return the day's inputs of the first dispatch and of the one that is settled."""
        return [self._plant.hourly_table(self._view.forecast, self._view.relaxed.store_values)] * 2

    def _write_power(self, table: Floats, power_kw: Floats) -> None:
        now = self._tables.periods[self._period]
        wind_kw, pv_kw, load_kw = power_kw.T
        inputs = power_inputs(wind_kw, pv_kw, load_kw, now["valley"], now["peak"], now["import_limit_kw"])
        table.T[: len(inputs), self._period :: self._periods] = inputs

    def _outcomes_kw(self, past_kw: Floats, known: int) -> Floats:
        forecast_kw = self._view.forecast.power_kw
        return self._errors.outcomes_kw(forecast_kw, self._weights, past_kw, known, self._deviations)

    def _play(self, bids: Floats, rows: Ints, outcomes: int) -> tuple[Floats, Floats, Floats]:
        """Dispatch each bid in its outcomes, and return the profits, the states and the observed states."""
        states, bids = self._state.repeat(len(rows), axis=0), bids.repeat(outcomes, axis=0)
        records, states = self._plant.dispatcher.dispatch(self._inputs, rows, states, bids, self._closes_day)
        return records[:, self._plant.layout.profit], states, states

    def _delivered(self, bids: Floats, rows: Ints, states: Floats, outcomes: int) -> list[Floats]:
        """Schedule each bid and deliver it in its outcomes. Return records, states and scheduled states."""
        delivery, periods = self._view.market.delivery(self._plant), np.full(len(bids), self._period)
        assert delivery is not None
        played = delivery.schedule(
            self._schedule, periods, self._state.repeat(len(bids), axis=0), bids, self._closes_day
        )
        orders, scheduled = (each.repeat(outcomes, axis=0) for each in played)
        return [*delivery.dispatch(self._inputs, rows, states, orders, self._closes_day), scheduled]

    def _critic_inputs(self, rows: Ints, states: Floats, observed: Floats) -> Array:
        return observe_periods(self._box, rows, observed, self._days_left)


class LikelySpotDay(LikelyDay):
    """In the spot market, each outcome lasts all day and keeps its own state, as the bidder sees none."""

    def __init__(self, view: DayView, critic: Network, errors: NextError) -> None:
        super().__init__(view, critic, errors)
        forecast_kw = view.forecast.power_kw
        power_kw = np.stack([self._outcomes_kw(forecast_kw[:t], 0) for t in range(self._periods)], axis=1)
        self._errors_kw = coming_errors_kw(power_kw - forecast_kw).reshape(-1, 2)

    def open_period(self, situation: Situation, sees_errors: bool) -> None:
        super().open_period(situation, sees_errors)
        if situation.period == 0:
            self._states = self._state.repeat(len(self._deviations), axis=0)

    def close_period(self, bids: Floats) -> None:
        count = len(self._deviations)
        self._states = self._play(bids, self._periods * np.arange(count) + self._period, count)[1]

    def _dispatch_tables(self) -> list[Floats]:
        view = self._view
        return view.market.dispatch_inputs(self._plant, view.forecast, view.forecast, view.relaxed)[:2]

    def _play(self, bids: Floats, rows: Ints, outcomes: int) -> tuple[Floats, Floats, Floats]:
        records, states, scheduled = self._delivered(
            bids, rows, self._states[rows // self._periods], outcomes
        )
        return records[:, delivery_for(self._plant).rule.profit], states, scheduled

    def _critic_inputs(self, rows: Ints, states: Floats, observed: Floats) -> Array:
        hidden = hidden_inputs(self._plant, states - observed, self._errors_kw[rows])
        return np.hstack([observe_periods(self._box, rows, observed, self._days_left), hidden])


class LikelyIntradayDay(LikelyDay):
    """In the intraday market, the dispatches depend on the period's price, and the critic on no later one."""

    _trades: Floats

    def __init__(self, view: DayView, critic: Network, errors: NextError) -> None:
        super().__init__(view, critic, errors)
        # From 0 up, the tables are linear in the price, which saves building them in every period.
        self._at_zero, at_one = self._priced(0), self._priced(1)
        self._slopes = [
            np.nan_to_num(b) - np.nan_to_num(a) for a, b in zip(self._at_zero, at_one, strict=True)
        ]

    def open_period(self, situation: Situation, sees_errors: bool) -> None:
        view, period, prices = self._view, situation.period, situation.intraday_prices
        assert prices is not None
        view.market.reveal(self._plant, view.tables, view.forecast, situation.past_kw, prices)
        features = self._tables.features.reshape(-1, *view.tables.features.shape)
        features[:, period : period + 2, PRICES] = view.tables.features[period, PRICES]
        linear = (
            start + prices[-1] * slope for start, slope in zip(self._at_zero, self._slopes, strict=True)
        )
        self._schedule, delivery, self._trades = linear if prices[-1] >= 0 else self._priced(prices[-1])
        self._inputs[period :: self._periods] = delivery[period]
        super().open_period(situation, sees_errors)
        persistence = self._plant.settings.error_persistence
        expected_kw = persistent_kw(view.forecast.power_kw, view.tables.actual_kw, persistence)
        self._write_power(self._schedule, expected_kw[period, None])

    def _dispatch_tables(self) -> list[Floats]:
        return self._priced(0)[:2]

    def _priced(self, price: float) -> list[Floats]:
        """Return the tables of the schedule, the delivery and the trades at this intraday price."""
        view = self._view
        day = replace(view.forecast, intraday_price=np.full(self._periods, price, float))
        schedule, delivery, _, trades = trading_for(self._plant).inputs(view.forecast, day, view.relaxed)
        return [schedule, delivery, trades]

    def _play(self, bids: Floats, rows: Ints, outcomes: int) -> tuple[Floats, Floats, Floats]:
        trading = trading_for(self._plant)
        records, states, _ = self._delivered(bids, rows, self._state.repeat(len(rows), axis=0), outcomes)
        trading.book(records, self._trades, rows % self._periods)
        return records[:, trading.rule.profit], states, states


def likely_day(view: DayView, critic: Network, errors: NextError) -> LikelyDay:
    kind = view.market.choose(
        {Market: LikelyDay, SpotMarket: LikelySpotDay, IntradayMarket: LikelyIntradayDay}
    )
    return kind(view, critic, errors)
