"""One period of the Pyomo model, with the methods that assets and markets use to add to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Literal, NamedTuple

import pyomo.core as pyo
from pyomo.core.expr import replace_expressions

from vpp_env.errors import InputError

Expression = Any
Role = Literal["absorbed", "supplied", "stored"]

# Valuing stock at shadow prices causes ties, which can change a day's profit. This bonus favours storing.
KEEP_BONUS_PER_UNIT = 1e-4
AVAILABLE, UNLESS_DERATED, ENDS_EPISODE = "_available_share", "_unless_derated", "ends_episode"
PREMIUM_IS_PAID = "premium_is_paid"


class Problem(Enum):
    """The optimisation problems that are built from the same plant model."""

    OPTIMUM = auto()
    """The bids are chosen freely, and the daily service threshold applies."""
    RELAXATION = auto()
    """The bids are chosen freely, there is no service threshold, and binaries are relaxed."""
    DAY_AHEAD = auto()
    """A day is dispatched against fixed bids, and the service threshold applies."""
    HOURLY = auto()
    """One period is dispatched against a fixed bid, with a value on what is left in storage."""
    DELIVERY = auto()
    """Like `HOURLY`, with a penalty for ending the period away from target storage levels."""
    OBEYING = auto()
    """Like `DELIVERY`, with a steep penalty on each deviation from the bids that is not excused."""
    TRADED_DELIVERY = auto()
    """Like `DELIVERY`, with the intraday market's accounts."""
    TRADING = auto()
    """Like `OPTIMUM`, with a cost for each kWh by which the energy bid leaves a given position."""
    ROUNDING = auto()
    """Like `DELIVERY`, but the bids are chosen freely."""
    BIDDING = auto()
    """Like `HOURLY`, but the bids are chosen freely. It turns value actions into bids."""
    SCENARIO = auto()
    """One scenario of a stochastic program: the bids are variables that the dispatch may deviate from."""

    @property
    def bids_are_free(self) -> bool:
        """Whether the bids are simply what is delivered."""
        return self in (
            Problem.OPTIMUM,
            Problem.TRADING,
            Problem.RELAXATION,
            Problem.ROUNDING,
            Problem.BIDDING,
        )

    @property
    def decides_threshold(self) -> bool:
        return self in (Problem.OPTIMUM, Problem.TRADING, Problem.DAY_AHEAD)

    @property
    def follows_levels(self) -> bool:
        return self in (Problem.DELIVERY, Problem.OBEYING, Problem.TRADED_DELIVERY, Problem.ROUNDING)

    @property
    def is_one_period(self) -> bool:
        return self in (Problem.HOURLY, Problem.BIDDING) or self.follows_levels


class Inputs(NamedTuple):
    """What every period is given: Pyomo symbols while the model is built, and arrays when it is solved."""

    wind_kw: Any
    pv_kw: Any
    load_kw: Any
    valley_load_kw: Any  # the load in a valley window, else 0
    peak_load_kw: Any
    sheddable_kw: Any  # load that neither the grid nor wind and PV can cover
    import_limit_kw: Any
    export_limit_kw: Any
    peak_export_limit_kw: Any
    service_export_limit_kw: Any
    in_valley: Any  # 1 or 0
    unless_valley: Any  # 0 in the window and infinite outside it, which deactivates a constraint
    unless_peak: Any
    buy_price: Any
    sell_price: Any
    surplus_price: Any
    short_price: Any
    service_price: Any


class State(NamedTuple):
    """A state variable, which is carried from one period to the next."""

    initial: float
    lowest: float
    highest: float
    scale: float
    """A typical magnitude, used to normalise observations."""
    whole: bool = False
    daily: bool = False
    """Whether each day begins again at `initial`."""
    end_value: float | None = None
    """For a store, the terminal value of one unit at the end of an episode."""
    capacity: float | None = None
    """The physical capacity of a store, which may exceed `highest`."""
    band_lowest: float = 0.0
    """The bottom of a store's band. `lowest` is below it if the store begins below it."""
    kept_share: float = 1.0
    """The share of a store's content that its standing losses leave after one period."""
    is_budget: bool = False
    """Whether a store holds nothing, and only counts what has been used of a limit."""


