"""The building blocks of assets: machines that start and stop, and stores."""

from collections.abc import Mapping
from typing import NamedTuple, Self

from pydantic import model_validator

from vpp_env.errors import InputError
from vpp_env.model.period import ENDS_EPISODE, Expression, Period, Problem, State
from vpp_env.section import Count, Efficiency, NonNegative, Number, Section, Share

# The penalty per unit and period outside a store's band, in typical prices. It is not part of the profit.
RETURN_CHARGE_FACTOR = 10


class Machine(Section):
    """A machine that is off, or runs between its minimum and its rated power."""

    rated_kw: NonNegative
    """Largest electric power."""
    min_share: Share = 0
    """Smallest power while running, as a share of rated_kw; 1 is a fixed-speed machine."""
    running_cost_per_kwh: NonNegative = 0
    """Per kWh of electricity."""
    start_cost: NonNegative = 0
    """For each start."""
    stop_cost: NonNegative = 0
    """For each stop."""
    max_starts_per_day: Count = 3
    """Stopping is always allowed."""
    initially_on: bool = False
    """Whether it is running when an episode begins."""


class Converter(Machine):
    """A machine that fills or empties a store."""

    efficiency: Efficiency
    """Energy out over energy in."""


def refuse_both_on(section: Section, first: str, second: str) -> None:
    if getattr(section, first).initially_on and getattr(section, second).initially_on:
        raise ValueError(f"{first} and {second} cannot both be initially_on")


def one_running(given: Mapping[str, float], first: str, second: str) -> dict[str, float]:
    """Return the state that stops one of two machines which never run together, if the other is on."""
    names = f"{first}_on", f"{second}_on"
    if all(given.get(name) for name in names):
        raise InputError(f"the state contradicts itself: {' and '.join(names)} cannot both be 1")
    return {other: 0.0 for name, other in (names, names[::-1]) if given.get(name)}


class Band(NamedTuple):
    """A store's operating range and initial level in its own unit, and the terminal value of one unit."""

    lowest: float
    initial: float
    highest: float
    end_value: float
    capacity: float | None = None
    final: float | None = None
    """The least level at an episode's end."""


class Store(Section):
    """The band that a store's level keeps to."""

    min_share: Share = 0
    """Lowest level, as a share of the capacity."""
    max_share: Share = 1
    """Highest level, as a share of the capacity."""
    final_share: Share | None = None
    """Least level at an episode's end, as a share of the capacity. What is missing is charged for."""

    @property
    def band(self) -> Band:
        raise NotImplementedError

    def _band(self, capacity: float, initial: float | None, end_value: float) -> Band:
        lowest, highest = self.min_share * capacity, self.max_share * capacity
        final = None if self.final_share is None else self.final_share * capacity
        return Band(lowest, lowest if initial is None else initial, highest, end_value, capacity, final)

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        self._require_ascending("min_share", "max_share")
        self._require_ascending("final_share", "max_share")
        lowest, initial, highest, *_ = self.band
        if not lowest * (1 - 1e-12) <= initial <= highest * (1 + 1e-12):
            raise ValueError(f"the initial level {initial:g} is outside the band {lowest:g} to {highest:g}")
        return self


class EnergyStore(Store):
    """A store whose level is in kWh."""

    capacity_kwh: NonNegative
    """Energy held when full."""
    initial_kwh: NonNegative | None = None
    """Level when an episode begins; the bottom of the band if not set."""
    end_value_per_kwh: Number = 0.40
    """Worth of what is stored at an episode's end."""

    @property
    def band(self) -> Band:
        return self._band(self.capacity_kwh, self.initial_kwh, self.end_value_per_kwh)


class Running(NamedTuple):
    power_kw: Expression
    on: Expression


def add_machine(period: Period, name: str, machine: Machine) -> Running:
    """Add a machine with min · on ≤ power ≤ rated · on [17, 18, 24, 25], and its running cost [11]."""
    on = period.switch(f"{name}_on")
    if machine.min_share == 1:
        power_kw = period.report(f"{name}_kw", machine.rated_kw * on)
    else:
        power_kw = period.decision(f"{name}_kw", machine.rated_kw)
        period.require(f"{name}_rated", power_kw <= machine.rated_kw * on)
        period.require(f"{name}_minimum", power_kw >= machine.min_share * machine.rated_kw * on)
    period.book_rate("running_costs", -machine.running_cost_per_kwh * power_kw)
    add_starts(period, name, machine, on)
    return Running(power_kw, on)


def running_room_kw(period: Period, machine: Machine, running: Running) -> tuple[Expression, Expression]:
    """Return by how much a machine's power could rise and fall without a start or a stop."""
    power_kw, on = running
    return (
        machine.rated_kw * period.available_share * on - power_kw,
        power_kw - machine.min_share * machine.rated_kw * on,
    )


def can_vary(machine: Machine) -> bool:
    return machine.rated_kw > 0 and machine.min_share < 1


