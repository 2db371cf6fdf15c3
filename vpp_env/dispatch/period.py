"""One period of the Pyomo model, and the vocabulary in which assets and markets add to it."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import pyomo.core as pyo

from vpp_env.dispatch.inputs import Inputs
from vpp_env.schedule import ACCOUNTS

Expression = Any


class Problem(Enum):
    """The questions put to the one model: (bids are free, the threshold is decided)."""

    OPTIMUM = (True, True)
    PLAN = (True, False)
    DAY_AHEAD = (False, True)
    HOURLY = (False, False)

    @property
    def bids_are_free(self) -> bool:
        return self.value[0]

    @property
    def decides_threshold(self) -> bool:
        return self.value[1]


class State(NamedTuple):
    """A quantity that one period hands to the next."""

    initial: float
    lowest: float
    highest: float
    scale: float
    """A typical size, for observations."""
    whole: bool = False
    daily: bool = False
    """Whether each day begins again at `initial`."""
    end_value: float | None = None
    """For a store, the worth of one unit at an episode's end."""


@dataclass
class Period:
    """Wraps a Pyomo block. Inputs are variables too, so that the compiled matrices can take any values."""

    block: Any
    problem: Problem
    hours: float
    previous: "Period | None"
    opens_day: bool
    closes_day: bool

    inputs: list[Any] = field(default_factory=list)
    state_inputs: list[Any] = field(default_factory=list)
    decisions: list[Any] = field(default_factory=list)
    switches: set[str] = field(default_factory=set)
    states: dict[str, State] = field(default_factory=dict)
    carried: dict[str, Expression] = field(default_factory=dict)
    bids: list[Expression] = field(default_factory=list)
    flows: dict[str, Expression] = field(default_factory=dict)
    accounts: dict[str, Expression] = field(default_factory=lambda: dict.fromkeys(ACCOUNTS, 0.0))
    opposed: list[tuple[Any, Any]] = field(default_factory=list)
    """Pairs of decisions of which only the difference counts. They are netted after a solve."""
    steering: Expression = 0.0
    """What the solver maximises beside the accounts. It never counts as profit."""

    absorbed_kw: Expression = 0.0
    supplied_kw: Expression = 0.0
    rated_absorb_kw: float = 0.0
    rated_supply_kw: float = 0.0
    up_reserves: list[list[Expression]] = field(default_factory=list)
    """For each asset, limits of which the smallest is the reserve that it holds."""
    down_reserves: list[list[Expression]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.given = Inputs(*(self.input(name) for name in Inputs._fields))

    def input(self, name: str) -> Any:
        """A number that is known when the period is dispatched."""
        self.inputs.append(self._add(f"given_{name}", pyo.Var()))
        return self.inputs[-1]

    def decision(self, name: str, at_most: Expression, at_least: Expression = 0.0) -> Any:
        """A continuous variable, reported as a flow."""
        variable = self.flows[name] = self.auxiliary(name, at_most, at_least)
        return variable

    def auxiliary(self, name: str, at_most: Expression, at_least: Expression = 0.0) -> Any:
        """A continuous variable that is not reported. Its bounds may depend on inputs."""
        variable = self._add(name, pyo.Var())
        self.decisions.append(variable)
        self.require(f"{name}_at_least", variable >= at_least)
        self.require(f"{name}_at_most", variable <= at_most)
        return variable

    def switch(self, name: str, binary: bool = True) -> Any:
        """A variable that is 0 or 1. One that follows from binaries need not be declared binary."""
        variable = self.auxiliary(name, 1.0)
        variable.domain = pyo.Binary if binary else pyo.Reals
        self.switches.add(name)
        return variable

    def require(self, name: str, relation: Expression) -> None:
        self._add(name, pyo.Constraint(expr=relation))

    def before(self, name: str, state: State) -> Expression:
        """A state's value as the period begins. Set `carried[name]` to its value at the end."""
        self.states[name] = state
        if self.previous is None:
            self.state_inputs.append(self._add(f"{name}_before", pyo.Var()))
            return self.state_inputs[-1]
        return state.initial if state.daily and self.opens_day else self.previous.carried[name]

    def book(self, account: str, money: Expression) -> None:
        self.accounts[account] = self.accounts[account] + money

    def book_rate(self, account: str, money_per_h: Expression) -> None:
        self.book(account, self.hours * money_per_h)

    def absorb(self, power_kw: Expression, rated_kw: float = 0.0) -> None:
        """Count flexible consumption in the balance and in the service."""
        self.absorbed_kw = self.absorbed_kw + power_kw
        self.rated_absorb_kw += rated_kw

    def supply(self, power_kw: Expression, rated_kw: float = 0.0) -> None:
        """Count flexible generation in the balance and in the service."""
        self.supplied_kw = self.supplied_kw + power_kw
        self.rated_supply_kw += rated_kw

    def _add(self, name: str, component: Any) -> Any:
        self.block.add_component(name, component)
        return component
