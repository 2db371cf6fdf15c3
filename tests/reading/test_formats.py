"""Workbooks, Parquet files and DataFrames, and the limits on all formats."""

import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest

from vpp_env.errors import InputError
from vpp_env.reading.cells import collect
from vpp_env.reading.limits import LIMITS

HOURS = pd.date_range("2024-01-15", periods=3, freq="h")
VALUES = [1.234, 2.5, 3.0]
RIGHT = dict(zip(HOURS.strftime("%Y-%m-%dT%H:%M"), VALUES, strict=True))
ROWS = [["time", "load"], *zip(HOURS.to_pydatetime(), VALUES, strict=True)]


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


def test_the_sheet_with_the_column_is_found(read, by_start, workbook):
    other = [["time", "wind"], *ROWS[1:]]
    path = workbook(about=[["Read me"], ["Version", 2]], empty=[], wind=other, load=[["Title"], [], *ROWS])
    series = read(path, "load")
    assert by_start(series) == RIGHT
    assert "sheet 'load'" in series.name
    assert series.rows.tolist() == [4, 5, 6]


def test_sheets_for_the_same_times_need_a_choice(read, workbook):
    path = workbook(north=ROWS, south=[ROWS[0], *([hour, 7] for hour, _ in ROWS[1:])])
    with pytest.raises(InputError, match="sheets 'north', 'south'; choose one"):
        read(path)
    assert read(path, sheet="South").values.tolist() == [7, 7, 7]
    with pytest.raises(InputError, match="no sheet 'west'; it has 'north', 'south'"):
        read(path, sheet="west")


def test_sheets_that_follow_each_other_are_joined(read, workbook):
    later = [ROWS[0], *([hour + timedelta(days=31), 7] for hour, _ in ROWS[1:])]
    assert read(workbook(february=later, january=ROWS)).values.tolist() == [*VALUES, 7, 7, 7]


def test_joined_sheets_take_the_lowest_offset(read, workbook):
    summer, winter = (
        [ROWS[0], *([f"2024-{month}-01T0{hour}:00+0{offset}:00", 7] for hour in range(3))]
        for month, offset in ((10, 2), (11, 1))
    )
    assert str(read(workbook(october=summer, november=winter)).zone) == "UTC+01:00"


@pytest.mark.parametrize("midnight", ["24:00", timedelta(days=1), datetime(1900, 1, 1), time(0)])
def test_serial_dates_with_times_that_end_at_midnight(read, by_start, workbook, midnight):
    rows = [
        ["日期", "时刻", "电价"],
        [45306, time(23, 30), 1],
        [45306, time(23, 45), 2],
        [45306, midnight, 3],
    ]
    assert by_start(read(workbook(data=rows))) == {
        "2024-01-15T23:15": 1,
        "2024-01-15T23:30": 2,
        "2024-01-15T23:45": 3,
    }


def test_a_row_for_each_day_under_times(read, workbook):
    rows = [["date", *(time(hour) for hour in range(24))], [datetime(2024, 1, 15), *range(24)]]
    assert read(workbook(data=rows)).values.tolist() == list(range(24))


def test_stored_numbers_beside_text(read, workbook):
    rows = [*ROWS[:3], [ROWS[3][0], "3,5"]]
    assert read(workbook(data=rows)).values.tolist() == [1.234, 2.5, 3.5]
    with pytest.raises(InputError, match="sheet 'data', row 4, column 'load': '#DIV/0!'"):
        read(workbook(data=[*ROWS[:3], [ROWS[3][0], "#DIV/0!"]]))


def test_an_old_workbook(read, by_start):
    assert by_start(read(Path(__file__).with_name("three_hours.xls"))) == RIGHT


FRAMES = {
    "column": pd.DataFrame({"time": HOURS, "load": VALUES}),
    "index": pd.DataFrame({"load": VALUES}, index=HOURS),
    "periods": pd.DataFrame({"load": VALUES}, index=HOURS.to_period()),
    "zoned": pd.DataFrame({"load": VALUES}, index=HOURS.tz_localize("UTC").tz_convert("Asia/Shanghai")),
    "text": pd.DataFrame({"time": HOURS.strftime("%d.%m.%Y %H:%M"), "load": ["1,234", "2,5", "3"]}),
    "split": pd.DataFrame(
        {"date": HOURS.date, "hour": HOURS.hour, "load": pd.array(VALUES, dtype="Float64")}
    ),
    "two levels": pd.DataFrame({"area": "N", "time": HOURS, "load": VALUES}).set_index(["area", "time"]),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_frames_and_parquet(read, by_start, tmp_path, frame):
    before = frame.copy()
    frame.to_parquet(tmp_path / "data.parquet")
    assert by_start(read(frame)) == by_start(read(tmp_path / "data.parquet")) == RIGHT
    pd.testing.assert_frame_equal(frame, before)


def test_a_frame_keeps_its_zone(read):
    assert str(read(FRAMES["zoned"]).zone) == "Asia/Shanghai"


def test_a_pytz_zone_is_a_named_zone(read):
    zone = pytest.importorskip("pytz").timezone("Europe/Berlin")
    assert read(FRAMES["zoned"].tz_convert(zone)).zone == ZoneInfo("Europe/Berlin")


def test_bad_frames(read):
    with pytest.raises(InputError, match="the DataFrame, row 2, column 'load': 'inf'"):
        read(pd.DataFrame({"time": HOURS, "load": [1, np.inf, 3]}))
    with pytest.raises(InputError, match="no row"):
        read(pd.DataFrame())


def test_a_changed_file_is_read_again(read):
    text = "time,load\n2024-01-15 00:00,1\n2024-01-15 01:00,{}\n"
    assert [read(text.format(value)).values[1] for value in (2, 3)] == [2, 3]


def test_a_huge_file_is_refused_unread(read, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(LIMITS["bytes"] + 1)
    with pytest.raises(InputError, match="limit of 1,000,000,000 bytes"):
        read(tmp_path / "huge.csv")


@pytest.mark.parametrize(("kind", "limit"), [("rows", 2), ("columns", 1), ("cells", 5)])
def test_limits_hold_for_every_format(read, workbook, monkeypatch, tmp_path, kind, limit):
    frame = FRAMES["column"]
    frame.to_parquet(tmp_path / "data.parquet")
    monkeypatch.setitem(LIMITS, kind, limit)
    for source in (frame, frame.to_csv(index=False), tmp_path / "data.parquet", workbook(data=ROWS)):
        with pytest.raises(InputError, match=f"limit of {limit} {kind}"):
            read(source)


def test_a_workbook_that_unpacks_too_far(read, workbook, monkeypatch):
    path = workbook(data=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 25_000_000)
    with pytest.raises(InputError, match="unpacks to more than the limit of 200 times"):
        read(path)
    monkeypatch.setitem(LIMITS, "bytes", 1_000_000)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1,000,000 bytes"):
        read(path)


def test_a_workbook_that_repeats_a_long_text(monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes", 10_000)
    with pytest.raises(InputError, match="unpacks to more than the limit of 10,000 bytes"):
        collect("book.xlsx", enumerate([["x" * 900]] * 20), typed=True)


def test_stamps_that_span_too_long(read):
    with pytest.raises(InputError, match="limit of 100 years"):
        read("time,load\n2024-01-15 00:00,1\n2024-01-15 01:00,1\n2150-01-15 00:00,1\n")
