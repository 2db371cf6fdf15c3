"""A dispatch with its bids and its accounts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vpp_env.arrays import Floats

BID_COLUMNS = ("energy_kw", "service_kw", "hydrogen_nm3_per_h")
DELIVERED_FLOWS = ("energy_delivered_kw", "service_delivered_kw", "hydrogen_delivered_nm3_per_h")

ACCOUNTS = (
    "energy_sales",
    "energy_purchases",
    "surplus_sales",
    "short_purchases",
    "service_pay",
    "service_forfeit",
    "service_shortfall",
    "hydrogen_sales",
    "hydrogen_shortfall",
    "running_costs",
    "start_stop_costs",
    "flexible_load_costs",
    "curtailment_penalty",
    "lost_load_penalty",
    "reserve_penalty",
    "stored_value",
)
"""Signed, so that they add up to the profit: costs are negative."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """Consecutive periods of a dispatch. Every array has a row for each period."""

    bids: Floats
    """(periods, 3), as in `BID_COLUMNS`, after clipping."""
    flows: dict[str, Floats]
    """Physical quantities by name, such as `pump_kw` and `reservoir_kwh`. An absent asset has none."""
    accounts: dict[str, Floats]
    """Every one of `ACCOUNTS`. The forfeit is booked in a day's last period."""
    end_state: Floats
    days_at_threshold: int
    """Finished days whose delivered service reached the threshold."""
    gap: float = 0.0
    """Money that a solver stopped early may have missed; 0 for a proven answer."""

    @classmethod
    def joined(cls, parts: Sequence["Schedule"]) -> "Schedule":
        """Schedules that follow one another, as one."""
        return cls(
            bids=np.concatenate([part.bids for part in parts]),
            flows={name: np.concatenate([part.flows[name] for part in parts]) for name in parts[0].flows},
            accounts={name: np.concatenate([part.accounts[name] for part in parts]) for name in ACCOUNTS},
            end_state=parts[-1].end_state.copy(),
            days_at_threshold=sum(part.days_at_threshold for part in parts),
            gap=sum(part.gap for part in parts),
        )

    @property
    def profit(self) -> float:
        return float(sum(values.sum() for values in self.accounts.values()))

    @property
    def delivered(self) -> Floats:
        """(periods, 3): the bids that this dispatch would have met exactly."""
        return np.column_stack([self.flows[name] for name in DELIVERED_FLOWS])
