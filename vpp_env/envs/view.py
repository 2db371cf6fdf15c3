"""One day as an agent sees it, built from what a bidder may know."""

import datetime as dt

import numpy as np

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.bidder import Market, Situation
from vpp_env.data.dataset import Day, forecast_column
from vpp_env.data.forecasts import POWER_NAMES
from vpp_env.envs import actions, observation
from vpp_env.envs.prepared_days import rules_box
from vpp_env.envs.tables import tables_of
from vpp_env.markets.bids import BID_SIZE
from vpp_env.plant import Plant, plant_for


def observation_names(plant: Plant, market: Market) -> tuple[str, ...]:
    return (
        observation.day_ahead_names(plant)
        if market == "day-ahead"
        else observation.period_names(plant, market)
    )


class DayView:
    """Computes observations and converts actions for a `Situation`, exactly as the environment does.

    The day's relaxation starts from `state`, or from the configured state if that is None.
    """

    def __init__(self, plant: Plant, forecast: Day, market: Market, state: Floats | None) -> None:
        self.plant, self.forecast, self.market = plant, forecast, market
        self._state = plant.layout.initial if state is None else state
        self.relaxed = plant.relax(forecast, self._state)
        self.tables = tables_of(plant, market, forecast, self.relaxed, self._state)
        self._box = rules_box(plant, market, self.tables)

    @classmethod
    def of(cls, situation: Situation, market: Market) -> "DayView":
        """Create the view that `market` would give, from the situation in a day's first period."""
        state = situation.state if market == "spot" else situation.relaxed_from
        return cls(plant_for(situation.settings), situation.forecast, market, state)

    def __reduce__(self) -> tuple[object, ...]:
        return DayView, (self.plant, self.forecast, self.market, self._state)

    def observe(self, situation: Situation) -> Floats32:
        if self.market == "day-ahead":
            return observation.observe_day_ahead(self.plant, self.forecast, self.relaxed, situation.state)
        return observation.observe_periods(self._box, *self._rows_and_states(situation))[0]

    def to_bids(self, situation: Situation, action: Floats) -> Floats:
        """Convert an action to bids of shape (periods to bid, 3)."""
        return actions.to_bids(self._box, *self._rows_and_states(situation), action.reshape(-1, BID_SIZE))

    def to_action(self, situation: Situation, bids: Floats) -> Floats:
        bids = self.plant.clip_bids(self.forecast.date, bids, situation.period)
        return actions.to_actions(self._box, *self._rows_and_states(situation), bids).ravel()

    def _rows_and_states(self, situation: Situation) -> tuple[Ints, Floats]:
        period = situation.period
        self.tables.actual_kw[:period] = situation.past_kw
        if self.market != "day-ahead":
            return np.array([period]), situation.state[None]
        # Only the first period's stock is known a day ahead.
        self.tables.actual_kw[:] = self.forecast.power_kw
        states = np.tile(self.plant.layout.lowest, (len(self.forecast.power_kw), 1))
        states[0] = situation.state
        return np.arange(len(states)), states


def day_ahead_situation(plant: Plant, values: Floats32) -> tuple[DayView, Situation]:
    """Reconstruct the day and situation from a day-ahead observation, to the observation's precision."""
    settings, layout = plant.settings, plant.layout
    named = dict(zip(observation.day_ahead_names(plant), values.tolist(), strict=True))

    def series(name: str) -> Floats:
        return np.array([named[f"{name}_{period}"] for period in range(settings.periods_per_day)])

    power_kw = plant.power_scale_kw * np.column_stack([series(f"{name}_forecast") for name in POWER_NAMES])
    level = settings.price_scale * np.exp(named["price_level"])
    buy, sell, service = (level * series(f"{name}_price") for name in ("buy", "sell", "service"))
    prices = np.column_stack([np.maximum(buy, sell), sell, service.clip(0)])
    own = {
        column: scale * series(forecast_column(column)) for column, scale in plant.model.series_scales.items()
    }
    state = observation.scales_for(plant).states * [named[name] for name in plant.state_names]
    state = np.where(layout.whole, state.round(), state).clip(layout.lowest, layout.highest)

    # Neither the date nor the relaxation's start is observed, so choose what best reproduces the observation.
    months = {settings.windows_in(month): month for month in range(1, 13)}.values()
    days = [Day(dt.date(2001, month, 1), power_kw.clip(0), prices, own) for month in months]
    seen = [
        (
            DayView(plant, day, "day-ahead", origin),
            Situation(settings, "day-ahead", day, power_kw[:0], state, origin),
        )
        for day in days
        for origin in ([None] if np.allclose(state, layout.initial) else [None, state])
    ]
    return min(seen, key=lambda each: np.abs(each[0].observe(each[1]) - values).sum())
