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
        ("Wind farm (5 MW) output kW", 2),
        ("Wind_10MW_kW", 2),
        ("Battery (2 MWh) kW", 2),
        ("turbine_1_mw", 2000),
        ("Crushed ore kW", 2),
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
        *(
            (f"Price ({cents}/kWh)", 0.02, None)
            for cents in ("eurocents", "EURc", "cEUR", "USc", "ore", "snt", "centimes", "GBp", "cent EUR")
        ),
        ("Price (GBP/kWh)", 2, "GBP"),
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
        "Unit: MW\n" + table("Wind farm (900 kW)"),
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
        ("sun [W/m2]", "power", None, "not a unit of power"),
        ("price [EUR/MWh]", "power", None, "not a unit of power"),
        ("volume [MWh]", "price", None, "not a unit of price"),
        ("reserve [EUR/MW]", "price", None, "not a unit of price"),
        ("load", "power", "horses", "not a unit of power"),
        ("load", "power", "MW/s", "not a unit of power"),
        ("price", "price", "mills/kWh", "not a unit of price"),
        ("speed", "plain", "km/h", "set scale"),
        ("wind (Bft)", "speed", None, "not a unit of speed"),
        ("wind (furlongs/h)", "speed", None, "not a unit of speed"),
        ("wind (MW)", "speed", None, "not a unit of speed"),
        ("sun (lux)", "irradiance", None, "not a unit of irradiance"),
        ("sun (MJ/hr)", "irradiance", None, "not a unit of irradiance"),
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


@pytest.mark.parametrize(
    ("header", "quantity", "factor"),
    [
        ("wind (m/s)", "speed", 1),
        ("wind (100 m)", "speed", 1),
        ("wind_speed_100m (km/h)", "speed", 1 / 3.6),
        ("wind_kph", "speed", 1 / 3.6),
        ("wind [km h-1]", "speed", 1 / 3.6),
        ("wind_speed_m_s\n,km/h", "speed", 1 / 3.6),
        ("风速（公里/小时）", "speed", 1 / 3.6),
        ("wind (kn)", "speed", 0.514444),
        ("wind_speed_kt", "speed", 0.514444),
        ("WindSpeedKnots", "speed", 0.514444),
        ("wind (mp/h)", "speed", 0.44704),
        ("WindSpeedMPH", "speed", 0.44704),
        ("wind in miles per hour", "speed", 0.44704),
        ("wind [ft/s]", "speed", 0.3048),
        ("FH (0.1 m/s)", "speed", 0.1),
        ("G(h)", "irradiance", 1),
        ("ssrd [W m**-2]", "irradiance", 1),
        ("GHI (kW/m²)", "irradiance", 1000),
        ("GHI (mW/cm2)", "irradiance", 10),
        ("GHI (Wh/m^2)", "irradiance", 4),
        ("GHI_WattHoursPerMeterSquared", "irradiance", 4),
        ("ghi_kwh_m2", "irradiance", 4000),
        ("GHI (kW-hr/m^2/day)", "irradiance", 1000 / 24),
        ("ssrd (J·m⁻²)", "irradiance", 1 / 900),
        ("GHI [kJ/m²]", "irradiance", 1000 / 900),
        ("辐射(兆焦/平方米)", "irradiance", 1e6 / 900),
        ("Q (J/cm²)", "irradiance", 1e4 / 900),
        ("sun (Langleys)", "irradiance", 41840 / 900),
        ("Usage(Real energy in kilowatt-hours)", "power", 4),
        ("load (megawatts)", "power", 1000),
        ("load (kWh per period)", "power", 4),
        ("load (kWh/15 min)", "power", 4),
        ("load (MWh/h)", "power", 1000),
        ("heat (MJ)", "power", 1000 / 900),
    ],
)
def test_quarter_hours_in_other_units(read, header, quantity, factor):
    assert convert(read(table(header)), quantity).values[0] == pytest.approx(2 * factor, rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "# 1. gust. Highest speed (kn)\n# 2. wind. Mean speed (in km/h)\n" + table("wind"),
        "Site,Gust Units,Wind Units\nA,kn,km/h\n" + table("wind"),
        "Unit,km/h\n" + table("wind"),
        table("wind") + "\nwind: speed at 10 m (km/h)\n",
    ],
)
def test_a_unit_in_a_legend(read, text):
    assert convert(read(text), "speed").values[0] == pytest.approx(2 / 3.6)


def test_a_scale_that_converts_the_unit_is_not_applied_on_top(read):
    series = read(table("wind (km/h)", [36, 36]))
    assert convert(series, "speed", scale=0.2778).values[0] == pytest.approx(10, rel=1e-3)
    assert convert(series, "speed", scale=1.3).values[0] == pytest.approx(13)
    with pytest.raises(InputError, match=r'set unit = "km/h" .* unit = "m/s"'):
        convert(series, "speed", scale=0.36)
    assert convert(series, "speed", "km/h", 0.36).values[0] == pytest.approx(3.6)
    assert convert(series, "speed", "m/s", 0.36).values[0] == pytest.approx(12.96)
