"""The `Plant` class: the perfect-foresight optimum, day-ahead and hourly dispatch, and linear relaxation."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from vpp_env.arrays import Floats, columns_of, finite_array, joined
from vpp_env.assets import Storage, Switchable
from vpp_env.data.dataset import Day
from vpp_env.data.stacks import dates_of
from vpp_env.errors import InputError
from vpp_env.model.period import AVAILABLE, ENDS_EPISODE, Inputs, Problem, stores_among
from vpp_env.plant.conflicts import solve_or_explain
from vpp_env.plant.equations import compile_model
from vpp_env.plant.inputs import inputs_of, known_inputs, listed_bid_ranges, optimum_inputs, tariff_on
from vpp_env.plant.period_dispatch import PeriodDispatcher
from vpp_env.plant.relaxation import Relaxation, RelaxationSolver
from vpp_env.plant.settlement import settle_run
from vpp_env.products.base import Limits
from vpp_env.products.layout import (
    BID_SIZE,
    HYDROGEN_BID,
    LISTED_BIDS,
    bid_parameters,
)
from vpp_env.products.service import SERVICE_TODAY
from vpp_env.schedule import Schedule
from vpp_env.settings import Settings
from vpp_env.settings.one_day import clock_minutes
from vpp_env.tariff import tariff_for

# At its full value, a state such as a peak that is paid for once would cost nothing to raise without need.
OTHER_STATES_VALUE_SHARE = 0.999


class Dispatch(NamedTuple):
    """The settled records of consecutive periods, the final state and the solver's optimality gap."""

    records: Floats
    end_state: Floats
    gap: float = 0.0


class Plays(NamedTuple):
    """The results of several sequences of bids."""

    profit: Floats
    accounts: Floats
    """The total of each account, with shape (sequences, accounts)."""
    delivered: Floats
    """What was delivered of each product, with shape (sequences, periods, products)."""


