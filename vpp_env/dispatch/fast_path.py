"""The one-period program laid out for the exact kernel, and the compiled loop that solves and settles it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vpp_env.arrays import Flags, Floats, Ints
from vpp_env.compiling import compiled, inner
from vpp_env.dispatch import branching
from vpp_env.dispatch.program import Program, Terms, evaluate
from vpp_env.settlement import Ledger, settle

BID_INPUTS = 4  # sold, bought, service, hydrogen


class Kernel(NamedTuple):
    """The one-period program in the kernel's units: powers of two, so that scaling loses nothing."""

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
    outputs: Terms


class Batch(NamedTuple):
    """Independent periods, one a line. `state` is advanced, and `records` and `profit` are written."""

    rows: Ints
    """Each one's row in the table of inputs."""
    closes_day: Flags
    bids: Floats
    state: Floats
    records: Floats
    profit: Floats


def kernel_for(program: Program) -> Kernel:
    if program.entries["left"].any():
        raise NotImplementedError("in the hourly dispatch, no row may multiply a decision by an input")
    columns, rows, bounds = len(program.binary), len(program.equality), len(program.bound_columns)
    unit = 2.0 ** round(np.log2(program.power_scale_kw))
    column_units = np.where(program.switch, 1.0, unit)
    values = evaluate(program.entries, np.ones(1), len(program.entry_columns))
    values *= column_units[program.entry_columns]
    entry_rows = np.repeat(np.arange(rows), np.diff(program.row_starts))
    largest = np.zeros(rows)
    np.maximum.at(largest, entry_rows, np.abs(values))
    row_units = 2.0 ** np.log2(np.where(largest > 0, largest, 1)).round()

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
        program.outputs,
    )


@inner
def _write_given(z: Floats, state: Floats, inputs: Floats, bids: Floats) -> None:
    z[0] = 1
    for k in range(len(state)):
        z[1 + k] = state[k]
    for k in range(len(inputs)):
        z[1 + len(state) + k] = inputs[k]
    first = 1 + len(state) + len(inputs)
    z[first], z[first + 1] = max(bids[0], 0.0), max(-bids[0], 0.0)
    z[first + 2], z[first + 3] = bids[1], bids[2]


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
def _advance_lines(
    kernel: Kernel,
    ledger: Ledger,
    work: branching.Workspace,
    table: Floats,
    batch: Batch,
    first_line: int,
    z: Floats,
    values: Floats,
) -> int:
    first_decision = len(z) - len(kernel.column_units)
    for line in range(first_line, len(batch.rows)):
        _write_given(z, batch.state[line], table[batch.rows[line]], batch.bids[line])
        _load(kernel, z, values, work)
        if not branching.solve(kernel.matrix, work):
            return line
        for j in range(len(kernel.column_units)):
            z[first_decision + j] = work.solution[j] * kernel.column_units[j]
        record = batch.records[line]
        record[:] = 0
        _add_terms(kernel.outputs, z, record)
        batch.profit[line] = settle(ledger, record, batch.closes_day[line], batch.state[line])
    return -1


@compiled
def advance(
    kernel: Kernel, ledger: Ledger, work: branching.Workspace, table: Floats, batch: Batch, first_line: int
) -> int:
    """Advance lines from `first_line` on. Returns the first that is not certified, or -1."""
    z = np.empty(1 + batch.state.shape[1] + table.shape[1] + BID_INPUTS + len(kernel.column_units))
    return _advance_lines(kernel, ledger, work, table, batch, first_line, z, np.empty(len(kernel.constants)))


@compiled
def solve_linear(kernel: Kernel, work: branching.Workspace, z: Floats) -> tuple[Floats, Floats] | None:
    """The decisions and shadow prices of a program without binaries, or None if they are not certified."""
    _load(kernel, z, np.empty(len(kernel.constants)), work)
    multipliers = np.zeros(len(kernel.shadow_price_units))
    if not branching.solve_linear(kernel.matrix, work, multipliers):
        return None
    return work.solution * kernel.column_units, multipliers * kernel.shadow_price_units


@compiled
def given(state: Floats, inputs: Floats, bids: Floats) -> Floats:
    z = np.empty(1 + len(state) + len(inputs) + BID_INPUTS)
    _write_given(z, state, inputs, bids)
    return z


@compiled
def settle_line(ledger: Ledger, batch: Batch, line: int) -> None:
    batch.profit[line] = settle(ledger, batch.records[line], batch.closes_day[line], batch.state[line])
