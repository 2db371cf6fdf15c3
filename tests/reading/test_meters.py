"""Running totals and registers."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions, SeriesFile
from vpp_env.reading import read_series

NAN = float("nan")
USE = np.random.default_rng(0).uniform(0.1, 2, 192).round(3)
SUN = np.tile(np.maximum(0, -np.cos(np.arange(96) / 96 * 2 * np.pi)), 2).round(3)


def meter(values, header="Import kWh", first="2025-02-03", step="15min"):
    """A value of None is an absent row."""
    rows = zip(pd.date_range(first, periods=len(values), freq=step), values, strict=True)
    return f"time,{header}\n" + "".join(f"{time},{value}\n" for time, value in rows if value is not None)


@pytest.fixture
def kw(write):
    def kw(*texts, **options):
        files = [str(write(text, f"{number}.csv")) for number, text in enumerate(texts)]
        return read_series(SeriesFile(file=files, **options), "power")

    return kw


TOTALS = {
    "an old meter": (meter(35_000 + USE.cumsum()), {}),
    "a few rows": (meter(35_000 + USE[:8].cumsum()), {}),
    "one day by the hour": (meter(1200 + USE[:24].cumsum(), step="h"), {}),
    "one day from zero": (meter(USE[:96].cumsum()), {}),
    "flat at night": (meter(SUN.cumsum()), {}),
    "reset each day": (meter(SUN.reshape(2, 96).cumsum(axis=1).ravel()), {}),
    "a rollover": (meter((99_950 + USE.cumsum()) % 100_000), {}),
    "a unit that is set": (meter(1200 + USE.cumsum(), "Reading"), {"unit": "Wh"}),
}
HONEST = {
    "use": meter(USE),
    "sunshine": meter(SUN),
    "a morning": meter(range(1000, 1040, 2)),
    "a day that rises": meter(range(100, 124), step="h"),
    "days that rise": meter([0.5 + n / 100 for n in range(48)] * 2, step="30min"),
    "a constant": meter([5000] * 192),
    "power": meter(35_000 + USE.cumsum(), "Import kW"),
}


@pytest.mark.parametrize(("text", "options"), TOTALS.values(), ids=TOTALS)
def test_a_running_total_is_refused_until_the_setting_says_what_it_is(kw, text, options):
    with pytest.raises(InputError, match="running_total = true"):
        kw(text, **options)
    assert kw(text, running_total=False, **options).values[-1] > 0
    assert np.nanmax(kw(text, running_total=True, **options).values) <= 8


@pytest.mark.parametrize("text", HONEST.values(), ids=HONEST)
def test_other_series_raise_no_alarm(kw, text):
    assert not np.isnan(kw(text).values).any()


RISES = {
    "plain": ([1200.1, 1200.2, 1200.5], [0.1, 0.3]),
    "a rollover": ([99_990, 99_995, 2, 6], [5, 7, 4]),
    "a restart": ([1200, 1205, 3, 8], [5, 3, 5]),
    "a reset to zero": ([1200, 1204, 0, 6, 11], [4, 4, 6, 5]),
    "a new meter that shows less": ([1200, 1204, 700, 706], [4, 4, 6]),
    "a new meter that shows more": ([1200, 1204, 70_000, 70_006], [4, 4, 6]),
    "absent rows": ([10, 15, None, None, 27, 30], [5, 4, 4, 4, 3]),
    "empty cells": ([10, 15, "", 23, 30], [5, 4, 4, 7]),
    "zeros while offline": ([1200, 1205, 0, 0, 1217, 1220], [5, 4, 4, 4, 3]),
    "zeros at first": ([0, 1200, 1205, 1210], [5, 5]),
    "a spike": ([1200, 1205, 9999, 1213, 1220], [5, 4, 4, 7]),
    "a rollover in a gap": ([99_990, 99_995, None, 3, 6], [5, 4, 4, 3]),
    "a reset in a gap": ([1200, 1205, None, 3, 6], [5, NAN, NAN, 3]),
    "a long gap": ([10, 15, *[None] * 30, 90, 93], [5, NAN, NAN, 3]),
}


@pytest.mark.parametrize(("readings", "rises"), RISES.values(), ids=RISES)
def test_differences(kw, readings, rises):
    np.testing.assert_array_equal(kw(meter(readings, step="h"), running_total=True).values, rises)


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_rise_lies_between_its_readings_whichever_end_the_stamps_mark(kw, by_start, stamps):
    series = kw(meter([10, 11, 13], first="2025-02-03 08:00"), running_total=True, stamps=stamps)
    assert by_start(series) == {"2025-02-03T08:00": 4, "2025-02-03T08:15": 8}


def test_no_period_is_lost_between_two_files(kw):
    series = kw(meter([10, 11]), meter([13, 16], first="2025-02-03 00:30"), running_total=True)
    assert series.values.tolist() == [4, 8, 12]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (meter(USE), "falls"),
        (meter([1, ""]), "two readings"),
        (meter([1, 2], "Import kW"), "cannot be in kW"),
    ],
    ids=["use", "one reading", "power"],
)
def test_what_is_no_running_total_is_not_read_as_one(kw, text, cause):
    with pytest.raises(InputError, match=cause):
        kw(text, running_total=True)


def registers(day, night, hours=range(4), date="2025-02-03"):
    rows = [
        f"{date} {hour:02}:00,{name},{value}\n"
        for hour, *values in zip(hours, day, night, strict=True)
        for name, value in zip(["Day", "Night", "Export"], [*values, 99], strict=True)
        if value is not None
    ]
    return "time,Register,kWh\n" + "".join(rows)


BOTH = {"Register": ["Day", "Night"]}


@pytest.mark.parametrize(
    ("day", "night", "total"),
    [
        ([None, None, 3, 4], [1, 2, None, None], [1, 2, 3, 4]),
        (["", "", 3, 4], [1, 2, "", ""], [1, 2, 3, 4]),
        ([0, 0, 3, 4], [1, 2, 3, 0], [1, 2, 6, 4]),
        ([0, 0, None, 4], [1, 2, 0, 0], [1, 2, NAN, 4]),
    ],
)
def test_registers_are_summed(kw, day, night, total):
    np.testing.assert_array_equal(kw(registers(day, night), where=BOTH).values, total)


def test_a_repeated_row_counts_once(kw):
    text = registers([0, 0, 3, 4], [1, 2, 0, 0]) + "2025-02-03 03:00,Day,4\n"
    assert kw(text, where=BOTH).values.tolist() == [1, 2, 3, 4]


def test_each_register_has_its_own_repeated_hour(kw):
    text = registers([1, 2, 3, 4], [10, 20, 30, 40], [1, 2, 2, 3], "2024-10-27")
    assert kw(text, where=BOTH, timezone="Europe/Berlin").values.tolist() == [11, 22, 33, 44]


def test_a_resting_register_keeps_its_total(kw):
    text = registers([None, None, 500, 503], [100, 101, 103, None])
    assert kw(text, where=BOTH, running_total=True).values.tolist() == [1, 2, 3]


def test_an_odd_space_makes_no_other_register(kw):
    text = registers([10, 11, 13, 16], [5, 5, 5, 5]).replace("Day", "By\xa0day", 1).replace("Day", "By day")
    series = kw(text, where={"Register": ["By day", "Night"]}, running_total=True)
    assert series.values.tolist() == [1, 2, 3]


def test_where_is_stored_as_it_was_given():
    where = {"Site": "A", **BOTH}
    assert FileOptions(where=where).model_dump()["where"] == where
    with pytest.raises(ValidationError, match="is empty"):
        FileOptions(where={"Site": []})
