"""What assets are made of: machines that start and stop, and stores."""

from typing import NamedTuple

from vpp_env.dispatch.period import Expression, Period, Problem, State
from vpp_env.settings.plant import Band, Machine

# Shadow prices make ties common, and a tie can swing a day. This settles them for keeping the stock.
KEEP_BONUS_PER_UNIT = 1e-4


class Running(NamedTuple):
    power_kw: Expression
    on: Expression


def add_machine(period: Period, name: str, machine: Machine) -> Running:
    """min · on ≤ power ≤ rated · on [17, 18, 24, 25], and its running cost [11]."""
    on = period.switch(f"{name}_on")
    if machine.min_share == 1:
        power_kw = period.flows[f"{name}_kw"] = machine.rated_kw * on
    else:
        power_kw = period.decision(f"{name}_kw", machine.rated_kw)
        period.require(f"{name}_rated", power_kw <= machine.rated_kw * on)
        period.require(f"{name}_minimum", power_kw >= machine.min_share * machine.rated_kw * on)
    period.book_rate("running_costs", -machine.running_cost_per_kwh * power_kw)
    add_starts(period, name, machine, on)
    return Running(power_kw, on)


def add_starts(period: Period, name: str, machine: Machine, on: Expression) -> None:
    """start ≥ on − was on; start and stop costs [10]; Σ start ≤ the day's limit [28]."""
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


def add_store(period: Period, name: str, band: Band, inflow_per_h: Expression) -> Expression:
    """level = level before + Δ · inflow, within the band [23, 26]. Returns the level at the period's end.

    The change is booked at the end-of-episode value, which sums to the stock's gain over an episode.
    """
    initial = min(max(band.initial, band.lowest), band.highest)  # the settings forgive a rounding error
    state = State(initial, band.lowest, band.highest, band.highest or 1, end_value=band.end_value)
    before = period.before(name, state)
    level = period.carried[name] = period.decision(name, band.highest, band.lowest)
    trickle = period.input(f"{name}_trickle") if period.problem is Problem.PLAN else 0.0
    period.require(f"{name}_balance", level - before - period.hours * inflow_per_h == trickle)
    period.book("stored_value", band.end_value * (level - before))
    if period.problem is Problem.HOURLY:
        planned_value = period.input(f"{name}_value")
        period.steering += (planned_value - band.end_value + KEEP_BONUS_PER_UNIT) * level
    return level
