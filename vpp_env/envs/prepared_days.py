"""Days with their relaxations and tables, worked out when a day is first played."""

from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from vpp_env.arrays import Floats, Ints
from vpp_env.bidder import Market
from vpp_env.compiling import Box, boxed
from vpp_env.data.dataset import Dataset, Day
from vpp_env.envs.actions import ranges_for
from vpp_env.envs.observation import scales_for
from vpp_env.envs.tables import Tables, empty_tables, tables_of
from vpp_env.plant import Plant, plant_for
from vpp_env.plant.delivery import delivery_for, settlement_prices
from vpp_env.plant.inputs import inputs_of
from vpp_env.settings import Settings


def rules_box(plant: Plant, market: Market, tables: Tables) -> Box:
    """What the compiled observation and action rules read."""
    return boxed((tables, ranges_for(plant), scales_for(plant, market)))


class DaySlots:
    """Room for the tables of `count` days. Row `slot · periods + period` of each is that period."""

    def __init__(self, plant: Plant, market: Market, count: int) -> None:
        self.plant, self.market, self.periods = plant, market, plant.settings.periods_per_day
        rows, stores = count * self.periods, len(plant.store_names)
        self.inputs = np.zeros((rows, plant.first_store_value + stores))
        """Of the actual day in the hourly market, and of the forecast for the spot market's schedule."""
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

    def replace_actual(self, slot: int, actual: Day) -> None:
        """Let a day of the spot market turn out otherwise. Nothing that is observed changes."""
        rows = slice(slot * self.periods, (slot + 1) * self.periods)
        self.delivery_inputs[rows, : self.plant.first_store_value] = inputs_of(self.plant.settings, actual)
        self.settlement_prices[rows] = settlement_prices(actual)


class PreparedDays(DaySlots):
    """A slot for each day of a dataset, from the configured state. It never outgrows the data."""

    def __init__(self, settings: Settings, dataset: Dataset, market: Market = "hourly") -> None:
        super().__init__(plant_for(settings), market, len(dataset.dates))
        self.dataset, self._ready = dataset, np.zeros(len(dataset.dates), bool)

    def __reduce__(self) -> tuple[Any, ...]:
        return prepared_days, (self.plant.settings, self.dataset, self.market)

    def prepare(self, days: Ints) -> None:
        # Two threads may prepare one day; they write the same values.
        for day in set(days[~self._ready[days]].tolist()):
            self.fill(day, self.dataset.forecast(day), self.dataset.actual(day), self.plant.layout.initial)
            self._ready[day] = True


_in_use: WeakValueDictionary[tuple[object, ...], PreparedDays] = WeakValueDictionary()


def prepared_days(settings: Settings, dataset: Dataset, market: Market = "hourly") -> PreparedDays:
    """Environments on the same case share one, which goes with the last of them."""
    key = settings, market, dataset.market_fingerprint, hash(dataset.expected_prices.tobytes())
    return _in_use.get(key) or _in_use.setdefault(key, PreparedDays(settings, dataset, market))
