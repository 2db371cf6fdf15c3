"""Batches of episodes that run in lockstep. The environments and the learners are all built on these."""

from abc import ABC, abstractmethod

import numpy as np

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.envs.bidder import Situation
from vpp_env.envs.prepared_days import PreparedDays
from vpp_env.plant.period_dispatch import PeriodDispatcher


class Episodes(ABC):
    """A market's decision process: `observe`, convert actions with `to_bids`, and dispatch with `advance`."""

    def __init__(self, days: PreparedDays, count: int, threads: int = 1) -> None:
        self.days, self.market, self.plant, self.dataset = days, days.market, days.plant, days.dataset
        self.periods, self.threads = days.periods, threads
        self.length = self.periods * self.plant.settings.episode_days
        self.first_days, self.periods_done = np.zeros(count, np.int64), 0
        self.states = self._configured_states(count)
        self.start_states, self.ended, self.gap = self.states, False, 0.0
        """`gap` is the optimality gap of the last step's solve, in money."""

    @property
    def dispatcher(self) -> PeriodDispatcher:
        """The dispatcher that defines the layout of the records."""
        return self.plant.dispatcher

    @property
    def days_left(self) -> int:
        return max(self.length - 1 - self.periods_done, 0) // self.periods

    def begin(self, first_days: Ints, states: Floats | None = None, origins: Floats | None = None) -> None:
        """Start episodes on `first_days` from `states`, by default the configured state.

        The first day's linear relaxation starts from `origins`, by default `states`.
        """
        if states is None:
            states = self._configured_states(len(first_days))
        origins = states if origins is None else origins
        self._open_days(first_days, origins, self._is_last(0))
        self.first_days, self.periods_done, self.states = first_days.astype(np.int64), 0, states
        self.start_states, self.ended = origins, False

    def situation(self, episode: int = 0) -> Situation:
        days_done, period = divmod(self.periods_done, self.periods)
        day = self.first_days[episode] + days_done
        past_kw, state = self.dataset.actual_kw[day, :period].copy(), self.states[episode].copy()
        start = None if days_done else self.start_states[episode].copy()
        forecast = self.market.forecast(self.plant, self.dataset, day, self._is_last(days_done))
        return Situation(
            self.plant.settings, self.market.name, forecast, past_kw, state, start, None, self.days_left
        )

    def clipped(self, bids: Floats) -> Floats:
        """Clip one bid for each episode to the range of the next period."""
        days_done, period = divmod(self.periods_done, self.periods)
        days, allowed = self.first_days + days_done, bids.copy()
        for day in np.unique(days):
            on_day, forecast = days == day, self.dataset.forecast(day)
            allowed[on_day] = self.plant.clip_bids(forecast, bids[on_day, None], period)[:, 0]
        return allowed

    def step(self, actions: Floats) -> tuple[Floats, Floats32]:
        """Play an action for each episode. Return the records and the next observations."""
        return self.advance(self.to_bids(actions)), self.observe()

    @abstractmethod
    def observe(self) -> Floats32:
        """Return a row of observations for each episode.

        After the episode ends, a row combines the last period's features with the final state.
        """

    @abstractmethod
    def to_bids(self, actions: Floats) -> Floats:
        """Convert an action for each episode to bids, with a row for each period that the step dispatches."""

    @abstractmethod
    def to_actions(self, bids: Floats) -> Floats: ...

    @abstractmethod
    def advance(self, bids: Floats) -> Floats:
        """Dispatch bids that are in range, and return their records. A failed solve changes nothing."""

    @abstractmethod
    def _open_days(self, days: Ints, states: Floats, last: bool) -> None:
        """Prepare what is known at the start of these days, solving their relaxations from `states`."""

    def _is_last(self, days_done: int) -> bool:
        return days_done == self.plant.settings.episode_days - 1

    def _configured_states(self, count: int) -> Floats:
        return self.plant.layout.initial[None].repeat(count, axis=0)

    def _move_on(self, periods: int, states: Floats) -> None:
        done = self.periods_done + periods
        if done % self.periods == 0 and done < self.length:
            origins = states if self.market.follows_schedule else self._configured_states(len(states))
            self._open_days(
                self.first_days + done // self.periods, origins, self._is_last(done // self.periods)
            )
        self.periods_done, self.states, self.ended = done, states, done == self.length
