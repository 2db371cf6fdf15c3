"""A bounded dual simplex for a linear program of hundreds of rows, with a certificate of optimality.

It uses the pivoting rules of `simplex`, but a tableau of this size is very sparse. Bit sets mark the possibly
nonzero entries by row and by column, so that no full row or column is ever scanned.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from vpp_env.arrays import Floats
from vpp_env.compiling import inner
from vpp_env.solvers import branching
from vpp_env.solvers.branching import Matrix, Workspace
from vpp_env.solvers.simplex import FEASIBILITY_TOLERANCE, MOST_PIVOTS_PER_ROW, NOISE, SMALLEST_PIVOT

Bits = NDArray[np.int64]
Places = NDArray[np.uint32]  # Unsigned indices spare Numba its check for negative ones.


class Tableau(NamedTuple):
    """Basic values = entries · nonbasic values. The columns are the first variables, and the rows follow."""

    entries: Floats
    in_row: Bits
    in_column: Bits
    basic: Places
    nonbasic: Places
    values: Floats
    """The value of each variable."""
    violations: Floats
    """By row: how far its basic variable is outside its bounds."""
    violated: Bits
    reduced_costs: Floats
    directions: Floats
    """By column: +1 at the lower bound, -1 at the upper and 0 when fixed."""
    rows: Places
    columns: Places
    ratios: Floats


def tableau_for(matrix: Matrix) -> Tableau:
    m, n = len(matrix.equality), len(matrix.binary)
    return Tableau(
        entries=np.zeros((m, n)),
        in_row=np.zeros((m, n // 64 + 1), np.int64),
        in_column=np.zeros((n, m // 64 + 1), np.int64),
        basic=np.zeros(m, np.uint32),
        nonbasic=np.zeros(n, np.uint32),
        values=np.zeros(n + m),
        violations=np.zeros(m),
        violated=np.zeros(m // 64 + 1, np.int64),
        reduced_costs=np.zeros(n),
        directions=np.zeros(n),
        rows=np.zeros(m, np.uint32),
        columns=np.zeros(n, np.uint32),
        ratios=np.zeros(n),
    )


@inner
def solve(matrix: Matrix, work: Workspace, tableau: Tableau, multipliers: Floats) -> bool:
    """Minimise cost · x into `work.solution`, and return whether the answer is certified.

    `multipliers` must be all zeros. Each binding row's entry is set to the marginal cost of its b.
    """
    m = _load(matrix, work, tableau)
    if m < 0:
        return False
    for _ in range(MOST_PIVOTS_PER_ROW * (m + 10)):
        row, worst = -1, FEASIBILITY_TOLERANCE
        for k in range(_list(tableau.violated, tableau.rows)):
            violation = tableau.violations[tableau.rows[k]]
            row = tableau.rows[k] if violation > worst else row
            worst = max(worst, violation)
        if row < 0:
            return _certify(matrix, work, tableau, multipliers)
        variable = tableau.basic[row]
        sign = 1.0 if tableau.values[variable] < work.lower[variable] else -1.0
        column = _ratio_test(work, tableau, row, sign)
        if column < 0:
            return False
        _pivot(work, tableau, row, column, sign)
    return False


@inner
def _load(matrix: Matrix, work: Workspace, tableau: Tableau) -> int:
    """Load the slack basis. Return the number of rows that can bind, or -1 if bounds are inconsistent."""
    lower, upper, values, n = work.lower, work.upper, tableau.values, len(matrix.binary)
    for i in range(len(matrix.equality)):
        for k in range(_list(tableau.in_row[i], tableau.columns)):
            tableau.entries[i, tableau.columns[k]] = 0
    tableau.in_row[:] = 0
    tableau.in_column[:] = 0
    tableau.violated[:] = 0
    for j in range(n):
        if not lower[j] <= upper[j]:
            return -1
        values[j] = lower[j] if work.cost[j] >= 0 else upper[j]
        tableau.nonbasic[j], tableau.reduced_costs[j] = j, work.cost[j]
        tableau.directions[j] = 1.0 if work.cost[j] >= 0 else -1.0
    m = 0
    for i in range(len(matrix.equality)):
        least = most = activity = 0.0
        for entry in range(matrix.row_starts[i], matrix.row_starts[i + 1]):
            j, value = matrix.columns[entry], matrix.values[entry]
            least += min(value * lower[j], value * upper[j])
            most += max(value * lower[j], value * upper[j])
            activity += value * values[j]
        limit = upper[n + i]
        if matrix.equality[i] or most > limit:
            lower[n + i] = limit if matrix.equality[i] else min(least, limit) - 1
            values[n + i], tableau.basic[m] = activity, n + i
            for entry in range(matrix.row_starts[i], matrix.row_starts[i + 1]):
                j = matrix.columns[entry]
                if lower[j] < upper[j]:
                    tableau.entries[m, j] = matrix.values[entry]
                    _mark(tableau.in_row[m], j, True)
                    _mark(tableau.in_column[j], m, True)
            _measure(work, tableau, m)
            m += 1
    return m


@inner
def _ratio_test(work: Workspace, tableau: Tableau, row: int, sign: float) -> int:
    """Return the entering column, or -1, by the bound-flipping ratio test.

    Cheaper columns whose range is too small to make the row feasible flip to their other bound.
    """
    candidates, ratios, count = tableau.columns, tableau.ratios, 0
    for k in range(_list(tableau.in_row[row], candidates)):
        j = candidates[k]
        if sign * tableau.entries[row, j] * tableau.directions[j] > SMALLEST_PIVOT:
            candidates[count], ratios[count] = j, abs(tableau.reduced_costs[j] / tableau.entries[row, j])
            count += 1
    violation = tableau.violations[row]
    while count > 0:
        best = 0
        for k in range(1, count):
            best = k if ratios[k] < ratios[best] else best
        column = candidates[best]
        variable, direction = tableau.nonbasic[column], tableau.directions[column]
        width = work.upper[variable] - work.lower[variable]
        violation -= width * abs(tableau.entries[row, column])
        if violation <= FEASIBILITY_TOLERANCE:
            return np.int64(column)  # type: ignore[return-value]
        _move(work, tableau, column, width * direction)
        tableau.values[variable] = work.upper[variable] if direction > 0 else work.lower[variable]
        tableau.directions[column] = -direction
        count -= 1
        candidates[best], ratios[best] = candidates[count], ratios[count]
    return -1


@inner
def _move(work: Workspace, tableau: Tableau, column: int, step: float) -> int:
    """Move a nonbasic variable. Returns how many rows that touches, which are left in `tableau.rows`."""
    tableau.values[tableau.nonbasic[column]] += step
    count = 0
    for k in range(_list(tableau.in_column[column], tableau.rows)):
        i = tableau.rows[count] = tableau.rows[k]
        if _keep(tableau, i, column):
            tableau.values[tableau.basic[i]] += step * tableau.entries[i, column]
            _measure(work, tableau, i)
            count += 1
    return count


@inner
def _pivot(work: Workspace, tableau: Tableau, row: int, column: int, sign: float) -> None:
    """Move the row's variable to its violated bound and swap it out."""
    entries, leaving, inverse = tableau.entries, tableau.basic[row], 1 / tableau.entries[row, column]
    target = work.lower[leaving] if sign > 0 else work.upper[leaving]
    row_count = _move(work, tableau, column, (target - tableau.values[leaving]) * inverse)
    tableau.values[leaving] = target
    tableau.basic[row], tableau.nonbasic[column] = tableau.nonbasic[column], leaving
    tableau.directions[column] = sign if work.lower[leaving] < work.upper[leaving] else 0.0
    _measure(work, tableau, row)

    rows, columns, pivot_row = tableau.rows, tableau.columns, tableau.ratios
    column_count, cost = _entries_in_row(tableau, row), tableau.reduced_costs[column]
    entries[row, column], tableau.reduced_costs[column] = -1, 0
    for k in range(column_count):
        j = columns[k]
        pivot_row[k] = entries[row, j] = -inverse * entries[row, j]
        tableau.reduced_costs[j] += cost * pivot_row[k]
        for word in range(tableau.in_column.shape[1]):
            tableau.in_column[j, word] |= tableau.in_column[column, word]
    for place in range(row_count):
        i = rows[place]
        if i != row:
            factor, entries[i, column] = entries[i, column], 0
            for k in range(column_count):
                entries[i, columns[k]] += factor * pivot_row[k]
            for word in range(tableau.in_row.shape[1]):
                tableau.in_row[i, word] |= tableau.in_row[row, word]


