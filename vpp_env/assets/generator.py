"""A generator that burns bought fuel, which the paper's plant does not have."""

import math
from collections.abc import Mapping

from vpp_env.arrays import Floats
from vpp_env.assets.base import Asset, Switchable, register_asset
from vpp_env.assets.equipment import Machine, add_machine
from vpp_env.model.period import Expression, Period, State
from vpp_env.section import NonNegative, Positive, Share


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
    min_up_h: NonNegative = 0
    """Shortest run, rounded up to whole periods. An earlier stop is charged for."""
    min_down_h: NonNegative = 0
    """Shortest pause, rounded up to whole periods."""

    def add_to(self, period: Period) -> None:
        """Add the generator. While it runs, its headroom to rated and to minimum power counts as reserve."""
        power_kw, on = add_machine(period, self.name, self)
        period.supply(power_kw, self.rated_kw)
        period.book_rate("fuel_costs", -self.fuel_cost_per_kwh * power_kw)
        period.up_reserves.append([self.rated_kw * period.available_share * on - power_kw])
        period.down_reserves.append([power_kw - self.min_share * self.rated_kw * on])
        if self.ramp_kw_per_h is not None:
            self._add_ramp(period, power_kw, on, self.ramp_kw_per_h * period.hours)
        self._add_least_times(period, on)

    def _add_ramp(self, period: Period, power_kw: Expression, on: Expression, step_kw: float) -> None:
        """Add |power − last| ≤ ramp · Δ. The grid or an outage may force a faster fall, so that is priced."""
        name, least_kw = f"{self.name}_last_kw", self.min_share * self.rated_kw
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
            if (more := math.ceil(round(hours / period.hours, 6)) - 1) < 1:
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
