"""A plant's model, ready to be asked: the optimum, either market's dispatch, and the day's plan."""

import datetime as dt
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from vpp_env.arrays import Floats, finite_array
from vpp_env.data.dataset import Day
from vpp_env.dispatch import highs
from vpp_env.dispatch.inputs import inputs_of
from vpp_env.dispatch.period import Problem
from vpp_env.dispatch.planning import Planner
from vpp_env.dispatch.program import compile_program
from vpp_env.dispatch.rolling import Batch, RollingDispatch
from vpp_env.errors import InputError
from vpp_env.schedule import ACCOUNTS, DELIVERED_FLOWS, Schedule
from vpp_env.settings import Settings
from vpp_env.settlement import ledger_for, schedule_of, settle_days
from vpp_env.tariff import tariff_for


class DayPlan(NamedTuple):
    """The linear relaxation of a forecast day, from the configured state and without the threshold."""

    store_values: Floats
    """(periods, stores): the worth of one more unit left in a store at each period's end."""
    levels: Floats
    """(periods + 1, stores): as each period begins, and at the day's end."""
    bids: Floats
    flows: dict[str, Floats]


class Plays(NamedTuple):
    """The outcomes of several sequences of bids."""

    profit: Floats
    accounts: Floats
    """(sequences, len(ACCOUNTS))."""
    delivered: Floats
    """(sequences, periods, 3): the bids that each dispatch would have met exactly."""


