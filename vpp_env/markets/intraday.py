"""The intraday market's settings, and the settlement of a position and its trades."""

from typing import Any

import numpy as np

from vpp_env.compiling import inner
from vpp_env.model.period import Period
from vpp_env.products.layout import ENERGY_BID
from vpp_env.section import NonNegative, Section

ACCOUNTS = ("intraday_sales", "intraday_purchases", "intraday_fees", "trade_costs")
"""The accounts that the intraday market adds to the spot market's."""


class Intraday(Section):
    """The intraday market. The other markets ignore this table."""

    position: str | None = None
    """A bid sheet with the day-ahead position. If not set, it is what the spot market's zero action bids."""
    trade_cost_per_kwh: NonNegative = 0.015
    """For each kWh that is traded or deviated."""


def add_trade_cost(period: Period) -> None:
    """Add bid − position = sold − bought, with the trade cost on both."""
    position_kw, size_kw, cost = map(period.parameter, ("position_kw", "position_size_kw", "trade_cost"))
    most_kw = size_kw + period.given.import_limit_kw + period.given.export_limit_kw
    sold_kw, bought_kw = (period.auxiliary(f"intraday_{way}_kw", most_kw) for way in ("sold", "bought"))
    period.require("trade", period.bids[ENERGY_BID] - position_kw == sold_kw - bought_kw)
    period.steering -= period.hours * cost * (sold_kw + bought_kw)


@inner
def trade_money_per_h(
    position_kw: Any, bid_kw: Any, deviation_kw: Any, buy: Any, sell: Any, intraday: Any, cost_per_kwh: float
) -> tuple[Any, Any, Any, Any, Any, Any]:
    """Return the hourly rates of `energy_sales`, `energy_purchases` and then each of `ACCOUNTS`.

    The buy price holds a fee on what is taken from the grid, which changes with a trade.
    """
    trade_kw = bid_kw - position_kw
    return (
        sell * np.maximum(position_kw, 0.0),
        buy * np.minimum(position_kw, 0.0),
        intraday * np.maximum(trade_kw, 0.0),
        intraday * np.minimum(trade_kw, 0.0),
        (buy - sell) * (np.minimum(bid_kw, 0.0) - np.minimum(position_kw, 0.0)),
        0.0 - cost_per_kwh * (np.abs(trade_kw) + np.abs(deviation_kw)),
    )
