"""The Pyomo model compiled to sparse arrays, in which bounds and costs are functions of the inputs."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.repn.standard_repn import generate_standard_repn

from vpp_env.arrays import Flags, Floats, Ints
from vpp_env.dispatch.model import build_model
from vpp_env.dispatch.period import Expression, Period, Problem, State
from vpp_env.schedule import ACCOUNTS
from vpp_env.settings import Settings

# result[target] += factor · z[left] · z[right], where z = (1, state, each period's inputs, decisions).
TERM = np.dtype([("target", "u4"), ("left", "u4"), ("right", "u4"), ("factor", "f8")], align=True)
Terms = NDArray[np.void]
Term = tuple[int, int, int, float]

# In the hourly dispatch and its plan every column costs a different trifle, so that exact solvers agree.
TIE_BREAK_PER_KW = 2e-6


def evaluate(terms: Terms, z: Floats, size: int) -> Floats:
    weights = terms["factor"] * z[terms["left"]] * z[terms["right"]]
    return np.bincount(terms["target"], weights, size).astype(float, copy=False)


class Numbers(NamedTuple):
    """Maximise gain · x subject to row_lower ≤ A x ≤ row_upper and lower ≤ x ≤ upper."""

    gain: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    entries: Floats
    """A's values, in the order of `Program.entry_columns`."""


@dataclass(frozen=True, eq=False)
class Program:
    """A compiled model. Each period's outputs are its bids, flows, accounts and state, in that order."""

    periods: int
    states: dict[str, State]
    flow_names: tuple[str, ...]
    rated_absorb_kw: float
    rated_supply_kw: float
    power_scale_kw: float
    input_count: int
    """Length of z before the decisions."""
    binary: Flags
    switch: Flags
    """Columns without a unit; all others grow with the plant."""
    row_starts: Ints
    entry_columns: Ints
    entries: Terms
    equality: Flags
    right_sides: Terms
    bound_columns: Ints
    bound_is_upper: Flags
    bounds: Terms
    gains: Terms
    outputs: Terms
    opposed: Ints
    """(2, pairs): places in z."""
    balance_rows: Ints
    """(periods, stores): each store's balance row."""

    @property
    def output_count(self) -> int:
        return 3 + len(self.flow_names) + len(ACCOUNTS) + len(self.states)

    def numbers(self, given: Floats) -> Numbers:
        """The problem for the first `input_count` values of z."""
        columns = len(self.binary)
        bounds = evaluate(self.bounds, given, len(self.bound_columns))
        lower, upper = np.full(columns, -np.inf), np.full(columns, np.inf)
        np.maximum.at(lower, self.bound_columns[~self.bound_is_upper], bounds[~self.bound_is_upper])
        np.minimum.at(upper, self.bound_columns[self.bound_is_upper], bounds[self.bound_is_upper])
        row_upper = evaluate(self.right_sides, given, len(self.equality))
        row_lower = np.where(self.equality, row_upper, -np.inf)
        entries = evaluate(self.entries, given, len(self.entry_columns))
        return Numbers(evaluate(self.gains, given, columns), lower, upper, row_lower, row_upper, entries)

    def outputs_of(self, given: Floats, decisions: Floats) -> Floats:
        """(periods, output_count) for a solution."""
        z = np.concatenate([given, decisions])
        z[self.opposed] -= z[self.opposed].min(axis=0)
        return evaluate(self.outputs, z, self.periods * self.output_count).reshape(self.periods, -1)


