"""Units, the step, and the settings that name them."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from vpp_env.errors import InputError
from vpp_env.file_options import SeriesFile
from vpp_env.reading import convert, read_series, resample


def table(header, values=(2, 2), minutes=15, first="2024-01-15 00:00"):
    stamps = pd.date_range(first, periods=len(values), freq=f"{minutes}min")
    return f"time,{header}\n" + "".join(
        f"{stamp},{value}\n" for stamp, value in zip(stamps, values, strict=True)
    )


@pytest.mark.parametrize(
    ("header", "kilowatts"),
    [
        ("load_kw", 2),
        ("Load (MW)", 2000),
        ("Load [W]", 0.002),
        ("Last [MWh] Originalauflösungen", 8000),
        ("load in kWh", 8),
        ("负荷（万千瓦）", 20000),
        ("电量(兆瓦时)", 8000),
        ("load\n,GW", 2e6),
        ("load_kw\n,[MW]", 2000),
    ],
)
def test_power_in_the_files_unit(read, header, kilowatts):
    assert convert(read(table(header)), "power").values[0] == pytest.approx(kilowatts)


@pytest.mark.parametrize(
    ("header", "per_kwh", "currency"),
    [
        ("Price [€/MWh]", 0.002, "EUR"),
        ("LBMP ($/MWHr)", 0.002, None),
        ("price_eur_mwh", 0.002, "EUR"),
        ("price_gbp_per_kwh", 2, "GBP"),
        ("Preis (ct/kWh)", 0.02, None),
        ("Prix [c€/kWh]", 0.02, None),
        ("PriceEURperMWh", 0.002, None),
        ("电价（元/兆瓦时）", 0.002, "CNY"),
        ("电价(元/度)", 2, "CNY"),
    ],
)
def test_prices_in_the_files_unit(read, header, per_kwh, currency):
    series = convert(read(table(header)), "price")
    assert (series.values[0], series.currency) == (pytest.approx(per_kwh), currency)


@pytest.mark.parametrize(
    "text",
    [
        "# Units: time in UTC, load in MW\n" + table("load"),
        "单位：MW\n" + table("load"),
        table("load,unit", ["2,MW"] * 2),
        table("load", ["2 MW"] * 2),
    ],
)
def test_a_unit_outside_the_header(read, text):
    assert convert(read(text), "power").values[0] == 2000


def test_unit_and_scale_as_set(write):
    series = read_series(SeriesFile(file=str(write(table("load [kW]"))), unit="MW", scale=0.5), "power")
    assert series.values[0] == 1000
    assert any("states kW" in note for note in series.notes)


@pytest.mark.parametrize(
    ("header", "quantity", "unit", "message"),
    [
        ("load", "power", None, "states no unit"),
        ("sun [W/m2]", "power", None, "states no unit"),
        ("price [EUR/MWh]", "power", None, "not a unit of power"),
        ("volume [MWh]", "price", None, "not a unit of price"),
        ("reserve [EUR/MW]", "price", None, "not a unit of price"),
        ("load", "power", "horses", "not a unit of power"),
        ("load", "power", "MW/s", "not a unit of power"),
        ("price", "price", "mills/kWh", "not a unit of price"),
        ("speed", "plain", "km/h", "set scale"),
    ],
)
def test_a_unit_is_never_guessed(read, header, quantity, unit, message):
    with pytest.raises(InputError, match=message):
        convert(read(table(header)), quantity, unit)


def test_energy_is_summed_and_power_averaged(read):
    values = [1, 2, 3, 4, 5, 6, 7, 8]
    assert resample(convert(read(table("kWh", values)), "power"), 60).values.tolist() == [10, 26]
    assert resample(convert(read(table("kW", values)), "power"), 60).values.tolist() == [2.5, 6.5]


def test_coarser_values_are_repeated(read):
    assert resample(read(table("kW", [1, 2], 60)), 30).values.tolist() == [1, 1, 2, 2]


def test_ten_minutes_to_fifteen_keep_their_energy(read):
    assert resample(read(table("kW", [3, 6, 9], 10)), 15).values.tolist() == [4, 8]


def test_a_step_that_is_partly_missing_is_a_gap(read):
    series = resample(read(table("kW", [1, "", 1, 1, 2, 2, 2, 2, 3])), 60)
    np.testing.assert_equal(series.values, [np.nan, 2, np.nan])


def test_steps_follow_a_half_hour_zone(read):
    series = resample(read(table("kW", [1, 2], 60), timezone="Asia/Kolkata"), 60, 330)
    assert (series.starts[0], series.values.tolist()) == (np.datetime64("2024-01-14T18:30"), [1, 2])


def test_readings_within_their_hour(read):
    series = resample(read(table("kW", [1, 2], 60, "2024-01-15 00:10")), 60)
    assert (series.starts[0], series.values.tolist()) == (np.datetime64("2024-01-15T00:00"), [1, 2])


def test_settings_are_hashable_and_round_trip():
    spec = SeriesFile(file="a.csv", where={"area": "N", "node": 7}, time_columns="time", timezone="UTC+10")
    assert {spec} == {SeriesFile(**spec.model_dump(mode="json"))}
    with pytest.raises(ValidationError, match="Europe/Berlin"):
        SeriesFile(file="a.csv", timezone="Europe/Berlim")


def test_settings_do_not_import_pandas():
    code = "import sys, vpp_env.file_options; sys.exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
