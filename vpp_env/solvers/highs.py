"""Solves compiled programs with HiGHS. There is no warm start, so an answer depends only on its inputs."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple

import highspy
import numpy as np
from pydantic import Field

from vpp_env.arrays import Floats
from vpp_env.errors import InfeasibleError, SolverError
from vpp_env.section import NonNegative, Positive, Section
from vpp_env.solvers.program import Numbers, Program

OPTIONS = {
    "threads": 1,  # With more threads, a child forked after a solve hangs.
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,  # This is well below the tie-breaking costs.
    # On problems this small, these cost more than they save.
    "presolve": "off",
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
}
# If a gap is allowed, a good early incumbent ends the search, so presolve and heuristics pay off.
OPTIONS_WITH_GAP = {
    "presolve": "on",
    "mip_heuristic_effort": 0.05,
    "mip_heuristic_run_rins": True,
    "mip_heuristic_run_rens": True,
}
TYPICAL_SCALE = 1200


class Solver(Section):
    """How dispatches are solved."""

    period: Literal["fast", "highs"] = "fast"
    """For one-period dispatches: the exact compiled kernel, or plain HiGHS. If several plans for a day earn
    the same, the two may centre the spot and intraday actions on different ones, which changes the profit.
    """
    time_limit_s: Annotated[Positive, Field(le=1e9)] = 120
    """For one solve, at most 10⁹. One that reaches it is flagged with its gap, or fails without an answer."""
    relative_gap: NonNegative = 0
    """A MILP may stop within this share of its objective; the gap left is reported."""


class Solution(NamedTuple):
    decisions: Floats
    gap: float
    """The optimality gap in money; 0 for a proven optimum."""
    shadow_prices: Floats
    """For a relaxation, the gain from one more unit on each row's right side."""


def solve(program: Program, given: Floats, solver: Solver, relaxed: bool = False) -> Solution:
    """Solve the MILP, or with `relaxed` its linear relaxation."""
    return solve_numbers(program, program.numbers(given), solver, relaxed)


def solve_numbers(
    program: Program, numbers: Numbers, solver: Solver, relaxed: bool = False, **changes: Any
) -> Solution:
    """Solve as `solve` does, from explicit coefficients. `changes` overrides HiGHS's options."""
    # HiGHS's tolerances are absolute, so every program is solved at about the same size.
    unit = 2.0 ** round(np.log2(program.scale / TYPICAL_SCALE))
    column_units, gain_unit = np.where(program.switch, 1.0, unit), 2.0 ** round(np.log2(program.gain_scale))
    numbers = numbers._replace(gain=numbers.gain / gain_unit)
    is_mip = not relaxed and bool(program.binary.any())
    options = {**OPTIONS, "time_limit": solver.time_limit_s, "mip_rel_gap": solver.relative_gap, **changes}
    if is_mip and solver.relative_gap > 0:
        options |= OPTIONS_WITH_GAP
    highs = load(program, _in_units(program, numbers, column_units, unit), options, is_mip)
    if highs.run() == highspy.HighsStatus.kError:
        # A process's first solve fixes HiGHS's thread count. If the caller's own did, accept its count.
        highs.setOptionValue("threads", 0)
        highs.run()
    else:  # Reset the thread count, or the caller's own solves with more threads would fail.
        highspy.Highs.resetGlobalScheduler(True)

    status, info = highs.getModelStatus(), highs.getInfo()
    proven = status == highspy.HighsModelStatus.kOptimal
    timed_out = status == highspy.HighsModelStatus.kTimeLimit
    has_answer = is_mip and info.primal_solution_status == highspy.kSolutionStatusFeasible
    if not (proven or (timed_out and has_answer)):
        advice = f"; raise solver.time_limit_s from {solver.time_limit_s:g}" if timed_out else ""
        cause = highs.modelStatusToString(status)
        kind = InfeasibleError if status == highspy.HighsModelStatus.kInfeasible else SolverError
        raise kind(f"HiGHS did not solve {program.name}: {cause}{advice}")

    solution = highs.getSolution()
    decisions = np.clip(np.array(solution.col_value) * column_units, numbers.lower, numbers.upper)
    gap = 0.0
    if is_mip:
        decisions[program.binary] = decisions[program.binary].round()
        if not proven or solver.relative_gap > 0:
            gap = unit * gain_unit * abs(info.mip_dual_bound - info.objective_function_value)
    return Solution(decisions, gap, gain_unit * np.array(solution.row_dual if relaxed else []))


def load(program: Program, numbers: Numbers, options: Mapping[str, Any], is_mip: bool = True) -> Any:
    """Return a `highspy.Highs` with the problem loaded and logging turned off."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS refused the option {name} = {value}")
    status = highs.passModel(
        len(numbers.gain),
        len(numbers.row_upper),
        len(numbers.entries),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        *numbers[:5],
        program.row_starts.astype(np.int32),
        program.entry_columns.astype(np.int32),
        numbers.entries,
        (program.binary & is_mip).astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused {program.name}; look for a huge setting or value in the data")
    return highs


def _in_units(program: Program, numbers: Numbers, column_units: Floats, unit: float) -> Numbers:
    """Rescale the columns and the objective by `unit`, which leaves the shadow prices unchanged."""
    if unit == 1:
        return numbers
    entry_rows = program.entry_rows
    has_unit = np.bincount(entry_rows, ~program.switch[program.entry_columns], len(program.equality)) > 0
    row_units = np.where(has_unit, unit, 1.0)
    return Numbers(
        numbers.gain * column_units / unit,
        numbers.lower / column_units,
        numbers.upper / column_units,
        numbers.row_lower / row_units,
        numbers.row_upper / row_units,
        numbers.entries * column_units[program.entry_columns] / row_units[entry_rows],
    )
