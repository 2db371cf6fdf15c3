"""One-period dispatches in batches: the compiled kernel, with HiGHS for whatever it cannot certify."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from vpp_env.arrays import Floats, Ints
from vpp_env.compiling import Box, boxed, compiled
from vpp_env.errors import SolverError
from vpp_env.markets.bids import bid_parameters
from vpp_env.plant.settlement import RecordLayout, settle, settle_run
from vpp_env.solvers import highs, kernel
from vpp_env.solvers.program import Program


class _BoxedMemory(kernel.Memory):
    def __init__(self, shared: kernel.Kernel, program: Program, layout: RecordLayout) -> None:
        super().__init__(shared)
        z = np.empty(program.input_count + len(program.binary))
        self.box = boxed((self.kernel, self.work, self.values, z, layout))


class PeriodDispatcher:
    """Dispatches independent periods. Each has a row of a `Plant.hourly_table`, a state and a bid."""

    def __init__(self, program: Program, layout: RecordLayout, solver: highs.Solver) -> None:
        self.program, self.kernel = program, kernel.kernel_for(program)
        self.fallbacks = 0
        """Periods so far that the kernel could not certify, and HiGHS solved."""
        self._layout, self._solver = layout, solver.model_copy(update={"relative_gap": 0})
        self._fast, self._memory = solver.period == "fast", _BoxedMemory(self.kernel, program, layout)

    def dispatch(
        self,
        table: Floats,
        rows: Ints,
        states: Floats,
        bids: Floats,
        closes_day: bool = False,
        threads: int = 1,
    ) -> tuple[Floats, Floats]:
        """The settled records, and the states after them. The bids must be in range."""
        if threads > 1:

            def share(part: Ints) -> tuple[Floats, Floats]:
                return self.dispatch(table, rows[part], states[part], bids[part], closes_day)

            first, *others = np.array_split(np.arange(len(rows)), threads)
            with ThreadPoolExecutor(threads - 1) as pool:
                later = pool.map(share, others)
                all_records, all_states = zip(share(first), *later, strict=True)
            return np.concatenate(all_records), np.concatenate(all_states)
        count, done = len(rows), 0
        records, after = np.empty((count, self.program.output_shape[1])), np.empty_like(states)
        while done < count:
            if self._fast:
                done = _dispatch_from(
                    done, self._memory.box, table, rows, states, bids, closes_day, records, after
                )
                if done == count:
                    break
                self.fallbacks += 1
            given = self.given(table[rows[done]], states[done], bids[done])
            solution = highs.solve(self.program, given, self._solver)
            if solution.gap > 0:
                raise SolverError("HiGHS ran out of time on a one-period dispatch; raise solver.time_limit_s")
            records[done] = self.program.outputs_of(given, solution.decisions)[0]
            after[done] = settle_run(self._layout, records[done : done + 1], np.array([closes_day]))
            done += 1
        return records, after

    def given(self, inputs: Floats, state: Floats, bid: Floats) -> Floats:
        """The program's inputs for one period."""
        return np.concatenate([[1], state, inputs, bid_parameters(bid)])

    def certified_decisions(self, given: Floats) -> Floats | None:
        """The kernel's solution for one period, or None if it is not certified. It is for checks."""
        return kernel.solve_once(self._memory.kernel, self._memory.work, self._memory.values, given)


@compiled
def _dispatch_from(
    first: int,
    box: Box,
    table: Floats,
    rows: Ints,
    states: Floats,
    bids: Floats,
    closes_day: bool,
    records: Floats,
    after: Floats,
) -> int:
    """Fill `records` and `after` from `first` on. Returns the first period that is not certified."""
    own, work, values, z, layout = box.content
    first_input = 1 + states.shape[1]
    first_bid = first_input + table.shape[1]
    for index in range(first, len(rows)):
        z[0] = 1
        for k in range(states.shape[1]):
            z[1 + k] = states[index, k]
        for k in range(table.shape[1]):
            z[first_input + k] = table[rows[index], k]
        for k, value in enumerate(bid_parameters(bids[index])):
            z[first_bid + k] = value
        if not kernel.solve(own, work, z, values, records[index]):
            return index
        settle(layout, records[index], closes_day, after[index])
    return len(rows)
