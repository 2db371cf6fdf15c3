"""The hydrogen market."""

from vpp_env.model.period import Period
from vpp_env.products.base import Product, Ratings
from vpp_env.section import NonNegative, Section

ACCOUNTS = ("hydrogen_sales", "hydrogen_shortfall")


class HydrogenMarket(Section):
    """Hydrogen sales."""

    price_per_nm3: NonNegative = 4.5
    """Fixed price (from the paper)."""
    limit_nm3_per_h: NonNegative = 50
    """Largest bid."""
    shortfall_factor: NonNegative = 0.5
    """Hydrogen bid and not delivered is charged at this multiple of the price."""


class HydrogenSales(HydrogenMarket, Product):
    """The hydrogen that the plant sells. A plant that makes none keeps the column, and bids 0."""

    kind = "hydrogen"
    unit = "nm3_per_h"

    @property
    def accounts(self) -> tuple[str, ...]:
        return ACCOUNTS

    def highest_bid(self, ratings: Ratings) -> float:
        return self.limit_nm3_per_h if ratings.sells_hydrogen else 0

    def add_to(self, period: Period) -> None:
        add_hydrogen_market(period, self)


def add_hydrogen_market(period: Period, market: HydrogenMarket) -> None:
    """Add delivered ≤ bid. Delivered hydrogen is paid [1], and the undelivered part is penalised."""
    sales = [sold for sold, _ in period.hydrogen_sales]
    bid = delivered = period.report("hydrogen_delivered_nm3_per_h", sum(sales))
    for index, sold in enumerate([*sales, delivered] if len(sales) > 1 else sales):
        period.require(f"hydrogen_limit_{index}", sold <= market.limit_nm3_per_h)
    if not period.problem.bids_are_free:
        bid = period.bid("hydrogen_bid_nm3_per_h", market.limit_nm3_per_h * bool(sales))
        if sales:
            period.require("hydrogen_within_bid", delivered <= bid)
    period.bids.append(bid)
    period.book_rate("hydrogen_sales", market.price_per_nm3 * delivered)
    period.book_rate(
        "hydrogen_shortfall", -market.shortfall_factor * market.price_per_nm3 * (bid - delivered)
    )
