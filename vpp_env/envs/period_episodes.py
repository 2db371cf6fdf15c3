"""Episodes in which a step is one period."""

from typing import Any

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.envs.episodes import Episodes
from vpp_env.envs.observation import observe_periods
from vpp_env.envs.prepared_days import PreparedDays
from vpp_env.envs.values import actions_for
from vpp_env.plant.conflicts import ConflictError
from vpp_env.plant.period_dispatch import PeriodDispatcher


class PeriodEpisodes(Episodes):
    """Episodes that read their days from precomputed tables. The agent observes `observed_states`."""

    def __init__(self, days: PreparedDays, count: int, threads: int = 1) -> None:
        super().__init__(days, count, threads)
        self.observed_states = self.states
        self._opened: tuple[Ints, Floats, bool] | None = None
        self._period = 0
        self._delivery, self.actions = self.market.delivery(self.plant), actions_for(self.plant)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_slots": None, "actions": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._delivery, self.actions = self.market.delivery(self.plant), actions_for(self.plant)
        if self._opened is not None:
            self._slots, self._day_rows = self.days.slots_for(*self._opened)
            self._rows = self._day_rows[self._period]

    @property
    def dispatcher(self) -> PeriodDispatcher:
        return (self._delivery or self.plant).dispatcher

    @property
    def rows(self) -> Ints:
        """The row of each episode's next period in the prepared days' tables."""
        assert self._opened is not None
        return self._opened[0] * self.periods + self._period

    def begin(self, first_days: Ints, states: Floats | None = None, origins: Floats | None = None) -> None:
        super().begin(first_days, states, origins)
        self.observed_states = self.states

    def go_on_from(self, others: Ints) -> None:
        """Give episode i the state of episode `others[i]`, which must have started on the same day."""
        assert self._opened is not None
        self.states, self.observed_states = self.states[others], self.observed_states[others]
        self._day_rows, self._rows = self._day_rows[:, others], self._rows[others]
        self._opened = self._opened[0], self._opened[1][others], self._opened[2]

    def correct(self, states: Floats) -> None:
        """Go on from measured states. A schedule that was made a day ahead keeps its own."""
        self.states = states
        self.observed_states = states if self.market.shows_day_so_far else self.observed_states

    def observe(self) -> Floats32:
        return observe_periods(self._slots.box, self._rows, self.observed_states, self.days_left)

    def to_bids(self, actions: Floats) -> Floats:
        return self.actions.to_bids(self._slots.box, self._rows, self.observed_states, actions, self.threads)

    def to_actions(self, bids: Floats) -> Floats:
        return self.actions.to_actions(self._slots.box, self._rows, self.observed_states, bids)

    def advance(self, bids: Floats) -> Floats:
        try:
            records, states, observed_states = self._dispatch(bids, self._period == self.periods - 1)
        except ConflictError as error:
            error.date = self.dataset.dates[self.rows[self._rows == error.row][0] // self.periods]
            raise
        self._next_period(states, observed_states)
        return records

    def _dispatch(self, bids: Floats, closes_day: bool) -> tuple[Floats, Floats, Floats]:
        """Return the period's settled records, the next states, and the next states as they are observed."""
        inputs, rows, threads = self._slots.dispatch_inputs, self._rows, self.threads
        if self._delivery is not None:
            return self._delivery.play(
                inputs, rows, self.observed_states, self.states, bids, closes_day, threads
            )
        records, states = self.plant.dispatcher.dispatch(
            inputs[0], rows, self.states, bids, closes_day, threads
        )
        return records, states, states

    def _open_days(self, days: Ints, states: Floats, last: bool) -> None:
        self._slots, self._day_rows = self.days.slots_for(days, states, last)
        self._opened, self._period, self._rows = (days, states, last), 0, self._day_rows[0]

    def _next_period(self, states: Floats, observed_states: Floats) -> None:
        if self._period < self.periods - 1:
            self._period += 1
            self.periods_done += 1
            self._rows, self.states = self._day_rows[self._period], states
        else:
            self._move_on(1, states)
        # A new day's schedule begins from the actual state.
        self.observed_states = observed_states if self._period else states
