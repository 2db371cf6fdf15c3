"""Reserve capacity, which pays for holding power ready. The paper's standby duty is in `model/grid.py`."""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from vpp_env.arrays import Floats
from vpp_env.errors import InputError
from vpp_env.model.period import Period, ReserveNeed
from vpp_env.products.base import Product, Ratings, register_product
from vpp_env.section import NonNegative, Number

KEEPING_FACTOR = 100
"""A dispatch counts each kWh that a shortfall frees at this many typical prices. That is never booked."""


@register_product
class ReserveCapacity(Product):
    """Capacity that is held ready for the grid operator, such as FCR or aFRR. No energy is called."""

    kind = "reserve"
    is_traded_intraday = False

    direction: Literal["both", "up", "down"] = "both"
    """Up is more supply or less consumption, and down the opposite."""
    block_h: Annotated[Number, Field(gt=0, le=24)] = 4
    """A bid stands for this long. The blocks begin at midnight."""
    endurance_h: Annotated[Number, Field(ge=0, le=24)] = 0.25
    """A store must be able to deliver the capacity for this long, at most 24."""
    headroom_factor: Annotated[Number, Field(ge=1, le=100)] = 1
    """The kW of power that are kept free for each kW sold."""
    shortfall_factor: NonNegative = 1
    """Capacity that is sold and not held loses its pay, and is also charged this multiple of the price."""

    @property
    def price_column(self) -> str:
        return f"{self.name}_price"

    @property
    def block_minutes(self) -> float:
        return round(60 * self.block_h, 6)

    @property
    def need(self) -> ReserveNeed:
        up, down = self.direction != "down", self.direction != "up"
        return ReserveNeed(self.name, up, down, self.headroom_factor, self.endurance_h)

    def highest_bid(self, ratings: Ratings) -> float:
        return (
            (ratings.absorb_kw + ratings.supply_kw) / self.headroom_factor / (self.need.up + self.need.down)
        )

    def inputs(self, series: Mapping[str, Floats]) -> dict[str, Floats]:
        return {f"{self.name} positive price": np.maximum(self.price(series), 0)}

    def announce(self, period: Period) -> None:
        period.reserve_holders[self.need] = []

    def add_to(self, period: Period) -> None:
        """Add held ≤ bid, and the pay price · bid − (1 + shortfall_factor) · max(price, 0) · (bid − held)."""
        if not (holders := period.reserve_holders[self.need]) or not self.highest_bid(Ratings.of(period)):
            raise InputError(
                f"no asset of this plant can hold the reserve {self.name!r}. That takes a battery, "
                "a turbine, generator, electrolyser or fuel cell whose power can vary, "
                "or an asset that calls offer_reserve"
            )
        bid_kw, held_kw = self.add_bid(period)
        period.require(f"{self.name}_held", held_kw == sum(holders))
        if self.need == next(iter(period.reserve_holders)):
            _keep_within_grid_limits(period)
        pay, shortfall = self.accounts
        lost_price = (1 + self.shortfall_factor) * period.known(f"{self.name} positive price")
        period.book_rate(pay, period.series(self.price_column) * bid_kw)
        period.book_rate(shortfall, -lost_price * (bid_kw - held_kw))
        # What is sold is kept before the energy position is, and no plan sells what it cannot keep.
        freed_kwh = max(self.headroom_factor * period.hours, self.endurance_h) * (bid_kw - held_kw)
        period.steering -= (KEEPING_FACTOR * period.price_scale + 2 * period.leaving_price) * freed_kwh


def _keep_within_grid_limits(period: Period) -> None:
    """Add net export + Σ held upward ≤ the export limit, and the same downward."""
    given, net_kw = period.given, period.flows["net_export_kw"]
    for way, room_kw in (("up", given.export_limit_kw - net_kw), ("down", given.import_limit_kw + net_kw)):
        held_kw = [
            each for need, holders in period.reserve_holders.items() if getattr(need, way) for each in holders
        ]
        if held_kw:
            period.require(f"reserve_{way}_within_grid", sum(held_kw) <= room_kw)
