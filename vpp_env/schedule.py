"""A dispatch with its bids and its accounts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.markets import intraday, spot
from vpp_env.products import Product, energy, hydrogen, service
from vpp_env.products.layout import BID_COLUMNS, DELIVERED_FLOWS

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
    """The bids after clipping, with a column for each of `bid_columns`."""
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
    bid_columns: tuple[str, ...] = BID_COLUMNS
    delivered_flows: tuple[str, ...] = DELIVERED_FLOWS

    @property
    def totals(self) -> dict[str, float]:
        """Each account summed over the periods."""
        return {name: float(money.sum()) for name, money in self.accounts.items()}

    @property
    def profit(self) -> float:
        return sum(self.totals.values())

    @property
    def delivered(self) -> Floats:
        """What was delivered of each product, with the shape and the units of `bids`."""
        return np.column_stack([self.flows[name] for name in self.delivered_flows])


def product_accounts(products: Iterable[Product]) -> dict[str, tuple[str, ...]]:
    """Return each product's accounts by its name. Those that the markets add belong to energy."""
    accounts = {product.name: product.accounts for product in products}
    return accounts | {"energy": accounts["energy"] + spot.ACCOUNTS + intraday.ACCOUNTS}
