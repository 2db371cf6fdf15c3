"""A dataset's days with their relaxations and tables, worked out when a day is first played."""

from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from vpp_env.arrays import Ints
from vpp_env.compiling import Box, boxed
from vpp_env.data.dataset import Dataset
from vpp_env.envs.actions import ranges_for
from vpp_env.envs.observation import scales_for
from vpp_env.envs.tables import Tables, empty_tables, tables_of
from vpp_env.plant import Plant, plant_for
from vpp_env.settings import Settings


def rules_box(plant: Plant, tables: Tables) -> Box:
    """What the compiled observation and action rules read."""
    return boxed((tables, ranges_for(plant), scales_for(plant)))


class PreparedDays:
    """Row `day · periods + period` of `inputs` and `tables` is that period. It never outgrows the data."""

    def __init__(self, settings: Settings, dataset: Dataset) -> None:
        self.plant, self.dataset, self.periods = plant_for(settings), dataset, settings.periods_per_day
        rows = len(dataset.dates) * self.periods
        self.inputs = np.zeros((rows, self.plant.first_store_value + len(self.plant.store_names)))
        self.tables = empty_tables(self.plant, rows)
        self.box = rules_box(self.plant, self.tables)
        self._ready = np.zeros(len(dataset.dates), bool)

    def __reduce__(self) -> tuple[Any, ...]:
        return prepared_days, (self.plant.settings, self.dataset)

    def prepare(self, days: Ints) -> None:
        # Two threads may prepare one day; they write the same values.
        for day in set(days[~self._ready[days]].tolist()):
            forecast, actual = self.dataset.forecast(day), self.dataset.actual(day)
            relaxed = self.plant.relax(forecast)
            rows = slice(day * self.periods, (day + 1) * self.periods)
            self.inputs[rows] = self.plant.hourly_table(actual, relaxed.store_values)
            tables = tables_of(self.plant, forecast, relaxed)._replace(actual_kw=actual.power_kw)
            for name, values in tables._asdict().items():
                getattr(self.tables, name)[rows] = values
            self._ready[day] = True


_in_use: WeakValueDictionary[tuple[Settings, str], PreparedDays] = WeakValueDictionary()


def prepared_days(settings: Settings, dataset: Dataset) -> PreparedDays:
    """Environments on the same case share one, which goes with the last of them."""
    key = settings, dataset.fingerprint
    return _in_use.get(key) or _in_use.setdefault(key, PreparedDays(settings, dataset))
