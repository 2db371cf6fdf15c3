"""Reference solvers for the one-period dispatch. Each answer is checked against the fast path's."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vpp_benchmark.speed.workload import Problems
from vpp_env.arrays import Floats
from vpp_env.errors import SolverError
from vpp_env.model.period import Problem
from vpp_env.plant import Plant
from vpp_env.plant.equations import build_model
from vpp_env.solvers import highs

DEFAULT_GAP = 1e-4  # HiGHS's default relative MIP gap
TIE_BREAKS = 0.05  # the most money that the compiled program's tie-breaks, which Pyomo lacks, can cost
OPEN_ROW_KW = 1e9
ONE_CORE = {"threads": 1}  # otherwise a second thread spins, and its CPU time inflates the speed-ups


def highspy_seconds(plant: Plant, problems: Problems, options: Mapping[str, Any] = ONE_CORE) -> float:
    """Return the CPU time in `Highs.run` alone, without filling and loading the matrices."""
    seconds = 0.0
    for given, fast in problems:
        solver = highs.load(plant.model.program, plant.model.program.numbers(given), options)
        began = time.process_time()
        solver.run()
        seconds += time.process_time() - began
        _check(plant, given, fast, np.array(solver.getSolution().col_value), solver.getObjectiveValue())
    return seconds


def pyomo_seconds(plant: Plant, problems: Problems) -> float:
    """Return the CPU time to build each period's Pyomo model and solve it with HiGHS's default options."""
    seconds = 0.0
    for given, fast in problems:
        began = time.process_time()
        model, (period,) = build_model(plant.settings, Problem.HOURLY, 1)
        for symbol, value in zip(period.state_inputs + period.inputs, given[1:].tolist(), strict=True):
            symbol.fix(min(value, OPEN_ROW_KW))
        pyo.SolverFactory("appsi_highs").solve(model, options=ONE_CORE)
        seconds += time.process_time() - began
        decisions = np.array([variable.value for variable in period.decisions])
        _check(plant, given, fast, decisions, pyo.value(model.objective))
    return seconds


def _check(plant: Plant, given: Floats, fast: Floats | None, decisions: Floats, objective: float) -> None:
    if fast is not None:
        difference = plant.model.program.numbers(given).gain @ (fast - decisions)
        if not abs(difference) <= TIE_BREAKS + DEFAULT_GAP * abs(objective):
            raise SolverError(f"the fast path and a reference differ by {difference:g} in one period")
