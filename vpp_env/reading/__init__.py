"""Read series from CSV, Excel and Parquet files as people download them, and from DataFrames."""

from vpp_env.reading.resampling import resample
from vpp_env.reading.series import Series
from vpp_env.reading.table import Table, read_series, read_table
from vpp_env.reading.units import Quantity, convert
from vpp_env.reading.zones import standard_offset_minutes

__all__ = [
    "Quantity",
    "Series",
    "Table",
    "convert",
    "read_series",
    "read_table",
    "resample",
    "standard_offset_minutes",
]
