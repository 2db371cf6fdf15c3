"""Multiplies the Pyomo equations of some periods out into terms, and refuses those that are not linear."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn.standard_repn import generate_standard_repn

from vpp_env.errors import InputError
from vpp_env.model.period import Expression, Period
from vpp_env.solvers.program import TERM, Rule, Terms

Named = tuple[str, Expression]


class Expansion:
    """The equations of consecutive periods as terms in z = (1, inputs, decisions, links).

    A link stands for a value that the period before these handed on. `outputs` lists the expressions to
    report in each period, and `handed_on` those that the links of the next period stand for.
    """

    def __init__(
        self,
        periods: list[Period],
        outputs: Sequence[Sequence[Named]],
        links: Sequence[Any] = (),
        handed_on: Sequence[Expression] = (),
    ) -> None:
        self.periods = periods
        inputs = [*periods[0].state_inputs, *(symbol for period in periods for symbol in period.inputs)]
        decisions = [(period, variable) for period in periods for variable in period.decisions]
        symbols = [*inputs, *(variable for _, variable in decisions), *links]
        self._position = {id(symbol): 1 + index for index, symbol in enumerate(symbols)}
        self.input_count, self.link_count = len(inputs), len(links)
        self.decision_names = [variable.local_name for _, variable in decisions]
        self.binary = np.array([variable.is_binary() for _, variable in decisions])
        self.switch = np.array([variable.local_name in period.switches for period, variable in decisions])
        self.is_bid = np.array([variable.local_name in period.bid_names for period, variable in decisions])
        pairs = [[self._position[id(v)] for v in pair] for period in periods for pair in period.opposed]
        self.opposed = np.array(pairs, dtype=np.int64).reshape(-1, 2)

        self.rules: list[Rule] = []
        self.row_of: list[dict[str, int]] = [{} for _ in periods]
        """For each period, the row of each constraint by its name."""
        excesses, equality = [], []
        for index, period in enumerate(periods):
            for constraint in period.block.component_data_objects(pyo.Constraint, sort=False):
                name = constraint.local_name
                for smaller, larger in _sides(constraint):
                    self.row_of[index][name] = len(self.rules)
                    self.rules.append(Rule(index, period.rule_owners.get(name, ""), name.partition(" ")[0]))
                    excesses.append((f"the row {name!r}", smaller - larger))
                    equality.append(constraint.equality)
        self.rows = self._terms(excesses)
        """Each row is at most 0, or equal to 0 where `equality` says so."""
        self.equality = np.array(equality)
        for _, variable in decisions:
            if not variable.is_binary() and (variable.is_integer() or variable.bounds != (None, None)):
                raise InputError(
                    f"{variable.local_name} has a Pyomo domain or bounds; "
                    "use period.switch, at_least and at_most"
                )
        self.outputs_per_period = len(outputs[0])
        self.outputs = self._terms(output for of_period in outputs for output in of_period)
        self.objective = self._terms([("the objective", objective_of(periods))])
        self.handed_on = self._terms(("a state", value) for value in handed_on)

    def _terms(self, named: Iterable[Named]) -> Terms:
        terms = [(i, *term) for i, (name, value) in enumerate(named) for term in self._expand(value, name)]
        return np.array(terms, dtype=TERM)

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
        if form.nonlinear_expr is not None or any(left > self.input_count for left, _, _ in terms):
            raise InputError(
                f"{name} is not linear: a term may multiply one variable or state by settings and one series"
            )
        if any(math.isnan(factor) for _, _, factor in terms):
            raise InputError(f"{name} holds NaN")
        return [term for term in terms if term[2] != 0]


def objective_of(periods: Iterable[Period]) -> Expression:
    return pyo.quicksum([term for period in periods for term in (*period.accounts.values(), period.steering)])


def _sides(constraint: Any) -> Iterator[tuple[Expression, Expression]]:
    """Return a constraint's (smaller, larger) sides. A range constraint has two such pairs."""
    sides = [side for side in constraint.expr.args if side is not None]
    return pairwise(sides[:2] if constraint.equality else sides)
