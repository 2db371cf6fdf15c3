"""The day's plan: a linear relaxation whose solution and shadow prices do not depend on the solver.

Such a problem has many optimal solutions and many shadow prices. Tie-breaks on the columns single out one
solution. A trickle into each store singles out the shadow price of one more unit, rather than one less.
"""

import threading
from dataclasses import replace

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.dispatch import branching, fast_path, highs
from vpp_env.dispatch.period import Problem
from vpp_env.dispatch.program import compile_program
from vpp_env.errors import SolverError
from vpp_env.settings import Settings

TRICKLE_SHARE = 2e-6  # of a store's capacity, in each period
LARGEST_DENSE_ROWS = 900  # beyond this, HiGHS's sparse algebra beats the kernel's dense tableau


class Planner:
    def __init__(self, settings: Settings) -> None:
        periods, self._solver = settings.periods_per_day, settings.solver
        self.program = program = compile_program(settings, Problem.PLAN, periods)
        self._initial = np.array([1, *(state.initial for state in program.states.values())], float)
        capacities = [state.highest for state in program.states.values() if state.end_value is not None]
        # Equal trickles would be ties again.
        self._trickle = TRICKLE_SHARE * np.outer(1 + np.arange(periods) / periods, capacities)
        self._kernel = None
        if settings.solver.period == "fast" and len(program.equality) <= LARGEST_DENSE_ROWS:
            self._kernel = fast_path.kernel_for(replace(program, binary=np.zeros_like(program.binary)))
        self._of_thread = threading.local()

    def solve(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Each period's record, and the shadow prices (periods, stores) of the stores' balances."""
        try:
            return self._solve(np.hstack([inputs, self._trickle]))
        except SolverError:  # a store that can never be emptied has no room for a trickle
            return self._solve(np.hstack([inputs, 0 * self._trickle]))

    def _solve(self, inputs: Floats) -> tuple[Floats, Floats]:
        given, answer = np.concatenate([self._initial, inputs.ravel()]), None
        if self._kernel is not None:
            if not hasattr(self._of_thread, "work"):
                self._of_thread.work = branching.workspace_for(self._kernel.matrix)
            answer = fast_path.solve_linear(self._kernel, self._of_thread.work, given)
        if answer is None:
            solution = highs.solve(self.program, given, self._solver, relaxed=True)
            answer = solution.decisions, solution.shadow_prices
        return self.program.outputs_of(given, answer[0]), answer[1][self.program.balance_rows]
