"""The day-ahead market, which is the paper's."""

import numpy as np

from vpp_env.arrays import Floats, Floats32
from vpp_env.envs.base import MarketEnv, Outcome
from vpp_env.envs.observation import observe_day_ahead
from vpp_env.envs.view import DayView
from vpp_env.schedule import Schedule
from vpp_env.settlement import schedule_of


class DayAheadEnv(MarketEnv):
    """A step is one day: bid every period from the forecasts, and one MILP dispatches the actual day.

    The action lists the periods in order, three values each. See `MarketEnv` for spaces and arguments.
    """

    market = "day-ahead"
    _days: tuple[Schedule, ...] = ()

    def schedule(self) -> Schedule:
        plant = self._case.plant
        no_records = np.empty((0, plant.program.output_count))
        start = schedule_of(plant.ledger, plant.program, no_records, slice(0), plant.initial_state, gap=0.0)
        return Schedule.joined([start, *self._days])

    def _begin(self, first_day: int) -> Floats32:
        self._view = DayView(self._case.plant, self._case.dataset.forecast(first_day))
        self._days = ()
        return self._observe()

    def _state(self) -> Floats:
        return self._days[-1].end_state if self._days else self._case.plant.initial_state

    def _to_bids(self, action: Floats) -> Floats:
        return self._view.to_bids(self.situation(), action)

    def _to_action(self, bids: Floats) -> Floats:
        return self._view.to_action(self.situation(), bids)

    def _dispatch(self, bids: Floats) -> Outcome:
        plant, dataset, (day, _) = self._case.plant, self._case.dataset, self._position()
        schedule = plant.dispatch_day(dataset.actual(day), bids, self._state())
        if len(self._days) + 1 < self.settings.episode_days:
            self._view = DayView(plant, dataset.forecast(day + 1))
        self._days += (schedule,)
        self._periods_done += len(bids)
        return self._observe(), [float(money.sum()) for money in schedule.accounts.values()], schedule.gap

    def _observe(self) -> Floats32:
        return observe_day_ahead(self._case.plant, self._view.forecast, self._view.plan, self._state())
