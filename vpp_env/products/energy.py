"""The energy market."""

from vpp_env.arrays import Floats
from vpp_env.model.period import Period, Problem
from vpp_env.products.base import Limits, Product, Ratings
from vpp_env.section import NonNegative, Section, Share

ACCOUNTS = ("energy_sales", "energy_purchases", "surplus_sales", "short_purchases")


class EnergyMarket(Section):
    """What deviating from an energy bid costs."""

    surplus_discount: Share = 0.5
    """Energy beyond the bid is paid the sell price less this share of its size."""
    short_premium: NonNegative = 0.5
    """Energy short of the bid costs the buy price plus this share of its size."""
    spread_per_kwh: NonNegative = 0.15
    """Buy less sell price, used when the data gives only one of them."""
    export_fee_per_kwh: NonNegative = 0
    """Charged on all that flows into the grid."""


class Energy(EnergyMarket, Product):
    """The energy that the plant sells to the grid, or buys from it."""

    kind = "energy"

    @property
    def accounts(self) -> tuple[str, ...]:
        return (*ACCOUNTS, "export_fees") if self.export_fee_per_kwh else ACCOUNTS

    def bid_range(self, ratings: Ratings, limits: Limits) -> tuple[Floats, Floats]:
        return -limits.import_limit_kw, limits.export_limit_kw

    def add_to(self, period: Period) -> None:
        add_energy_market(period)
        if self.export_fee_per_kwh:
            exported_kw = period.auxiliary("exported_kw", period.given.export_limit_kw)
            period.require("exported", exported_kw >= period.net_export_kw)
            period.book_rate("export_fees", -self.export_fee_per_kwh * exported_kw)


def add_energy_market(period: Period) -> None:
    """Add delivered − bid = surplus − short, and settle the bid at the sell or the buy price [1, 9].

    Deviating never pays more than bidding, so free bids equal the delivery and need no deviation variables.
    """
    given, flows = period.given, period.flows
    if period.problem.bids_are_free:
        sold_kw = period.auxiliary("sold_kw", given.export_limit_kw)
        bought_kw = period.auxiliary("bought_kw", given.import_limit_kw)
        surplus_kw, short_kw = period.report("surplus_kw", 0.0), period.report("short_kw", 0.0)
        # Where the two prices are equal, a solver may buy and sell at once.
        period.opposed.append((sold_kw, bought_kw))
    else:
        sold_kw = period.bid("sold_kw", given.export_limit_kw)
        bought_kw = period.bid("bought_kw", given.import_limit_kw)
        most_sold_kw, most_bought_kw = sold_kw, bought_kw
        if period.problem is Problem.SCENARIO:  # A bound cannot depend on a variable.
            most_sold_kw, most_bought_kw = given.export_limit_kw, given.import_limit_kw
        surplus_kw = period.decision("surplus_kw", given.export_limit_kw + most_bought_kw)
        short_kw = period.decision("short_kw", given.import_limit_kw + given.export_limit_kw + most_sold_kw)
        period.opposed.append((surplus_kw, short_kw))
    period.bids.append(sold_kw - bought_kw)
    period.require("deviation", flows["energy_delivered_kw"] - sold_kw + bought_kw == surplus_kw - short_kw)
    period.book_rate("energy_sales", given.sell_price * sold_kw)
    period.book_rate("energy_purchases", -given.buy_price * bought_kw)
    period.book_rate("surplus_sales", given.surplus_price * surplus_kw)
    period.book_rate("short_purchases", -given.short_price * short_kw)
