"""The base class of all products."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from vpp_env.arrays import Flags, Floats
from vpp_env.errors import InputError
from vpp_env.model.period import Expression, Period, State
from vpp_env.parts import Kind, Part, Registry, as_table


class Ratings(NamedTuple):
    """What the plant's assets can do together."""

    absorb_kw: float
    supply_kw: float
    sells_hydrogen: bool

    @classmethod
    def of(cls, *periods: Period) -> "Ratings":
        """Add up the assets that have been added to these periods."""
        return cls(
            sum(period.rated_absorb_kw for period in periods),
            sum(period.rated_supply_kw for period in periods),
            any(period.hydrogen_sales for period in periods),
        )


class Limits(NamedTuple):
    """A day's tariff windows and grid limits, with one value for each period."""

    valley: Flags
    peak: Flags
    import_limit_kw: Floats
    export_limit_kw: Floats


class Product(Part):
    """A kind of product, which adds one column to the plant's bids.

    Its fields are its settings. A subclass sets `kind`, which is what `[[products]]` tables call it, writes
    `add_to` and either `price_column` or `price`, and is passed to `register_product`.
    """

    unit: ClassVar[str] = "kw"
    """The unit of a bid, as it ends the name of the bid's column."""
    is_traded_intraday: ClassVar[bool] = True
    """Whether the intraday market bids it again. If not, the day-ahead bid stands."""

    @property
    def column(self) -> str:
        """The name of its bid in sheets and reports."""
        return f"{self.name}_{self.unit}"

    @property
    def unit_label(self) -> str:
        return {"kw": "kW", "nm3_per_h": "Nm³/h"}.get(self.unit, self.unit)

    @property
    def delivered_flow(self) -> str:
        return f"{self.name}_delivered_{self.unit}"

    @property
    def accounts(self) -> tuple[str, ...]:
        """The accounts that hold its income."""
        return f"{self.name}_pay", f"{self.name}_shortfall"

    @property
    def price_column(self) -> str | None:
        """The data column that holds its price, or None if the settings give the price."""
        return None

    @property
    def block_minutes(self) -> float:
        """For how long a bid stands, in blocks that begin at midnight. With 0, each period has its own."""
        return 0

    def highest_bid(self, ratings: Ratings) -> float:
        """Return the largest bid that is allowed. By default, it is the assets' range of power."""
        return ratings.absorb_kw + ratings.supply_kw

    def price(self, series: Mapping[str, Floats]) -> float | Floats:
        """Return what one delivered unit of a listed product earns in an hour, given a day's data columns.

        The searches and the value actions count on this price. By default, it is the `price_column`.
        """
        if self.price_column is None:
            raise InputError(f"{type(self).__name__} needs a price_column, or the method price")
        return series[self.price_column]

    @abstractmethod
    def add_to(self, period: Period) -> None:
        """Add its bid, its equations and its income to one period of the model, after all the assets."""

    def announce(self, period: Period) -> None:
        """Tell the period what the assets must know of this product, before they are added."""

    def add_delivery(self, period: Period) -> None:
        """Add the flows that other products' equations read, before any `add_to`."""

    def inputs(self, series: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return what its equations need that is not linear in a day's data, by names for `Period.known`."""
        return {}

    def bid_range(self, ratings: Ratings, limits: Limits) -> tuple[float | Floats, float | Floats]:
        """Return the lowest and the highest bid in each period. Only energy's and the service's change."""
        return 0, self.highest_bid(ratings)

    def action(self, planned: Floats, highest: float) -> tuple[float | Floats, float]:
        """Return what the action 0 bids, given the bids of the day's plan, and what an action of 1 adds.

        The actions for energy, the service and hydrogen depend on each other, so `envs/actions.py` has those.
        """
        return planned, highest

    def add_bid(self, period: Period) -> tuple[Expression, Expression]:
        """Add the bid that stands in this period and the part of it that is delivered, and return both."""
        name, highest = self.name, self.highest_bid(Ratings.of(period))
        if not period.problem.bids_are_free:
            bid = period.bid(f"{name}_bid", highest)
        else:
            bid = period.auxiliary(
                f"{name}_bid", *(period.known(f"{name} {end}") for end in ("most", "least"))
            )
        if self.has_blocks(round(60 * period.hours)):
            opens = period.known(f"{name} opens block")
            before = period.before(self.standing_state, State(0, 0, highest, highest or 1, daily=True))
            standing = period.carried[self.standing_state] = period.auxiliary(f"{name}_standing", highest)
            period.require(f"{name}_stands", standing == before + opens * (bid - before))
            bid = standing
        delivered = period.decision(self.delivered_flow, highest)
        period.require(f"{name}_within_bid", delivered <= bid)
        period.bids.append(bid)
        return bid, delivered

    def has_blocks(self, step_minutes: int) -> bool:
        return self.block_minutes > step_minutes

    @property
    def standing_state(self) -> str:
        """The name of the state that holds the bid through its block."""
        return f"{self.name}_committed_{self.unit}"

    def opens_block(self, clock_minutes: Any, step_minutes: int) -> Flags:
        """Say which of a day's periods, given by their start on the clock, take a new bid."""
        if not self.has_blocks(step_minutes):
            return np.ones(len(clock_minutes), bool)
        return np.diff(clock_minutes // self.block_minutes, prepend=-1) != 0


KINDS = Registry(Product, example="certificate").kinds
AnyProduct = Annotated[Product, PlainValidator(Product.registry.from_table), PlainSerializer(as_table)]
"""A settings field that takes a product of any registered kind, or its table."""


def register_product(kind: Kind) -> Kind:
    """Register a product class so that `[[products]]` tables can name its `kind`. It is also a decorator."""
    return Product.registry.register(kind)
