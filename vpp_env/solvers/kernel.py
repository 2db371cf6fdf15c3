"""A program scaled for the branch and bound, and the compiled code that fills in its inputs and solves it."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vpp_env.arrays import Flags, Floats
from vpp_env.compiling import Box, boxed, compiled, inner
from vpp_env.solvers import branching, linear
from vpp_env.solvers.program import Program, Terms, evaluate


class Kernel(NamedTuple):
    """A program scaled for the compiled solver. The scale factors are powers of two, so scaling is exact."""

    matrix: branching.Matrix
    column_units: Floats
    shadow_price_units: Floats
    constants: Floats
    terms: Terms
    """With `constants`, these give the costs, then the right sides, then the bounds that vary."""
    lower: Floats
    upper: Floats
    bound_columns: NDArray[np.uint32]
    bound_is_upper: Flags
    varying_entries: Terms
    """The matrix's values that depend on inputs, which each solve writes anew."""
    outputs: Terms


class Memory(threading.local):
    """Per-thread solver memory: a kernel with its own matrix values, a workspace and a scratch vector."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel._replace(matrix=kernel.matrix._replace(values=kernel.matrix.values.copy()))
        self.work, self.values = branching.workspace_for(kernel.matrix), np.empty(len(kernel.constants))


class LinearMemory(Memory):
    """Per-thread solver memory for a program without binaries."""

    def __init__(self, kernel: Kernel, input_count: int) -> None:
        super().__init__(kernel)
        z = np.empty(input_count + len(kernel.column_units))
        self.box = boxed((self.kernel, self.work, self.values, linear.tableau_for(kernel.matrix), z))


def kernel_for(program: Program) -> Kernel:
    columns, rows, bounds = len(program.binary), len(program.equality), len(program.bound_columns)
    unit = 2.0 ** round(np.log2(program.scale))
    column_units = program.column_units(unit)
    values = evaluate(program.entries, np.ones(program.input_count), len(program.entry_columns))
    values *= column_units[program.entry_columns]
    entry_rows = program.entry_rows
    largest = np.zeros(rows)
    np.maximum.at(largest, entry_rows, np.abs(values))
    row_units = 2.0 ** np.log2(np.where(largest > 0, largest, 1)).round()

    entries = program.entries[
        np.isin(program.entries["target"], program.entries["target"][program.entries["left"] > 0])
    ]
    entries["factor"] *= (column_units[program.entry_columns] / row_units[entry_rows])[entries["target"]]

    varies = np.bincount(program.bounds["target"], program.bounds["right"], bounds) > 0
    bound_order = np.argsort(~varies, kind="stable")
    terms = np.concatenate([program.gains, program.right_sides, program.bounds], dtype=program.gains.dtype)
    terms["target"] = np.concatenate(
        [
            program.gains["target"],
            columns + program.right_sides["target"],
            columns + rows + np.argsort(bound_order)[program.bounds["target"]],
        ]
    )
    bound_columns, is_upper = program.bound_columns[bound_order], program.bound_is_upper[bound_order]
    scales = np.concatenate([-column_units / unit, 1 / row_units, 1 / column_units[bound_columns]])
    terms["factor"] *= scales[terms["target"]]
    is_constant = (terms["left"] == 0) & (terms["right"] == 0)
    constants = evaluate(terms[is_constant], np.ones(1), len(scales))

    varying = int(varies.sum())
    lower, upper = np.full(columns, -np.inf), np.full(columns, np.inf)
    for column, up, value in list(zip(bound_columns, is_upper, constants[-bounds:], strict=True))[varying:]:
        if up:
            upper[column] = min(upper[column], value)
        else:
            lower[column] = max(lower[column], value)
    matrix = branching.Matrix(
        program.row_starts.astype(np.uint32),
        program.entry_columns.astype(np.uint32),
        values / row_units[entry_rows],
        program.equality,
        program.binary,
    )
    return Kernel(
        matrix,
        column_units,
        -unit / row_units,
        constants[: columns + rows + varying],
        terms[~is_constant],
        lower,
        upper,
        bound_columns[:varying].astype(np.uint32),
        is_upper[:varying],
        entries,
        program.outputs,
    )


@inner
def _add_terms(terms: Terms, z: Floats, result: Floats) -> None:
    for k in range(len(terms)):
        term = terms[k]
        result[term["target"]] += term["factor"] * z[term["left"]] * z[term["right"]]


@inner
def _load(kernel: Kernel, z: Floats, values: Floats, work: branching.Workspace) -> None:
    columns, rows = len(kernel.column_units), len(kernel.matrix.equality)
    for k in range(len(values)):
        values[k] = kernel.constants[k]
    _add_terms(kernel.terms, z, values)
    for k in range(len(kernel.varying_entries)):
        kernel.matrix.values[kernel.varying_entries[k]["target"]] = 0
    _add_terms(kernel.varying_entries, z, kernel.matrix.values)
    for j in range(columns):
        work.cost[j], work.lower[j], work.upper[j] = values[j], kernel.lower[j], kernel.upper[j]
    for k in range(columns, columns + rows):
        work.upper[k] = values[k]
    for k in range(len(kernel.bound_columns)):
        column, value = kernel.bound_columns[k], values[columns + rows + k]
        if kernel.bound_is_upper[k]:
            work.upper[column] = min(work.upper[column], value)
        else:
            work.lower[column] = max(work.lower[column], value)


@inner
def solve(kernel: Kernel, work: branching.Workspace, z: Floats, values: Floats, outputs: Floats) -> bool:
    """Complete `z` with the best decisions and write the `outputs`. Returns whether they are certified.

    `values` is scratch memory of the length of `kernel.constants`.
    """
    _load(kernel, z, values, work)
    if not branching.solve(kernel.matrix, work):
        return False
    _write_outputs(kernel, work, z, outputs)
    return True


@inner
def _write_outputs(kernel: Kernel, work: branching.Workspace, z: Floats, outputs: Floats) -> None:
    first_decision = len(z) - len(kernel.column_units)
    for j in range(len(kernel.column_units)):
        z[first_decision + j] = work.solution[j] * kernel.column_units[j]
    outputs[:] = 0
    _add_terms(kernel.outputs, z, outputs)


@compiled
def solve_once(kernel: Kernel, work: branching.Workspace, values: Floats, z: Floats) -> Floats | None:
    """Return the optimal decisions for the inputs `z`, or None if they are not certified."""
    _load(kernel, z, values, work)
    return work.solution * kernel.column_units if branching.solve(kernel.matrix, work) else None


@compiled
def solve_linear(box: Box, given: Floats, outputs: Floats, shadow_prices: Floats) -> bool:
    """Solve the linear program in a `LinearMemory`'s box, as `solve` does.

    `shadow_prices` must hold one zero for each row, and receives the duals.
    """
    kernel, work, values, tableau, z = box.content
    for k in range(len(given)):  # A slice would compile NumPy's error messages too, which takes seconds.
        z[k] = given[k]
    _load(kernel, z, values, work)
    if not linear.solve(kernel.matrix, work, tableau, shadow_prices):
        return False
    for k in range(len(shadow_prices)):
        shadow_prices[k] *= kernel.shadow_price_units[k]
    _write_outputs(kernel, work, z, outputs)
    return True
