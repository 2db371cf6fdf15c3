"""A heat pump with a heat store and a backup boiler: a kind of asset that the package does not have."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat

from vpp_env.assets import (
    Asset,
    EnergyStore,
    Machine,
    Period,
    Switchable,
    add_machine,
    add_store,
    register_asset,
)


@register_asset
class HeatPump(Asset):
    """Serves a heat demand. A boiler burns bought fuel for whatever the pump and the store leave open."""

    kind = "heat_pump"

    compressor: Machine = Machine(rated_kw=80, min_share=0.25, start_cost=2, max_starts_per_day=6)
    store: EnergyStore = EnergyStore(capacity_kwh=900, end_value_per_kwh=0.15)
    store_rate_kw: NonNegativeFloat = 200
    """The most heat that can flow into or out of the store."""
    store_loss_share_per_h: NonNegativeFloat = 0.005
    boiler_cost_per_kwh: NonNegativeFloat = 0.45
    demand_column: str = "heat_demand_kw"
    cop_column: str = "cop"
    """The coefficient of performance: heat made for each unit of electricity."""

    def add_to(self, period: Period) -> None:
        """inflow = cop · power + boiler − demand. With the boiler alone, every period is feasible."""
        demand_kw, cop = period.series(self.demand_column), period.series(self.cop_column, typical=3)
        power_kw, _ = add_machine(period, self.name, self.compressor)
        boiler_kw = period.decision(f"{self.name}_boiler_kw", at_most=demand_kw)
        inflow_kw = cop * power_kw + boiler_kw - demand_kw
        period.require(f"{self.name}_store_rate", (-self.store_rate_kw, inflow_kw, self.store_rate_kw))
        add_store(period, f"{self.name}_heat_kwh", self.store.band, inflow_kw, self.store_loss_share_per_h)
        period.absorb(power_kw, self.compressor.rated_kw)
        period.book_rate("boiler_fuel_costs", -self.boiler_cost_per_kwh * boiler_kw)

    def heuristic(self, state: Mapping[str, float], series: Mapping[str, Any]) -> Switchable:
        """For the rule and the searches: follow the demand whenever that is cheaper than the boiler."""
        cop = series[self.cop_column]
        power_kw = np.minimum(series[self.demand_column] / cop, self.compressor.rated_kw)
        return Switchable(power_kw, supplies=False, cost_per_kwh=-self.boiler_cost_per_kwh * cop.mean())

    def summary(self) -> str:
        return f"heat pump {self.compressor.rated_kw:g} kW, store {self.store.capacity_kwh:g} kWh"
