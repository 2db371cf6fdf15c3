"""A dispatch with its bids and its accounts."""

from dataclasses import dataclass

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.markets import intraday, spot
from vpp_env.products import energy, hydrogen, service
from vpp_env.products.layout import BID_COLUMNS, DELIVERED_FLOWS

MARKET_ACCOUNTS = {
    "energy": energy.ACCOUNTS + spot.ACCOUNTS + intraday.ACCOUNTS,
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
"""The accounts that every plant has. Costs are negative, so the accounts add up to the profit."""
RESERVED_NAMES = {
    *BID_COLUMNS,
    *("profit", "clipped", "solver_gap", "contender", "seed", "day", "days", "optimum", "regret", "gap"),
    *("decision_seconds", "curtailed_kwh", "lost_load_kwh", "days_at_threshold", "clipped_steps"),
    *("optimum_gap", "deviated_kwh", "regret_as_forecast", "regret_from_prices", "regret_from_output"),
}
"""The other keys of `info` and columns of results.csv. Flows and accounts cannot use these names."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """The bids, physical flows, revenues and costs of a dispatch over consecutive periods.

    Every array but `end_state` has a row for each period.
    """

    bids: Floats
    """The bids after clipping, with shape (periods, 3) and columns as in `BID_COLUMNS`."""
    flows: dict[str, Floats]
    """Physical quantities by name, such as `curtailed_kw`. Assets that the plant lacks have no entries."""
    accounts: dict[str, Floats]
    """Revenues and (negative) costs by name: all of `ACCOUNTS`, then any that the assets add.

    Forfeited service pay is booked in a day's last period.
    """
    end_state: Floats
    days_at_threshold: int
    """The number of finished days whose delivered service reached the daily threshold."""
    gap: float = 0.0
    """The optimality gap in money if the solver stopped early, and 0 for a proven optimum."""

    @property
    def totals(self) -> dict[str, float]:
        """Each account summed over the periods."""
        return {name: float(money.sum()) for name, money in self.accounts.items()}

    @property
    def profit(self) -> float:
        return sum(self.totals.values())

    @property
    def delivered(self) -> Floats:
        """The delivered energy, service and hydrogen, with shape (periods, 3) and the units of `bids`."""
        return np.column_stack([self.flows[name] for name in DELIVERED_FLOWS])
