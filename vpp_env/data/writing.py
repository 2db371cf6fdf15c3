"""Writes daily data as CSV that the package can read back."""

import datetime as dt
import os
from collections.abc import Iterable, Sequence

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import MARKET_COLUMNS, POWER_COLUMNS, PRICE_COLUMNS, Dataset, forecast_column
from vpp_env.data.wall_clock import fixed_zone, period_starts
from vpp_env.files import write_file


def write_tidy(path: str | os.PathLike[str], dataset: Dataset, overwrite: bool = False) -> None:
    """Write the dataset as a tidy CSV file. Forecasts that equal the actual values are left out."""
    columns, blocks = [*POWER_COLUMNS], [dataset.actual_kw]
    if not np.array_equal(dataset.forecast_kw, dataset.actual_kw):
        columns += map(forecast_column, POWER_COLUMNS)
        blocks.append(dataset.forecast_kw)
    for name, actual in dataset.actual_series.items():
        forecast = dataset.forecast_series.get(name, actual)
        for column, values in ((name, actual), (forecast_column(name), forecast))[
            : 2 - np.array_equal(forecast, actual)
        ]:
            columns.append(column)
            blocks.append(values[..., None])
    for name in MARKET_COLUMNS:
        if (given := getattr(dataset, name)) is not None:
            columns.append(name)
            blocks.append(given[..., None])
    days = zip(dataset.dates, np.concatenate([*blocks, dataset.prices], axis=2), strict=True)
    zone, step_minutes = fixed_zone(dataset.utc_offset_minutes), 24 * 60 // dataset.prices.shape[1]
    write_file(path, csv_of_days([*columns, *PRICE_COLUMNS], days, zone, step_minutes), overwrite)


def csv_of_days(
    columns: Sequence[str],
    days: Iterable[tuple[dt.date, Floats]],
    zone: dt.tzinfo | None,
    step_minutes: int,
    **texts: str,
) -> str:
    """Return CSV text with a row for each period, timestamped with its start. `texts` end every row."""
    lines = [",".join(["time", *columns, *texts])]
    for date, values in days:
        for start, row in zip(period_starts(date, zone, step_minutes), values.tolist(), strict=True):
            lines.append(",".join([start.isoformat(" ", "minutes"), *map(_number, row), *texts.values()]))
    return "\n".join(lines) + "\n"


def _number(value: float) -> str:
    """Format a number exactly, but never with three decimals, since 1.234 could be read as 1234."""
    if np.isnan(value):
        return ""
    text = np.format_float_positional(value + 0.0, trim="0")
    return f"{text}0" if text[-4:-3] == "." else text
