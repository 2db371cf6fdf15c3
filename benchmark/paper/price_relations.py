"""The paper's statements about its prices, as inequalities that a tariff may satisfy or violate."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from vpp_benchmark.paper.study import Study
from vpp_benchmark.paper.tables import Row
from vpp_env.arrays import Floats
from vpp_env.settings import Settings
from vpp_env.tariff import tariff_for


class WindowPrices(NamedTuple):
    buy: float
    sell: float
    service: float


class Margins:
    """What a kWh or a Nm³ earns in each use, after running costs, at a day's mean prices in each window."""

    def __init__(
        self, settings: Settings, valley: WindowPrices, flat: WindowPrices, peak: WindowPrices
    ) -> None:
        self.valley, self.flat, self.peak = valley, flat, peak
        self._settings, self.hydrogen_price = settings, settings.hydrogen_market.price_per_nm3

    @classmethod
    def of(cls, settings: Settings, month: int, prices: Floats) -> "Margins | None":
        """Return a day's margins, or None if it lacks valley, flat or peak hours."""
        tariff = tariff_for(settings, month)
        windows = tariff.valley, ~tariff.valley & ~tariff.peak, tariff.peak
        if not all(window.any() for window in windows):
            return None
        return cls(settings, *(WindowPrices(*prices[window].mean(axis=0).tolist()) for window in windows))

    def burnt(self, price_per_kwh: float) -> float:
        """Return the margin of a Nm³ that is burnt in the fuel cell."""
        fuel_cell = self._settings.fuel_cell
        kwh = fuel_cell.efficiency * self._settings.tank.hydrogen_kwh_per_nm3
        return kwh * (price_per_kwh - fuel_cell.running_cost_per_kwh)

    def electrolysed(self, price_per_nm3: float) -> float:
        """Return the margin of a kWh that is used in the electrolyser."""
        electrolyser = self._settings.electrolyser
        nm3 = electrolyser.efficiency / self._settings.tank.hydrogen_kwh_per_nm3
        return nm3 * price_per_nm3 - electrolyser.running_cost_per_kwh

    def pumped(self, price_per_kwh: float) -> float:
        """Return the margin of a kWh that is pumped up and generated again."""
        pump, turbine = self._settings.pump, self._settings.turbine
        kwh = pump.efficiency * turbine.efficiency
        return kwh * (price_per_kwh - turbine.running_cost_per_kwh) - pump.running_cost_per_kwh


class Relation(NamedTuple):
    section: str
    statement: str
    unit: str
    sides: Callable[[Margins], tuple[float, float]]
    """The amount that the paper says is larger, and then the smaller one."""


BUYING_COSTS_MORE = Relation(
    "3.2.2.1", "In the peak, power costs more than it sells for.", "kWh", lambda m: (m.peak.buy, m.peak.sell)
)
MAKING_BEATS_EXPORT = Relation(
    "3.2.2.1",
    "In flat hours, wind and PV earn more as hydrogen than as power.",
    "kWh",
    lambda m: (m.electrolysed(m.hydrogen_price), m.flat.sell),
)
NO_FLAT_ARBITRAGE = Relation(
    "3.2.2.1",
    "Power bought in flat hours costs more than pumped storage earns by selling it in the peak.",
    "kWh",
    lambda m: (m.flat.buy, m.pumped(m.peak.sell)),
)
STORING_BEATS_EXPORT = Relation(
    "3.2.3.4",
    "In flat hours, wind and PV earn more in either store, by saved purchases plus service, than when sold.",
    "kWh",
    lambda m: (
        min(m.pumped(m.peak.buy + m.peak.service), m.electrolysed(m.burnt(m.peak.buy + m.peak.service))),
        m.flat.sell,
    ),
)
SELLING_BEATS_EXPORT = Relation(
    "3.2.3.4",
    "Selling hydrogen earns more than burning it for power sales plus service.",
    "Nm³",
    lambda m: (m.hydrogen_price, m.burnt(m.peak.sell + m.peak.service)),
)
SERVICE_BEATS_SELLING = Relation(
    "3.2.3.4",
    "Burning hydrogen for saved purchases plus service earns more than selling it.",
    "Nm³",
    lambda m: (m.burnt(m.peak.buy + m.peak.service), m.hydrogen_price),
)
ARBITRAGE_PAYS = Relation(
    "4 (2)",
    "Pumped storage saves more in the peak than its valley power costs.",
    "kWh",
    lambda m: (m.pumped(m.peak.buy), m.valley.buy),
)
NO_HYDROGEN_ARBITRAGE = Relation(
    "4 (2)",
    "Valley power costs more than it saves when it is turned into hydrogen and burnt in the peak.",
    "kWh",
    lambda m: (m.valley.buy, m.electrolysed(m.burnt(m.peak.buy))),
)
MAKING_PAYS = Relation(
    "4 (2)",
    "Hydrogen sells for more than its power costs, in valley and in flat hours.",
    "kWh",
    lambda m: (m.electrolysed(m.hydrogen_price), max(m.valley.buy, m.flat.buy)),
)
SELLING_BEATS_SAVING = Relation(
    "4 (3)",
    "Selling hydrogen earns more than burning it for saved purchases alone.",
    "Nm³",
    lambda m: (m.hydrogen_price, m.burnt(m.peak.buy)),
)
RELATIONS = (
    BUYING_COSTS_MORE,
    MAKING_BEATS_EXPORT,
    NO_FLAT_ARBITRAGE,
    STORING_BEATS_EXPORT,
    SELLING_BEATS_EXPORT,
    SERVICE_BEATS_SELLING,
    ARBITRAGE_PAYS,
    NO_HYDROGEN_ARBITRAGE,
    MAKING_PAYS,
    SELLING_BEATS_SAVING,
)


def closest_sides(relation: Relation, study: Study) -> tuple[float, float] | None:
    """Return the relation's two sides on its least favourable day; None if no day has all three windows."""
    days = (Margins.of(study.settings, day.date.month, np.array(day.prices)) for day in study.days.values())
    sides = [relation.sides(margins) for margins in days if margins is not None]
    return min(sides, key=lambda pair: pair[0] - pair[1], default=None)


def is_met(relation: Relation, study: Study) -> bool | None:
    sides = closest_sides(relation, study)
    return None if sides is None else sides[0] > sides[1]


def relation_rows(study: Study) -> Iterator[Row]:
    for relation in RELATIONS:
        larger, smaller = closest_sides(relation, study) or (None, None)
        yield {
            "section": relation.section,
            "relation": relation.statement,
            "met": {True: "yes", False: "no", None: "not tested"}[is_met(relation, study)],
            "unit": f"{study.settings.currency}/{relation.unit}",
            "larger_price": larger,
            "smaller_price": smaller,
        }
