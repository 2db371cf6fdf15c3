"""A day's linear relaxation, whose solution and shadow prices do not depend on the solver.

The problem is degenerate: it has many optimal solutions and many shadow prices. Tiny tie-breaking costs on
the variables select one solution. A tiny inflow ("trickle") into each store selects the shadow price of one
more unit, rather than that of one less.
"""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vpp_env.arrays import Floats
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

    def solve(self, inputs: Floats, state: Floats, date: dt.date) -> tuple[Floats, Floats]:
        """Return each period's record, and the shadow prices of the valued states' balances."""
        program = self._model.program
        records, prices = np.empty(program.output_shape), np.zeros(len(program.equality))

        def given(trickle: Floats) -> Floats:
            return np.concatenate([[1], state, np.hstack([inputs, trickle]).ravel()])

        z = given(self._trickle)
        if self._memory is None or not kernel.solve_linear(self._memory.box, z, records.ravel(), prices):
            try:
                solution = highs.solve(program, z, self._settings.solver, relaxed=True)
            except SolverError:  # A store that can never be emptied has no room for the extra inflow.
                z = given(0 * self._trickle)
                solution = solve_or_explain(self._settings, program, z, date, relaxed=True)
            records, prices = program.outputs_of(z, solution.decisions), solution.shadow_prices
        return records, prices[self._model.balance_rows]
