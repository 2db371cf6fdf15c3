"""A day's linear relaxation, whose solution and shadow prices do not depend on the solver.

Such a problem has many optimal solutions and many shadow prices. Tie-breaks on the columns single out one
solution. A trickle into each store singles out the shadow price of one more unit, rather than one less.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.errors import SolverError
from vpp_env.model.period import Problem, stores_among
from vpp_env.plant.equations import compile_model
from vpp_env.settings import Settings
from vpp_env.solvers import highs, kernel

TRICKLE_SHARE = 2e-6  # of a store's capacity, in each period
LARGEST_KERNEL_ROWS = 3000  # The kernel's memory grows with the square, so HiGHS takes larger days.


class Relaxation(NamedTuple):
    """A forecast day with free bids, without the threshold, and with its binaries relaxed to fractions."""

    store_values: Floats
    """(periods, stores): the worth of one more unit left in a store at each period's end."""
    levels: Floats
    """(periods + 1, stores): as each period begins, and at the day's end."""
    bids: Floats
    flows: dict[str, Floats]


class RelaxationSolver:
    def __init__(self, settings: Settings) -> None:
        periods, self._solver = settings.periods_per_day, settings.solver
        self._model = model = compile_model(settings, Problem.RELAXATION, periods)
        capacities = [state.highest for state in stores_among(model.states).values()]
        # Equal trickles would be ties again.
        self._trickle = TRICKLE_SHARE * np.outer(1 + np.arange(periods) / periods, capacities)
        self._memory, program = None, model.program
        if settings.solver.period == "fast" and len(program.equality) <= LARGEST_KERNEL_ROWS:
            self._memory = kernel.LinearMemory(
                kernel.kernel_for(replace(program, binary=np.zeros_like(program.binary))), program.input_count
            )

    def solve(self, inputs: Floats, state: Floats) -> tuple[Floats, Floats]:
        """Each period's record, and the shadow prices (periods, stores) of the stores' balances."""
        try:
            return self._solve(np.hstack([inputs, self._trickle]), state)
        except SolverError:  # a store that can never be emptied has no room for a trickle
            return self._solve(np.hstack([inputs, 0 * self._trickle]), state)

    def _solve(self, inputs: Floats, state: Floats) -> tuple[Floats, Floats]:
        program, given = self._model.program, np.concatenate([[1], state, inputs.ravel()])
        records, prices = np.empty(program.output_shape), np.zeros(len(program.equality))
        if self._memory is None or not kernel.solve_linear(self._memory.box, given, records.ravel(), prices):
            solution = highs.solve(program, given, self._solver, relaxed=True)
            records, prices = program.outputs_of(given, solution.decisions), solution.shadow_prices
        return records, prices[self._model.balance_rows]
