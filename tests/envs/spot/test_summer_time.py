"""In summer, a day's last hour on standard time clears in the auction of the day after."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from vpp_env.data import load_dataset, write_tidy
from vpp_env.data.spot import for_spot_market
from vpp_env.settings import load_settings


def forecasts_after_a_change(tmp_path, first_day, zone, hour, minutes=60):
    """Return whether a change of one price on the tenth day moves the forecasts of the next two."""
    settings = load_settings(step_minutes=minutes, data={"timezone": zone})
    days = load_dataset(settings, "generated-spot").select(range(first_day, first_day + 12))
    found = []
    for rise in (0, 1):
        days.prices[9, hour * 60 // minutes, :2] += rise
        write_tidy(path := tmp_path / f"{rise}.csv", replace(days, utc_offset_minutes=60))
        found.append(for_spot_market(load_dataset(settings, path), settings).forecast_prices[10:])
    return (found[0] != found[1]).any(axis=(1, 2)).tolist()


@pytest.mark.parametrize(
    ("first_day", "zone", "hour", "minutes", "moved"),
    [
        (180, "Europe/Berlin", 23, 60, [False, True]),
        (180, "Europe/Berlin", 23, 15, [False, True]),
        (180, "Europe/Berlin", 22, 60, [True, True]),
        (10, "Europe/Berlin", 23, 60, [True, True]),
        (180, None, 23, 60, [True, True]),
    ],
)
def test_the_forecaster_does_not_see_the_hour_that_has_not_cleared(
    tmp_path, first_day, zone, hour, minutes, moved
):
    assert forecasts_after_a_change(tmp_path, first_day, zone, hour, minutes) == moved


def test_a_tariff_stays_known_in_summer():
    settings = load_settings(data={"timezone": "Europe/Berlin", "absent": ["wind", "pv"]})
    frame = pd.DataFrame(
        {"time": pd.date_range(dt.date(2024, 7, 1), periods=240, freq="h"), "load_kw": 100.0}
    )
    days = for_spot_market(load_dataset(settings, frame), settings)
    assert np.array_equal(days.forecast_prices, days.prices)