# Room for MPC's 96 horizons at 15 minutes.
@lru_cache(maxsize=128)
def compile_program(settings: Settings, problem: Problem, count: int) -> Program:
    """The model of the last `count` periods before a midnight."""
    model, periods = build_model(settings, problem, count)
    first, compiler = periods[0], _Compiler(periods)
    for constraint in model.component_data_objects(pyo.Constraint, sort=False):
        compiler.add_constraint(constraint)
    switch = np.array([v.local_name in period.switches for period in periods for v in period.decisions])
    gains = compiler.gains(model.objective.expr)
    # A huge grid limit that stands for "none" must not widen the tolerances and the tie-breaks.
    rated_kw = first.rated_absorb_kw + first.rated_supply_kw + settings.wind.rated_kw + settings.pv.rated_kw
    power_scale_kw = min(settings.power_scale_kw, 10 * rated_kw or np.inf)
    if problem in (Problem.HOURLY, Problem.PLAN):
        gains += _tie_breaks(switch, power_scale_kw)
    flow_names = tuple(sorted(first.flows))
    stores = [name for name, state in first.states.items() if state.end_value is not None]
    outputs = [
        expression
        for period in periods
        for expression in (
            *period.bids,
            *(period.flows[name] for name in flow_names),
            *period.accounts.values(),
            *(period.carried[name] for name in first.states),
        )
    ]
    balance_rows = [[compiler.row_of[id(p.block.component(f"{s}_balance"))] for s in stores] for p in periods]
    return Program(
        periods=count,
        states=first.states,
        flow_names=flow_names,
        rated_absorb_kw=first.rated_absorb_kw,
        rated_supply_kw=first.rated_supply_kw,
        power_scale_kw=power_scale_kw,
        input_count=compiler.input_count,
        binary=np.array([variable.is_binary() for period in periods for variable in period.decisions]),
        switch=switch,
        row_starts=np.array(compiler.row_starts),
        entry_columns=np.array(compiler.entry_columns),
        entries=_packed(compiler.entries),
        equality=np.array(compiler.equality),
        right_sides=_packed(compiler.right_sides),
        bound_columns=np.array(compiler.bound_columns),
        bound_is_upper=np.array(compiler.bound_is_upper),
        bounds=_packed(compiler.bounds),
        gains=_packed(gains),
        outputs=_packed((i, *term) for i, output in enumerate(outputs) for term in compiler.expand(output)),
        opposed=np.array([[compiler.position[id(v)] for v in pair] for p in periods for pair in p.opposed]).T,
        balance_rows=np.array(balance_rows, dtype=np.int64),
    )


def _packed(terms: Iterable[Term]) -> Terms:
    return np.array(list(terms), dtype=TERM)


def _tie_breaks(switch: Flags, power_scale_kw: float) -> list[Term]:
    # Square roots keep sums of these from coinciding.
    costs = TIE_BREAK_PER_KW * (1 + np.sqrt(np.arange(len(switch)) * 7.3 + 2) % 1)
    return [(i, 0, 0, -cost) for i, cost in enumerate(costs * np.where(switch, power_scale_kw, 1))]


class _Compiler:
    """Collects constraints as rows `A x ≤ b` or `A x = b`; one on a single decision becomes a bound."""

    def __init__(self, periods: list[Period]) -> None:
        inputs = [*periods[0].state_inputs, *(symbol for period in periods for symbol in period.inputs)]
        decisions = [variable for period in periods for variable in period.decisions]
        self.position = {id(symbol): 1 + index for index, symbol in enumerate(inputs + decisions)}
        self.input_count = 1 + len(inputs)
        self.row_of: dict[int, int] = {}
        self.row_starts = [0]
        self.entry_columns: list[int] = []
        self.entries: list[Term] = []
        self.equality: list[bool] = []
        self.right_sides: list[Term] = []
        self.bound_columns: list[int] = []
        self.bound_is_upper: list[bool] = []
        self.bounds: list[Term] = []

    def expand(self, expression: Expression) -> list[tuple[int, int, float]]:
        """(left, right, factor) with left ≤ right, so that only `right` can be a decision."""
        form, position = generate_standard_repn(expression, quadratic=True), self.position
        terms = [(0, 0, form.constant)]
        terms += [(0, position[id(v)], c) for v, c in zip(form.linear_vars, form.linear_coefs, strict=True)]
        for pair, factor in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            left, right = sorted(position[id(variable)] for variable in pair)
            terms.append((left, right, factor))
        if form.nonlinear_expr is not None or any(left >= self.input_count for left, _, _ in terms):
            raise NotImplementedError(f"not linear in the decisions: {expression}")
        return [term for term in terms if term[2] != 0]

    def gains(self, objective: Expression) -> list[Term]:
        first = self.input_count
        return [(right - first, left, 0, c) for left, right, c in self.expand(objective) if right >= first]

    def add_constraint(self, constraint: Any) -> None:
        smaller, larger = constraint.expr.args
        known, by_column = [], dict[int, list[tuple[int, float]]]()
        for left, right, factor in self.expand(smaller - larger):
            if right < self.input_count:
                known.append((left, right, -factor))
            else:
                by_column.setdefault(right - self.input_count, []).append((left, factor))

        factors = [factor for column in by_column.values() for factor in column]
        if len(factors) == 1 and factors[0][0] == 0 and not constraint.equality:
            factor = factors[0][1]
            self.bounds += [(len(self.bound_columns), left, right, c / factor) for left, right, c in known]
            self.bound_columns += by_column
            self.bound_is_upper.append(factor > 0)
            return

        row = self.row_of[id(constraint)] = len(self.equality)
        self.equality.append(constraint.equality)
        self.right_sides += [(row, *term) for term in known]
        for column, column_factors in sorted(by_column.items()):
            self.entries += [(len(self.entry_columns), left, 0, factor) for left, factor in column_factors]
            self.entry_columns.append(column)
        self.row_starts.append(len(self.entry_columns))
