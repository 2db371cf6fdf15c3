"""Loads a dataset from built-in data, files or a DataFrame."""

import datetime as dt
import difflib
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import Dataset
from vpp_env.data.forecasts import POWER_NAMES, absent_note, with_missing_forecasts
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
    return DataSource(settings, data).days(wall_clock, forecasts_only, with_prices)


class DataSource:
    """The data that `load_dataset` is given. Its files are read once, however its days are then laid out."""

    def __init__(self, settings: Settings, data: Data = None) -> None:
        self.settings = settings
        self._source = source = settings.data.source if data is None else data
        self._files = bool(settings.data.series_files) and data is None
        self._built_in = source if isinstance(source, str) and source in BUILT_IN else None

    @property
    def is_built_in(self) -> bool:
        return bool(self._built_in) and not self._files

    @cached_property
    def zone(self) -> dt.tzinfo | None:
        """The data's time zone: the one in the settings, or else the one that the data states."""
        if isinstance(self._source, Dataset):
            return fixed_zone(self._source.utc_offset_minutes)
        if self.is_built_in:
            return None
        if self.settings.data.timezone is not None:
            return parse_zone(self.settings.data.timezone)
        for name in filter(None, map(self._series.provider, TIDY_COLUMNS)):
            with suppress(InputError):  # For example, the actuals of a future day are blank.
                return self._series.read(name)[0].zone
        return None

    def days(
        self,
        wall_clock: WallClock | None = None,
        forecasts_only: bool = False,
        with_prices: bool = True,
        unfinished: bool = False,
    ) -> Dataset:
        """Return the whole days. The arguments are those of `load_dataset` and `assemble`."""
        settings = self.settings
        if isinstance(self._source, Dataset):
            dataset = _without_absent(validated(self._source, settings), settings)
        elif self.is_built_in:
            dataset = _built_in_days(str(self._source), settings)
        else:
            from vpp_env.data.assembly import assemble  # Only files need pandas, which is slow to import.

            assembled = assemble(self._series, settings, forecasts_only, with_prices, wall_clock, unfinished)
            dataset = validated(assembled, settings)
            dataset = replace(dataset, zone=None if wall_clock else self.zone)
        splits: Any = {"split_order": settings.split_order, "test_from": settings.test_from}
        return dataset if splits.items() <= vars(dataset).items() else replace(dataset, **splits)

    def has(self, name: str) -> bool:
        """Whether a file or a DataFrame gives this series."""
        is_read = not (self.is_built_in or isinstance(self._source, Dataset))
        return is_read and self._series.provider(name) is not None

    def values_at(self, name: str, starts: Sequence[dt.datetime]) -> Floats:
        """Return a series in the periods that start at these times, with NaN where its file has none."""
        from vpp_env.data.assembly import values_at

        if self.is_built_in or isinstance(self._source, Dataset):
            raise InputError("the day so far must come from a file or a DataFrame")
        starts_s = [start.replace(tzinfo=start.tzinfo or dt.UTC).timestamp() for start in starts]
        return values_at(self._series, self.settings, name, starts_s)

    @cached_property
    def _series(self) -> "Sources":
        import pandas as pd

        from vpp_env.data.sources import Sources

        source: Any = None if self._built_in else self._source
        if not isinstance(source, str | os.PathLike | pd.DataFrame | None):
            kinds = '"generated", "generated-spot", "typical", a path, a DataFrame or a Dataset'
            raise InputError(f"data must be {kinds}, not {type(source).__name__}")
        # Unlike os.path, Path raises on a very long name.
        if isinstance(source, str | os.PathLike) and not os.path.exists(source):  # noqa: PTH110
            meant = difflib.get_close_matches(Path(source).name.lower(), BUILT_IN, n=1, cutoff=0.8)
            hint = f'; did you mean "{meant[0]}"?' if meant else ""
            raise InputError(f"cannot read {os.fspath(source)!r}: no such file{hint}")
        return Sources(self.settings, source, self._files)


def _built_in_days(name: str, settings: Settings) -> Dataset:
    make = {"generated": generated_days, "generated-spot": generated_spot_days, "typical": typical_days}[name]
    dataset, errors = _without_absent(make(settings), settings), settings.data.forecast_errors
    for column in (column for column in settings.asset_columns if column not in dataset.actual_series):
        reader = "a product" if column in settings.price_columns else "an asset"
        raise InputError(
            f"{reader} reads the column {column}, which the {name} days do not have. Give a tidy file or a "
            "DataFrame with that column as the data's source"
            + ('. Only "generated-spot" has reserve prices' if column in settings.price_columns else "")
        )
    simulates = errors.enabled and dataset.forecasts == "exact"
    return with_missing_forecasts(dataset, POWER_NAMES, errors) if simulates else dataset


def _without_absent(dataset: Dataset, settings: Settings) -> Dataset:
    absent = settings.data.absent
    kept = np.array([name not in absent for name in POWER_NAMES])
    if not (dataset.actual_kw[..., ~kept].any() or dataset.forecast_kw[..., ~kept].any()):
        return dataset
    return replace(
        dataset,
        actual_kw=dataset.actual_kw * kept,
        forecast_kw=dataset.forecast_kw * kept,
        notes=(*dataset.notes, absent_note(absent)),
    )
