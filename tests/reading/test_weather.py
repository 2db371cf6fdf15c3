"""Weather formats, against pvlib's reading of the files that it ships."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vpp_env.errors import InputError
from vpp_env.reading import convert

pvlib = pytest.importorskip("pvlib")
SHIPPED = Path(pvlib.__file__).with_name("data")
EPW = (Path(__file__).with_name("cases") / "weather.epw").read_text()


def head(name, count):
    return "".join((SHIPPED / name).read_text().splitlines(keepends=True)[:count])


def test_epw_has_its_zone_units_and_codes_for_no_value(read):
    text = EPW.replace("1.0,0.0", "5.5,0.0", 1).replace(",280,102,", ",280,9999,")
    sun = convert(read(text, "ghi", timezone="Europe/Berlin", stamps="end"), "irradiance")
    assert (sun.starts[0], sun.rows[0]) == (np.datetime64("2000-12-31T18:30"), 9)
    np.testing.assert_equal(sun.values[:3], [101, np.nan, 103])
    assert read(text, "wind_speed").unit == "m/s"


@pytest.mark.parametrize(
    "saved",
    [EPW.encode("utf-16"), EPW.replace("\n", ",\r\n") + ",,,\n", EPW.replace(",", ";").replace(".", ",")],
    ids=["utf-16", "padded", "semicolons"],
)
def test_epw_saved_by_a_spreadsheet(read, by_start, saved):
    assert by_start(read(saved, "ghi")) == by_start(read(EPW, "ghi"))


def test_a_broken_epw_file_and_a_missing_extra(read, monkeypatch):
    with pytest.raises(InputError, match="EPW format, but pvlib cannot read it"):
        read(EPW.replace("2001,1,1,2,", "2001,1,1,x,"), "ghi")
    monkeypatch.setitem(sys.modules, "pvlib", None)
    with pytest.raises(InputError, match=r"EPW format.*pip install pvlib"):
        read(EPW + "\n", "ghi")


def test_tmy2_has_wind_in_tenths(read):
    wind = convert(read(head("12839.tm2", 25), "Wspd"), "speed")
    assert (wind.starts[0], wind.values[0]) == (np.datetime64("1962-01-01T05:00"), pytest.approx(6.7))


def test_tmy3_agrees_with_pvlib(read, write):
    path = write(head("723170TYA.CSV", 50))
    theirs = pvlib.iotools.read_tmy3(path)[0]
    ours = read(path, "GHI", timezone="Europe/Berlin")
    np.testing.assert_array_equal(ours.ends, theirs.index.tz_convert(None))
    np.testing.assert_array_equal(ours.values, theirs["ghi"])


def test_nsrdb_stamps_the_middle_of_an_hour(read, write):
    site = "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units\n"
    site += "NSRDB,39,-105,-7,9,-7,w/m2\n"
    hours = "".join(f"2023,6,14,{hour},30,{hour}\n" for hour in range(24))
    path = write(f"{site}Year,Month,Day,Hour,Minute,GHI\n{hours}")
    middles = pvlib.iotools.read_nsrdb_psm4(path)[0].index.tz_convert(None)
    np.testing.assert_array_equal(read(path).starts, middles - pd.Timedelta(minutes=30))


def test_cams_sums_become_irradiance(read, write):
    path = write(
        "# Time reference: Universal time (UT)\n"
        "# Summarization (integration) period: 0 year 0 month 0 day 0 h 15 min 0 s\n"
        "# 2. GHI. Sum on the ground (Wh/m2)\n"
        "# Observation period;GHI\n"
        "2024-06-01T10:00:00.0/2024-06-01T10:15:00.0;150.5\n"
        "2024-06-01T10:15:00.0/2024-06-01T10:30:00.0;160\n"
    )
    theirs = pvlib.iotools.read_cams(path)[0]
    ours = convert(read(path, timezone="Europe/Berlin"), "irradiance")
    np.testing.assert_array_equal(ours.starts, theirs.index.tz_convert(None))
    np.testing.assert_allclose(ours.values, theirs["ghi"])