@inner
def _certify(matrix: Matrix, work: Workspace, tableau: Tableau, multipliers: Floats) -> bool:
    """Check against the original data that the solution is feasible and the multipliers prove it optimal."""
    n, reduced_cost, bound = len(matrix.binary), work.reduced_cost, 0.0
    for j in range(n):
        work.solution[j], reduced_cost[j] = tableau.values[j], work.cost[j]
    for j in range(n):
        variable, multiplier = tableau.nonbasic[j], tableau.reduced_costs[j]
        if variable >= n:
            multipliers[variable - n] = multiplier
            branching.subtract_row(matrix, variable - n, multiplier, reduced_cost)
            bound += min(multiplier * work.lower[variable], multiplier * work.upper[variable])
    for j in range(n):
        bound += min(reduced_cost[j] * work.lower[j], reduced_cost[j] * work.upper[j])
    return branching.meets_bound(matrix, work, bound)


@inner
def _measure(work: Workspace, tableau: Tableau, row: int) -> None:
    variable = tableau.basic[row]
    value = tableau.values[variable]
    tableau.violations[row] = max(work.lower[variable] - value, value - work.upper[variable])
    _mark(tableau.violated, row, tableau.violations[row] > FEASIBILITY_TOLERANCE)


@inner
def _entries_in_row(tableau: Tableau, row: int) -> int:
    """Write the columns of a row's nonzero entries to `tableau.columns`, and return their number."""
    count = 0
    for k in range(_list(tableau.in_row[row], tableau.columns)):
        j = tableau.columns[count] = tableau.columns[k]
        count += _keep(tableau, row, j)
    return count


@inner
def _keep(tableau: Tableau, i: int, j: int) -> bool:
    """Return whether an entry is nonzero, and unmark it if it has cancelled out."""
    if abs(tableau.entries[i, j]) > NOISE:
        return True
    tableau.entries[i, j] = 0
    _mark(tableau.in_row[i], j, False)
    _mark(tableau.in_column[j], i, False)
    return False


@inner
def _mark(bits: Bits, place: int, on: bool) -> None:
    word, bit = np.uint64(place >> 6), place & 63
    bits[word] = bits[word] & ~(1 << bit) | np.int64(on) << bit


@inner
def _list(bits: Bits, places: Places) -> int:
    """Write the indices of the set bits to `places`, and return their number."""
    count = 0
    for word in range(len(bits)):
        left = bits[word]
        while left:
            places[count] = 64 * word + trailing_zeros(left)
            left &= left - 1
            count += 1
    return count