class Plant:
    """The optimisation model of a configured plant, which dispatches bids and computes optimal schedules.

    Get one from `plant_for`. It holds no episode state, so threads and environments may share it. A `state`
    argument is an array in the order of `state_names`, and None means the configured initial state.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.dispatcher = PeriodDispatcher(settings, Problem.HOURLY)
        model = self.model = self.dispatcher.model
        if settings.assets or settings.products:
            # States become variables in the second period, so it takes two to detect a nonlinear asset.
            compile_model(settings, Problem.OPTIMUM, 2)
        self.layout = self.dispatcher.layout
        self.state_names, self.account_names = tuple(model.states), model.account_names
        self.state_scales = np.array([state.scale for state in model.states.values()], float)
        self.service_index = self.state_names.index(SERVICE_TODAY)
        stores = stores_among(model.states)
        self.store_names = tuple(stores)
        self.store_indices, self.hydrogen_indices, self.valued_indices = (
            np.array([self.state_names.index(name) for name in names], dtype=np.int64)
            for names in (stores, model.hydrogen_stores, model.valued_states)
        )
        self.is_budget = np.array([store.is_budget for store in stores.values()], bool)
        self.overnight_store_indices = self.store_indices[~self.is_budget]
        self.end_values = np.array([store.end_value for store in stores.values()], dtype=float)
        self.valued_end_values = np.pad(self.end_values, (0, len(self.valued_indices) - len(stores)))
        self.has_final_levels = ENDS_EPISODE in known_inputs(settings)
        self.lowest_hydrogen_nm3 = float(sum(stores[name].band_lowest for name in model.hydrogen_stores))
        """The stock of hydrogen that cannot be sold."""
        self._kept_shares = np.array([store.kept_share for store in stores.values()])
        self.products, self.bid_columns = settings.all_products, settings.bid_columns
        self.bid_size, self._ratings = len(self.products), settings.ratings
        self.delivered_columns = [*map(self.flow_column, model.delivered_flows)]
        self.opens_block = np.column_stack(
            [product.opens_block(clock_minutes(settings), settings.step_minutes) for product in self.products]
        )
        """Whether a period takes a new bid of a product, with shape (periods, products)."""
        self._has_blocks = not self.opens_block.all()
        self.first_store_value = len(Inputs._fields) + len(model.series_scales) + len(known_inputs(settings))
        """The column of `hourly_table` at which the stores' values begin."""
        self.store_value_columns = slice(
            self.first_store_value, self.first_store_value + len(self.valued_indices)
        )
        self.absorb_kw, self.supply_kw = model.rated_absorb_kw, model.rated_supply_kw
        self.power_scale_kw = model.program.scale
        self.hydrogen_limit_nm3_per_h = float(self.products[HYDROGEN_BID].highest_bid(self._ratings))

    def __reduce__(self) -> tuple[Any, ...]:
        return plant_for, (self.settings,)

    @property
    def initial_state(self) -> Floats:
        return self.layout.initial.copy()

    def flow_column(self, name: str) -> int:
        """Return the column of a flow in the records of a dispatch."""
        return self.bid_size + self.model.flow_names.index(name)

    def state_with(self, **values: float) -> Floats:
        """Return the initial state, with the given entries of `state_names` replaced."""
        return self.corrected(self.layout.initial, values)

    def corrected(self, state: Floats, values: Mapping[str, float]) -> Floats:
        """Return a state with these values, and with what they imply, such as a running engine's power."""
        usual = dict(zip(self.state_names, state.tolist(), strict=True))
        for name in (name for name in values if name not in usual):
            raise InputError(f"this plant has no state {name!r}; it has {', '.join(self.state_names)}")
        self._checked_state(np.array([*(usual | dict(values)).values()], float))
        for asset in self.settings.all_assets:
            usual |= asset.implied_state(values, usual)
        return np.array([*(usual | dict(values)).values()], float)

    def bid_range(self, date: dt.date | Day) -> tuple[Floats, Floats]:
        """Return the lowest and the highest allowed bids, each with shape (periods, products).

        A `Day` may bring its own grid limits. For a plain date, they are the windows'.
        """
        settings = self.settings
        tariff = tariff_on(settings, date) if isinstance(date, Day) else tariff_for(settings, date.month)
        limits = Limits(tariff.valley, tariff.peak, tariff.import_limit_kw, tariff.export_limit_kw)
        lowest, highest = ranges = np.zeros((2, settings.periods_per_day, self.bid_size))
        for column, product in enumerate(self.products[:BID_SIZE]):
            lowest[:, column], highest[:, column] = product.bid_range(self._ratings, limits)
        ranges[..., LISTED_BIDS] = listed_bid_ranges(
            settings, date.position if isinstance(date, Day) else None
        )
        return lowest, highest

    def clip_bids(self, date: dt.date | Day, bids: Floats, first_period: int = 0) -> Floats:
        """Clip bids of shape (..., periods, products), which start at `first_period`, to their allowed range.

        The first bid of a block is kept through the rest of that block.
        """
        bids = finite_array(bids, "bids")
        self._check_period(first_period)
        periods_left = self.settings.periods_per_day - first_period
        if bids.ndim < 2 or bids.shape[-1] != self.bid_size or bids.shape[-2] > periods_left:
            raise InputError(
                f"bids must be (periods, {self.bid_size}) and end within the day, not {bids.shape}"
            )
        lowest, highest = (bound[first_period:][: bids.shape[-2]] for bound in self.bid_range(date))
        return self.in_blocks(np.clip(bids, lowest, highest), first_period)

    def in_blocks(self, bids: Floats, first_period: int = 0) -> Floats:
        """Return bids (..., periods, products) with the first of each block kept through that block."""
        if not self._has_blocks:
            return bids
        periods = np.arange(bids.shape[-2])
        firsts = np.maximum.accumulate(self.opens_block[first_period + periods] * periods[:, None])
        return np.ascontiguousarray(bids[..., firsts, np.arange(self.bid_size)])

    def optimise(self, days: Sequence[Day], state: Floats | None = None, first_period: int = 0) -> Schedule:
        """Return the optimal bids and dispatch, given perfect foresight of `days`.

        The horizon runs from `first_period` of the first day to the end of the last.
        """
        if not days:
            raise InputError("there is no day to optimise")
        self._check_period(first_period)
        days = [*(replace(day, ends_episode=False) for day in days[:-1]), days[-1]]
        problems, by_day = zip(*(optimum_inputs(self.settings, day) for day in days), strict=True)
        inputs = np.concatenate(by_day)[first_period:]
        return self.dispatcher.schedule_of(*self._solve(problems[0], inputs, state, days[0].date))

    def dispatch_day(self, day: Day, bids: Floats, state: Floats | None = None) -> Schedule:
        """Clip a day's (periods, products) bids to their range and dispatch them in the day-ahead market."""
        bids = finite_array(bids, "a day's bids", (self.settings.periods_per_day, self.bid_size))
        return self.dispatcher.schedule_of(*self.play_day_ahead(day, self.clip_bids(day, bids), state))

    def play_day_ahead(self, day: Day, bids: Floats, state: Floats | None) -> Dispatch:
        """Dispatch in-range bids as `dispatch_day` does, but return raw records."""
        inputs = np.column_stack([inputs_of(self.settings, day), *bid_parameters(bids.T)])
        return self._solve(Problem.DAY_AHEAD, inputs, state, day.date)

    def play_hourly(
        self, day: Day, bids: Floats, store_values: Floats, state: Floats | None = None, first_period: int = 0
    ) -> Plays:
        """Simulate n bid sequences (n, periods, products) in the hourly market, up to the end of the day."""
        bids = finite_array(
            bids, "bids", (len(bids), self.settings.periods_per_day - first_period, self.bid_size)
        )
        by_period = self.clip_bids(day, bids, first_period).swapaxes(0, 1).copy()
        table = self.hourly_table(day, store_values)
        states = np.tile(self._checked_state(state), (len(bids), 1))
        records = self.dispatcher.roll_out(
            table, states, lambda period, _: by_period[period - first_period], first_period
        )
        accounts = records[..., self.layout.accounts].sum(axis=0)
        return Plays(accounts.sum(axis=1), accounts, records[..., self.delivered_columns].swapaxes(0, 1))

    def relax(self, forecast: Day, state: Floats | None = None) -> Relaxation:
        """Solve a day's linear relaxation from `state`, by default the configured state.

        Its shadow prices give the value of stored energy in the one-period dispatch.
        """
        inputs = inputs_of(self.settings, forecast)
        state, stores = self._checked_state(state, inputs.shape[:-2]), len(self.store_names)
        records, prices = self._relaxation.solve(inputs, state, dates_of(forecast))
        values = OTHER_STATES_VALUE_SHARE * prices
        values[..., :-1, :stores] = prices[..., 1:, :stores] * self._kept_shares
        values[..., -1, :] = self.valued_end_values
        levels = self.states_through(state, records)[..., self.store_indices]
        flows = dict(zip(self.model.flow_names, columns_of(records)[self.bid_size :], strict=False))
        return Relaxation(values, levels, records[..., : self.bid_size], flows)

    plan = relax  # An alias, kept for backward compatibility.

    def states_through(self, state: Floats, records: Floats) -> Floats:
        """Return the states (..., periods + 1, states) from a day's start to the end of its last record."""
        return np.concatenate([state[..., None, :], records[..., self.layout.states]], axis=-2)

    def hourly_table(self, day: Day, store_values: Floats) -> Floats:
        """Return a day's input table for `dispatcher`: each period's inputs, then each store's value."""
        inputs, values = inputs_of(self.settings, day), finite_array(store_values, "store values")
        periods, stores, valued = inputs.shape[:-1], len(self.store_names), len(self.valued_indices)
        if values.shape == (*periods, stores):  # The other states get no value.
            values = joined(values, np.zeros((*periods, valued - stores)))
        return np.ascontiguousarray(joined(inputs, finite_array(values, "store values", (*periods, valued))))

    def heuristics(
        self, day: Day, state: Floats, first_period: int
    ) -> tuple[list[Storage], list[Switchable]]:
        """Return the assets' simplified descriptions, which rule-based and search bidders use."""
        named = dict(zip(self.state_names, state, strict=True))
        series = {column: values[first_period:] for column, values in day.series.items()}
        stores, switchables = [], []
        for asset in self.settings.all_assets:
            told, share = asset.heuristic(named, series), series.get(asset.name + AVAILABLE, 1.0)
            if isinstance(told, Switchable):
                switchables.append(told._replace(power_kw=told.power_kw * share))
            elif told is not None:
                if day.ends_episode and told.band.final is not None:
                    band = told.band._replace(lowest=max(told.band.lowest, told.band.final))
                    told = told._replace(band=band, due_kwh=band.lowest - told.band.lowest)
                stores.append(told._replace(available_share=told.available_share * share))
        return stores, switchables

    @cached_property
    def _relaxation(self) -> RelaxationSolver:
        return RelaxationSolver(self.settings)

    def _solve(self, problem: Problem, inputs: Floats, state: Floats | None, date: dt.date) -> Dispatch:
        program = compile_model(self.settings, problem, len(inputs)).program
        given = np.concatenate([[1], self._checked_state(state), inputs.ravel()])
        first_period = -len(inputs) % self.settings.periods_per_day
        solution = solve_or_explain(self.settings, program, given, date, first_period)
        records = program.outputs_of(given, solution.decisions)
        closes_day = np.arange(len(records))[::-1] % self.settings.periods_per_day == 0
        return Dispatch(records, settle_run(self.layout, records, closes_day), solution.gap)

    def _check_period(self, period: int) -> None:
        if not 0 <= period < self.settings.periods_per_day:
            raise InputError(f"first_period must be 0 to {self.settings.periods_per_day - 1}, not {period}")

    def _checked_state(self, state: Floats | None, days: tuple[int, ...] = ()) -> Floats:
        layout = self.layout
        if state is None:
            return np.tile(layout.initial, (*days, 1))
        state = finite_array(state, "the state", (*days, *layout.initial.shape))
        for place in zip(*np.nonzero((state < layout.lowest) | (state > layout.highest)), strict=True):
            index = place[-1]
            band = f"{layout.lowest[index]:g} to {layout.highest[index]:g}"
            raise InputError(f"{self.state_names[index]} is {state[place]:g}, outside its range {band}")
        for place in zip(*np.nonzero(layout.whole & (state != state.round())), strict=True):
            raise InputError(f"{self.state_names[place[-1]]} must be a whole number, not {state[place]:g}")
        return state


@lru_cache(maxsize=32)
def plant_for(settings: Settings) -> Plant:
    """Return the `Plant` for these settings. It is cached, so equal settings share one compiled model."""
    return Plant(settings)
