"""Batched one-period dispatch by the compiled kernel, with HiGHS as the fallback for uncertified solves."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from vpp_env.arrays import Floats, Ints
from vpp_env.compiling import Box, boxed, compiled
from vpp_env.errors import SolverError
from vpp_env.model.period import Problem
from vpp_env.plant.conflicts import ConflictError, solve_or_explain
from vpp_env.plant.equations import compile_model
from vpp_env.plant.settlement import RecordLayout, layout_of, settle, settle_run
from vpp_env.products.layout import ENERGY_BID, bid_parameters
from vpp_env.schedule import Schedule
from vpp_env.settings import Settings
from vpp_env.solvers import kernel
from vpp_env.solvers.program import Program


class _BoxedMemory(kernel.Memory):
    def __init__(self, shared: kernel.Kernel, program: Program, layout: RecordLayout, has_bids: bool) -> None:
        super().__init__(shared)
        z = np.empty(program.input_count + len(program.binary))
        self.box = boxed((self.kernel, self.work, self.values, z, layout, has_bids))


class PeriodDispatcher:
    """Dispatches independent periods, each given by a row of `Plant.hourly_table`, a state and a bid.

    If the problem tracks storage levels, the target levels are appended to each bid. If its bids are free,
    the bid itself is omitted.
    """

    def __init__(self, settings: Settings, problem: Problem) -> None:
        self.model = compile_model(settings, problem, 1)
        program, solver = self.model.program, settings.solver
        layout = layout_of(self.model, settings.service_market)
        self._has_bids = not problem.bids_are_free
        self._settings = settings
        self.program, self.kernel = program, kernel.kernel_for(program)
        self.fallbacks = 0
        """The number of periods so far that HiGHS solved instead of the kernel."""
        self.layout, self._solver = layout, solver.model_copy(update={"relative_gap": 0})
        self._fast, self.record_size = solver.period == "fast", program.output_shape[1]
        self._memory = _BoxedMemory(self.kernel, program, layout, self._has_bids)

    @property
    def memory_box(self) -> Box | None:
        """This thread's memory for `dispatch_from`, or None if the settings send every period to HiGHS."""
        return self._memory.box if self._fast else None

    def dispatch(
        self,
        table: Floats,
        rows: Ints,
        states: Floats,
        bids: Floats,
        closes_day: bool = False,
        threads: int = 1,
    ) -> tuple[Floats, Floats]:
        """Dispatch the bids, which must be in range. Return the settled records and the next states."""
        if threads > 1:
            return self._share_out(threads, table, rows, states, bids, closes_day)
        count, done = len(rows), 0
        records, after = np.empty((count, self.record_size)), np.empty(states.shape)
        while done < count:
            if self._fast:
                done = dispatch_from(
                    done, self._memory.box, table, rows, states, bids, closes_day, records, after
                )
                if done == count:
                    break
                self.fallbacks += 1
            given = self.given(table[rows[done]], states[done], bids[done])
            period = rows[done] % self._settings.periods_per_day
            try:
                solution = solve_or_explain(self._settings, self.program, given, None, period, self._solver)
            except ConflictError as error:
                error.row = rows[done]
                raise
            if solution.gap > 0:
                raise SolverError("HiGHS ran out of time on a one-period dispatch; raise solver.time_limit_s")
            records[done] = self.program.outputs_of(given, solution.decisions)[0]
            after[done] = settle_run(self.layout, records[done : done + 1], np.array([closes_day]))
            done += 1
        return records, after

    def _share_out(
        self, threads: int, table: Floats, rows: Ints, states: Floats, bids: Floats, closes_day: bool
    ) -> tuple[Floats, Floats]:
        def share(part: Ints) -> tuple[Floats, Floats]:
            return self.dispatch(table, rows[part], states[part], bids[part], closes_day)

        first, *others = np.array_split(np.arange(len(rows)), threads)
        with ThreadPoolExecutor(threads - 1) as pool:
            later = pool.map(share, others)
            all_records, all_states = zip(share(first), *later, strict=True)
        return np.concatenate(all_records), np.concatenate(all_states)

    def roll_out(
        self,
        table: Floats,
        states: Floats,
        choose_bids: Callable[[int, Floats], Floats],
        first_period: int = 0,
        days: int = 1,
    ) -> Floats:
        """Roll out a day to its end from each of n `states`, and return records (periods, n, ...).

        The table holds either one day for all rollouts, or n `days`, one for each.
        `choose_bids(period, states)` must return an in-range bid for each rollout.
        """
        periods, played = len(table) // days, []
        first_rows = periods * (np.arange(len(states)) % days)
        for period in range(first_period, periods):
            bids = choose_bids(period, states)
            records, states = self.dispatch(table, first_rows + period, states, bids, period == periods - 1)
            played.append(records)
        return np.array(played)

    def schedule_of(self, records: Floats, end_state: Floats, gap: float = 0.0) -> Schedule:
        """Convert the settled records of consecutive periods to a `Schedule`."""
        columns, layout, size = records.T.copy(), self.layout, len(self.model.bid_names)
        return Schedule(
            bids=records[:, :size].copy(),
            flows=dict(zip(self.model.flow_names, columns[size : layout.threshold_met], strict=True)),
            accounts=dict(zip(self.model.account_names, columns[layout.accounts], strict=True)),
            end_state=end_state.copy(),
            days_at_threshold=int(columns[layout.threshold_met].sum()),
            gap=gap,
            bid_columns=self.model.bid_names,
            delivered_flows=self.model.delivered_flows,
        )

    def given(self, inputs: Floats, state: Floats, bid: Floats) -> Floats:
        """Return the program's input vector for one period."""
        return np.concatenate([[1], state, inputs, bid_parameters(bid) if self._has_bids else bid])

    def certified_decisions(self, given: Floats) -> Floats | None:
        """Return the kernel's solution for one period, or None if it is not certified. Used in checks."""
        return kernel.solve_once(self._memory.kernel, self._memory.work, self._memory.values, given)


@compiled
def dispatch_from(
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
    """Fill `records` and `after` from `first` on. Return the first uncertified index, or `len(rows)`."""
    own, work, values, z, layout, has_bids = box.content
    first_input = 1 + states.shape[1]
    first_bid = first_input + table.shape[1]
    for index in range(first, len(rows)):
        z[0] = 1
        for k in range(states.shape[1]):
            z[1 + k] = states[index, k]
        for k in range(table.shape[1]):
            z[first_input + k] = table[rows[index], k]
        for k in range(bids.shape[1]):
            z[first_bid + has_bids + k] = bids[index, k]
        if has_bids:  # As in `bid_parameters`.
            z[first_bid], z[first_bid + 1] = (
                max(bids[index, ENERGY_BID], 0.0),
                max(-bids[index, ENERGY_BID], 0.0),
            )
        if not kernel.solve(own, work, z, values, records[index]):
            return index
        settle(layout, records[index], closes_day, after[index])
    return len(rows)
