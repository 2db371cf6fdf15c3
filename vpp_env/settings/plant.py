"""The plant's assets. Money is in the configured currency."""

from typing import NamedTuple, Self

from pydantic import model_validator

from vpp_env.settings.base import Count, Efficiency, NonNegative, Number, Positive, Section, Share


class Wind(Section):
    """The power curve that turns wind speed into kW (equation 15)."""

    rated_kw: NonNegative = 700
    """Output between the rated and the cut-out speed."""
    cut_in_m_s: NonNegative = 3
    """Speed at which output begins."""
    rated_m_s: Positive = 12
    """Speed at which output reaches rated_kw."""
    cut_out_m_s: Positive = 25
    """Speed from which the turbines stand still."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_ascending("cut_in_m_s", "rated_m_s", "cut_out_m_s")
        if self.cut_in_m_s == self.rated_m_s:
            raise ValueError("cut_in_m_s must be below rated_m_s")
        return self


class PV(Section):
    """What turns irradiance into kW (equation 16)."""

    rated_kw: NonNegative = 800
    """Installed capacity."""
    rated_irradiance_w_m2: Positive = 1000
    """Irradiance at which the capacity is rated."""
    system_efficiency: Efficiency = 0.8
    """Share of the panels' output that reaches the plant (from the paper)."""


class FlexibleLoad(Section):
    """Load that may be raised in valley windows and lowered in peak windows."""

    share: Share = 0.2
    """Largest change, as a share of the period's load (from the paper)."""
    raise_cost_per_kwh: NonNegative = 0.30
    """Paid to customers for raised load."""
    lower_cost_per_kwh: NonNegative = 0.90
    """Paid to customers for lowered load."""


class Reserve(Section):
    """Standby capacity held against errors in wind and PV."""

    share: Share = 0.05
    """Needed each way, as a share of the available wind and PV."""


class Penalties(Section):
    """What the plant is charged for falling short of its duties."""

    curtailment_per_kwh: NonNegative = 0.20
    """For wind and PV left unused."""
    lost_load_per_kwh: NonNegative = 5.00
    """For load not served."""
    missing_reserve_per_kwh: NonNegative = 0.50
    """For reserve not held."""


class Machine(Section):
    """A machine that is off, or runs between its minimum and its rated power."""

    rated_kw: NonNegative
    """Largest electric power."""
    min_share: Share
    """Smallest power while running, as a share of rated_kw; 1 is a fixed-speed machine."""
    efficiency: Efficiency
    """Energy out over energy in."""
    running_cost_per_kwh: NonNegative
    """Per kWh of electricity."""
    start_cost: NonNegative
    """For each start."""
    stop_cost: NonNegative
    """For each stop."""
    max_starts_per_day: Count = 3
    """Stopping is always allowed."""
    initially_on: bool = False
    """Whether it is running when an episode begins."""


class Pump(Machine):
    """The pumped storage's pump (rated power and fixed speed from the paper)."""

    rated_kw: NonNegative = 300
    min_share: Share = 1
    efficiency: Efficiency = 0.866
    running_cost_per_kwh: NonNegative = 0.01
    start_cost: NonNegative = 6
    stop_cost: NonNegative = 4


class Turbine(Pump):
    """The pumped storage's turbine (rated power from the paper)."""

    min_share: Share = 0.2


class Electrolyser(Machine):
    """Makes hydrogen (rated power and efficiency from the paper)."""

    rated_kw: NonNegative = 100
    min_share: Share = 0.1
    efficiency: Efficiency = 0.65
    running_cost_per_kwh: NonNegative = 0.02
    start_cost: NonNegative = 2
    stop_cost: NonNegative = 1


class FuelCell(Electrolyser):
    """Turns hydrogen into power (rated power and the round trip of 0.44 from the paper)."""

    rated_kw: NonNegative = 45
    efficiency: Efficiency = 0.44 / 0.65
    running_cost_per_kwh: NonNegative = 0.04


class Band(NamedTuple):
    """A store's levels in its own unit, and what one unit left at an episode's end is worth."""

    lowest: float
    initial: float
    highest: float
    end_value: float


class Store(Section):
    """The band that a store's level keeps to."""

    min_share: Share = 0
    """Lowest level, as a share of the capacity."""
    max_share: Share = 1
    """Highest level, as a share of the capacity."""

    @property
    def band(self) -> Band:
        raise NotImplementedError

    def _band(self, capacity: float, initial: float | None, end_value: float) -> Band:
        lowest, highest = self.min_share * capacity, self.max_share * capacity
        return Band(lowest, lowest if initial is None else initial, highest, end_value)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_ascending("min_share", "max_share")
        lowest, initial, highest, _ = self.band
        if not lowest * (1 - 1e-12) <= initial <= highest * (1 + 1e-12):
            raise ValueError(f"the initial level {initial:g} is outside the band {lowest:g} to {highest:g}")
        return self


class Reservoir(Store):
    """The pumped storage's upper reservoir."""

    capacity_kwh: NonNegative = 2100
    """Energy held when full."""
    initial_kwh: NonNegative | None = None
    """Level when an episode begins; the bottom of the band if not set."""
    end_value_per_kwh: Number = 0.40
    """Worth of what is stored at an episode's end."""

    @property
    def band(self) -> Band:
        return self._band(self.capacity_kwh, self.initial_kwh, self.end_value_per_kwh)


class Tank(Store):
    """The hydrogen tank."""

    capacity_nm3: NonNegative = 250
    """Hydrogen held when full (from the paper)."""
    initial_nm3: NonNegative | None = None
    """Level when an episode begins; the bottom of the band if not set."""
    end_value_per_nm3: Number = 4.2
    """Worth of what is stored at an episode's end."""
    hydrogen_kwh_per_nm3: Positive = 3.54
    """Energy in hydrogen."""

    @property
    def band(self) -> Band:
        return self._band(self.capacity_nm3, self.initial_nm3, self.end_value_per_nm3)


class Battery(Reservoir):
    """A battery, in any scenario."""

    enabled: bool = False
    """Whether the plant has one."""
    capacity_kwh: NonNegative = 400
    rated_kw: NonNegative = 200
    """Largest charging and discharging power."""
    efficiency: Efficiency = 0.95
    """Each way."""
    running_cost_per_kwh: NonNegative = 0.05
    """Wear, per kWh charged or discharged."""
