"""Loads a dataset from built-in data, files or a DataFrame."""

import datetime as dt
import difflib
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from vpp_env.data.dataset import Dataset
from vpp_env.data.forecasts import POWER_NAMES, with_missing_forecasts
from vpp_env.data.generated import generated_days
from vpp_env.data.generated_prices import generated_spot_days
from vpp_env.data.typical import typical_days
from vpp_env.data.validation import validated
from vpp_env.data.wall_clock import WallClock, fixed_zone
from vpp_env.errors import InputError
from vpp_env.file_options import parse_zone
from vpp_env.settings import Settings
from vpp_env.settings.data import BUILT_IN, TIDY_COLUMNS

if TYPE_CHECKING:
    import pandas as pd

    from vpp_env.data.sources import Sources
    from vpp_env.reading import Series

Data: TypeAlias = Union[str, os.PathLike[str], "pd.DataFrame", Dataset, None]


def load_dataset(
    settings: Settings,
    data: Data = None,
    *,
    forecasts_only: bool = False,
    with_prices: bool = True,
    wall_clock: WallClock | None = None,
) -> Dataset:
    """Load a dataset of whole days at the settings' time step, with every price filled in.

    `data` is the name of a built-in dataset, a path, a DataFrame or a `Dataset`. It replaces the files that
    the settings name, but their reading options still apply.

    Use `forecasts_only` for future days: files then need no actual values, and the forecasts take their
    place. If `with_prices` is false, a file's cleared prices are not read, and the tariff's are used instead.
    If `wall_clock` is given, files are split into days in that local time instead of standard time.
    """
    dataset = _load(settings, data, forecasts_only, with_prices, wall_clock)
    same_order = dataset.split_order == settings.split_order
    return dataset if same_order else replace(dataset, split_order=settings.split_order)


def _load(
    settings: Settings, data: Data, forecasts_only: bool, with_prices: bool, wall_clock: WallClock | None
) -> Dataset:
    if isinstance(data, Dataset):
        return validated(data, settings)
    built_in, files = _built_in(settings, data), data is None and settings.data.series_files
    if built_in and settings.asset_columns:
        raise InputError(
            f"an asset reads the column {settings.asset_columns[0]}, which the {built_in} days do not have. "
            "Give a tidy file or a DataFrame with that column as the data's source"
        )
    if built_in == "generated" and not files:
        return _without_absent(generated_days(settings), settings)
    if built_in == "generated-spot":
        return _without_absent(generated_spot_days(settings), settings)
    if built_in == "typical":
        errors = settings.data.forecast_errors
        typical = _without_absent(typical_days(settings), settings)
        return with_missing_forecasts(typical, POWER_NAMES if errors.enabled else (), errors)

    # Only files need pandas, which is slow to import.
    from vpp_env.data.assembly import assemble

    sources = _sources(settings, data, wall_clock)
    return validated(assemble(sources, settings, forecasts_only, with_prices), settings)


def zone_of(settings: Settings, data: Data = None) -> dt.tzinfo | None:
    """Return the data's time zone: the one in the settings, or else the one that the data states."""
    if isinstance(data, Dataset):
        return fixed_zone(data.utc_offset_minutes)
    if _built_in(settings, data) and (data is not None or not settings.data.series_files):
        return None
    if settings.data.timezone is not None:
        return parse_zone(settings.data.timezone)
    sources = _sources(settings, data)
    for name in filter(None, map(sources.provider, TIDY_COLUMNS)):
        with suppress(InputError):  # For example, the actuals of a future day are blank.
            return sources.read(name).zone
    return None


def _built_in(settings: Settings, data: Data) -> str | None:
    source = settings.data.source if data is None else data
    return source if isinstance(source, str) and source in BUILT_IN else None


def _sources(settings: Settings, data: Any, wall_clock: WallClock | None = None) -> "Sources":
    from vpp_env.data.days import standard_offset
    from vpp_env.data.sources import Sources

    class OnWallClock(Sources):
        on_wall_clock = True

        def read(self, name: str) -> "Series":
            series = super().read(name)
            offset = standard_offset({name: series}, settings.data.timezone)
            return series if offset is None or wall_clock is None else wall_clock.restamped(series, offset)

    source, files = (settings.data.source, settings.data.series_files) if data is None else (data, {})
    built_in = _built_in(settings, data)
    if not isinstance(source, str | os.PathLike):
        import pandas as pd

        if not isinstance(source, pd.DataFrame):
            kinds = '"generated", "generated-spot", "typical", a path, a DataFrame or a Dataset'
            raise InputError(f"data must be {kinds}, not {type(source).__name__}")
    elif not built_in and not os.path.exists(source):  # noqa: PTH110  # Path's raises on a very long name
        meant = difflib.get_close_matches(Path(source).name.lower(), BUILT_IN, n=1, cutoff=0.8)
        hint = f'; did you mean "{meant[0]}"?' if meant else ""
        raise InputError(f"cannot read {os.fspath(source)!r}: no such file{hint}")
    kind = Sources if wall_clock is None else OnWallClock
    return kind(settings.data, None if built_in else source, files, settings.asset_columns)


def _without_absent(dataset: Dataset, settings: Settings) -> Dataset:
    if not (absent := settings.data.absent):
        return dataset
    kept = [name not in absent for name in POWER_NAMES]
    return replace(
        dataset,
        actual_kw=dataset.actual_kw * kept,
        forecast_kw=dataset.forecast_kw * kept,
        notes=(*dataset.notes, f"Set to zero, as the plant has none: {', '.join(absent)}."),
    )
