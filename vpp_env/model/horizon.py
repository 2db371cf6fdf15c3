"""Builds a horizon from its few kinds of period, so that Pyomo builds each kind only once."""

from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import pyomo.core as pyo

from vpp_env.model.expansion import Expansion, Named
from vpp_env.model.period import Expression, Period

BuildPeriod = Callable[[Any, Any, bool, bool], Period]
"""Builds a period from its block, the period before it, and whether it opens and closes a day."""
OutputsOf = Callable[[Period, Period], Sequence[Named]]
"""Lists the outputs of a period, given the horizon's first period and then that one."""


def day_ends(count: int, periods_per_day: int) -> Iterator[tuple[bool, bool]]:
    """Say of each of the last `count` periods before a midnight whether it opens and closes a day."""
    for left in range(count, 0, -1):
        yield left == count or left % periods_per_day == 0, (left - 1) % periods_per_day == 0


class PeriodKinds:
    """The kinds of period of one plant and problem.

    Periods differ only in whether they open or close a day, and in the form of what is carried into them.
    An equation that reads more of the period before than `carried` raises an `AttributeError` here.
    """

    def __init__(self, build: BuildPeriod, outputs_of: OutputsOf) -> None:
        self._build, self._outputs_of = build, outputs_of
        self._first: Period | None = None
        self._kinds: dict[tuple[str | None, bool, bool], tuple[Expansion, str]] = {}

    def horizon(self, count: int, periods_per_day: int) -> list[Expansion]:
        parts: list[Expansion] = []
        carried_form = None
        for ends in day_ends(count, periods_per_day):
            kind = (carried_form, *ends)
            if kind not in self._kinds:
                self._kinds[kind] = self._expanded(parts[-1].periods[0] if parts else None, *ends)
            part, carried_form = self._kinds[kind]
            parts.append(part)
        return parts

    def _expanded(self, before: Period | None, opens_day: bool, closes_day: bool) -> tuple[Expansion, str]:
        """Return a period that follows one like `before`, and the form of what it carries on."""
        model = pyo.ConcreteModel()
        model.links, model.period = pyo.VarList(), pyo.Block(range(1))
        previous = before and SimpleNamespace(carried=_replaced(before.carried, lambda _: model.links.add()))
        period = self._build(model.period[0], previous, opens_day, closes_day)
        handed_on: list[Expression] = []
        carried_form = repr(_replaced(period.carried, handed_on.append))
        self._first = self._first or period
        outputs = [self._outputs_of(self._first, period)]
        return Expansion([period], outputs, [*model.links.values()], handed_on), carried_form


def _replaced(carried: Any, replace: Callable[[Expression], Any]) -> Any:
    """Return a copy of what a period carries, with each Pyomo expression replaced. Numbers stay."""
    if isinstance(carried, dict):
        return {name: _replaced(value, replace) for name, value in carried.items()}
    if isinstance(carried, tuple):
        return tuple(_replaced(value, replace) for value in carried)
    return replace(carried) if hasattr(carried, "is_potentially_variable") else carried
