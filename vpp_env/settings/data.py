"""Settings for the data sources and for handling gaps and bad values."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from vpp_env.file_options import FileOptions, SeriesFile
from vpp_env.section import Count, Section, Share

BUILT_IN = ("generated", "generated-spot", "typical")
TIDY_COLUMNS = {
    "wind": "wind_kw",
    "pv": "pv_kw",
    "load": "load_kw",
    "wind_forecast": "wind_forecast_kw",
    "pv_forecast": "pv_forecast_kw",
    "load_forecast": "load_forecast_kw",
    "wind_speed": "wind_speed_m_s",
    "irradiance": "irradiance_w_m2",
    "wind_speed_forecast": "wind_speed_forecast_m_s",
    "irradiance_forecast": "irradiance_forecast_w_m2",
    "buy_price": "buy_price",
    "sell_price": "sell_price",
    "service_price": "service_price",
    "imbalance_price": "imbalance_price",
    "intraday_price": "intraday_price",
    "sell_price_forecast": "sell_price_forecast",
    "buy_price_forecast": "buy_price_forecast",
}
"""Maps the name of each series' table under [data] to its column in a tidy file."""
LIMIT_COLUMNS = ("import_limit_kw", "export_limit_kw")
METER_COLUMN = "metered_kw"
"""The net export at the grid connection. It settles a bid sheet, and no bidder ever sees it."""
WEATHER_FOR = {
    "wind": "wind_speed",
    "pv": "irradiance",
    "wind_forecast": "wind_speed_forecast",
    "pv_forecast": "irradiance_forecast",
}


def _as_tables(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value if value is None else SeriesFile.model_validate(value)
    if not value:
        raise ValueError("the list of tables is empty")
    return tuple(map(SeriesFile.model_validate, value))


SeriesTables = Annotated[SeriesFile | tuple[SeriesFile, ...] | None, BeforeValidator(_as_tables)]
"""A series' table, or a list of tables whose values are summed."""


def is_series(key: Any, value: Any) -> bool:
    """Whether an entry of [data] is a series: a built-in one, or a table under a column's name."""
    if key in DataSettings.model_fields or key in TIDY_COLUMNS.values():
        return key in TIDY_COLUMNS
    first = value[0] if isinstance(value, list | tuple) and value else value
    has_file = isinstance(first, SeriesFile) or (isinstance(first, Mapping) and "file" in first)
    return has_file or str(key).endswith(("_kw", "_kwh", "_available_share"))


def absolute_path(path: str, folder: Path) -> str:
    """Resolve `path` against `folder`, so that saved settings work from any working directory."""
    if not path.strip():
        raise ValueError("the file's path is empty")
    if any(character < " " for character in path):
        raise ValueError(f"the path {path!r} holds an escape: write it with / or between single quotes")
    return str((folder / os.path.expanduser(path)).absolute())  # noqa: PTH111  # Path's raises on "~$a.xlsx"


def with_absolute_paths(data: Any, folder: Path) -> Any:
    """Return the raw [data] table with shorthands expanded and paths resolved against `folder`."""

    def completed(value: Any, key: str, names: tuple[str, ...] = ()) -> Any:
        if isinstance(value, list | tuple) and key == "file":
            if any(isinstance(each, str | os.PathLike) for each in value):
                raise ValueError(
                    "give a list of files as file = [...] to join them, or of tables to sum them"
                )
            return [completed(each, key) for each in value]
        if isinstance(value, SeriesFile):
            value = value.model_dump()
        table = {key: value} if isinstance(value, str | os.PathLike) else value
        if not isinstance(table, Mapping) or key not in table:
            return table

        def resolved(path: Any) -> Any:
            if isinstance(path, list | tuple):
                return [*map(resolved, path)]
            is_path = isinstance(path, str | os.PathLike) and path not in names
            return absolute_path(os.fspath(path), folder) if is_path else path

        return {**table, key: resolved(table[key])}

    data = completed(data, "source", BUILT_IN)
    if not isinstance(data, Mapping):
        return data
    return {key: completed(value, "file") if is_series(key, value) else value for key, value in data.items()}


class ForecastErrors(Section):
    """Seeded, autocorrelated errors that stand in for forecasts which the data lacks."""

    enabled: bool = False
    """Whether to simulate them. Otherwise a missing forecast is the actual."""
    seed: Annotated[Count, Field(lt=2**30)] = 0
    """The same seed gives the same errors."""
    wind_share: Share = 0.08
    """Standard deviation, as a share of the data's highest wind power."""
    pv_share: Share = 0.15
    """Standard deviation, as a share of the period's PV power."""
    load_share: Share = 0.03
    """Standard deviation, as a share of the period's load."""


class DataSettings(FileOptions):
    """The series of wind, PV, load and prices. Reading options set here hold for every file."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, SeriesTables]

    source: str = "generated"
    """"generated", "generated-spot", "typical" or a tidy file. Series tables replace "generated"."""
    absent: tuple[Literal["wind", "pv", "load"], ...] = ()
    """What the plant does not have, such as ["wind"]. It is zero, whatever the data says."""
    fill_gaps_minutes: Annotated[Count, Field(le=720)] = 0
    """Gaps up to this long, at most 720, are filled, mostly by a straight line."""
    drop_days_with_gaps: bool = False
    """Whether a day with a gap that is not filled is left out, instead of refused."""
    small_negative_share: Share = 0.05
    """Negative power within this share of the series' highest value, or within 1 kW, becomes 0."""
    cap_sell_price: bool = False
    """Whether a sell price above the buy price is lowered to it, instead of refused."""
    forecast_errors: ForecastErrors = ForecastErrors()
    wind: SeriesTables = None
    pv: SeriesTables = None
    load: SeriesTables = None
    wind_forecast: SeriesTables = None
    pv_forecast: SeriesTables = None
    load_forecast: SeriesTables = None
    wind_speed: SeriesTables = None
    irradiance: SeriesTables = None
    wind_speed_forecast: SeriesTables = None
    irradiance_forecast: SeriesTables = None
    buy_price: SeriesTables = None
    sell_price: SeriesTables = None
    service_price: SeriesTables = None
    imbalance_price: SeriesTables = None
    intraday_price: SeriesTables = None
    sell_price_forecast: SeriesTables = None
    buy_price_forecast: SeriesTables = None

    @classmethod
    def _accepts(cls, key: Any, value: Any) -> bool:
        return key in cls.model_fields or is_series(key, value)

    @model_validator(mode="before")
    @classmethod
    def _complete_paths(cls, values: Any) -> Any:
        return with_absolute_paths(values, Path())

    @field_validator("absent", mode="before")
    @classmethod
    def _accept_one_series(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        files = self.series_files
        if files and self.source in BUILT_IN[1:]:
            raise ValueError(f'source = "{self.source}" cannot be combined with [data.{next(iter(files))}]')
        for power, weather in WEATHER_FOR.items():
            if power in files and weather in files:
                raise ValueError(f"give {power} or {weather}, not both")
        return self

    @property
    def series_files(self) -> dict[str, Any]:
        """Each series that has files of its own, with its table or its list of tables."""
        tables = {name: getattr(self, name) for name in TIDY_COLUMNS} | self.__pydantic_extra__
        return {name: spec for name, spec in tables.items() if spec is not None}

    def tables_of(self, name: str) -> tuple[SeriesFile, ...]:
        tables = self.series_files.get(name, ())
        return tables if isinstance(tables, tuple) else (tables,)
