"""The user's series by name, from a tidy file or DataFrame and from files of their own."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from vpp_env.data.dataset import forecast_column
from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions, SeriesFile
from vpp_env.reading import Quantity, Series, convert, read_series, read_table
from vpp_env.reading.resampling import KWH_PER_STEP
from vpp_env.reading.sources import Source
from vpp_env.settings import Settings
from vpp_env.settings.data import TIDY_COLUMNS, WEATHER_FOR

TIDY_UNITS = {"power": "kW", "price": "per kWh"}
OPTIONS_OF_ONE_TABLE = ("where", "sheet", "time_columns")


def is_energy(name: str) -> bool:
    name = name.removesuffix("_forecast")
    return name.endswith("_kwh") and not name.endswith("_per_kwh")


def quantity_of(name: str) -> Quantity:
    if name not in TIDY_COLUMNS:  # an asset's own column
        return "power" if name.endswith("_kw") or is_energy(name) else "plain"
    if "_price" in name:
        return "price"
    if name in WEATHER_FOR.values():
        return "speed" if name.startswith("wind") else "irradiance"
    return "power"


class Sources:
    """An index of the available series. Each is read once, when it is first requested."""

    def __init__(self, settings: Settings, tidy: Source | None, with_files: bool) -> None:
        self._data = data = settings.data
        self._step_h = settings.step_h
        self._files = files = {name: data.tables_of(name) for name in data.series_files if with_files}
        self._known: dict[str, list[Series]] = {}
        unread = (name for name in files if name not in TIDY_COLUMNS and "_forecast" not in name)
        self.own_columns = tuple(
            dict.fromkeys([*settings.asset_columns, *(n for n in unread if n not in settings.limit_columns)])
        )
        """The columns that assets read, and any other that has a table of its own."""
        options = FileOptions(**{name: getattr(data, name) for name in FileOptions.model_fields})
        self._table = None if tidy is None else read_table(tidy, options)
        others = (*self.own_columns, *map(forecast_column, self.own_columns), *settings.limit_columns)
        columns = TIDY_COLUMNS | {name: name for name in others}
        found = {name: self._table and self._table.find(column) for name, column in columns.items()}
        self._headers = {name: header for name, header in found.items() if header}
        for name, header in list(self._headers.items()):
            # A header matches up to its bracket, but "load_kw (forecast)" is not the actual load.
            if (
                forecast_column(name) in columns
                and "forecast" in header.casefold()
                and "forecast" not in name
            ):
                self._headers.setdefault(forecast_column(name), self._headers.pop(name))
        paths = [path for tables in files.values() for spec in tables for path in spec.paths]
        if tidy is not None:
            paths.insert(0, "DataFrame" if isinstance(tidy, pd.DataFrame) else os.fspath(tidy))
        first, *more = dict.fromkeys(paths)
        self.name = Path(first).name + (f" and {len(more)} more" if more else "")

    def provider(self, name: str) -> str | None:
        """Return the series that provides `name`: itself or its weather series, or None.

        A series' own file takes precedence over the tidy file.
        """
        choices = (name, WEATHER_FOR.get(name))
        return next((one for given in (self._files, self._headers) for one in choices if one in given), None)

    def read(self, name: str) -> list[Series]:
        """Return the parts of a series, which are to be summed."""
        if name not in self._known:
            self._known[name] = [self._read(name, spec) for spec in self._files.get(name, [None])]
        return self._known[name]

    def _read(self, name: str, spec: SeriesFile | None) -> Series:
        quantity = quantity_of(name)
        default_unit = "kWh" if is_energy(name) else TIDY_UNITS.get(quantity)
        if spec is not None:  # The name of an asset's series states its unit.
            spec = self._with_shared_options(spec)
            series = read_series(spec, quantity, None if name in TIDY_COLUMNS else default_unit)
        else:
            assert self._table is not None
            series = convert(self._table.series(self._headers[name]), quantity, default_unit=default_unit)
        if quantity == "plain" and series.unit == "kWh" and "_per_kwh" not in name:
            series = convert(series, "power")
        elif not is_energy(name):
            return series
        # As a mean power times the step, an energy comes out of resampling summed or split.
        return replace(series, values=series.values * self._step_h, unit=KWH_PER_STEP)

    def unused_columns(self, used: Iterable[str]) -> list[str]:
        headers = {self._headers.get(name) for name in used if name not in self._files}
        return [column for column in self._table.columns if column not in headers] if self._table else []

    def lacking(self, *names: str) -> InputError:
        """Return the error to raise when none of `names` is available."""
        choices = [one for name in names for one in (name, WEATHER_FOR.get(name)) if one]
        tables = " or ".join(f"[data.{name}]" for name in choices)
        if self._table is None:
            cause = f"no file gives {names[-1]}: add {tables} to the settings"
        else:
            wanted = " or ".join(TIDY_COLUMNS[name] for name in choices)
            cause = (
                f"{self._table.name} has no column {wanted}; it has {listed(self._table.columns)}. "
                f"Rename the column, or name it in [data.{names[0]}] in the settings"
            )
        return InputError(f'{cause}. For a plant without it, set absent = ["{names[-1]}"] under [data]')

    def _with_shared_options(self, spec: SeriesFile) -> SeriesFile:
        names = set(FileOptions.model_fields) - set(OPTIONS_OF_ONE_TABLE if self._table else ())
        return spec.model_copy(update={n: getattr(self._data, n) for n in names if not getattr(spec, n)})


def listed(items: Iterable[object], most: int = 12) -> str:
    """Join the first `most` items with commas, and say how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more if texts else "none"
