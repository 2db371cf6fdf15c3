"""Zones, end stamps and site details that stand above the table or beside the stamps."""

import re

import numpy as np
import pandas as pd
import pytest

from vpp_env.errors import InputError

NOON = "time,load\n2024-07-15 12:00,1\n2024-07-15 13:00,2\n"
SPLIT = "Year,Month,Day,Hour,Minute,load\n2024,7,15,12,0,1\n2024,7,15,13,0,2\n"


def hours_ahead(series):
    return (np.datetime64("2024-07-15T12:00") - series.starts[0]) / np.timedelta64(1, "h")


@pytest.mark.parametrize("table", [NOON, SPLIT], ids=["stamps", "split"])
@pytest.mark.parametrize(
    ("remark", "hours"),
    [
        ("lat,utc_offset_seconds,timezone\n50.1,3600,Europe/Berlin\n", 1),
        ("lat,lon,timezone\n50.1,8.7,GMT\n51.1,8.7,GMT\n", 0),
        ("Source,Local Time Zone,Time Zone,Version\nX,-7,0,4.0.1", 0),
        ("Site,Time Zone,Created,Height\nX,-7,2024-08-01,10", -7),
        ("Site,Somewhere\nTime zone,Asia/Tokyo\nUnit,kW", 9),
        ("Time Zone (hours from UTC),-5", -5),
        ("# UTC offset: +05:30", 5.5),
        ("# utc_offset_minutes = -180", -3),
        ("GMT offset,10", 10),
        ('Time zone,UTC offset seconds\nEurope/Berlin,"3,600"', 1),
        ("# tz=America/Denver", -6),
        ("Time zone: UTC+5.5", 5.5),
        ("Time zone: UTC+1, no daylight saving\nDST: off", 1),
        ("Timezone: Etc/GMT+5", -5),
        ("# Time reference: Universal time (UT)", 0),
        ("Dates: 07/15/2024 through 07/16/2024 in UTC", 0),
        ("Hourly load (UTC)", 0),
        ("Time: UTC+4", 4),
        ("lat,utc_offset\n5,-18000", -5),
        ("Site,7,Site Timezone,-7,Data Timezone,0,Height,10", 0),
        ("All times are Greenwich Mean Time", 0),
        ("Timestamps are given in UTC -3", -3),
        ("时区：UTC+8", 8),
        ('12345,"A, B",NC,-5.0,36.1,-79.9,273', -5),
    ],
)
def test_a_stated_zone_outranks_the_plants(read, remark, hours, table):
    for options in ({}, {"timezone": "Europe/Helsinki"}):
        assert hours_ahead(read(f"{remark}\n{table}", **options)) == hours


@pytest.mark.parametrize(
    ("remark", "hours"),
    [
        ("Time zone: CET (UTC+1)", 2),
        ("Time zone: PST", -8),
        ("Times are in Pacific Time", -7),
        ("Time zone: Australian Eastern Standard Time", 10),
        ("Time zone: Central European Standard Time", 2),
        ("Hourly load (UTC+2)", 2),
        ("Load, CET/CEST", 2),
        ("Time zone: local time (UTC+8)", 8),
        ("UTC offset,1\nDaylight saving,yes", 1),
        ("Time zone: (UTC+02:00) Cairo", 2),
    ],
)
def test_a_zone_that_leaves_doubt_yields_to_the_setting(read, remark, hours):
    assert hours_ahead(read(f"{remark}\n{NOON}")) == hours
    overruled = read(f"{remark}\n{NOON}", timezone="UTC+4")
    assert hours_ahead(overruled) == 4
    assert any("the file names" in note for note in overruled.notes)


@pytest.mark.parametrize(
    "remark",
    [
        "Printed 2024-08-01 09:00 UTC+2",
        "Created on 2024-08-01 (UTC)",
        "site,utc_offset_seconds,timezone\n0,7200,Europe/Berlin\n1,-14400,America/New_York",
        "Price zone: 3",
        "Irradiance Time Offset (h): 0.5",
        "La charge est mesurée, wet bulb",
        "Report for the period ending 2024-07-15",
        "Time range,End of period\nJuly,2024-07-31",
    ],
)
def test_remarks_that_are_not_about_the_stamps(read, remark):
    series = read(f"{remark}\n{NOON}")
    assert (hours_ahead(series), series.zone) == (0, None)


def test_one_odd_cell_does_not_void_a_column_of_zones(read):
    text = "time,Time Zone,load\n" + "".join(f"2024-07-15 {hour}:00,EST,1\n" for hour in range(12, 18))
    assert hours_ahead(read(text.replace("EST", "ＥＳＴ.", 1))) == -5
    with pytest.raises(InputError, match=r"row 2.*Shire"):
        read(text.replace("EST", "Shire", 1))


def test_a_zone_in_the_footer(read):
    assert hours_ahead(read(f"{NOON}All times are UTC", timezone="Europe/Berlin")) == 0


def test_a_remark_in_utc_is_not_about_local_time(read):
    assert hours_ahead(read(f"Time zone: Asia/Tokyo\nLocal {NOON}")) == 9
    assert hours_ahead(read(f"Time zone: UTC\nLocal {NOON}", timezone="UTC+3")) == 3


def test_a_zone_that_is_not_understood_is_quoted(read):
    assert any("'Time zone: Shire'" in note for note in read(f"Time zone: Shire\n{NOON}").notes)


@pytest.mark.parametrize(
    "remark", ["Averaging: End of Period", "# Timestamps mark the end of each hour", "Hour-ending values"]
)
def test_a_remark_says_that_stamps_are_ends(read, remark):
    assert hours_ahead(read(f"{remark}\n{NOON}")) == 1
    assert hours_ahead(read(f"{remark}\n{NOON}", stamps="start")) == 0


def beside(header, first, count, minutes, hours):
    local = pd.date_range(first, periods=count, freq=f"{minutes}min")
    return f"{header},load\n" + "".join(f"{t},{t - pd.Timedelta(hours=hours)},1\n" for t in local)


@pytest.mark.parametrize("hours", [-5, 1, 8])
@pytest.mark.parametrize(
    ("header", "first", "count", "minutes"),
    [
        ("Time (LST),Time (GMT)", "00:15", 96, 15),
        ("Interval ending (local),UTC", "01:00", 5, 60),
        ("Interval Ending,GMT", "00:30", 5, 30),
        ("Interval,GMTIntervalEnd", "01:00", 5, 60),
        ("local,UTC", "00:00", 24, 60),
    ],
)
def test_ends_show_in_either_of_two_clocks(read, header, first, count, minutes, hours):
    series = read(beside(header, f"2024-07-15 {first}", count, minutes, hours))
    assert hours_ahead(series) == 12 + hours
    assert series.interval_minutes == minutes


def test_ends_show_in_a_local_date_and_time(read):
    text = beside("date,time,GMT", "2024-07-15 00:15", 96, 15, -5)
    assert hours_ahead(read(re.sub(r"(?m)^([\d-]+) ", r"\1,", text))) == 7


def test_hours_ending_beside_a_stamp_are_pointed_out(read):
    series = read("Hour Ending,GMT,load\n1,2024-07-15 06:00,1\n2,2024-07-15 07:00,1\n")
    assert any('set stamps = "end"' in note for note in series.notes)


def test_hours_to_local_midnight_could_be_either(read):
    with pytest.raises(InputError, match='set stamps = "end"'):
        read(beside("local,UTC", "2024-07-15 01:00", 24, 60, -5))
