"""A battery, which the paper's plant does not have."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import model_validator

from vpp_env.arrays import Floats
from vpp_env.assets.base import Asset, Storage, register_asset
from vpp_env.assets.equipment import Band, EnergyStore, add_store, stock_and_room
from vpp_env.model.period import Expression, Period
from vpp_env.section import Efficiency, NonNegative, Share


class BatterySettings(EnergyStore):
    capacity_kwh: NonNegative = 400
    rated_kw: NonNegative = 200
    """Largest charging and discharging power."""
    charge_kw: NonNegative | None = None
    """Largest charging power; rated_kw if not set."""
    discharge_kw: NonNegative | None = None
    """Largest discharging power; rated_kw if not set."""
    efficiency: Efficiency = 0.95
    """Each way."""
    running_cost_per_kwh: NonNegative = 0.05
    """Wear, per kWh charged or discharged."""
    max_cycles_per_day: NonNegative | None = None
    """Limits the energy drawn from it in a day to this many times its band; no limit if not set."""
    max_cycles_per_episode: NonNegative | None = None
    """The same for a whole episode."""
    loss_share_per_h: Share = 0
    """Self-discharge in an hour, as a share of what it holds above the bottom of its band."""
    charges_from_grid: bool = True
    """If false, it charges only while the plant imports nothing."""


def with_implied_switch(table: Any) -> Any:
    """Enable the battery if its table sets anything but prices, which a change of currency also sets."""
    describes = isinstance(table, Mapping) and any(not str(key).endswith("_per_kwh") for key in table)
    return {"enabled": True, **table} if describes else table


class BatteryTable(BatterySettings):
    """A battery, in any scenario."""

    enabled: bool = False
    """Whether the plant has one. If this is left out, any other setting here but a price implies true."""

    @model_validator(mode="before")
    @classmethod
    def _imply_enabled(cls, values: Any) -> Any:
        return with_implied_switch(values)

    def asset(self) -> "Battery":
        return Battery(name="battery", **self.model_dump(exclude={"enabled"}))


@register_asset
class Battery(BatterySettings, Asset):
    """A battery. It cannot charge and discharge in the same period."""

    kind = "battery"
    colours: ClassVar = dict.fromkeys(("battery_charge_kw", "battery_discharge_kw", "battery_kwh"), "#CC79A7")

    def add_to(self, period: Period) -> None:
        """Add the battery: inflow = η · charge − discharge / η."""
        name, band, (most_in_kw, most_out_kw) = self.name, self.band, self._powers_kw
        charge_kw = period.decision(f"{name}_charge_kw", most_in_kw)
        discharge_kw = period.decision(f"{name}_discharge_kw", most_out_kw)
        # Without this binary, it would charge and discharge at once to waste energy at negative prices.
        charging = period.switch(f"{name}_charging")
        period.require(f"{name}_charges", charge_kw <= most_in_kw * charging)
        period.require(f"{name}_discharges", discharge_kw <= most_out_kw * (1 - charging))
        drawn_kw = discharge_kw / self.efficiency
        inflow_kw = self.efficiency * charge_kw - drawn_kw + self._spared_loss_kw(period)
        level_kwh = add_store(period, f"{name}_kwh", band, inflow_kw, self.loss_share_per_h)
        # Modelled as a store, a budget gets a shadow price, so the hourly dispatch rations it.
        for state, most_kwh in self._budgets_kwh.items():
            daily = state.endswith("_today_kwh")
            add_store(period, state, Band(0, 0, most_kwh, 0), drawn_kw, daily=daily, is_budget=True)
        period.absorb(charge_kw, most_in_kw)
        period.supply(discharge_kw, most_out_kw)
        period.book_rate("running_costs", -self.running_cost_per_kwh * (charge_kw + discharge_kw))
        if not self.charges_from_grid:
            self._forbid_grid_charging(period, charge_kw, discharge_kw, charging)

        in_kw, out_kw = most_in_kw * period.available_share, most_out_kw * period.available_share
        up_kw, down_kw = charge_kw + out_kw - discharge_kw, discharge_kw + in_kw - charge_kw
        stocks_kwh, rooms_kwh = stock_and_room(period, f"{name}_kwh", band, level_kwh)
        up_kwh = [self.efficiency * stock_kwh for stock_kwh in stocks_kwh]
        down_kwh = [room_kwh / self.efficiency for room_kwh in rooms_kwh]
        held = period.offer_reserve(up_kw, down_kw, up_kwh, down_kwh)
        period.up_reserves.append([up_kw - held.up_kw, charge_kw + (up_kwh[-1] - held.up_kwh) / period.hours])
        period.down_reserves.append(
            [down_kw - held.down_kw, discharge_kw + (down_kwh[-1] - held.down_kwh) / period.hours]
        )

    def _spared_loss_kw(self, period: Period) -> float:
        """Return the loss on what lies under the band. Losing that too could leave a period infeasible."""
        bottom_kwh = min(self.band.lowest, period.levels_outside.get(f"{self.name}_kwh", math.inf))
        return float(bottom_kwh * (1 - (1 - self.loss_share_per_h) ** period.hours) / period.hours)

    def _forbid_grid_charging(
        self, period: Period, charge_kw: Expression, discharge_kw: Expression, charging: Expression
    ) -> None:
        """Add that the plant imports nothing while the battery charges."""
        given, name = period.given, self.name
        period.require(f"{name}_no_import", period.net_export_kw >= -given.import_limit_kw * (1 - charging))
        # The relaxation would all but ignore the row above, because the import limit can be large.
        made_kw = given.wind_kw + given.pv_kw + period.supplied_kw - discharge_kw
        period.require(f"{name}_from_surplus", charge_kw + given.load_kw * charging <= made_kw)

    def heuristic(self, state: Mapping[str, float], series: Mapping[str, Floats]) -> Storage:
        left_kwh = (most_kwh - state.get(name, 0) for name, most_kwh in self._budgets_kwh.items())
        return Storage(
            state[f"{self.name}_kwh"],
            self.band,
            *self._powers_kw,
            self.efficiency,
            self.efficiency,
            allowance_kwh=min(left_kwh, default=math.inf),
            loss_share_per_h=self.loss_share_per_h,
            charges_from_grid=self.charges_from_grid,
            wear_per_kwh=self.running_cost_per_kwh,
        )

    def summary(self) -> str:
        in_kw, out_kw = self._powers_kw
        power = f"{in_kw:,g} kW" if in_kw == out_kw else f"{in_kw:,g} kW in, {out_kw:,g} kW out"
        return f"battery {power}, {self.capacity_kwh:,g} kWh"

    @property
    def _powers_kw(self) -> tuple[float, float]:
        """The largest charging and discharging power."""
        in_kw, out_kw = (self.rated_kw if own is None else own for own in (self.charge_kw, self.discharge_kw))
        return in_kw, out_kw

    @property
    def _budgets_kwh(self) -> dict[str, float]:
        """The most that may be drawn, by the name of the state that counts it."""
        limits = {"drawn_today_kwh": self.max_cycles_per_day, "drawn_kwh": self.max_cycles_per_episode}
        band_kwh = self.band.highest - self.band.lowest
        return {
            self.prefixed(name): cycles * band_kwh for name, cycles in limits.items() if cycles is not None
        }