class ReserveNeed(NamedTuple):
    """What each kW of a reserve product asks of the assets that hold it."""

    name: str
    up: bool
    down: bool
    headroom_factor: float
    endurance_h: float


class Held(NamedTuple):
    """The power and the energy that an asset keeps free for all reserve products together."""

    up_kw: Expression = 0
    down_kw: Expression = 0
    up_kwh: Expression = 0
    down_kwh: Expression = 0


def stores_among(states: dict[str, State]) -> dict[str, State]:
    return {name: state for name, state in states.items() if state.end_value is not None}


@dataclass
class Period:
    """One period of the dispatch model, to which assets and markets add variables, constraints and costs.

    It wraps a Pyomo block. Inputs are Pyomo variables too, so that the compiled matrices work for any input
    values.
    """

    block: Any
    problem: Problem
    hours: float
    previous: "Period | None" = None
    opens_day: bool = True
    closes_day: bool = True
    accounts: dict[str, Expression] = field(default_factory=dict)
    owner: str = ""
    """The asset whose equations are being added."""
    keep_bonus: float = KEEP_BONUS_PER_UNIT
    """The tie-breaking bonus for each unit left in storage, in the plant's currency."""

    state_inputs: list[Any] = field(default_factory=list)
    series_inputs: dict[str, Any] = field(default_factory=dict)
    series_scales: dict[str, float | None] = field(default_factory=dict)
    series_as_limits: set[str] = field(default_factory=set)
    """The series that are the upper bound of a variable that starts at 0, so they cannot be negative."""
    known_inputs: dict[str, Any] = field(default_factory=dict)
    parameters: list[Any] = field(default_factory=list)
    rule_owners: dict[str, str] = field(default_factory=dict)
    """The asset that each constraint belongs to, or "" for the rest of the plant."""
    decisions: list[Any] = field(default_factory=list)
    switches: set[str] = field(default_factory=set)
    bid_names: set[str] = field(default_factory=set)
    states: dict[str, State] = field(default_factory=dict)
    opening: dict[str, Expression] = field(default_factory=dict)
    """Each state's value at the period's start."""
    carried: dict[str, Expression] = field(default_factory=dict)
    valued: list[str] = field(default_factory=list)
    """The assets' continuous states that are not stores."""
    bids: list[Expression] = field(default_factory=list)
    flows: dict[str, Expression] = field(default_factory=dict)
    roles: dict[str, tuple[str, Role]] = field(default_factory=dict)
    """The owner and the role of each flow that plots draw."""
    opposed: list[tuple[Any, Any]] = field(default_factory=list)
    """Pairs of decisions of which only the difference counts. They are netted after a solve."""
    steering: Expression = 0.0
    """Extra objective terms that the solver maximises with the accounts. They never count as profit."""

    absorbed_kw: Expression = 0.0
    supplied_kw: Expression = 0.0
    """These two are the totals of all assets, including those that are added later."""
    rated_absorb_kw: float = 0.0
    rated_supply_kw: float = 0.0
    raisable_load_kw: Expression = 0.0
    up_reserves: list[list[Expression]] = field(default_factory=list)
    """A list of limits for each asset. The smallest is the upward reserve that the asset holds."""
    down_reserves: list[list[Expression]] = field(default_factory=list)
    reserve_holders: dict[ReserveNeed, list[Any]] = field(default_factory=dict)
    """For each reserve product, the capacity that each offer of an asset holds."""
    hydrogen_sales: list[tuple[Expression, str | None]] = field(default_factory=list)
    levels_outside: dict[str, float] = field(default_factory=dict)
    """The stores that begin the episode outside their band."""
    price_scale: float = 1.0
    power_scale_kw: float = 1.0
    missed_duty_factor: float = 1.0
    leaving_price: Expression = 0.0
    """In `Problem.OBEYING`, the penalty for each kWh of deviation that is not excused."""
    available_share: Expression = 1.0
    """The share of its rated power that the asset being added has in this period."""

    def __post_init__(self) -> None:
        self.given = Inputs(*(self._add(f"given_{name}", pyo.Var()) for name in Inputs._fields))
        self.net_export_kw = self._add("net_export_kw", pyo.Var())
        """The flow into the grid, which is negative while the plant imports."""
        self._totals = {
            role: self._add(f"total {role}", pyo.Expression(expr=getattr(self, f"{role}_kw")))
            for role in ("absorbed", "supplied")
        }
        self.absorbed_kw, self.supplied_kw = self._totals.values()

    @property
    def inputs(self) -> list[Any]:
        """The period's input symbols, in the order in which a solve receives their values."""
        return [*self.given, *self.series_inputs.values(), *self.known_inputs.values(), *self.parameters]

    def series(self, column: str, typical: float | None = None) -> Any:
        """Return this period's value of a data column: the forecast when planning, else the actual value.

        Observations hold the forecast divided by `typical`, which defaults to the plant's size in kW.
        """
        if column not in self.series_inputs:
            self.series_inputs[column] = self._add(f"series_{column}", pyo.Var())
            self.series_scales[column] = typical
        return self.series_inputs[column]

    def known(self, name: str) -> Any:
        """Return an input that has a default and is not observed. `plant.inputs` gives each its values."""
        if name not in self.known_inputs:
            self.known_inputs[name] = self._add(f"known {name}", pyo.Var())
        return self.known_inputs[name]

    def parameter(self, name: str) -> Any:
        """Add an input that is supplied at solve time, such as a bid or a store's value."""
        self.parameters.append(self._add(f"given_{name}", pyo.Var()))
        return self.parameters[-1]

    def bid(self, name: str, at_most: Expression) -> Any:
        """Add a bid that the dispatch may deviate from: an input, or a variable in `Problem.SCENARIO`."""
        self.bid_names.add(name)
        return self.auxiliary(name, at_most) if self.problem is Problem.SCENARIO else self.parameter(name)

    def decision(self, name: str, at_most: Expression, at_least: Expression = 0.0) -> Any:
        """Add a continuous decision variable that is reported in the schedule's flows."""
        return self.report(name, self.auxiliary(name, at_most, at_least))

    def auxiliary(self, name: str, at_most: Expression, at_least: Expression = 0.0) -> Any:
        """Add a continuous decision variable that is not reported. Its bounds may depend on inputs."""
        return self.decide(self._add(name, pyo.Var()), at_most, at_least)

    def decide(self, variable: Any, at_most: Expression, at_least: Expression) -> Any:
        """Make a variable of this period one of its decisions."""
        name = variable.local_name
        if at_most is None or at_least is None:
            raise InputError(f"{name} needs a finite at_most and at_least")
        if isinstance(at_least, int | float) and at_least >= 0:
            self.series_as_limits |= {column for column, one in self.series_inputs.items() if one is at_most}
        self.decisions.append(variable)
        self.require(f"{name}_at_least", variable >= at_least)
        self.require(f"{name}_at_most", variable <= at_most)
        return variable

    def switch(self, name: str, binary: bool = True) -> Any:
        """Add a 0/1 variable, or with `binary=False` a share between 0 and 1."""
        variable = self.auxiliary(name, 1.0)
        variable.domain = pyo.Binary if binary else pyo.Reals
        self.switches.add(name)
        return variable

    def require(self, name: str, relation: Expression) -> None:
        """Add a constraint: an equation, an inequality, or a range `(lowest, expression, highest)`."""
        if relation is not True:
            self._add(name, pyo.Constraint(expr=relation))
            self.rule_owners[name] = self.owner

    def report(self, name: str, value: Expression) -> Expression:
        """Add a value to the schedule's flows."""
        if name in self.flows:
            raise _name_taken(name)
        self.flows[name] = value
        return value

    def before(self, name: str, state: State) -> Expression:
        """Declare a state and return its value at the period's start.

        Set `carried[name]` to its value at the period's end.
        """
        self.states[name] = state
        if self.previous is None:
            self.state_inputs.append(self._add(f"{name}_before", pyo.Var()))
            self.opening[name] = self.state_inputs[-1]
        else:
            begins_again = state.daily and self.opens_day
            self.opening[name] = state.initial if begins_again else self.previous.carried[name]
        return self.opening[name]

    def book(self, account: str, money: Expression) -> None:
        """Add revenue to an account, or a cost as a negative amount. A new name creates a new account."""
        self.accounts[account] = self.accounts.get(account, 0.0) + money

    def book_rate(self, account: str, money_per_h: Expression) -> None:
        """Book an amount per hour, multiplied by the period's length."""
        self.book(account, self.hours * money_per_h)

    def book_missed_duty(self, amount: Expression, end_value: float = 0.0) -> None:
        """Charge for the kWh, or a store's units, by which a duty is missed."""
        self.book("duty_penalty", -self.missed_duty_factor * max(self.price_scale, abs(end_value)) * amount)

    def absorb(self, power_kw: Expression, rated_kw: float) -> None:
        """Count flexible consumption of at most `rated_kw` in the balance and in the service."""
        self.rated_absorb_kw += rated_kw
        self._count(power_kw, rated_kw, "absorbed")

    def supply(self, power_kw: Expression, rated_kw: float) -> None:
        """Count flexible generation of at most `rated_kw` in the balance and in the service."""
        self.rated_supply_kw += rated_kw
        self._count(power_kw, rated_kw, "supplied")

    def offer_reserve(
        self,
        up_kw: Expression,
        down_kw: Expression,
        up_kwh: Sequence[Expression] = (),
        down_kwh: Sequence[Expression] = (),
    ) -> Held:
        """Let the plant's reserve products use this asset, and return what they take of it.

        `up_kw` and `down_kw` say by how much its net supply could rise and fall. `up_kwh` and `down_kwh` list
        limits on the energy that it could supply and absorb, such as a store's content at the period's start
        and at its end. None of these may ever be negative. If the asset also does standby duty, subtract what
        is returned from its `up_reserves` and `down_reserves`, so that no kW counts twice.
        """
        if not self.reserve_holders:
            return Held()
        held, most_kw = {}, self.given.import_limit_kw + self.given.export_limit_kw
        for need, holders in self.reserve_holders.items():
            offer = len(holders)
            held[need] = self.auxiliary(f"{self.owner}_holds_{need.name} {offer}", most_kw)
            holders.append(held[need])
            flow = f"{self.owner}_holds_{need.name}_kw"
            self.flows[flow] = self.flows.get(flow, 0.0) + held[need]
        taken = {}
        for way, room_kw, rooms_kwh in (("up", up_kw, up_kwh), ("down", down_kw, down_kwh)):
            if needs := [need for need in held if getattr(need, way)]:
                power_kw = taken[f"{way}_kw"] = sum(need.headroom_factor * held[need] for need in needs)
                energy_kwh = taken[f"{way}_kwh"] = sum(need.endurance_h * held[need] for need in needs)
                self.require(f"{self.owner}_{way}_headroom {offer}", power_kw <= room_kw)
                for index, room_kwh in enumerate(
                    rooms_kwh if any(need.endurance_h for need in needs) else ()
                ):
                    self.require(f"{self.owner}_{way}_endurance {offer} {index}", energy_kwh <= room_kwh)
        return Held(**taken)

    def sell_hydrogen(self, nm3_per_h: Expression, store: str | None = None) -> None:
        """Deliver hydrogen to the market. The zero action bids the contents of the named `store`."""
        self.hydrogen_sales.append((nm3_per_h, store))

    def _count(self, power_kw: Expression, rated_kw: float, role: Role) -> None:
        name = next((name for name, flow in self.flows.items() if flow is power_kw), None)
        if getattr(power_kw, "is_expression_type", bool)():  # A total cannot be a term of itself.
            power_kw = replace_expressions(power_kw, {}, remove_named_expressions=True)
        self._totals[role].set_value(self._totals[role].expr + power_kw)
        if not isinstance(self.available_share, float) and pyo.is_potentially_variable(power_kw):
            most_kw = rated_kw * self.available_share + self.known(self.owner + UNLESS_DERATED)
            self.require(f"{name or self.owner}_available {len(self.rule_owners)}", power_kw <= most_kw)
        if name is None:
            name = f"{self.owner}_{role}_kw"
            self.flows[name] = self.flows.get(name, 0.0) + power_kw
        self.roles[name] = self.owner, role

    def _add(self, name: str, component: Any) -> Any:
        if hasattr(self.block, name):
            raise _name_taken(name)
        self.block.add_component(name, component)
        return component


def _name_taken(name: str) -> InputError:
    return InputError(f"the name {name!r} is used twice; rename the asset, or begin its names with its own")
