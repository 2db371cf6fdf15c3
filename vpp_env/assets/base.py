"""The base class of all assets, and the simplified descriptions that heuristic bidders use."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, ClassVar, NamedTuple

import pyomo.core as pyo
from pydantic import PlainSerializer, PlainValidator
from pyomo.common.errors import PyomoException

from vpp_env.arrays import Floats
from vpp_env.assets.equipment import Band
from vpp_env.errors import InputError
from vpp_env.model.period import AVAILABLE, Period, Problem, stores_among
from vpp_env.parts import Kind, Part, Registry, as_table


class Storage(NamedTuple):
    """Describes an asset to rule-based and search bidders as storage that charges and discharges."""

    level_kwh: float
    band: Band
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    least_charge_kw: float = 0.0
    least_discharge_kw: float = 0.0
    allowance_kwh: float = float("inf")
    """The energy that may still be drawn from the store today."""
    available_share: float | Floats = 1.0
    """The share of both powers that it has: one number, or one for each period left in the day."""
    due_kwh: float = 0.0
    """How much of `band.lowest` is a final level, which is due only at the day's end."""
    loss_share_per_h: float = 0.0
    charges_from_grid: bool = True
    wear_per_kwh: float | None = None
    """The cost of each kWh in or out. If it is given, `rule` trades the store on a day without windows."""


class Switchable(NamedTuple):
    """Describes an asset to rule-based and search bidders as a unit that runs whenever it is profitable."""

    power_kw: float | Floats
    """The power when running: one number, or one for each period left in the day."""
    supplies: bool
    cost_per_kwh: float
    """The running cost, excluding electricity. It is negative if running earns or saves money."""
    hydrogen_nm3_per_kwh: float = 0.0

    @property
    def sign(self) -> int:
        """The sign of the asset's effect on the net position: +1 if it generates, -1 if it consumes."""
        return 1 if self.supplies else -1


class Asset(Part):
    """A kind of asset: its fields are its settings, and `add_to` writes its equations.

    A subclass sets `kind`, which is what `[[assets]]` tables call it, and is passed to `register_asset`.
    """

    colours: ClassVar[Mapping[str, str]] = {}
    """For plots, by the name of a flow. Other flows get a spare colour for each asset."""

    @abstractmethod
    def add_to(self, period: Period) -> None:
        """Add the asset's variables, constraints, states and costs to one period of the model."""

    def heuristic(
        self, state: Mapping[str, float], series: Mapping[str, Floats]
    ) -> Storage | Switchable | None:
        """Describe the asset for the `rule` bidder and the searches' starting points, or return None.

        With None, they ignore the asset. `state` maps the plant's state names to values, and `series` holds
        the forecasts for the rest of the day.
        """
        return None

    def inputs(self, series: Mapping[str, Floats], periods: int, step_h: float) -> dict[str, Floats]:
        """Return what its equations need that is not linear in a day's data, by names for `Period.known`."""
        return {}

    def implied_state(self, given: Mapping[str, float], usual: Mapping[str, float]) -> dict[str, float]:
        """Return the changes to the `usual` state that `given` implies. Raise if that contradicts itself."""
        return {}

    def summary(self) -> str:
        """Describe the asset's size in a few words, for `vpp check`."""
        return self.kind.replace("_", " ")

    def prefixed(self, name: str) -> str:
        """Prefix `name` with the asset's name. The scenario's pumped storage and hydrogen have no prefix."""
        return f"{self.name}_{name}" if self.name else name


KINDS = Registry(Asset, example="heat_pump").kinds
AnyAsset = Annotated[Asset, PlainValidator(Asset.registry.from_table), PlainSerializer(as_table)]
"""A settings field that takes an asset of any registered kind, or its table."""


def register_asset(kind: Kind) -> Kind:
    """Register an asset class so that `[[assets]]` tables can name its `kind`. Also works as a decorator."""
    return Asset.registry.register(kind)


def add_asset(period: Period, asset: Asset) -> None:
    """Call `asset.add_to`, check the result, and name the asset in any error."""
    period.owner = asset.name or asset.kind
    period.available_share = period.known(asset.name + AVAILABLE) if asset.name else 1.0
    try:
        asset.add_to(period)
        _check_additions(period)
    except PyomoException as error:
        raise InputError(
            f"the asset {period.owner!r} compares a variable in Python, as max, if and a <= x <= b do. Write "
            f"linear rows instead, and a range as (a, x, b). Pyomo says: {str(error).splitlines()[0]}"
        ) from error
    except ValueError as error:
        raise InputError(f"the asset {period.owner!r}: {error}") from error
    period.owner, period.available_share = "", 1.0


def _check_additions(period: Period) -> None:
    stores = stores_among(period.states)
    if unfinished := [name for name in period.states if name not in period.carried]:
        raise InputError(f"period.carried lacks the state {unfinished[0]!r}")
    if not all(isinstance(each, list | tuple) and each for each in period.up_reserves + period.down_reserves):
        raise InputError("each reserve must be a list of at least one limit")
    if unknown := [store for _, store in period.hydrogen_sales if store and store not in stores]:
        raise InputError(f"{unknown[0]!r} is not a store that add_store made")
    stores_have_parameters = period.problem.is_one_period or period.problem is Problem.RELAXATION
    if len(period.parameters) != len(stores) * stores_have_parameters:
        raise InputError("its inputs must come from period.series, and its stores from add_store")


@lru_cache(maxsize=256)
def probe(asset: Asset) -> Period:
    """Build a period with only this asset, to find out which series it reads and what it sells."""
    period = Period(pyo.ConcreteModel(), Problem.HOURLY, hours=1)
    add_asset(period, asset)
    return period
