"""Caches each day's linear relaxation and tables, which are computed when the day is first used."""

from dataclasses import replace
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from vpp_env.arrays import Floats, Ints
from vpp_env.compiling import Box, boxed
from vpp_env.data.context import context_fingerprint
from vpp_env.data.dataset import Dataset, Day
from vpp_env.envs.actions import Ranges, ranges_for
from vpp_env.envs.market import Market
from vpp_env.envs.observation import Scales, scales_for
from vpp_env.envs.tables import Tables, blank_day
from vpp_env.plant import Plant, plant_for
from vpp_env.plant.relaxation import Relaxation
from vpp_env.settings import Settings


def rules_box(plant: Plant, market: Market, tables: Tables) -> Box:
    """Bundle the data that the compiled observation and action functions read."""
    return boxed((tables, *_rules_of(plant, market)))


@lru_cache(maxsize=32)
def _rules_of(plant: Plant, market: Market) -> tuple[Ranges, Scales]:
    return ranges_for(plant), scales_for(plant, market)


@lru_cache(maxsize=32)
def _blank_arrays(plant: Plant, market: Market) -> list[Any]:
    """Return a blank day's arrays, whose shapes and types are those of every day's."""
    day, relaxed = blank_day(plant)
    day = replace(day, intraday_price=day.prices[:, 0], position=relaxed.bids)
    tables = Market.tables(market, plant, day, relaxed, plant.initial_state)  # A blank day cannot be planned.
    features = np.pad(tables.features, ((0, 0), (0, len(market.features))))
    return [*tables._replace(features=features), *market.dispatch_inputs(plant, day, day, relaxed)]


class DaySlots:
    """Preallocated tables for `count` days. A period's row is `slot · periods + period`."""

    def __init__(self, plant: Plant, market: Market, count: int) -> None:
        self.plant, self.market, self.periods = plant, market, plant.settings.periods_per_day
        self._arrays: list[Any] = [
            np.zeros((count * self.periods, *blank.shape[1:]), blank.dtype)
            for blank in _blank_arrays(plant, market)
        ]
        self.tables = Tables._make(self._arrays[: len(Tables._fields)])
        self.dispatch_inputs = self._arrays[len(Tables._fields) :]
        """The rows of `Market.dispatch_inputs`."""
        self.inputs = self.dispatch_inputs[0]
        self.box = rules_box(plant, market, self.tables)
        self._plans: dict[int, tuple[Day, Relaxation]] = {}

    def rows_of(self, slot: int) -> slice:
        return slice(slot * self.periods, (slot + 1) * self.periods)

    def fill(self, slot: int, dataset: Dataset, day: int, state: Floats, last: bool = True) -> None:
        plant, market = self.plant, self.market
        forecast = market.forecast(plant, dataset, day, last)
        relaxed = plant.relax(forecast, state)
        self._plans[slot] = forecast, relaxed
        self._write(slot, market.tables(plant, forecast, relaxed, state), dataset.actual(day, last))

    def _write(self, slot: int, tables: Tables, actual: Day) -> None:
        forecast, relaxed = self._plans[slot]
        # Only finished values are written, as another thread may already be reading this slot.
        self.market.reveal(self.plant, tables, forecast, actual.power_kw, actual.intraday_price)
        arrays = (*tables, *self.market.dispatch_inputs(self.plant, forecast, actual, relaxed))
        for whole, values in zip(self._arrays, arrays, strict=True):
            whole[self.rows_of(slot)] = values

    def copy_slot(self, slot: int, source: "DaySlots", source_slot: int) -> None:
        for own, other in zip(self._arrays, source._arrays, strict=True):
            own[self.rows_of(slot)] = other[self.rows_of(source_slot)]


class PreparedDays(DaySlots):
    """Tables with one slot for each day of a dataset, so memory is bounded by the size of the data.

    Each day's relaxation starts from its row of `origins`, by default the configured state.
    """

    def __init__(
        self, settings: Settings, dataset: Dataset, market: Market, origins: Floats | None = None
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
            self.fill(day, self.dataset, day, self.origins[day])
            self._ready[day] = True

    def replace_actual(self, day: int, actual: Day) -> None:
        """Give a prepared day another outcome, and keep its forecasts and relaxation."""
        self._write(day, Tables._make(whole[self.rows_of(day)] for whole in self.tables), actual)
        # The dataset changes too, because a day that begins in another state is rebuilt from it.
        dataset = self.dataset
        dataset.actual_kw[day], dataset.prices[day] = actual.power_kw, actual.prices
        for name in ("imbalance_price", "intraday_price"):
            if getattr(dataset, name) is not None:
                getattr(dataset, name)[day] = getattr(actual, name)
        for name, values in actual.series.items():
            dataset.actual_series[name][day] = values

    def slots_for(self, days: Ints, states: Floats, last: bool = True) -> tuple[DaySlots, Ints]:
        """Return the tables of these days, relaxed from `states`, and the (periods, days) row indices.

        `last` says whether the days end their episodes, as the cached ones do.
        """
        as_cached = last or not self.plant.has_final_levels
        from_origin = (states == self.origins[days]).all(axis=1) & as_cached
        self.prepare(days[from_origin])
        if from_origin.all():
            return self, days * self.periods + self._period_numbers
        places: dict[tuple[int, bytes], int] = {}
        starts = zip(days.tolist(), (state.tobytes() for state in states), strict=True)
        chosen = np.array([places.setdefault(start, len(places)) for start in starts])
        slots = DaySlots(self.plant, self.market, len(places))
        for (day, state), slot in places.items():
            if as_cached and self._ready[day] and state == self.origins[day].tobytes():
                slots.copy_slot(slot, self, day)
            else:
                slots.fill(slot, self.dataset, day, np.frombuffer(state), last)
        return slots, chosen * self.periods + self._period_numbers


_in_use: WeakValueDictionary[tuple[object, ...], PreparedDays] = WeakValueDictionary()


def prepared_days(settings: Settings, dataset: Dataset, market: Market) -> PreparedDays:
    """Return the cache for these settings, data and market. It is shared, and freed with its last user."""
    expected = dataset.expected_prices if dataset.auction_prices is None else dataset.auction_prices
    key = (
        settings,
        market,
        market.fingerprint(dataset),
        context_fingerprint(dataset),
        hash(expected.tobytes()),
    )
    return _in_use.get(key) or _in_use.setdefault(key, PreparedDays(settings, dataset, market))
