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
LARGEST_DENSE_ROWS = 900  # beyond this, HiGHS's sparse algebra beats the kernel's dense tableau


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
        if settings.solver.period == "fast" and len(program.equality) <= LARGEST_DENSE_ROWS:
            self._memory = kernel.Memory(
                kernel.kernel_for(replace(program, binary=np.zeros_like(program.binary)))
            )

    def solve(self, inputs: Floats, state: Floats) -> tuple[Floats, Floats]:
        """Each period's record, and the shadow prices (periods, stores) of the stores' balances."""
        try:
            return self._solve(np.hstack([inputs, self._trickle]), state)
        except SolverError:  # a store that can never be emptied has no room for a trickle
            return self._solve(np.hstack([inputs, 0 * self._trickle]), state)

    def _solve(self, inputs: Floats, state: Floats) -> tuple[Floats, Floats]:
        program, given, answer = self._model.program, np.concatenate([[1], state, inputs.ravel()]), None
        if self._memory is not None:
            answer = kernel.solve_linear(self._memory.kernel, self._memory.work, self._memory.values, given)
        if answer is None:
            solution = highs.solve(program, given, self._solver, relaxed=True)
            answer = solution.decisions, solution.shadow_prices
        return program.outputs_of(given, answer[0]), answer[1][self._model.balance_rows]
