"""Bid sheets: `time, energy_kw, service_kw, hydrogen_nm3_per_h`, on the data's clock."""

import datetime as dt
import os
from collections.abc import Mapping

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import Dataset
from vpp_env.data.days import DAY_S, as_dates, lay_out, local_stamp, standard_offset
from vpp_env.data.sources import Tidy, listed
from vpp_env.data.writing import csv_of_days
from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions
from vpp_env.files import write_file
from vpp_env.markets.bids import BID_COLUMNS, BID_SIZE
from vpp_env.reading import Series, Table, convert, read_table
from vpp_env.settings import Settings

__all__ = ["read_bid_sheet", "write_bid_sheet"]

# Rounding then moves a day's service by far less than the threshold's tolerance.
DECIMALS = 6


def read_bid_sheet(path: Tidy, settings: Settings, dataset: Dataset | None = None) -> dict[dt.date, Floats]:
    """Each day's (periods, 3) bids, unclipped. Stamps without a zone are on the data's standard time.

    A row that is longer than a period holds for all its periods. Days may be missing, but not periods.
    """
    try:
        series = _bid_series(read_table(path), settings)
    except InputError:
        # A sheet need not be written like the data, so the data's options only settle what it leaves open.
        hints = settings.data.model_dump(include={"date_order", "decimal", "encoding"}, exclude_none=True)
        if not hints:
            raise
        series = _bid_series(read_table(path, FileOptions(**hints)), settings)

    offset = standard_offset(series, None)
    if offset is not None and dataset is not None and dataset.utc_offset_minutes is not None:
        offset = dataset.utc_offset_minutes
    columns = {name: _whole_days(one, settings, offset or 0) for name, one in series.items()}
    zeros = np.zeros(settings.periods_per_day)
    return {
        date: np.column_stack([columns[name][date] if name in columns else zeros for name in BID_COLUMNS])
        for date in columns["energy_kw"]
    }


def write_bid_sheet(
    path: str | os.PathLike[str],
    sheet: Mapping[dt.date, Floats],
    utc_offset_minutes: int | None = None,
    overwrite: bool = False,
) -> None:
    """Each day's (periods, 3) bids as CSV. Pass the dataset's offset to have the stamps state it."""
    days = [(date, np.asarray(bids, dtype=float).round(DECIMALS)) for date, bids in sorted(sheet.items())]
    if not days:
        raise InputError("a bid sheet needs at least one day")
    for date, bids in days:
        if (
            bids.shape not in [(periods, BID_SIZE) for periods in (24, 48, 96)]
            or bids.shape != days[0][1].shape
        ):
            raise InputError(f"the bids of {date} have the shape {bids.shape}; every day needs (periods, 3)")
        if not np.isfinite(bids).all():
            raise InputError(f"the bids of {date} are not all finite")
    write_file(path, csv_of_days(BID_COLUMNS, days, utc_offset_minutes), overwrite)


def _bid_series(table: Table, settings: Settings) -> dict[str, Series]:
    series = {}
    for name in BID_COLUMNS:
        header = table.find(name)
        if header is not None and name.endswith("_kw"):
            series[name] = convert(table.series(header), "power", default_unit="kW")
        elif header is not None:
            series[name] = table.series(header)
        elif name.endswith("_kw") or settings.has_hydrogen:
            raise InputError(
                f"{table.name} has no column {name}; it has {listed(table.columns)}. "
                f"A bid sheet has time, {', '.join(BID_COLUMNS)}"
            )
    return series


def _whole_days(series: Series, settings: Settings, offset: int) -> dict[dt.date, Floats]:
    if (blank := np.isnan(series.values)).any():
        raise InputError(f"{series.name}, row {series.rows[blank][0]}: the bid is blank; write 0 for none")
    if series.interval_minutes < settings.step_minutes:
        raise InputError(
            f"{series.name} has a bid every {series.interval_minutes:g} minutes, but step_minutes is "
            f"{settings.step_minutes}: set step_minutes to match"
        )
    first_day, values, _, _ = lay_out(series, settings.step_minutes, offset)
    missing = np.isnan(values)
    has_bids = np.asarray(~missing.all(axis=1))
    if (holes := missing & has_bids[:, None]).any():
        start = first_day * DAY_S + int(holes.argmax()) * 60 * settings.step_minutes
        raise InputError(
            f"{series.name} has no bid for {local_stamp(start, 0)}. A day needs a bid for each period from "
            "00:00 to 24:00 on the data's standard time"
        )
    return dict(zip(as_dates(first_day + np.flatnonzero(has_bids)), values[has_bids], strict=True))
