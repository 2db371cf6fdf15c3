"""The paper's four typical days, reconstructed: the authors' own series are not published."""

import csv
import datetime as dt
from collections.abc import Sequence
from functools import cache
from importlib import resources

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import POWER_COLUMNS, Dataset
from vpp_env.settings import Settings
from vpp_env.tariff import tariff_for

NOTE = (
    "The typical days are a reconstruction fitted to the paper's tables, not the authors' data. "
    "Their dates are placeholders."
)


@cache
def hourly_typical_days() -> tuple[tuple[dt.date, ...], Floats]:
    """Return the dates and the read-only (4, 24, 3) wind, PV and load in kW, from spring to winter."""
    text = resources.files(__package__).joinpath("typical_days.csv").read_text(encoding="utf-8")
    rows = list(csv.DictReader(text.splitlines()))
    dates = tuple(dt.datetime.fromisoformat(row["time"]).date() for row in rows[::24])
    power_kw = np.array([[float(row[name]) for name in POWER_COLUMNS] for row in rows]).reshape(-1, 24, 3)
    power_kw.flags.writeable = False
    return dates, power_kw


def tariff_prices(settings: Settings, dates: Sequence[dt.date]) -> Floats:
    """Return the tariff's buy, sell and service prices, with shape (days, periods, 3)."""
    by_month = np.stack([tariff_for(settings, month).prices for month in range(1, 13)])
    return by_month[[date.month - 1 for date in dates]]


def typical_days(settings: Settings) -> Dataset:
    """Return the four typical days. Power is constant within an hour, so energy is the same at any step."""
    dates, hourly_kw = hourly_typical_days()
    power_kw = np.repeat(hourly_kw, 60 // settings.step_minutes, axis=1)
    return Dataset(
        name="typical",
        dates=dates,
        actual_kw=power_kw,
        forecast_kw=power_kw.copy(),
        prices=tariff_prices(settings, dates),
        forecasts="exact",
        notes=(NOTE,),
        every_day_in_every_split=True,
    )
