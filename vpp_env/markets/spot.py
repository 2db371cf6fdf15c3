"""The spot market's settings, and the settlement of deviations at the imbalance price."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, field_serializer

from vpp_env.compiling import inner
from vpp_env.section import NonNegative, Section, refuse_boolean

ACCOUNTS = ("imbalance_fees", "imbalance_impact", "imbalance_gains_recovered")
"""The accounts that the spot market adds. They are 0 unless the data has an imbalance price."""


class Spot(Section):
    """The spot market. The other markets ignore this table."""

    prices_known: bool = False
    """Whether bidders know the day's prices, as in the paper, instead of a forecast of them."""
    free_band_kw: Annotated[float, Field(ge=0, allow_inf_nan=True), BeforeValidator(refuse_boolean)] = 0
    """A deviation keeps its gains up to this size: 0 is the two-price rule, and inf the one-price rule."""
    impact_per_kw: NonNegative = 0
    """How far each kW of deviation moves its own price per kWh against it."""
    reward: Literal["period", "daily"] = "period"
    """With "daily", rewards and info are held back until the day's last step."""

    @field_serializer("free_band_kw", when_used="json")
    def _infinity_as_text(self, value: float) -> Any:
        return value if math.isfinite(value) else "inf"  # JSON has no infinity.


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
