"""The time series type that the reader returns."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from vpp_env.arrays import Floats, Ints

Moments = NDArray[np.datetime64]

# Inside the reader, timestamps and durations are whole seconds.
MINUTE = 60
HOUR = 60 * MINUTE
DAY = 24 * HOUR


@dataclass(frozen=True, eq=False)
class Series:
    """A time series of values over periods that are sorted and do not overlap."""

    name: str
    """The file and column, for messages."""
    starts: Moments
    """Each period's start in UTC, as datetime64[s]."""
    ends: Moments
    values: Floats
    """Each period's value, or NaN where the file has a row but no value."""
    rows: Ints
    """The row of the file that each value came from, counted from 1."""
    zone: tzinfo | None
    """The time zone that defines the series' days. If None, no zone is named and timestamps count as UTC."""
    unit: str | None = None
    currency: str | None = None
    notes: tuple[str, ...] = ()
    """What was inferred, merged or left out, for the user to read."""
    is_read_at_ends: bool = False
    """Whether a meter's reading in a row would belong to the period's end."""
    is_per_period: bool = False
    """Whether the values are known to be no running total."""

    @property
    def interval_minutes(self) -> float:
        """The commonest length of a period."""
        lengths, counts = np.unique(self.ends - self.starts, return_counts=True)
        return float(lengths[counts.argmax()] / np.timedelta64(1, "m"))