class Plant:
    """Get one from `plant_for`. It holds nothing that changes, so threads and environments may share it."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.program = program = compile_program(settings, Problem.HOURLY, 1)
        self.ledger = ledger_for(settings, program)
        self.rolling = RollingDispatch(settings, program, self.ledger)
        self.state_names = tuple(program.states)
        stores = {name: s.end_value for name, s in program.states.items() if s.end_value is not None}
        self.store_names = tuple(stores)
        self.store_indices = np.array([self.state_names.index(name) for name in stores], dtype=np.int64)
        self.end_values = np.array(list(stores.values()), dtype=float)
        self.absorb_kw, self.supply_kw = program.rated_absorb_kw, program.rated_supply_kw
        self.power_scale_kw = program.power_scale_kw
        self.hydrogen_limit_nm3_per_h = float(
            settings.has_hydrogen * settings.hydrogen_market.limit_nm3_per_h
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return plant_for, (self.settings,)

    @property
    def initial_state(self) -> Floats:
        return self.ledger.initial.copy()

    def state_with(self, **values: float) -> Floats:
        """The initial state with some of `state_names` changed."""
        state = self.initial_state
        for name, value in values.items():
            if name not in self.state_names:
                raise InputError(f"this plant has no state {name!r}; it has {', '.join(self.state_names)}")
            state[self.state_names.index(name)] = value
        return self._checked_state(state)

    def bid_range(self, date: dt.date) -> tuple[Floats, Floats]:
        """The lowest and highest bids, each (periods, 3)."""
        tariff = tariff_for(self.settings, date.month)
        lowest, highest = np.zeros((2, self.settings.periods_per_day, 3))
        lowest[:, 0], highest[:, 0] = -tariff.import_limit_kw, tariff.export_limit_kw
        highest[tariff.valley | tariff.peak, 1] = np.inf
        highest[:, 2] = self.hydrogen_limit_nm3_per_h
        return lowest, highest

    def clip_bids(self, date: dt.date, bids: Floats, first_period: int = 0) -> Floats:
        """Bids (..., periods, 3) brought into their range."""
        bids = finite_array(bids, "bids")
        self._check_period(first_period)
        periods_left = self.settings.periods_per_day - first_period
        if bids.ndim < 2 or bids.shape[-1] != 3 or bids.shape[-2] > periods_left:
            raise InputError(f"bids must be (periods, 3) and end within the day, not {bids.shape}")
        lowest, highest = (bound[first_period:][: bids.shape[-2]] for bound in self.bid_range(date))
        return np.clip(bids, lowest, highest)

    def optimise(self, days: Sequence[Day], state: Floats | None = None, first_period: int = 0) -> Schedule:
        """The best bids and dispatch from `first_period` of the first day to the end of the last."""
        if not days:
            raise InputError("there is no day to optimise")
        self._check_period(first_period)
        inputs = np.concatenate([inputs_of(self.settings, day) for day in days])[first_period:]
        return self._solve(Problem.OPTIMUM, inputs, state)

    def dispatch_day(self, day: Day, bids: Floats, state: Floats | None = None) -> Schedule:
        """The day-ahead market's dispatch of a day's bids."""
        bids = finite_array(bids, "a day's bids", (self.settings.periods_per_day, 3))
        energy_kw, service_kw, hydrogen = self.clip_bids(day.date, bids).T
        bid_inputs = [np.maximum(energy_kw, 0), np.maximum(-energy_kw, 0), service_kw, hydrogen]
        return self._solve(
            Problem.DAY_AHEAD, np.column_stack([inputs_of(self.settings, day), *bid_inputs]), state
        )

    def plan(self, forecast: Day) -> DayPlan:
        """The plan whose shadow prices steer the hourly dispatch."""
        records, shadow_prices = self._planner.solve(inputs_of(self.settings, forecast))
        values = np.vstack([shadow_prices[1:], self.end_values])
        states = np.vstack([self.ledger.initial, records[:, self.ledger.first_state :]])
        flows = dict(zip(self.program.flow_names, records.T[3:], strict=False))
        return DayPlan(values, states[:, self.store_indices], records[:, :3], flows)

    def play_hourly(
        self, day: Day, bids: Floats, store_values: Floats, state: Floats | None = None, first_period: int = 0
    ) -> Plays:
        """Play each of the bid sequences (n, periods, 3) through the hourly market to the day's end."""
        periods, count = self.settings.periods_per_day, len(bids)
        bids = finite_array(bids, "bids", (count, periods - first_period, 3))
        by_period = self.clip_bids(day.date, bids, first_period).swapaxes(0, 1).copy()
        table = self.hourly_table(day, store_values)
        states = np.tile(self._checked_state(state), (count, 1))
        records = np.empty((len(by_period), count, self.program.output_count))
        for period, period_bids, period_records in zip(
            range(first_period, periods), by_period, records, strict=True
        ):
            rows, closes_day = np.full(count, period), np.full(count, period == periods - 1)
            self.rolling.advance(
                table, Batch(rows, closes_day, period_bids, states, period_records, np.empty(count))
            )
        accounts = records[:, :, self.ledger.first_account :][:, :, : len(ACCOUNTS)].sum(axis=0)
        delivered = records[:, :, [self.flow_column(name) for name in DELIVERED_FLOWS]].swapaxes(0, 1)
        return Plays(accounts.sum(axis=1), accounts, delivered)

    def hourly_table(self, day: Day, store_values: Floats) -> Floats:
        """A day's rows for `RollingDispatch`."""
        values = finite_array(
            store_values, "store values", (self.settings.periods_per_day, len(self.store_names))
        )
        return np.ascontiguousarray(np.hstack([inputs_of(self.settings, day), values]))

    def flow_column(self, name: str) -> int:
        """Where a flow stands in a period's record."""
        return 3 + self.program.flow_names.index(name)

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self.settings)

    def _solve(self, problem: Problem, inputs: Floats, state: Floats | None) -> Schedule:
        periods = self.settings.periods_per_day
        program = compile_program(self.settings, problem, len(inputs))
        given = np.concatenate([[1], self._checked_state(state), inputs.ravel()])
        solution = highs.solve(program, given, self.settings.solver)
        records = program.outputs_of(given, solution.decisions)
        end_state = settle_days(self.ledger, records, periods)
        day_ends = slice((len(records) - 1) % periods, None, periods)
        return schedule_of(self.ledger, program, records, day_ends, end_state, solution.gap)

    def _check_period(self, period: int) -> None:
        if not 0 <= period < self.settings.periods_per_day:
            raise InputError(f"first_period must be 0 to {self.settings.periods_per_day - 1}, not {period}")

    def _checked_state(self, state: Floats | None) -> Floats:
        ledger = self.ledger
        if state is None:
            return ledger.initial
        state = finite_array(state, "the state", ledger.initial.shape)
        for index in np.flatnonzero((state < ledger.lowest) | (state > ledger.highest)):
            band = f"{ledger.lowest[index]:g} to {ledger.highest[index]:g}"
            raise InputError(f"{self.state_names[index]} is {state[index]:g}, outside its range {band}")
        for index in np.flatnonzero(ledger.whole & (state != state.round())):
            raise InputError(f"{self.state_names[index]} must be a whole number, not {state[index]:g}")
        return state


@lru_cache(maxsize=32)
def plant_for(settings: Settings) -> Plant:
    return Plant(settings)
