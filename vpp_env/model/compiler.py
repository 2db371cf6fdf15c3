"""Turns a Pyomo model into a `Program`, and refuses one that is not linear or not bounded."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn.standard_repn import generate_standard_repn

from vpp_env.errors import InputError
from vpp_env.model.period import Expression, Period
from vpp_env.solvers.program import TERM, Program, Rule, Terms

Term = tuple[int, int, int, float]


class Compiler:
    """Collects constraints as rows `A x ≤ b` or `A x = b`. An inequality on one variable becomes a bound."""

    def __init__(self, model: Any, periods: list[Period]) -> None:
        self._model, self._periods = model, periods
        inputs = [*periods[0].state_inputs, *(symbol for period in periods for symbol in period.inputs)]
        self._decisions = [variable for period in periods for variable in period.decisions]
        self._position = {id(symbol): 1 + index for index, symbol in enumerate(inputs + self._decisions)}
        self._input_count = 1 + len(inputs)
        self.row_of: dict[int, int] = {}
        """Maps the `id` of a Pyomo constraint to its row index."""
        self._row_starts = [0]
        self._entry_columns: list[int] = []
        self._entries: list[Term] = []
        self._equality: list[bool] = []
        self._right_sides: list[Term] = []
        self._bound_sides: list[tuple[int, bool]] = []
        """Each bound's column, and whether it is an upper bound."""
        self._bounds: list[Term] = []
        self._row_rules: list[Rule] = []
        self._bound_rules: list[Rule] = []
        for constraint in model.component_data_objects(pyo.Constraint, sort=False):
            for smaller, larger in _sides(constraint):
                self._add_row(constraint, smaller - larger)
        self._check_decisions()

    def program(
        self, outputs: Sequence[Sequence[tuple[str, Expression]]], scale_kw: float, money_unit: float
    ) -> Program:
        """Build the `Program`. `outputs` lists the named expressions to report in each period."""
        periods, first = self._periods, self._input_count
        named = [output for of_period in outputs for output in of_period]
        terms = [(i, *term) for i, (name, value) in enumerate(named) for term in self._expand(value, name)]
        switch = np.array([v.local_name in period.switches for period in periods for v in period.decisions])
        objective = self._expand(self._model.objective.expr, "the objective")
        gains = [(right - first, left, 0, factor) for left, right, factor in objective if right >= first]
        bound_columns, bound_is_upper = map(np.array, zip(*self._bound_sides, strict=True))
        return Program(
            name=f"a {len(periods)}-period dispatch",
            scale=scale_kw,
            gain_scale=money_unit,
            input_count=first,
            binary=np.array([variable.is_binary() for variable in self._decisions]),
            switch=switch,
            row_starts=np.array(self._row_starts),
            entry_columns=np.array(self._entry_columns),
            entries=_packed(self._entries),
            equality=np.array(self._equality),
            right_sides=_packed(self._right_sides),
            bound_columns=bound_columns,
            bound_is_upper=bound_is_upper,
            bounds=_packed(self._bounds),
            gains=_packed(gains),
            outputs=_packed(terms),
            output_shape=(len(outputs), len(outputs[0])),
            opposed=np.array(
                [[self._position[id(v)] for v in pair] for p in periods for pair in p.opposed]
            ).T,
            rules=(*self._row_rules, *self._bound_rules),
        )

    def _expand(self, expression: Expression, name: str) -> list[tuple[int, int, float]]:
        """Expand into (left, right, factor) terms with left ≤ right, so only `right` can be a decision."""
        form = generate_standard_repn(expression, quadratic=True)

        def place(variable: Any) -> int:
            if id(variable) not in self._position:
                raise InputError(f"{name} uses {variable.local_name!r}, which period.decision did not make")
            return self._position[id(variable)]

        terms = [(0, 0, form.constant)]
        terms += [(0, place(v), c) for v, c in zip(form.linear_vars, form.linear_coefs, strict=True)]
        for pair, factor in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            left, right = sorted(map(place, pair))
            terms.append((left, right, factor))
        if form.nonlinear_expr is not None or any(left >= self._input_count for left, _, _ in terms):
            raise InputError(
                f"{name} is not linear: a term may multiply one variable or state by settings and one series"
            )
        if any(math.isnan(factor) for _, _, factor in terms):
            raise InputError(f"{name} holds NaN")
        return [term for term in terms if term[2] != 0]

    def _add_row(self, constraint: Any, excess: Expression) -> None:
        index, name = constraint.parent_block().index(), constraint.local_name
        rule = Rule(index, self._periods[index].rule_owners.get(name, ""), name.partition(" ")[0])
        known, by_column = [], dict[int, list[tuple[int, float]]]()
        for left, right, factor in self._expand(excess, f"the row {constraint.local_name!r}"):
            if right < self._input_count:
                known.append((left, right, -factor))
            else:
                by_column.setdefault(right - self._input_count, []).append((left, factor))

        factors = [factor for column in by_column.values() for factor in column]
        if len(factors) == 1 and factors[0][0] == 0 and not constraint.equality:
            factor = factors[0][1]
            if not any(c == math.inf for _, _, c in known):
                self._bounds += [
                    (len(self._bound_sides), left, right, c / factor) for left, right, c in known
                ]
                self._bound_sides.append((next(iter(by_column)), factor > 0))
                self._bound_rules.append(rule)
            return

        row = self.row_of[id(constraint)] = len(self._equality)
        self._equality.append(constraint.equality)
        self._row_rules.append(rule)
        self._right_sides += [(row, *term) for term in known]
        for column, column_factors in sorted(by_column.items()):
            self._entries += [(len(self._entry_columns), left, 0, factor) for left, factor in column_factors]
            self._entry_columns.append(column)
        self._row_starts.append(len(self._entry_columns))

    def _check_decisions(self) -> None:
        bounded = set(self._bound_sides)
        for column, variable in enumerate(self._decisions):
            name = variable.local_name
            for is_upper, side in ((False, "at_least"), (True, "at_most")):
                if (column, is_upper) not in bounded:
                    raise InputError(
                        f"the row '{name}_{side}' leaves {name} unbounded: give a finite bound made of "
                        "settings and series, and put a limit that depends on variables or states in a row "
                        "of its own"
                    )
            if not variable.is_binary() and (variable.is_integer() or variable.bounds != (None, None)):
                raise InputError(
                    f"{name} has a Pyomo domain or bounds; use period.switch, at_least and at_most"
                )


def _sides(constraint: Any) -> Iterator[tuple[Expression, Expression]]:
    """Return a constraint's (smaller, larger) sides. A range constraint has two such pairs."""
    sides = [side for side in constraint.expr.args if side is not None]
    return pairwise(sides[:2] if constraint.equality else sides)


def _packed(terms: Iterable[Term]) -> Terms:
    return np.array(list(terms), dtype=TERM)
