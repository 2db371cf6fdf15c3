"""A generator that burns bought fuel, which the paper's plant does not have."""

from collections.abc import Mapping

from vpp_env.arrays import Floats
from vpp_env.assets.base import Asset, Switchable
from vpp_env.assets.equipment import Machine, add_machine
from vpp_env.assets.registry import register_asset
from vpp_env.model.period import Period
from vpp_env.section import NonNegative, Share


@register_asset
class Generator(Machine, Asset):
    """A generator that burns bought fuel, such as a gas engine."""

    kind = "generator"

    rated_kw: NonNegative = 200
    min_share: Share = 0.3
    start_cost: NonNegative = 20
    fuel_cost_per_kwh: NonNegative = 0.80
    """Per kWh of electricity."""

    def add_to(self, period: Period) -> None:
        """Add the generator. While it runs, its headroom to rated and to minimum power counts as reserve."""
        power_kw, on = add_machine(period, self.name, self)
        period.supply(power_kw, self.rated_kw)
        period.book_rate("fuel_costs", -self.fuel_cost_per_kwh * power_kw)
        period.up_reserves.append([self.rated_kw * on - power_kw])
        period.down_reserves.append([power_kw - self.min_share * self.rated_kw * on])

    def heuristic(self, state: Mapping[str, float], series: Mapping[str, Floats]) -> Switchable:
        return Switchable(self.rated_kw, True, self.fuel_cost_per_kwh + self.running_cost_per_kwh)

    def summary(self) -> str:
        return f"generator {self.rated_kw:,g} kW"
