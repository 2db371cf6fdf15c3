"""The day-ahead market, as in Zhang et al. (2023)."""

import datetime as dt
from collections.abc import Callable
from typing import Any

import numpy as np

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.data.dataset import Day, forecast_column
from vpp_env.data.forecasts import POWER_NAMES
from vpp_env.envs.actions import BidActions
from vpp_env.envs.base import MarketEnv
from vpp_env.envs.bidder import Situation
from vpp_env.envs.episodes import Episodes
from vpp_env.envs.features import period_features, price_level
from vpp_env.envs.market import MARKETS, Market
from vpp_env.envs.prepared_days import PreparedDays
from vpp_env.envs.tables import OBSERVATION_LIMIT, blank_day
from vpp_env.envs.view import DayView, checked_action
from vpp_env.errors import InputError
from vpp_env.markets.windows import MINUTES_PER_DAY
from vpp_env.plant import Plant
from vpp_env.settings import Settings
from vpp_env.settings.one_day import clock_periods


class WholeDayView(DayView):
    """A view in which one observation and one action cover every period of the day."""

    @staticmethod
    def names(plant: Plant, market: Market) -> tuple[str, ...]:
        features, periods = period_features(plant, *blank_day(plant)), range(plant.settings.periods_per_day)
        by_period = (f"{name}_{period}" for name in features for period in periods)
        return (*by_period, "price_level", *plant.state_names)

    actions_for = staticmethod(BidActions)

    @classmethod
    def action_names(cls, plant: Plant) -> tuple[str, ...]:
        periods = range(plant.settings.periods_per_day)
        return tuple(f"{product.name}_{period}" for period in periods for product in plant.products)

    def to_bids(self, situation: Situation, action: Floats) -> Floats:
        return self.plant.in_blocks(super().to_bids(situation, action))

    def observe(self, situation: Situation) -> Floats32:
        return self.observe_state(situation.state, situation.days_left)

    def observe_state(self, state: Floats, days_left: int) -> Floats32:
        plant = self.plant
        level = np.log(price_level(plant, self.forecast.prices) / plant.settings.price_scale)
        by_period = period_features(plant, self.forecast, self.relaxed).values()
        values = np.concatenate([*by_period, level[None], state / plant.state_scales])
        if plant.settings.learning.observe_days_left:
            values = np.append(values, days_left)
        return values.clip(-OBSERVATION_LIMIT, OBSERVATION_LIMIT).astype(np.float32)

    def action_of(self, policy: Callable[[Any], Any], situation: Situation) -> Floats:
        """A policy observes 24 hours. If the clocks change, each period gets its clock time's action."""
        usual = np.arange(MINUTES_PER_DAY // situation.settings.step_minutes)
        clock = np.array(clock_periods(situation.settings) or usual)
        nearest = np.abs(clock - usual[:, None]).argmin(axis=1)
        by_period, rest = np.split(
            self.observe(situation),
            [-1 - len(situation.state) - situation.settings.learning.observe_days_left],
        )
        action = policy(np.append(by_period.reshape(-1, len(clock))[:, nearest], rest))
        action = checked_action(action, self._actions.names * len(usual), situation.settings)
        return action.reshape(len(usual), -1)[clock].ravel()

    def _rows_and_states(self, situation: Situation) -> tuple[Ints, Floats]:
        # Only the first period's stock is known a day ahead.
        states = np.tile(self.plant.layout.lowest, (len(self.forecast.power_kw), 1))
        states[0] = situation.state
        return np.arange(len(states)), states


class DayAheadEpisode(Episodes):
    """A single day-ahead episode. It is not batched, because each step solves a whole day's MILP."""

    def __init__(self, days: PreparedDays, count: int, threads: int = 1) -> None:
        if days.plant.settings.learning.actions != "bids":
            raise InputError(
                'VPPDayAhead-v0 bids a whole day in one step, so it cannot take learning.actions = "values". '
                'Train on vpp_agents.make_training_vec("day-ahead", ...), which bids one period at a time'
            )
        super().__init__(days, count, threads)

    def observe(self) -> Floats32:
        return self._view.observe_state(self.states[0], self.days_left)[None]

    def to_bids(self, actions: Floats) -> Floats:
        return self._view.to_bids(self.situation(), actions)

    def to_actions(self, bids: Floats) -> Floats:
        return self._view.to_action(self.situation(), bids)

    def advance(self, bids: Floats) -> Floats:
        days_done = self.periods_done // self.periods
        actual = self.dataset.actual(self.first_days[0] + days_done, self._is_last(days_done))
        records, state, self.gap = self.plant.play_day_ahead(actual, bids, self.states[0])
        self._move_on(len(records), state[None])
        return records

    def _open_days(self, days: Ints, states: Floats, last: bool) -> None:
        self._view = WholeDayView(self.plant, self.dataset.forecast(days[0], last), self.market, states[0])


class DayAheadEnv(MarketEnv):
    """The day-ahead market, in which one step is one day.

    The agent bids every period from the forecasts, and one mixed-integer linear program (MILP) dispatches the
    actual day. The action lists the periods in order, with one value for each product. See `MarketEnv` for
    spaces and arguments.
    """

    market = "day-ahead"


class DayAheadMarket(Market):
    name = "day-ahead"
    env_id = "VPPDayAhead-v0"
    env, episodes, view = DayAheadEnv, DayAheadEpisode, WholeDayView
    policy_markets = ("hourly", "day-ahead", "spot")
    training_market = "spot"  # Its own steps solve a whole day's MILP, which is too slow to learn from.
    bids_whole_day = True

    def action_settings(self, settings: Settings) -> dict[str, str]:
        return {}

    def playing_settings(self, settings: Settings) -> Settings:
        return settings.with_changes(learning={"actions": "bids"})

    def policy_market(self, settings: Settings) -> Market:
        return self if settings.learning.actions == "bids" else MARKETS[self.training_market]


DAY_AHEAD = DayAheadMarket()


def day_ahead_situation(plant: Plant, values: Floats32) -> tuple[DayView, Situation]:
    """Reconstruct the day and situation from a day-ahead observation, to the observation's precision."""
    settings, layout = plant.settings, plant.layout
    named = dict(zip(DAY_AHEAD.observation_names(plant), values.tolist(), strict=True))

    def series(name: str) -> Floats:
        return np.array([named[f"{name}_{period}"] for period in range(settings.periods_per_day)])

    power_kw = plant.power_scale_kw * np.column_stack([series(f"{name}_forecast") for name in POWER_NAMES])
    level = settings.price_scale * np.exp(named["price_level"])
    buy, sell, service = (level * series(f"{name}_price") for name in ("buy", "sell", "service"))
    prices = np.column_stack([np.maximum(buy, sell), sell, service.clip(0)])
    own = {
        column: scale * series(forecast_column(column)) for column, scale in plant.model.series_scales.items()
    }
    state = plant.state_scales * [named[name] for name in plant.state_names]
    state = np.where(layout.whole, state.round(), state).clip(layout.lowest, layout.highest)

    # Neither the date nor the relaxation's start is observed, so choose what best reproduces the observation.
    months = {settings.windows_in(month): month for month in range(1, 13)}.values()
    days = [Day(dt.date(2001, month, 1), power_kw.clip(0), prices, own) for month in months]
    seen = [
        (
            WholeDayView(plant, day, DAY_AHEAD, origin),
            Situation(
                settings,
                "day-ahead",
                day,
                power_kw[:0],
                state,
                origin,
                None,
                round(named.get("days_left", 0)),
            ),
        )
        for day in days
        for origin in ([None] if np.allclose(state, layout.initial) else [None, state])
    ]
    return min(seen, key=lambda each: np.abs(each[0].observe(each[1]) - values).sum())
