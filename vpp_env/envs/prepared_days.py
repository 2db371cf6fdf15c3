"""Caches each day's linear relaxation and tables, which are computed when the day is first used."""

from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from vpp_env.arrays import Floats, Ints
from vpp_env.bidder import Market
from vpp_env.compiling import Box, boxed
from vpp_env.data.dataset import Dataset, Day
from vpp_env.envs.actions import Ranges, ranges_for
from vpp_env.envs.observation import Scales, scales_for
from vpp_env.envs.tables import Tables, empty_tables, tables_of
from vpp_env.plant import Plant, plant_for
from vpp_env.plant.delivery import delivery_for, settlement_prices
from vpp_env.plant.inputs import inputs_of
from vpp_env.settings import Settings


def rules_box(plant: Plant, market: Market, tables: Tables) -> Box:
    """Bundle the data that the compiled observation and action functions read."""
    return boxed((tables, *_rules_of(plant, market)))


@lru_cache(maxsize=32)
def _rules_of(plant: Plant, market: Market) -> tuple[Ranges, Scales]:
    return ranges_for(plant), scales_for(plant, market)


class DaySlots:
    """Preallocated tables for `count` days. A period's row is `slot · periods + period`."""

    def __init__(self, plant: Plant, market: Market, count: int) -> None:
        self.plant, self.market, self.periods = plant, market, plant.settings.periods_per_day
        rows, stores = count * self.periods, len(plant.store_names)
        self.inputs = np.zeros((rows, plant.first_store_value + stores))
        """The dispatch inputs: actual values in the hourly market, and forecasts in the spot market."""
        self.tables = empty_tables(plant, market, rows)
        self.box = rules_box(plant, market, self.tables)
        if market == "spot":
            self.delivery_inputs = np.zeros((rows, self.inputs.shape[1] + 2 * stores))
            self.settlement_prices = np.zeros((rows, 3))

    def fill(self, slot: int, forecast: Day, actual: Day, state: Floats) -> None:
        plant, rows = self.plant, slice(slot * self.periods, (slot + 1) * self.periods)
        relaxed = plant.relax(forecast, state)
        tables = tables_of(plant, self.market, forecast, relaxed, state)
        if self.market == "spot":
            self.inputs[rows] = plant.hourly_table(forecast, relaxed.store_values)
            self.delivery_inputs[rows] = delivery_for(plant).table(actual, relaxed)
            self.settlement_prices[rows] = settlement_prices(actual)
        else:
            self.inputs[rows] = plant.hourly_table(actual, relaxed.store_values)
            tables = tables._replace(actual_kw=actual.power_kw)
        whole: Any  # The tables hold arrays of several types.
        for whole, values in zip(self.tables, tables, strict=True):
            whole[rows] = values

    def copy_slot(self, slot: int, source: "DaySlots", source_slot: int) -> None:
        rows, source_rows = (slice(k * self.periods, (k + 1) * self.periods) for k in (slot, source_slot))
        for own, other in zip(self._arrays(), source._arrays(), strict=True):
            own[rows] = other[source_rows]

    def _arrays(self) -> tuple[Any, ...]:
        spot = (self.delivery_inputs, self.settlement_prices) if self.market == "spot" else ()
        return (*self.tables, self.inputs, *spot)

    def error_kw(self, rows: Ints) -> Floats:
        """Return actual minus forecast wind, PV and load for these rows. Only for the spot market."""
        return self.delivery_inputs[rows, :3] - self.inputs[rows, :3]

    def replace_actual(self, slot: int, actual: Day) -> None:
        """Replace the actual values of a spot-market day. Observations are not affected."""
        rows = slice(slot * self.periods, (slot + 1) * self.periods)
        self.delivery_inputs[rows, : self.plant.first_store_value] = inputs_of(self.plant.settings, actual)
        self.settlement_prices[rows] = settlement_prices(actual)


class PreparedDays(DaySlots):
    """Tables with one slot for each day of a dataset, so memory is bounded by the size of the data.

    Each day's relaxation starts from its row of `origins`, by default the configured state.
    """

    def __init__(
        self, settings: Settings, dataset: Dataset, market: Market = "hourly", origins: Floats | None = None
    ) -> None:
        count = len(dataset.dates)
        super().__init__(plant_for(settings), market, count)
        self.dataset, self._ready = dataset, np.zeros(count, bool)
        self.origins = np.tile(self.plant.layout.initial, (count, 1)) if origins is None else origins
        self._period_numbers = np.arange(self.periods)[:, None]

    def __reduce__(self) -> tuple[Any, ...]:
        return prepared_days, (self.plant.settings, self.dataset, self.market)

    def prepare(self, days: Ints) -> None:
        # Two threads may prepare one day; they write the same values.
        for day in set(days[~self._ready[days]].tolist()):
            self.fill(day, self.dataset.forecast(day), self.dataset.actual(day), self.origins[day])
            self._ready[day] = True

    def slots_for(self, days: Ints, states: Floats) -> tuple[DaySlots, Ints]:
        """Return the tables of these days, relaxed from `states`, and the (periods, days) row indices."""
        from_origin = (states == self.origins[days]).all(axis=1)
        self.prepare(days[from_origin])
        if from_origin.all():
            return self, days * self.periods + self._period_numbers
        places: dict[tuple[int, bytes], int] = {}
        starts = zip(days.tolist(), (state.tobytes() for state in states), strict=True)
        chosen = np.array([places.setdefault(start, len(places)) for start in starts])
        slots = DaySlots(self.plant, self.market, len(places))
        for (day, state), slot in places.items():
            if self._ready[day] and state == self.origins[day].tobytes():
                slots.copy_slot(slot, self, day)
            else:
                slots.fill(slot, self.dataset.forecast(day), self.dataset.actual(day), np.frombuffer(state))
        return slots, chosen * self.periods + self._period_numbers


_in_use: WeakValueDictionary[tuple[object, ...], PreparedDays] = WeakValueDictionary()


def prepared_days(settings: Settings, dataset: Dataset, market: Market = "hourly") -> PreparedDays:
    """Return the cache for these settings, data and market. It is shared, and freed with its last user."""
    key = settings, market, dataset.market_fingerprint, hash(dataset.expected_prices.tobytes())
    return _in_use.get(key) or _in_use.setdefault(key, PreparedDays(settings, dataset, market))
