"""Compares the hydrogen system's costs (the paper's Table 1) with the profit that it adds."""

import math
from dataclasses import dataclass

from vpp_benchmark.paper import published
from vpp_env.errors import InputError
from vpp_env.settings import Settings

HYDROGEN_KG_PER_NM3 = 0.0899
DAYS_PER_YEAR = 365


@dataclass(frozen=True)
class Financing:
    """The assumed lifetime and discount rate. The paper gives neither."""

    lifetime_years: float = 15
    discount_rate: float = 0.08

    def __post_init__(self) -> None:
        if not 1 <= self.lifetime_years <= 100:
            raise InputError(f"the lifetime must be from 1 to 100 years, got {self.lifetime_years:g}")
        if not 0 <= self.discount_rate < 1:
            raise InputError(f"the discount rate must be from 0 to below 1, got {self.discount_rate:g}")

    def annuity(self, capital: float) -> float:
        """Return the equal yearly payment that repays `capital` over the lifetime."""
        rate, years = self.discount_rate, self.lifetime_years
        return capital * rate / -math.expm1(-years * math.log1p(rate)) if rate else capital / years


def construction_cost(settings: Settings) -> float:
    return (
        published.ELECTROLYSER_PER_KW * settings.electrolyser.rated_kw
        + published.FUEL_CELL_PER_KW * settings.fuel_cell.rated_kw
        + published.TANK_PER_KG * HYDROGEN_KG_PER_NM3 * settings.tank.capacity_nm3
    )


def upkeep_per_year(settings: Settings) -> float:
    return (
        published.ELECTROLYSER_UPKEEP_PER_KW * settings.electrolyser.rated_kw
        + published.FUEL_CELL_UPKEEP_PER_KW * settings.fuel_cell.rated_kw
    )


def payback_years(capital: float, income_per_year: float, discount_rate: float = 0) -> float:
    """Return the years until the discounted income repays the capital, or infinity if it never does."""
    if income_per_year <= discount_rate * capital:
        return math.inf
    if not discount_rate:
        return capital / income_per_year
    return -math.log1p(-discount_rate * capital / income_per_year) / math.log1p(discount_rate)
