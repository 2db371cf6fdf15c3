"""Reads the meter that a bid sheet is settled against, and checks it."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vpp_benchmark.case import Case
from vpp_env.arrays import Floats
from vpp_env.data.loading import DataSource
from vpp_env.data.wall_clock import fixed_zone, period_starts
from vpp_env.errors import InputError
from vpp_env.products.layout import ENERGY_BID
from vpp_env.settings.data import METER_COLUMN

CLEAR_SHARE = 0.1
"""A bid or a reading has a clear sign if it is over this share of the largest bid."""
OPPOSED_SHARE = 0.9
LARGEST_RATIO = 10
NOTE = (
    f"The sheet's energy is settled against {METER_COLUMN}. What each asset did, the stores' levels and the "
    "accounts that follow from those are simulated."
)


def with_meter(case: Case, source: DataSource, bids: Mapping[dt.date, Floats]) -> Case:
    """Return the case with the meter's readings on its days, if the data has a meter."""
    if not source.has(METER_COLUMN):
        return case
    zone = case.zone or fixed_zone(case.dataset.utc_offset_minutes)
    days = [period_starts(date, zone, case.settings.step_minutes) for date in case.dates]
    starts = [start for day in days for start in day]
    metered_kw, meter = source.values_at(METER_COLUMN, starts), f"{METER_COLUMN} in {case.dataset.name}"
    if len(gaps := np.flatnonzero(np.isnan(metered_kw))):
        raise InputError(
            f"{meter} has a gap at {starts[gaps[0]]:%Y-%m-%d %H:%M} ({len(gaps):,} periods in all). "
            "A reading is never guessed: complete the column, or choose other days with --days FIRST:LAST"
        )
    if (largest_kw := np.abs(metered_kw).max()) > LARGEST_RATIO * case.settings.power_scale_kw:
        raise InputError(f"{meter} reaches {largest_kw:,.6g} kW, far beyond the grid limits. Is it in W?")
    bid_kw = np.concatenate([bids[date][:, ENERGY_BID] for date in case.dates])
    clear = np.minimum(np.abs(bid_kw), np.abs(metered_kw)) > CLEAR_SHARE * np.abs(bid_kw).max()
    if clear.sum() > 1 and (bid_kw * metered_kw < 0)[clear].mean() >= OPPOSED_SHARE:
        raise InputError(
            f"{meter} has the wrong sign: it is negative where the sheet sells, and positive where it buys. "
            f"It must be the net export: reverse it, or read it through [data.{METER_COLUMN}] with scale = -1"
        )
    by_day = np.split(metered_kw, np.cumsum([len(day) for day in days])[:-1])
    return replace(case, metered_kw=dict(zip(case.dates, by_day, strict=True)), notes=(*case.notes, NOTE))
