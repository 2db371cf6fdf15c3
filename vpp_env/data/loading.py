"""A dataset from wherever the settings or the caller point."""

import difflib
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from vpp_env.data.dataset import Dataset
from vpp_env.data.forecasts import POWER_NAMES, with_missing_forecasts
from vpp_env.data.generated import generated_days
from vpp_env.data.generated_prices import generated_spot_days
from vpp_env.data.typical import typical_days
from vpp_env.data.validation import validated
from vpp_env.errors import InputError
from vpp_env.settings import Settings
from vpp_env.settings.data import BUILT_IN

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = Union[str, os.PathLike[str], "pd.DataFrame", Dataset, None]


def load_dataset(
    settings: Settings, data: Data = None, *, forecasts_only: bool = False, with_prices: bool = True
) -> Dataset:
    """Whole days at the settings' step, with every price filled in.

    `data` replaces the files that the settings name; their reading options still hold. `forecasts_only`
    is for days still to come: files need no actuals, and the forecasts stand in for them. Without
    `with_prices`, a file's cleared prices are not read either, and the tariff's stand in.
    """
    if isinstance(data, Dataset):
        return validated(data, settings)
    source, files = (settings.data.source, settings.data.series_files) if data is None else (data, {})
    built_in = source if isinstance(source, str) and source in BUILT_IN else None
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
    from vpp_env.data.sources import Sources, Tidy

    if not isinstance(source, str | os.PathLike):
        import pandas as pd

        if not isinstance(source, pd.DataFrame):
            kinds = '"generated", "generated-spot", "typical", a path, a DataFrame or a Dataset'
            raise InputError(f"data must be {kinds}, not {type(source).__name__}")
    elif not built_in and not os.path.exists(source):  # noqa: PTH110  # Path's raises on a very long name
        meant = difflib.get_close_matches(Path(source).name.lower(), BUILT_IN, n=1, cutoff=0.8)
        hint = f'; did you mean "{meant[0]}"?' if meant else ""
        raise InputError(f"cannot read {os.fspath(source)!r}: no such file{hint}")
    tidy: Tidy | None = None if built_in else source
    return validated(
        assemble(
            Sources(settings.data, tidy, files, settings.asset_columns), settings, forecasts_only, with_prices
        ),
        settings,
    )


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
