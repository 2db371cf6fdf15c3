"""The spot market's settings, and the settlement of deviations at the imbalance price."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, field_serializer

from vpp_env.compiling import inner
from vpp_env.model.period import Period
from vpp_env.products import Product, Ratings
from vpp_env.products.layout import LISTED_BIDS, SERVICE_BID
from vpp_env.section import NonNegative, Section, refuse_boolean

ACCOUNTS = ("imbalance_fees", "imbalance_impact", "imbalance_gains_recovered")
"""The accounts that the spot market adds. They are 0 unless the data has an imbalance price."""
EXCUSES = ("surplus_kw", "short_kw", "shortfall")
DEVIATION_CHARGE_PER_KWH = 0.1


class Spot(Section):
    """The spot market. The other markets ignore this table."""

    prices_known: bool = False
    """Whether bidders know the day's prices, as in the paper, instead of a forecast of them."""
    dispatch: Literal["obey", "steer"] = "obey"
    """With "obey" the plant keeps its bids if it can. With "steer" it leaves them if that seems to pay."""
    free_band_kw: Annotated[float, Field(ge=0, allow_inf_nan=True), BeforeValidator(refuse_boolean)] = 0
    """A deviation keeps its gains up to this size: 0 is the two-price rule, and inf the one-price rule."""
    impact_per_kw: NonNegative = 0
    """How far each kW of deviation moves its own price per kWh against it."""
    reward: Literal["period", "daily"] = "period"
    """With "daily", rewards and info are held back until the day's last step."""

    def __setstate__(self, state: dict[Any, Any]) -> None:
        if "dispatch" not in state["__dict__"]:  # It was pickled when every plant steered.
            state["__dict__"]["dispatch"] = "steer"
            state["__pydantic_fields_set__"].add("dispatch")
        super().__setstate__(state)

    @field_serializer("free_band_kw", when_used="json")
    def _infinity_as_text(self, value: float) -> Any:
        return value if math.isfinite(value) else "inf"  # JSON has no infinity.


def add_obedience(period: Period, products: Sequence[Product], deviation_charge: float) -> None:
    """Add a penalty on what is delivered beyond or short of the bids, unless a forecast error excuses it.

    Energy comes first, so a kW of another product costs half as much. A unit such as a Nm³ of hydrogen takes
    several kWh, and costs the whole penalty. Every kWh of deviation also costs `deviation_charge`, so that
    the plant covers an error even when energy is worth nothing.
    """
    flows, given = period.flows, period.given
    most_missed = sum(map(period.block.component, (f"given_{name}" for name in sorted(period.bid_names))))
    most_missed += sum(product.highest_bid(Ratings.of(period)) for product in products[LISTED_BIDS])
    surplus_kw, short_kw, shortfall = (period.parameter(f"excused_{name}") for name in EXCUSES)
    left_kw = period.auxiliary("unexcused_kw", 2 * (given.import_limit_kw + given.export_limit_kw))
    period.require("surplus_excused", flows["surplus_kw"] <= surplus_kw + left_kw)
    period.require("short_excused", flows["short_kw"] <= short_kw + left_kw)
    missed = period.auxiliary("unexcused_shortfall", 2 * most_missed)
    others = zip(period.bids[SERVICE_BID:], products[SERVICE_BID:], strict=True)
    lacking = sum(
        (1 if each.unit == "kw" else 2) * (bid - flows[each.delivered_flow]) for bid, each in others
    )
    period.require("shortfall_excused", lacking <= shortfall + missed)
    period.steering -= period.hours * deviation_charge * (flows["surplus_kw"] + flows["short_kw"])
    period.steering -= period.hours * period.leaving_price * (left_kw + missed / 2)


@inner
def imbalance_money_per_h(
    bid_kw: Any, deviation_kw: Any, buy: Any, sell: Any, imbalance: Any, band_kw: float, impact_per_kw: float
) -> tuple[Any, Any, Any, Any, Any]:
    """Return the hourly rates of `surplus_sales`, `short_purchases` and then each of `ACCOUNTS`.

    The bid has already been settled at the sell or the buy price. The difference between the two is a fee on
    the energy actually taken from the grid, so that fee is corrected here.
    """
    extra_taken_kw = np.maximum(-bid_kw - deviation_kw, 0.0) - np.maximum(-bid_kw, 0.0)
    gain_per_kwh = np.maximum((imbalance - sell) * np.sign(deviation_kw), 0.0)
    return (
        imbalance * np.maximum(deviation_kw, 0.0),
        imbalance * np.minimum(deviation_kw, 0.0),
        0.0 - (buy - sell) * extra_taken_kw,
        0.0 - impact_per_kw * deviation_kw**2,
        0.0 - gain_per_kwh * np.maximum(np.abs(deviation_kw) - band_kw, 0.0),
    )
