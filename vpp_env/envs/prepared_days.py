"""Caches each day's linear relaxation and tables, which are computed when the day is first used."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from vpp_env.arrays import Floats, Ints
from vpp_env.compiling import Box, boxed
from vpp_env.data.context import context_fingerprint
from vpp_env.data.dataset import Dataset, Day
from vpp_env.data.stacks import stacked
from vpp_env.envs.actions import Ranges, ranges_for
from vpp_env.envs.market import Market
from vpp_env.envs.observation import Scales, scales_for
from vpp_env.envs.tables import Tables, blank_day
from vpp_env.plant import Plant, plant_for
from vpp_env.plant.relaxation import Relaxation
from vpp_env.settings import Settings

LARGEST_STACK = 64
"""At most this many days are prepared together, so that their arrays stay in the processor's cache."""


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
        self._by_slot = [whole.reshape(count, self.periods, *whole.shape[1:]) for whole in self._arrays]
        self._plans: dict[int, tuple[Day, list[Floats]]] = {}
        """Each slot's forecast, and its relaxation without the flows."""

    def fill(self, slots: Ints, dataset: Dataset, days: Ints, states: Floats, last: bool = True) -> None:
        """Write the tables of these days, relaxed from `states`, into these slots."""
        plant, market = self.plant, self.market
        for some in self._stacks([dataset.dates[day] for day in days]):
            forecasts = market.forecasts(plant, dataset, days[some], last)
            forecast, actual = stacked(forecasts), stacked([dataset.actual(day, last) for day in days[some]])
            relaxed = plant.relax(forecast, states[some])
            parts = relaxed.store_values, relaxed.levels, relaxed.bids
            for slot, day, *own in zip(slots[some].tolist(), forecasts, *parts, strict=True):
                self._plans[slot] = day, own
            tables = market.tables(plant, forecast, relaxed, states[some])
            self._write(slots[some], tables, forecast, actual, relaxed)

    def _stacks(self, dates: Sequence[dt.date]) -> Iterator[list[int]]:
        """Yield the places of dates that can share a `DayStack`."""
        seasons, by_season = self.plant.settings.seasons, defaultdict(list)
        for place, date in enumerate(dates):
            by_season[tuple(date.month in season.months for season in seasons)].append(place)
        for places in by_season.values():
            yield from (places[k : k + LARGEST_STACK] for k in range(0, len(places), LARGEST_STACK))

    def _write(self, slots: Ints, tables: Tables, forecast: Day, actual: Day, relaxed: Relaxation) -> None:
        # Only finished values are written, as another thread may already be reading these slots.
        self.market.reveal(self.plant, tables, forecast, actual.power_kw, actual.intraday_price)
        arrays = (*tables, *self.market.dispatch_inputs(self.plant, forecast, actual, relaxed))
        for whole, values in zip(self._by_slot, arrays, strict=True):
            whole[slots] = values

    def copy_slots(self, slots: Ints, source: "DaySlots", source_slots: Ints) -> None:
        for own, other in zip(self._by_slot, source._by_slot, strict=True):
            own[slots] = other[source_slots]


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
        if len(new := days[~self._ready[days]]):
            new = np.unique(new)
            self.fill(new, self.dataset, new, self.origins[new])
            self._ready[new] = True

    def replace_actuals(self, days: Ints, outcomes: Sequence[Day]) -> None:
        """Give prepared days other outcomes, and keep their forecasts and relaxations."""
        dataset = self.dataset
        for some in self._stacks([dataset.dates[day] for day in days]):
            own, actual = days[some], stacked([outcomes[place] for place in some])
            forecasts, parts = zip(*(self._plans[day] for day in own.tolist()), strict=True)
            relaxed = Relaxation._make([*map(np.array, zip(*parts, strict=True)), {}])
            tables = Tables._make(whole[own] for whole in self._by_slot[: len(Tables._fields)])
            self._write(own, tables, stacked(forecasts), actual, relaxed)
            # The dataset changes too, because a day that begins in another state is rebuilt from it.
            dataset.actual_kw[own], dataset.prices[own] = actual.power_kw, actual.prices
            for name in ("imbalance_price", "intraday_price"):
                if getattr(dataset, name) is not None:
                    getattr(dataset, name)[own] = getattr(actual, name)
            for name, values in actual.series.items():
                dataset.actual_series[name][own] = values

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
        firsts = np.unique(chosen, return_index=True)[1]  # The first episode of each slot.
        cached, new = np.flatnonzero(from_origin[firsts]), np.flatnonzero(~from_origin[firsts])
        slots.copy_slots(cached, self, days[firsts[cached]])
        slots.fill(new, self.dataset, days[firsts[new]], states[firsts[new]], last)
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
