"""The spot market: a day bid one period at a time, from forecasts alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.bidder import Situation
from vpp_env.envs.actions import to_actions, to_bids
from vpp_env.envs.base import MarketEnv
from vpp_env.envs.episodes import Episodes
from vpp_env.envs.observation import observe_periods
from vpp_env.envs.prepared_days import DaySlots, PreparedDays, prepared_days
from vpp_env.envs.setup import Setup
from vpp_env.envs.vector import MarketVectorEnv
from vpp_env.plant.delivery import delivery_for
from vpp_env.plant.period_dispatch import PeriodDispatcher


class SpotEpisodes(Episodes):
    """`states` are the actual ones. The agent sees only `scheduled_states`, which follow the forecasts."""

    market = "spot"

    def __init__(self, days: PreparedDays, count: int, threads: int = 1) -> None:
        super().__init__(days.plant, days.dataset, count)
        self.days, self.threads, self._delivery = days, threads, delivery_for(days.plant)
        self.scheduled_states, self._opened = self.states, (self.first_days, self.states)
        self._slots: DaySlots = days
        self._rows = np.zeros((self.periods, count), np.int64)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_slots": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._slots, self._rows = self._tables_for(*self._opened)

    @property
    def dispatcher(self) -> PeriodDispatcher:
        return self._delivery.dispatcher

    @property
    def rows(self) -> Ints:
        """Where the coming period stands in the prepared days."""
        return self._opened[0] * self.periods + self._period

    def go_on_from(self, others: Ints) -> None:
        super().go_on_from(others)
        self.scheduled_states, self._rows = self.scheduled_states[others], self._rows[:, others]
        self._opened = self._opened[0][others], self._opened[1][others]

    def situation(self, episode: int = 0) -> Situation:
        now = super().situation(episode)
        past_kw = now.forecast.power_kw[: now.period].copy()
        return replace(now, past_kw=past_kw, state=self.scheduled_states[episode].copy())

    def observe(self) -> Floats32:
        return observe_periods(self._slots.box, self._rows[self._period], self.scheduled_states)

    def to_bids(self, actions: Floats) -> Floats:
        return to_bids(self._slots.box, self._rows[self._period], self.scheduled_states, actions)

    def to_actions(self, bids: Floats) -> Floats:
        return to_actions(self._slots.box, self._rows[self._period], self.scheduled_states, bids)

    def advance(self, bids: Floats) -> Floats:
        slots, period, threads = self._slots, self._period, self.threads
        rows, closes_day = self._rows[period], period == self.periods - 1
        schedule, scheduled = self.plant.dispatcher.dispatch(
            slots.inputs, rows, self.scheduled_states, bids, closes_day, threads
        )
        records, states = self._delivery.dispatch(
            slots.delivery_inputs, rows, self.states, schedule, closes_day, threads
        )
        self._delivery.settle(records, slots.settlement_prices, rows)
        self._move_on(1, states)
        if not closes_day or self.ended:  # Otherwise the new day's schedule has begun from the actual state.
            self.scheduled_states = scheduled
        return records

    @property
    def _period(self) -> int:
        return min(self.periods_done, self.length - 1) % self.periods

    def _open_days(self, days: Ints, states: Floats) -> None:
        self._slots, self._rows = self._tables_for(days, states)
        self.scheduled_states, self._opened = states, (days, states)

    def _tables_for(self, days: Ints, states: Floats) -> tuple[DaySlots, Ints]:
        """The days' tables, and each period's rows in them. Those from the configured state are kept."""
        slots: DaySlots = self.days
        if (states == self.plant.layout.initial).all():
            self.days.prepare(days)
            places = days
        else:
            starts, places = np.unique(np.column_stack([days, states]), axis=0, return_inverse=True)
            slots = DaySlots(self.plant, self.market, len(starts))
            for slot, (day, *state) in enumerate(starts):
                slots.fill(
                    slot, self.dataset.forecast(int(day)), self.dataset.actual(int(day)), np.array(state)
                )
        return slots, places.ravel() * self.periods + np.arange(self.periods)[:, None]


class SpotEnv(MarketEnv):
    """A step bids one period of a day of which only forecasts are known, also of its prices.

    The bid is dispatched twice: on the forecasts for the schedule, which the agent observes, and on the
    actual values for the delivery, which is settled. See `MarketEnv` for spaces and arguments.
    """

    market = "spot"

    def _make_episode(self, setup: Setup) -> Episodes:
        return SpotEpisodes(prepared_days(setup.settings, setup.dataset, self.market), 1)


class SpotVectorEnv(MarketVectorEnv):
    """The spot market, batched. See `MarketVectorEnv` for the arguments."""

    market = "spot"

    def _make_episodes(self, setup: Setup, count: int, threads: int) -> Episodes:
        return SpotEpisodes(prepared_days(setup.settings, setup.dataset, self.market), count, threads)
