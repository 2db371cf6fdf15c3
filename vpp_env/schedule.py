"""A dispatch with its bids and its accounts."""

from dataclasses import dataclass

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.markets import energy, hydrogen, service, spot
from vpp_env.markets.bids import BID_COLUMNS, DELIVERED_FLOWS

MARKET_ACCOUNTS = {
    "energy": energy.ACCOUNTS + spot.ACCOUNTS,
    "service": service.ACCOUNTS,
    "hydrogen": hydrogen.ACCOUNTS,
}
ACCOUNTS = (
    *energy.ACCOUNTS,
    *service.ACCOUNTS,
    *hydrogen.ACCOUNTS,
    "running_costs",
    "start_stop_costs",
    "flexible_load_costs",
    "curtailment_penalty",
    "lost_load_penalty",
    "reserve_penalty",
    "stored_value",
)
"""Those of every plant. They are signed, so that they add up to the profit: costs are negative."""
RESERVED_NAMES = {
    *BID_COLUMNS,
    *("profit", "clipped", "solver_gap", "contender", "seed", "day", "days", "optimum", "regret", "gap"),
    *("decision_seconds", "curtailed_kwh", "lost_load_kwh", "days_at_threshold", "clipped_steps"),
    *("optimum_gap", "deviated_kwh", "regret_as_forecast", "regret_from_prices", "regret_from_output"),
}
"""What `info` and results.csv hold beside the flows and accounts, which therefore cannot have these names."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """Consecutive periods of a dispatch. Every array has a row for each period."""

    bids: Floats
    """(periods, 3), as in `BID_COLUMNS`, after clipping."""
    flows: dict[str, Floats]
    """Physical quantities by name, such as `curtailed_kw`. An absent asset has none."""
    accounts: dict[str, Floats]
    """Every one of `ACCOUNTS`, then the assets' own. The forfeit is booked in a day's last period."""
    end_state: Floats
    days_at_threshold: int
    """Finished days whose delivered service reached the threshold."""
    gap: float = 0.0
    """Money that a solver stopped early may have missed; 0 for a proven answer."""

    @property
    def totals(self) -> dict[str, float]:
        """Each account summed over the periods."""
        return {name: float(money.sum()) for name, money in self.accounts.items()}

    @property
    def profit(self) -> float:
        return sum(self.totals.values())

    @property
    def delivered(self) -> Floats:
        """(periods, 3): the bids that this dispatch would have met exactly."""
        return np.column_stack([self.flows[name] for name in DELIVERED_FLOWS])
