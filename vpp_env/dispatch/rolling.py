"""One-period dispatches in batches: the compiled kernel, with HiGHS for whatever it cannot certify."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vpp_env.arrays import Flags, Floats, Ints
from vpp_env.compiling import compiled, inner
from vpp_env.dispatch import branching, highs
from vpp_env.dispatch.inputs import Inputs
from vpp_env.dispatch.program import Program, Terms, evaluate
from vpp_env.errors import SolverError
from vpp_env.settings import Settings
from vpp_env.settlement import Ledger, settle

BID_INPUTS = 4  # sold, bought, service, hydrogen


class Kernel(NamedTuple):
    """The one-period program in the kernel's units: powers of two, so that scaling loses nothing."""

    matrix: branching.Matrix
    column_units: Floats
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


class RollingDispatch:
    """Dispatches periods whose inputs are rows of a table: `Inputs`, then the value of each store."""

    def __init__(self, settings: Settings, program: Program, ledger: Ledger) -> None:
        self.program, self.ledger, self.solver = program, ledger, settings.solver
        self.kernel = _kernel_for(program)
        self.table_width = len(Inputs._fields) + program.balance_rows.shape[1]
        self._of_thread = threading.local()

    def advance(self, table: Floats, batch: Batch, threads: int = 1) -> int:
        """Dispatch and settle the batch. Returns how many periods the kernel handed to HiGHS."""
        if threads > 1:
            parts = zip(*(np.array_split(values, threads) for values in batch), strict=True)
            with ThreadPoolExecutor(threads) as pool:
                return sum(pool.map(lambda part: self.advance(table, Batch(*part)), parts))
        if self.solver.period == "highs":
            for line in range(len(batch.rows)):
                self._advance_with_highs(table, batch, line)
            return 0
        if not hasattr(self._of_thread, "work"):
            self._of_thread.work = branching.workspace_for(self.kernel.matrix)
        line = fallbacks = 0
        while (line := _advance(self.kernel, self.ledger, self._of_thread.work, table, batch, line)) >= 0:
            self._advance_with_highs(table, batch, line)
            line, fallbacks = line + 1, fallbacks + 1
        return fallbacks

    def given(self, table: Floats, batch: Batch, line: int) -> Floats:
        """The program's inputs for one line."""
        return _given(batch.state[line], table[batch.rows[line]], batch.bids[line])

    def _advance_with_highs(self, table: Floats, batch: Batch, line: int) -> None:
        given = self.given(table, batch, line)
        solution = highs.solve(self.program, given, self.solver.model_copy(update={"relative_gap": 0}))
        if solution.gap > 0:
            raise SolverError("HiGHS ran out of time on a one-period dispatch; raise solver.time_limit_s")
        batch.records[line] = self.program.outputs_of(given, solution.decisions)[0]
        _settle_line(self.ledger, batch, line)


def _kernel_for(program: Program) -> Kernel:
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
    z[first], z[first + 1], z[first + 2], z[first + 3] = (
        max(bids[0], 0.0),
        max(-bids[0], 0.0),
        bids[1],
        bids[2],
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
def _advance(
    kernel: Kernel, ledger: Ledger, work: branching.Workspace, table: Floats, batch: Batch, first_line: int
) -> int:
    """Advance lines from `first_line` on. Returns the first that is not certified, or -1."""
    z = np.empty(1 + batch.state.shape[1] + table.shape[1] + BID_INPUTS + len(kernel.column_units))
    return _advance_lines(kernel, ledger, work, table, batch, first_line, z, np.empty(len(kernel.constants)))


@compiled
def _given(state: Floats, inputs: Floats, bids: Floats) -> Floats:
    z = np.empty(1 + len(state) + len(inputs) + BID_INPUTS)
    _write_given(z, state, inputs, bids)
    return z


@compiled
def _settle_line(ledger: Ledger, batch: Batch, line: int) -> None:
    batch.profit[line] = settle(ledger, batch.records[line], batch.closes_day[line], batch.state[line])
