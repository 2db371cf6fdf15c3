"""The user's series by name, from a tidy file or DataFrame and from files of their own."""

import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from vpp_env.data.dataset import forecast_column
from vpp_env.data.other_units import converts_to, namesakes
from vpp_env.data.plausibility import UNREAD_NOTE
from vpp_env.data.series_cache import cached_series
from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions, SeriesFile
from vpp_env.reading import Quantity, Series, convert, read_table
from vpp_env.reading.resampling import KWH_PER_STEP
from vpp_env.reading.sources import Source
from vpp_env.settings import Settings
from vpp_env.settings.data import METER_COLUMN, TIDY_COLUMNS, WEATHER_FOR

TIDY_UNITS = {"power": "kW", "price": "per kWh", "capacity price": "per kW/h"}
_POWER_FOR = {weather: power for power, weather in WEATHER_FOR.items()}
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


def capacity_price_columns(settings: Settings) -> set[str]:
    """Return the columns that are converted to a price per kW and hour, with their forecasts.

    A product's price in kW is one. An asset's `NAME_price` is one if its table, or its forecast's, sets a
    unit per kW or MW.
    """
    columns = {
        name.removesuffix("_forecast")
        for name in settings.data.series_files
        if name not in TIDY_COLUMNS and name.endswith(("_price", "_price_forecast"))
        if any(converts_to(spec.unit or "", "capacity price") for spec in settings.data.tables_of(name))
    }
    columns.update(each.price_column for each in settings.products if each.price_column and each.unit == "kw")
    return columns | set(map(forecast_column, columns))


class Sources:
    """An index of the available series. Each is read once, when it is first requested."""

    def __init__(self, settings: Settings, tidy: Source | None, with_files: bool) -> None:
        self._data = data = settings.data
        self._step_h = settings.step_h
        self._files = files = {name: data.tables_of(name) for name in data.series_files if with_files}
        self._known: dict[str, list[Series]] = {}
        unread = (name for name in files if name not in TIDY_COLUMNS and "_forecast" not in name)
        optional = (*settings.limit_columns, METER_COLUMN)
        self.own_columns = tuple(
            dict.fromkeys([*settings.asset_columns, *(n for n in unread if n not in optional)])
        )
        """The columns that assets read, and any other that has a table of its own."""
        self.capacity_prices = capacity_price_columns(settings)
        options = FileOptions(**{name: getattr(data, name) for name in FileOptions.model_fields})
        self._table = None if tidy is None else read_table(tidy, options)
        others = (*self.own_columns, *map(forecast_column, self.own_columns), *optional)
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
        self._in_other_units = dict(self._find_other_units(columns))
        self._columns = columns
        paths = [path for tables in files.values() for spec in tables for path in spec.paths]
        if tidy is not None:
            paths.insert(0, "DataFrame" if isinstance(tidy, pd.DataFrame) else os.fspath(tidy))
        first, *more = dict.fromkeys(paths)
        self.name = Path(first).name + (f" and {len(more)} more" if more else "")

    def _find_other_units(self, names: Iterable[str]) -> Iterator[tuple[str, list[str]]]:
        """Yield each series that is missing but for headers in other units. One that converts provides it."""
        unclaimed = [one for one in self.unused_columns([]) if one not in self._headers.values()]
        for name in names:
            if name in self._headers or not (headers := namesakes(name, unclaimed)):
                continue
            if len(fitting := [one for one in headers if converts_to(one, self._quantity(name))]) == 1:
                self._headers[name] = fitting[0]
            yield name, headers

    def unit_notes(self, used: Iterable[str]) -> list[str]:
        """Say which columns in other units were converted, and which leave the plant without a series."""
        used, notes = set(used), []
        for name, headers in self._in_other_units.items():
            column, series = self._columns[name], _POWER_FOR.get(name, name)
            if name in used and name not in self._files:
                notes.append(f"The column {self._headers[name]} was converted, and read as {column}.")
            elif not self.provider(series) and series.removesuffix("_forecast") not in self._data.absent:
                notes.append(
                    f"{UNREAD_NOTE}: {listed(headers)} may be meant as {column}, but no single unit that "
                    f"converts is stated. Give one column the name {column}, with values in that unit."
                )
        return notes

    def _quantity(self, name: str) -> Quantity:
        return "capacity price" if name in self.capacity_prices else quantity_of(name)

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
        quantity = self._quantity(name)
        default_unit = "kWh" if is_energy(name) else TIDY_UNITS.get(quantity)
        if spec is not None:  # The name of an asset's series states its unit.
            spec = self._with_shared_options(spec)
            series = cached_series(spec, quantity, None if name in TIDY_COLUMNS else default_unit)
        else:
            assert self._table is not None
            series = self._table.series(self._headers[name])
            try:
                series = convert(series, quantity, default_unit=default_unit)
            except InputError as error:  # Its hints name keys that [data] itself does not have.
                raise InputError(f"{error}. Set that in [data.{name}], beside file and column") from None
        if quantity == "plain" and "_price" in name and converts_to(series.unit or "", "capacity price"):
            note = f"the values in {series.unit} were not converted; for a price per kW and hour, set unit"
            series = replace(series, notes=(*series.notes, note))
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
        absent = json.dumps([*self._data.absent, names[-1]])
        return InputError(f"{cause}. For a plant without it, set absent = {absent} under [data]")

    def _with_shared_options(self, spec: SeriesFile) -> SeriesFile:
        names = set(FileOptions.model_fields) - set(OPTIONS_OF_ONE_TABLE if self._table else ())
        return spec.model_copy(update={n: getattr(self._data, n) for n in names if not getattr(spec, n)})


def listed(items: Iterable[object], most: int = 12) -> str:
    """Join the first `most` items with commas, and say how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more if texts else "none"
