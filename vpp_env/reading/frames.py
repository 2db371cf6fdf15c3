"""DataFrames and Parquet files, which bring their own headers and types."""

import io
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vpp_env.reading.cells import Column, Sheet, spell, typed_column
from vpp_env.reading.limits import require_within
from vpp_env.reading.text import join


def read_parquet(data: bytes, name: str) -> Sheet:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(data))
    size = file.metadata
    require_within(name, rows=size.num_rows, columns=size.num_columns, cells=size.num_rows * size.num_columns)
    unpacked = sum(size.row_group(group).total_byte_size for group in range(size.num_row_groups))
    require_within(name, "unpacks to", bytes=unpacked)
    return read_frame(file.read().to_pandas(), name)


def read_frame(frame: pd.DataFrame, name: str) -> Sheet:
    require_within(name, rows=len(frame), columns=frame.shape[1], cells=frame.size)
    columns = []
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        only_counts_rows = index.name is None and pd.api.types.is_integer_dtype(index)
        if not only_counts_rows and index.name not in list(frame.columns):
            columns.append(_column(spell(index.name) or "index", pd.Series(index)))
    for label, values in frame.items():
        parts = label if isinstance(label, tuple) else (label,)
        columns.append(_column(" ".join(map(spell, parts)).strip(), values))
    return Sheet(name, tuple(columns), np.arange(1, len(frame) + 1), has_headers=True)


def _column(header: str, values: pd.Series) -> Column:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if pd.api.types.is_datetime64_any_dtype(values):
        moments = pd.DatetimeIndex(values)
        plain = moments if moments.tz is None else moments.tz_convert(None)
        text = pc.cast(pa.array(plain.round("s").to_numpy("datetime64[s]")), pa.string())
        text = text if moments.tz is None else join("", text, "Z")
        name = getattr(moments.tz, "zone", None) or "UTC"  # Only pytz's zones, as in pandas 2, have this.
        return Column(header, text.fill_null(""), zone=moments.tz if name == "UTC" else ZoneInfo(name))
    if pd.api.types.is_float_dtype(values) or pd.api.types.is_integer_dtype(values):
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
        exact = pa.array(values.to_numpy() if values.dtype == np.int64 else numbers, from_pandas=True)
        return Column(header, pc.cast(exact, pa.string()).fill_null(""), numbers)
    cells = values.astype(object).where(values.notna(), None)
    return typed_column(header, [float(cell) if isinstance(cell, Decimal) else cell for cell in cells])
