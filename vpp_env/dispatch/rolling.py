"""One-period dispatches in batches: the compiled kernel, with HiGHS for whatever it cannot certify."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.dispatch import branching, fast_path, highs
from vpp_env.dispatch.fast_path import Batch
from vpp_env.dispatch.inputs import Inputs
from vpp_env.dispatch.program import Program
from vpp_env.errors import SolverError
from vpp_env.settings import Settings
from vpp_env.settlement import Ledger

__all__ = ["Batch", "RollingDispatch"]


class RollingDispatch:
    """Dispatches periods whose inputs are rows of a table: `Inputs`, then the value of each store."""

    def __init__(self, settings: Settings, program: Program, ledger: Ledger) -> None:
        self.program, self.ledger = program, ledger
        self.solver = settings.solver.model_copy(update={"relative_gap": 0})
        self.kernel = fast_path.kernel_for(program)
        self.table_width = len(Inputs._fields) + program.balance_rows.shape[1]
        self._of_thread = threading.local()

    def advance(self, table: Floats, batch: Batch, threads: int = 1) -> int:
        """Dispatch and settle the batch. Returns how many periods the kernel handed to HiGHS."""
        if threads > 1:
            parts = zip(*(np.array_split(values, threads) for values in batch), strict=True)
            first, *others = (Batch(*part) for part in parts)
            with ThreadPoolExecutor(threads - 1) as pool:
                fallbacks = pool.map(lambda part: self.advance(table, part), others)
                return self.advance(table, first) + sum(fallbacks)
        if self.solver.period == "highs":
            for line in range(len(batch.rows)):
                self._advance_with_highs(table, batch, line)
            return 0
        line = fallback_count = 0
        while (line := fast_path.advance(self.kernel, self.ledger, self._work, table, batch, line)) >= 0:
            self._advance_with_highs(table, batch, line)
            line, fallback_count = line + 1, fallback_count + 1
        return fallback_count

    def given(self, table: Floats, batch: Batch, line: int) -> Floats:
        """The program's inputs for one line."""
        return fast_path.given(batch.state[line], table[batch.rows[line]], batch.bids[line])

    def certified_decisions(self, table: Floats, batch: Batch, line: int) -> Floats | None:
        """The kernel's solution for one line, or None if it is not certified. The batch is left as it is."""
        alone = Batch._make(values[line : line + 1].copy() for values in batch)
        certified = fast_path.advance(self.kernel, self.ledger, self._work, table, alone, 0) < 0
        return self._work.solution * self.kernel.column_units if certified else None

    @property
    def _work(self) -> branching.Workspace:
        if not hasattr(self._of_thread, "work"):
            self._of_thread.work = branching.workspace_for(self.kernel.matrix)
        return self._of_thread.work

    def _advance_with_highs(self, table: Floats, batch: Batch, line: int) -> None:
        given = self.given(table, batch, line)
        solution = highs.solve(self.program, given, self.solver)
        if solution.gap > 0:
            raise SolverError("HiGHS ran out of time on a one-period dispatch; raise solver.time_limit_s")
        batch.records[line] = self.program.outputs_of(given, solution.decisions)[0]
        fast_path.settle_line(self.ledger, batch, line)
