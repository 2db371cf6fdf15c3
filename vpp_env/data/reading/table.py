"""A file's table on a time axis."""

from os import PathLike

import numpy as np
import pandas as pd

from vpp_env.data.reading.series import Series
from vpp_env.data.reading.units import Quantity, convert
from vpp_env.settings.series import FileOptions, SeriesFile


class Table:
    """The columns of a file, on one time axis."""

    def __init__(self, name: str, frame: pd.DataFrame) -> None:
        self.name, self._frame = name, frame
        self.columns = tuple(str(column) for column in frame.columns if column != "time")
        self.notes: tuple[str, ...] = ()

    def find(self, name: str) -> str | None:
        """The header that is `name`, or None."""
        return next((column for column in self.columns if column.lower() == name.lower()), None)

    def series(self, column: str | None = None) -> Series:
        """A column's values as they stand in the file."""
        times = pd.to_datetime(self._frame["time"], utc=True)
        starts = times.dt.tz_localize(None).to_numpy("datetime64[s]")
        values = self._frame[column].to_numpy(float)
        zone = pd.Timestamp(self._frame["time"].iloc[0]).tzinfo
        ends = starts + np.diff(starts).min()
        return Series(
            f"{self.name}, column {column!r}", starts, ends, values, np.arange(len(values)) + 2, zone
        )


def read_table(source: str | PathLike[str] | pd.DataFrame, options: FileOptions | None = None) -> Table:
    """Find the table and its stamps in a file or DataFrame."""
    if isinstance(source, pd.DataFrame):
        return Table("the DataFrame", source)
    return Table(str(source), pd.read_csv(source))


def read_series(spec: SeriesFile, quantity: Quantity) -> Series:
    """One series in kW, per kWh or as it stands, at the file's own interval."""
    return convert(read_table(spec.file, spec).series(spec.column), quantity, spec.unit, spec.scale)
