"""A day's linear relaxation, whose solution and shadow prices do not depend on the solver.

The problem is degenerate: it has many optimal solutions and many shadow prices. Tiny tie-breaking costs on
the variables select one solution. A tiny inflow ("trickle") into each store selects the shadow price of one
more unit, rather than that of one less.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vpp_env.arrays import Floats, joined
from vpp_env.errors import SolverError
from vpp_env.model.period import Problem
from vpp_env.plant.conflicts import solve_or_explain
from vpp_env.plant.equations import compile_model
from vpp_env.settings import Settings
from vpp_env.solvers import highs, kernel

TRICKLE_SHARE = 2e-6  # The inflow in each period, as a share of a store's highest level.
LARGEST_KERNEL_ROWS = 1000  # Beyond this the tableau fills in, and HiGHS is faster.


class Relaxation(NamedTuple):
    """The solution of a forecast day with free bids, no service threshold and binaries relaxed to [0, 1]."""

    store_values: Floats
    """The marginal value of each store's content at the end of each period, with shape (periods, stores).

    Columns for the assets' other continuous states follow.
    """
    levels: Floats
    """The storage levels at each period's start and at the day's end, with shape (periods + 1, stores)."""
    bids: Floats
    flows: dict[str, Floats]


class RelaxationSolver:
    def __init__(self, settings: Settings) -> None:
        periods, self._settings = settings.periods_per_day, settings
        self._model = model = compile_model(settings, Problem.RELAXATION, periods)
        states = [model.states[name] for name in model.valued_states]
        capacities = [state.scale if state.end_value is None else state.highest for state in states]
        # The inflow differs between periods, because equal inflows would create new ties.
        self._trickle = TRICKLE_SHARE * np.outer(1 + np.arange(periods) / periods, capacities)
        self._memory, program = None, model.program
        if settings.solver.period == "fast" and len(program.equality) <= LARGEST_KERNEL_ROWS:
            self._memory = kernel.LinearMemory(
                kernel.kernel_for(replace(program, binary=np.zeros_like(program.binary))), program.input_count
            )

    def solve(self, inputs: Floats, states: Floats, dates: Sequence[dt.date]) -> tuple[Floats, Floats]:
        """Return each period's record, and the shadow prices of the valued states' balances.

        The inputs, the states and both results have a leading axis for the days, or none for a single day.
        """
        program, count, days = self._model.program, len(dates), inputs.shape[:-2]
        records, prices = np.empty((count, *program.output_shape)), np.zeros((count, len(program.equality)))
        for day, z in enumerate(self._given(inputs, states, self._trickle)):
            if self._memory and kernel.solve_linear(self._memory.box, z, records[day].ravel(), prices[day]):
                continue
            try:
                solution = highs.solve(program, z, self._settings.solver, relaxed=True)
            except SolverError:  # A store that can never be emptied has no room for the extra inflow.
                z = self._given(inputs, states, 0 * self._trickle)[day]
                solution = solve_or_explain(self._settings, program, z, dates[day], relaxed=True)
            records[day], prices[day] = program.outputs_of(z, solution.decisions), solution.shadow_prices
        prices = prices.take(self._model.balance_rows, axis=1)
        return records.reshape(*days, *records.shape[1:]), prices.reshape(*days, *prices.shape[1:])

    @staticmethod
    def _given(inputs: Floats, states: Floats, trickle: Floats) -> Floats:
        """Return the program's input vector for each day."""
        days = inputs.shape[:-2]
        by_period = joined(inputs, np.broadcast_to(trickle, (*days, *trickle.shape)))
        return np.atleast_2d(joined(np.ones((*days, 1)), states, by_period.reshape(*days, -1)))
