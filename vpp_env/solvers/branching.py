"""Depth-first branch and bound for a small general MILP, with a certificate of optimality.

An answer is certified against the original data, not against the tableau: the solution satisfies every
constraint, and each leaf of the search has multipliers that prove it infeasible or no better. Otherwise
`solve` returns False.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vpp_env.arrays import Flags, Floats
from vpp_env.compiling import inner
from vpp_env.solvers import simplex
from vpp_env.solvers.simplex import DIRECTION, LOWER, REDUCED_COST, UPPER, VALUE, VARIABLE, Scratch

INTEGER_TOLERANCE = 1e-9
ROW_TOLERANCE = 1e-8
OBJECTIVE_TOLERANCE = 1e-10  # as a share of the largest cost
MOST_NODES = 1000  # A larger search takes longer than a solver with cuts needs.


class Matrix(NamedTuple):
    """Rows `A x ≤ b` or `A x = b` in compressed form, scaled so that values are near 1."""

    row_starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    values: Floats
    equality: Flags
    binary: Flags


class Workspace(NamedTuple):
    """The solver's arrays. The caller fills `cost`, the columns' bounds, and b in the rows' `upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    solution: Floats
    reduced_cost: Floats
    place: NDArray[np.uint32]
    nodes: Floats
    objectives: Floats
    scratch: Scratch


def workspace_for(matrix: Matrix) -> Workspace:
    """Allocate memory for one solve at a time. Nothing in it carries over from one solve to the next."""
    m, n, depth = len(matrix.equality), len(matrix.binary), int(matrix.binary.sum()) + 1
    nodes = np.zeros((depth, m + simplex.NONBASIC_FACTS, n + simplex.BASIC_FACTS))
    scratch = Scratch(np.zeros(n + 1, np.uint32), np.zeros(m + 1, np.uint32), np.zeros(n + 1))
    cost, solution, reduced_cost = np.zeros((3, n))
    lower, upper = np.zeros((2, n + m))
    place = np.zeros(n, np.uint32)
    return Workspace(cost, lower, upper, solution, reduced_cost, place, nodes, np.zeros(depth), scratch)


@inner
def solve(matrix: Matrix, work: Workspace) -> bool:
    """Minimise cost · x into `work.solution`. Returns whether the answer is certified."""
    m, n, objective = _load_root(matrix, work)
    if m < 0:
        return False
    tolerance = _objective_tolerance(work)
    incumbent = proven_bound = np.inf
    depth = nodes = 0
    while depth >= 0:
        nodes += 1
        node = work.nodes[depth]
        status, objective, row = simplex.reoptimise(
            node, m, n, objective, incumbent - tolerance, work.scratch
        )
        if status == simplex.STALLED or nodes > MOST_NODES:
            return False
        if status == simplex.OPTIMAL:
            row = _most_fractional_row(matrix, node, m, n)
            if row >= 0:
                # Search the nearer branch first, in a copy. The other branch stays in this node.
                child = work.nodes[depth + 1]
                _copy(node, child, m)
                nearer = 1.0 if node[row, n + VALUE] > 0.5 else 0.0
                child[row, n + LOWER] = child[row, n + UPPER] = nearer
                node[row, n + LOWER] = node[row, n + UPPER] = 1 - nearer
                work.objectives[depth] = objective
                depth += 1
                continue
            incumbent = objective
            _store_solution(node, m, n, work.solution)
        if status != simplex.INFEASIBLE:
            proven_bound = min(proven_bound, _lagrangian_bound(matrix, work, node, m, n, -1))
        elif not _lagrangian_bound(matrix, work, node, m, n, row) > 0:
            return False
        depth -= 1
        objective = work.objectives[max(depth, 0)]
    return incumbent < np.inf and _checked_objective(matrix, work) <= proven_bound + 100 * tolerance


@inner
def meets_bound(matrix: Matrix, work: Workspace, proven_bound: float) -> bool:
    """Return whether `work.solution` is feasible and costs no more than the proven lower bound."""
    return _checked_objective(matrix, work) <= proven_bound + 100 * _objective_tolerance(work)


@inner
def _objective_tolerance(work: Workspace) -> float:
    tolerance = 0.0
    for cost in work.cost:
        tolerance = max(tolerance, OBJECTIVE_TOLERANCE * abs(cost))
    return tolerance


@inner
def _load_root(matrix: Matrix, work: Workspace) -> tuple[int, int, float]:
    """Load the slack basis, without fixed columns and redundant rows.

    Return (m, n, objective), where m is -1 if a lower bound exceeds its upper bound.
    """
    lower, upper, place, start = work.lower, work.upper, work.place, work.solution
    node, columns = work.nodes[0], len(matrix.binary)
    n, objective = 0, 0.0
    for j in range(columns):
        if matrix.binary[j]:
            lower[j], upper[j] = np.ceil(lower[j] - INTEGER_TOLERANCE), np.floor(upper[j] + INTEGER_TOLERANCE)
        if not lower[j] <= upper[j]:
            return -1, 0, 0.0
        start[j] = lower[j] if work.cost[j] >= 0 else upper[j]
        objective += work.cost[j] * start[j]
        place[j] = n
        n += lower[j] < upper[j]

    m = 0
    for i in range(len(matrix.equality)):
        if upper[columns + i] == np.inf:
            continue
        least = most = activity = 0.0
        line = node[m]
        line[:] = 0
        for entry in range(matrix.row_starts[i], matrix.row_starts[i + 1]):
            j, value = matrix.columns[entry], matrix.values[entry]
            least += min(value * lower[j], value * upper[j])
            most += max(value * lower[j], value * upper[j])
            activity += value * start[j]
            line[place[j]] += value if lower[j] < upper[j] else 0.0
        limit = upper[columns + i]
        line[n + VALUE], line[n + UPPER], line[n + VARIABLE] = activity, limit, columns + i
        line[n + LOWER] = limit if matrix.equality[i] else min(least, limit) - 1
        m += matrix.equality[i] | (most > limit)

    for j in range(columns):
        if lower[j] < upper[j]:
            k = place[j]
            node[m + VALUE, k], node[m + LOWER, k], node[m + UPPER, k] = start[j], lower[j], upper[j]
            node[m + VARIABLE, k], node[m + REDUCED_COST, k] = j, work.cost[j]
            node[m + DIRECTION, k] = 1.0 if work.cost[j] >= 0 else -1.0
    return m, n, objective


