"""Checks values in the hour that daylight saving skips: they are placeholders, or imply standard time."""

from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from vpp_env.arrays import Floats
from vpp_env.errors import InputError
from vpp_env.reading.clock import Placed
from vpp_env.reading.series import HOUR
from vpp_env.reading.text import distinct, join
from vpp_env.reading.timeline import Timeline
from vpp_env.reading.zones import standard_offset_minutes

_RARE = 0.01
"""A pattern that more than this share of other rows also has, such as zeros at night, is no evidence."""


def require_fillers(line: Timeline, placed: Placed, values: Floats, zone: tzinfo | None) -> None:
    """Reject values in the skipped hour, unless the file shows that it is in local time."""
    odd = placed.skipped & ~np.isnan(values)
    others = ~placed.skipped & ~np.isnan(values)
    measured = [column.text for column in line.sheet.columns if column.header not in line.axis.headers]
    rows = distinct(join("\t", *measured))[1]
    known = pd.MultiIndex.from_arrays([line.wall, rows])
    copies = [pd.MultiIndex.from_arrays([line.wall + shift, rows]).isin(known) for shift in (HOUR, -HOUR)]
    if any(
        sign[odd].all() and sign[others].sum() < _RARE * others.sum() + 1 for sign in (*copies, values == 0)
    ):
        return
    counts = pd.Series(line.wall).map(pd.Series(line.wall[others]).value_counts())
    if counts[placed.repeated].min() > counts[~placed.repeated].max():  # It has the repeated hour twice.
        return

    index = int(odd.argmax())
    moment = pd.Timestamp(line.wall[index], unit="s")
    standard = timezone(timedelta(minutes=standard_offset_minutes(zone, moment.year)))
    remedy = (
        "correct the zone that the file states" if line.is_zone_stated else f'set timezone = "{standard}"'
    )
    raise InputError(
        f"{line.sheet.place(index, line.column)}: {moment} does not exist in {zone}, whose clocks skip that "
        f"hour. If the file follows the clocks, empty the values of that hour; only if it keeps "
        f"standard time all year, {remedy}"
    )
