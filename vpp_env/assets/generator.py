"""A generator that burns bought fuel, which the paper's plant does not have."""

import math
from collections.abc import Mapping

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.assets.base import Asset, Switchable, register_asset
from vpp_env.assets.equipment import Machine, add_machine, can_vary, running_room_kw
from vpp_env.errors import InputError
from vpp_env.model.period import AVAILABLE, Expression, Held, Period, State
from vpp_env.section import Hours, NonNegative, Positive, Share

ROUNDING_KW = 1e-3


@register_asset
class Generator(Machine, Asset):
    """A generator that burns bought fuel, such as a gas engine."""

    kind = "generator"

    rated_kw: NonNegative = 200
    min_share: Share = 0.3
    start_cost: NonNegative = 20
    fuel_cost_per_kwh: NonNegative = 0.80
    """Per kWh of electricity."""
    ramp_kw_per_h: Positive | None = None
    """Fastest change of its power; no limit if not set. It may always start to, or stop from, its minimum."""
    min_up_h: Hours = 0
    """Shortest run, at most 8,760, rounded up to whole periods. An earlier stop is charged for."""
    min_down_h: Hours = 0
    """Shortest pause, at most 8,760, rounded up to whole periods."""

    def add_to(self, period: Period) -> None:
        """Add the generator. While it runs, its headroom to rated and to minimum power counts as reserve."""
        power_kw, on = running = add_machine(period, self.name, self)
        period.supply(power_kw, self.rated_kw)
        period.book_rate("fuel_costs", -self.fuel_cost_per_kwh * power_kw)
        up_kw, down_kw = running_room_kw(period, self, running)
        held = period.offer_reserve(up_kw, down_kw) if can_vary(self) else Held()
        period.up_reserves.append([up_kw - held.up_kw])
        period.down_reserves.append([down_kw - held.down_kw])
        if self.ramp_kw_per_h is not None:
            self._add_ramp(period, power_kw, on, self.ramp_kw_per_h * period.hours)
        self._add_least_times(period, on)
        self._prepare_for_outages(period, power_kw)

    def _prepare_for_outages(self, period: Period, power_kw: Expression) -> None:
        """Keep a dispatch that sees only one period from running into a known outage. See `inputs`."""
        limited = {}
        if self.ramp_kw_per_h is not None:
            limited["ceiling_kw"] = power_kw
        if self.min_up_h:
            limited["may_start"] = period.block.component(f"{self.name}_start")
        for name, value in limited.items():
            limit = period.known(f"{self.name} {name}")
            if period.problem.is_one_period and self.rated_kw:
                period.require(f"{self.name}_{name}", value <= limit)

    def inputs(self, series: Mapping[str, Floats], periods: int, step_h: float) -> dict[str, Floats]:
        """Return the most power that it can ramp down from in time, and whether a run could last."""
        available_kw = self.rated_kw * series.get(self.name + AVAILABLE, np.ones(periods))
        least_kw, step_kw = self._least_kw, (self.ramp_kw_per_h or math.inf) * step_h
        is_out = (available_kw < least_kw) | (available_kw == 0)
        ceiling_kw = np.full(periods, float(self.rated_kw))
        for period in reversed(range(periods - 1)):
            next_kw = min(ceiling_kw[period + 1], available_kw[period + 1])
            reachable_kw = max(least_kw, step_kw) if is_out[period + 1] else next_kw + step_kw
            ceiling_kw[period] = min(self.rated_kw, reachable_kw)
        # Without a least power, it can stay on through an outage.
        stops, run = available_kw < least_kw, _periods(self.min_up_h, step_h)
        may_start = np.array([not stops[period + 1 : period + run].any() for period in range(periods)], float)
        return {f"{self.name} ceiling_kw": ceiling_kw, f"{self.name} may_start": may_start}

    def implied_state(self, given: Mapping[str, float], usual: Mapping[str, float]) -> dict[str, float]:
        """A generator that is on runs at its least power or more, and has no pause left to wait out."""
        on, last, up, down = map(self.prefixed, ("on", "last_kw", "up_periods_left", "down_periods_left"))
        signs = {name: bool(given[name]) for name in (on,) if name in given}
        signs |= {name: name != down for name in (last, up, down) if given.get(name, 0) > ROUNDING_KW}
        if given.get(last, math.inf) < self._least_kw - ROUNDING_KW:
            if signs.get(last):
                raise InputError(f"{last} is {given[last]:g}, but must be 0 or at least {self._least_kw:g}")
            signs[last] = False
        if len(set(signs.values())) > 1:
            running, stopped = (next(name for name in signs if signs[name] is side) for side in (True, False))
            raise InputError(
                f"the state contradicts itself: {running} = {given[running]:g} says that {self.name} runs, "
                f"and {stopped} = {given[stopped]:g} that it does not"
            )
        if (runs := next(iter(signs.values()), usual[on])) == usual[on]:
            return {}
        implied = {on: float(runs), last: self._least_kw * runs, up: 0.0, down: 0.0}
        return {name: value for name, value in implied.items() if name in usual}

    @property
    def _least_kw(self) -> float:
        return self.min_share * self.rated_kw

    def _add_ramp(self, period: Period, power_kw: Expression, on: Expression, step_kw: float) -> None:
        """Add |power − last| ≤ ramp · Δ. The grid or an outage may force a faster fall, so that is priced."""
        name, least_kw = f"{self.name}_last_kw", self._least_kw
        last_kw = period.before(
            name, State(least_kw * self.initially_on, 0, self.rated_kw, self.rated_kw or 1)
        )
        jump_kw, was_on = max(least_kw - step_kw, 0), period.opening[f"{self.name}_on"]
        excess_kw = period.auxiliary(f"{self.name}_ramp_excess_kw", self.rated_kw)
        period.require(f"{self.name}_ramp_up", power_kw - last_kw <= step_kw + jump_kw * (1 - was_on))
        period.require(
            f"{self.name}_ramp_down", last_kw - power_kw <= step_kw + jump_kw * (1 - on) + excess_kw
        )
        period.book_missed_duty(excess_kw)
        period.carried[name] = power_kw

    def _add_least_times(self, period: Period, on: Expression) -> None:
        """Count down the periods that it must still run, or pause. Pausing is always possible."""
        start = period.block.component(f"{self.name}_start")
        stop = start - on + period.opening[f"{self.name}_on"]
        for duty, hours, begins in (("up", self.min_up_h, start), ("down", self.min_down_h, stop)):
            if (more := _periods(hours, period.hours) - 1) < 1:
                continue
            name, rule = f"{self.name}_{duty}_periods_left", f"{self.name}_min_{duty}"
            before = period.before(name, State(0, 0, more, more, whole=True))
            left = period.carried[name] = more * period.switch(f"{name}_share", binary=False)
            period.require(f"{rule} begins", left >= more * begins)
            if duty == "up":
                cut = more * period.switch(f"{self.name}_cut_share", binary=False)
                period.require(f"{rule} counts", left >= before - on - cut)
                period.require(rule, left <= more * on)
                period.book_missed_duty(self.rated_kw * period.hours * cut)
            else:
                period.require(f"{rule} counts", left >= before - 1)
                period.require(rule, before <= more * (1 - on))
            if period.closes_day:  # The count that is handed on must not be larger than it has to be.
                period.steering -= period.keep_bonus * left

    def heuristic(self, state: Mapping[str, float], series: Mapping[str, Floats]) -> Switchable:
        return Switchable(self.rated_kw, True, self.fuel_cost_per_kwh + self.running_cost_per_kwh)

    def summary(self) -> str:
        return f"generator {self.rated_kw:,g} kW"


def _periods(hours: float, step_h: float) -> int:
    return math.ceil(round(hours / step_h, 6))