@inner
def _copy(node: Floats, child: Floats, m: int) -> None:
    for i in range(m + simplex.NONBASIC_FACTS):
        for j in range(node.shape[1]):
            child[i, j] = node[i, j]


@inner
def _most_fractional_row(matrix: Matrix, node: Floats, m: int, n: int) -> int:
    row, largest = -1, INTEGER_TOLERANCE
    for i in range(m):
        variable = int(node[i, n + VARIABLE])
        if variable < len(matrix.binary) and matrix.binary[variable]:
            fraction = min(node[i, n + VALUE], 1 - node[i, n + VALUE])
            if fraction > largest and node[i, n + LOWER] < node[i, n + UPPER]:
                row, largest = i, fraction
    return row


@inner
def _store_solution(node: Floats, m: int, n: int, solution: Floats) -> None:
    for i in range(m):
        if node[i, n + VARIABLE] < len(solution):
            solution[int(node[i, n + VARIABLE])] = node[i, n + VALUE]
    for j in range(n):
        if node[m + VARIABLE, j] < len(solution):
            solution[int(node[m + VARIABLE, j])] = node[m + VALUE, j]


@inner
def _lagrangian_bound(matrix: Matrix, work: Workspace, node: Floats, m: int, n: int, ray_row: int) -> float:
    """Return the minimum of c · x + y · (r − A x) over the node's bounds, a valid bound for any y.

    The multipliers y come from the reduced costs. With a `ray_row`, they come from that row and c is 0, so
    that a positive bound proves the node infeasible.
    """
    columns, reduced_cost, bound = len(matrix.binary), work.reduced_cost, 0.0
    for j in range(columns):
        reduced_cost[j] = work.cost[j] if ray_row < 0 else 0.0
    source, weight = m + REDUCED_COST, 1.0
    if ray_row >= 0:
        source, weight = ray_row, -1.0 if node[ray_row, n + VALUE] < node[ray_row, n + LOWER] else 1.0
        if node[ray_row, n + VARIABLE] >= columns:
            subtract_row(matrix, int(node[ray_row, n + VARIABLE]) - columns, -weight, reduced_cost)
            bound += min(-weight * node[ray_row, n + LOWER], -weight * node[ray_row, n + UPPER])
    for j in range(n):
        if node[m + VARIABLE, j] >= columns:
            multiplier = weight * node[source, j]
            subtract_row(matrix, int(node[m + VARIABLE, j]) - columns, multiplier, reduced_cost)
            bound += min(multiplier * node[m + LOWER, j], multiplier * node[m + UPPER, j])

    for j in range(columns):
        bound += reduced_cost[j] * work.lower[j] if work.lower[j] == work.upper[j] else 0.0
    for i in range(m):
        if node[i, n + VARIABLE] < columns:
            cost = reduced_cost[int(node[i, n + VARIABLE])]
            bound += min(cost * node[i, n + LOWER], cost * node[i, n + UPPER])
    for j in range(n):
        if node[m + VARIABLE, j] < columns:
            cost = reduced_cost[int(node[m + VARIABLE, j])]
            bound += min(cost * node[m + LOWER, j], cost * node[m + UPPER, j])
    return bound


@inner
def subtract_row(matrix: Matrix, row: int, multiplier: float, reduced_cost: Floats) -> None:
    for entry in range(matrix.row_starts[row], matrix.row_starts[row + 1]):
        reduced_cost[matrix.columns[entry]] -= multiplier * matrix.values[entry]


@inner
def _checked_objective(matrix: Matrix, work: Workspace) -> float:
    """Round the solution onto its bounds. Returns its cost, or infinity if it breaks a row."""
    columns, solution, objective = len(matrix.binary), work.solution, 0.0
    for j in range(columns):
        value = np.rint(solution[j]) if matrix.binary[j] else solution[j]
        value = work.lower[j] if value < work.lower[j] + simplex.NOISE else value
        solution[j] = min(value, work.upper[j])
        objective += work.cost[j] * solution[j]
    for i in range(len(matrix.equality)):
        excess = -work.upper[columns + i]
        for entry in range(matrix.row_starts[i], matrix.row_starts[i + 1]):
            excess += matrix.values[entry] * solution[matrix.columns[entry]]
        if not (abs(excess) if matrix.equality[i] else excess) <= ROW_TOLERANCE:
            return np.inf
    return objective
