"""Solves a dispatch with HiGHS, and explains one that is infeasible."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.errors import InfeasibleError, SolverError
from vpp_env.settings import Settings
from vpp_env.settings.one_day import clock_periods
from vpp_env.solvers import highs
from vpp_env.solvers.program import Program, Rule

BOUNDS = ("_at_least", "_at_most")
MEANINGS = {
    "valley_filling": "in a valley window, the assets may not supply net power",
    "peak_shaving": "in a peak window, the plant may not import more than its load",
    "net_export_kw_at_most": "the export limit",
    "net_export_kw_at_least": "the import limit",
}


class ConflictError(SolverError):
    """An infeasible dispatch, with the rules that cannot all be kept."""

    date: dt.date | None = None
    row = 0
    """For a one-period dispatch, its row in the table of inputs."""

    def __str__(self) -> str:
        return f"the dispatch{f' of {self.date}' if self.date else ''} is infeasible {self.args[0]}"


def solve_or_explain(
    settings: Settings,
    program: Program,
    given: Floats,
    date: dt.date | None,
    first_period: int = 0,
    solver: highs.Solver | None = None,
    relaxed: bool = False,
) -> highs.Solution:
    """Solve a program that begins in this period of `date`, or raise a `ConflictError`."""
    try:
        return highs.solve(program, given, solver or settings.solver, relaxed)
    except InfeasibleError:
        rules = _conflict(program, given, settings.solver, relaxed)
        if not rules:
            raise
    days, period = divmod(first_period + rules[0].period, settings.periods_per_day)
    place = clock_periods(settings)[period] if clock_periods(settings) else period
    by_owner: dict[str, list[str]] = {}
    for _, owner, name in sorted(rules, key=lambda rule: not rule.owner):
        meaning = f" ({MEANINGS[name]})" if name in MEANINGS else ""
        if owner or meaning or not name.endswith(BOUNDS):  # The plant's plain bounds explain little.
            by_owner.setdefault(f"the asset {owner!r}" if owner else "the plant", []).append(name + meaning)
    hour, minute = divmod(place * settings.step_minutes, 60)
    listed = " ".join(f"Of {owner}: {', '.join(names)}." for owner, names in by_owner.items())
    error = ConflictError(f"at {hour:02}:{minute:02} (period {period}). These rules conflict. {listed}")
    error.date = date and date + dt.timedelta(days)
    raise error


def _conflict(program: Program, given: Floats, solver: highs.Solver, relaxed: bool) -> list[Rule]:
    """Return a set of rules from which none can be dropped, with the first period in which they conflict.

    HiGHS's own search for such a set ignores the binaries, so this one bisects.
    """
    periods = np.array([rule.period for rule in program.rules])
    names, codes = np.unique([f"{rule.owner} {rule.name}" for rule in program.rules], return_inverse=True)
    stays = np.append(np.zeros(len(program.equality), bool), program.switch[program.bound_columns])
    stays &= [rule.name.endswith(BOUNDS) for rule in program.rules]

    def fails(last_period: int, kept: Sequence[int]) -> bool:
        numbers = program.numbers(given, ~(stays | (periods <= last_period) & np.isin(codes, kept)))
        try:
            highs.solve_numbers(program, numbers._replace(gain=0 * numbers.gain), solver, relaxed)
        except InfeasibleError:
            return True
        return False

    left, needed = range(len(names)), list[int]()
    last = bisect_left(range(periods.max()), True, key=lambda period: fails(period, left))
    while left and not fails(last, needed):
        left = range(bisect_left(left, True, key=lambda code: fails(last, [*needed, *range(code + 1)])))
        needed.append(len(left))
        if len(left) == len(names):  # Without its objective, the program was solved after all.
            return []
    return [program.rules[np.argmax(codes == code)]._replace(period=last) for code in needed]
