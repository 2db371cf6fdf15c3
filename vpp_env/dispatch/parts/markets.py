"""The energy and hydrogen markets.

Deviating never pays more than bidding, so free bids equal the delivery and need no deviation variables.
"""

from vpp_env.dispatch.period import Period
from vpp_env.settings import Settings


def add_energy_market(period: Period, settings: Settings) -> None:
    """delivered − bid = surplus − short; the bid is paid at the sell or the buy price [1, 9]."""
    given, flows = period.given, period.flows
    if period.problem.bids_are_free:
        sold_kw = period.auxiliary("sold_kw", given.export_limit_kw)
        bought_kw = period.auxiliary("bought_kw", given.import_limit_kw)
        surplus_kw = short_kw = flows["surplus_kw"] = flows["short_kw"] = 0.0
        # Where the two prices are equal, a solver may buy and sell at once.
        period.opposed.append((sold_kw, bought_kw))
    else:
        sold_kw, bought_kw = period.input("sold_kw"), period.input("bought_kw")
        surplus_kw = period.decision("surplus_kw", given.export_limit_kw + bought_kw)
        short_kw = period.decision("short_kw", given.import_limit_kw + given.export_limit_kw + sold_kw)
        period.opposed.append((surplus_kw, short_kw))
    period.bids.append(sold_kw - bought_kw)
    period.require("deviation", flows["energy_delivered_kw"] - sold_kw + bought_kw == surplus_kw - short_kw)
    period.book_rate("energy_sales", given.sell_price * sold_kw)
    period.book_rate("energy_purchases", -given.buy_price * bought_kw)
    period.book_rate("surplus_sales", given.surplus_price * surplus_kw)
    period.book_rate("short_purchases", -given.short_price * short_kw)


def add_hydrogen_market(period: Period, settings: Settings) -> None:
    """delivered ≤ bid; what is delivered is paid [1], and the rest of the bid is charged."""
    market, delivered = settings.hydrogen_market, period.flows["hydrogen_delivered_nm3_per_h"]
    bid = delivered
    if not period.problem.bids_are_free:
        bid = period.input("hydrogen_bid_nm3_per_h")
        if settings.has_hydrogen:
            period.require("hydrogen_within_bid", delivered <= bid)
    period.bids.append(bid)
    period.book_rate("hydrogen_sales", market.price_per_nm3 * delivered)
    period.book_rate(
        "hydrogen_shortfall", -market.shortfall_factor * market.price_per_nm3 * (bid - delivered)
    )