def add_starts(period: Period, name: str, machine: Machine, on: Expression) -> None:
    """Add start ≥ on − was on, the start and stop costs [10], and Σ start ≤ the daily limit [28]."""
    limit = machine.max_starts_per_day
    was_on = period.before(f"{name}_on", State(float(machine.initially_on), 0, 1, scale=1, whole=True))
    used = period.before(f"{name}_starts", State(0, 0, limit, scale=max(limit, 1), whole=True, daily=True))
    start = period.switch(f"{name}_start", binary=False)
    stop = start - on + was_on
    period.require(f"{name}_stop_not_negative", stop >= 0)
    if period.closes_day:
        period.require(f"{name}_start_limit", used + start <= limit)
    period.book("start_stop_costs", -machine.start_cost * start - machine.stop_cost * stop)
    period.carried[f"{name}_on"] = on
    period.carried[f"{name}_starts"] = used + start


def add_store(
    period: Period,
    name: str,
    band: Band,
    inflow_per_h: Expression,
    loss_share_per_h: float = 0,
    daily: bool = False,
    is_budget: bool = False,
) -> Expression:
    """Add a store and return its level at the end of the period.

    The balance is level = kept · level before + Δ · inflow, within the band [23, 26], where `kept` is the
    share left after standing losses. Each change in level is booked at the store's end value, so that over an
    episode the bookings sum to the value of the stock gained. A store that `is_budget` counts toward a limit,
    and plots leave it out. A `daily` store is a budget that returns to its initial level at midnight.

    A store that starts outside its band cannot move further out, and is steered back. Until then, the
    returned level is the edge of the band, so that the asset's own constraints stay feasible.
    """
    initial = min(max(band.initial, band.lowest), band.highest)  # Settings allow a rounding error.
    start = period.levels_outside.get(name, initial)
    lowest, highest = min(band.lowest, start), max(band.highest, start)
    state = State(
        initial,
        lowest,
        highest,
        band.highest or 1,
        daily=daily,
        end_value=band.end_value,
        capacity=band.capacity,
        band_lowest=band.lowest,
        kept_share=(1 - loss_share_per_h) ** period.hours,
        is_budget=is_budget or daily,
    )
    before, kept = period.before(name, state), state.kept_share
    level = period.carried[name] = period.decision(name, highest, lowest)
    trickle = period.parameter(f"{name}_trickle") if period.problem is Problem.RELAXATION else 0.0
    period.require(f"{name}_balance", level - kept * before - period.hours * inflow_per_h == trickle)
    period.book("stored_value", band.end_value * (level - before))
    if period.problem.is_one_period:
        planned_value = period.parameter(f"{name}_value")
        period.steering += (planned_value - band.end_value + period.keep_bonus) * level
    if band.final is not None:
        due, missing = lowest + (band.final - lowest) * period.known(ENDS_EPISODE), 0.0
        if period.closes_day:
            missing = period.auxiliary(f"{name}_missing", max(band.final - lowest, 0))
            period.require(f"{name}_final", level + missing >= due)
        period.book_missed_duty(missing, band.end_value)
    if not state.is_budget:
        period.roles[name] = period.owner, "stored"
    return _steered_into_band(period, name, band, level) if name in period.levels_outside else level


def stock_and_room(
    period: Period, name: str, band: Band, level: Expression
) -> tuple[list[Expression], list[Expression]]:
    """Return what a store could give, and what it could take, at the period's start and at its end."""
    state, before = period.states[name], period.opening[name]  # It may begin outside its band.
    return [before - state.lowest, level - band.lowest], [state.highest - before, band.highest - level]


def value_other_states(period: Period) -> None:
    """Value the assets' continuous states that are not stores, as `add_store` values a level."""
    period.valued = [name for name, one in period.states.items() if not one.whole and one.end_value is None]
    if not (period.problem.is_one_period or period.problem is Problem.RELAXATION):
        return
    for name in period.valued:
        # A state's range is no rule of the model, so these bounds never bind.
        state, parameter = period.states[name], period.parameter(f"{name}_value_or_trickle")
        level = period.auxiliary(f"{name}_carried", *(state.initial + k * state.scale for k in (1e3, -1e3)))
        trickle = 0.0 if period.problem.is_one_period else parameter
        period.require(f"{name} carried", level - period.carried[name] == trickle)
        period.carried[name] = level
        if period.problem.is_one_period:
            period.steering += parameter * level


def _steered_into_band(period: Period, name: str, band: Band, level: Expression) -> Expression:
    """Add the soft constraint lowest ≤ level ± outside ≤ highest, with a penalty on `outside`."""
    start = period.levels_outside[name]
    outside = period.auxiliary(f"{name}_outside", max(band.lowest - start, start - band.highest))
    within = level + outside if start < band.lowest else level - outside
    period.require(f"{name}_band", (band.lowest, within, band.highest))
    charge = RETURN_CHARGE_FACTOR * (period.price_scale + abs(band.end_value))
    period.steering -= charge * outside
    return within
