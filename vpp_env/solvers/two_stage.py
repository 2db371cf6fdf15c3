"""A two-stage stochastic program, made of copies of one program that share some columns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vpp_env.arrays import Flags, Floats
from vpp_env.solvers import highs
from vpp_env.solvers.program import Numbers, Program

# The defaults in `highs` suit small programs with tie-breaks, and this is neither.
OPTIONS = {"presolve": "on", "dual_feasibility_tolerance": 1e-7}


def solve_two_stage(
    program: Program, scenarios: Sequence[Numbers], shared: Flags, solver: highs.Solver
) -> Floats:
    """Solve the linear relaxation for the best mean gain, and return (scenarios, columns) decisions.

    The `shared` (first-stage) columns are equal in all scenarios.
    """
    count, first, own = len(scenarios), int(shared.sum()), int((~shared).sum())
    places = np.empty((count, len(shared)), np.int64)
    places[:, shared] = np.arange(first)
    places[:, ~shared] = first + np.arange(count * own).reshape(count, own)
    gain, lower, upper, *rows = (np.concatenate(parts) for parts in zip(*scenarios, strict=True))

    columns = places.ravel()
    lowest, highest = np.full((2, first + count * own), [[np.inf], [-np.inf]])
    np.minimum.at(lowest, columns, lower)
    np.maximum.at(highest, columns, upper)
    switch = np.zeros(len(lowest), bool)
    switch[columns] = np.tile(program.switch, count)
    stacked = replace(
        program,
        name=f"{program.name} over {count} scenarios",
        binary=np.zeros_like(switch),
        switch=switch,
        row_starts=np.append(0, np.tile(np.diff(program.row_starts), count).cumsum()),
        entry_columns=places[:, program.entry_columns].ravel(),
        equality=np.tile(program.equality, count),
    )
    numbers = Numbers(np.bincount(columns, gain) / count, lowest, highest, *rows)
    return highs.solve_numbers(stacked, numbers, solver, relaxed=True, **OPTIONS).decisions[places]
