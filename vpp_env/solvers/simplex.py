"""A bounded dual simplex on a small dense tableau. It is not specific to power systems.

The problem is min c · x with bounds on every x and on every row activity r = A x. Variables are numbered with
x first and r after. A node is one array: basic values = tableau · nonbasic values. The attributes ("facts")
of each nonbasic variable are stored below the tableau, and those of each basic variable beside it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vpp_env.arrays import Floats
from vpp_env.compiling import inner

# Offsets of the facts. DIRECTION is +1 at the lower bound, -1 at the upper and 0 when fixed.
VALUE, LOWER, UPPER, VARIABLE, REDUCED_COST, DIRECTION = range(6)
BASIC_FACTS, NONBASIC_FACTS = 4, 6

FEASIBILITY_TOLERANCE = 1e-9
SMALLEST_PIVOT = 1e-9
NOISE = 1e-13
MOST_PIVOTS_PER_ROW = 8

OPTIMAL, CUT_OFF, INFEASIBLE, STALLED = range(4)


class Scratch(NamedTuple):
    columns: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    ratios: Floats


@inner
def reoptimise(
    node: Floats, m: int, n: int, objective: float, cutoff: float, scratch: Scratch
) -> tuple[int, float, int]:
    """Run the dual simplex on a dual feasible node. Return the status, the objective and the last row."""
    for _ in range(MOST_PIVOTS_PER_ROW * (m + 10)):
        if objective >= cutoff:
            return CUT_OFF, objective, 0
        row, worst = -1, FEASIBILITY_TOLERANCE
        for i in range(m):
            violation = max(node[i, n + LOWER] - node[i, n + VALUE], node[i, n + VALUE] - node[i, n + UPPER])
            row = i if violation > worst else row
            worst = max(worst, violation)
        if row < 0:
            return OPTIMAL, objective, 0
        sign = 1.0 if node[row, n + VALUE] < node[row, n + LOWER] else -1.0
        column, objective = _ratio_test(node, m, n, row, sign, worst, objective, scratch)
        if column < 0:
            return INFEASIBLE, objective, row
        objective += _pivot(node, m, n, row, column, sign, scratch)
    return STALLED, objective, 0


@inner
def _ratio_test(
    node: Floats, m: int, n: int, row: int, sign: float, violation: float, objective: float, scratch: Scratch
) -> tuple[int, float]:
    """Return the entering column (or -1) and the objective, by the bound-flipping ratio test.

    Cheaper columns whose range is too small to make the row feasible flip to their other bound.
    """
    candidates, ratios, count = scratch.columns, scratch.ratios, 0
    for j in range(n):
        candidates[count] = j
        count += sign * node[row, j] * node[m + DIRECTION, j] > SMALLEST_PIVOT
    for k in range(count):
        ratios[k] = abs(node[m + REDUCED_COST, candidates[k]] / node[row, candidates[k]])
    while count > 0:
        best, smallest = 0, ratios[0]
        for k in range(1, count):
            best = k if ratios[k] < smallest else best
            smallest = min(smallest, ratios[k])
        column = candidates[best]
        width = node[m + UPPER, column] - node[m + LOWER, column]
        violation -= width * abs(node[row, column])
        if violation <= FEASIBILITY_TOLERANCE:
            return np.int64(column), objective  # type: ignore[return-value]
        step = width * node[m + DIRECTION, column]
        for i in range(m):
            node[i, n + VALUE] += step * node[i, column]
        node[m + VALUE, column] = node[m + (UPPER if step > 0 else LOWER), column]
        node[m + DIRECTION, column] *= -1
        objective += step * node[m + REDUCED_COST, column]
        count -= 1
        candidates[best], ratios[best] = candidates[count], ratios[count]
    return -1, objective


@inner
def _pivot(node: Floats, m: int, n: int, row: int, column: int, sign: float, scratch: Scratch) -> float:
    """Move the row's variable to its violated bound and swap it out. Returns the change in the objective."""
    inverse = 1 / node[row, column]
    target = node[row, n + (LOWER if sign > 0 else UPPER)]
    step = (target - node[row, n + VALUE]) * inverse
    change = step * node[m + REDUCED_COST, column]

    # The tableau stays sparse, so only the rows and columns that the pivot touches are visited.
    rows, row_count = scratch.rows, 0
    node[row, column] = 0
    for i in range(m):
        rows[row_count] = i
        row_count += abs(node[i, column]) > NOISE
    for k in range(row_count):
        node[rows[k], n + VALUE] += step * node[rows[k], column]
    rows[row_count] = m + REDUCED_COST
    node[row, column] = -1
    columns, values, column_count = scratch.columns, scratch.ratios, 0
    for j in range(n):
        value = node[row, j] = -inverse * node[row, j]
        columns[column_count], values[column_count] = j, value
        column_count += abs(value) > NOISE
    for k in range(row_count + 1):
        line = node[rows[k]]
        factor = line[column]
        line[column] = 0
        for entry in range(column_count):
            line[columns[entry]] += factor * values[entry]

    node[row, n + VALUE] = node[m + VALUE, column] + step
    node[m + VALUE, column] = target
    for fact in range(LOWER, VARIABLE + 1):
        node[row, n + fact], node[m + fact, column] = node[m + fact, column], node[row, n + fact]
    node[m + DIRECTION, column] = sign if node[m + LOWER, column] < node[m + UPPER, column] else 0.0
    return change
