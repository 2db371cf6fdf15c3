"""The spellings of time, and which end of a period they mark."""

import numpy as np
import pandas as pd
import pytest

from vpp_env.errors import InputError
from vpp_env.reading import resample

HOURS = pd.date_range("2024-01-15", periods=48, freq="h")
RIGHT = {f"{hour:%Y-%m-%dT%H:%M}": number + 0.5 for number, hour in enumerate(HOURS)}
ONE_HOUR = pd.Timedelta(hours=1)

SPELLINGS = [
    ("time", "{s:%Y-%m-%dT%H:%M:%S}.000Z"),
    ("time", "{e:%Y-%m-%d %H:%M:%S}+01:00"),
    ("time", "{e:%Y-%m-%dT%H:%M}+0100"),
    ("time", "{e:%Y-%m-%d %H:%M} CET"),
    ("time", "{west:%Y-%m-%d %H:%M}-05:00"),
    ("time", "{s:%Y-%m-%d %H:%M} UTC"),
    ("time", "{s:%Y-%m-%dT%H}"),
    ("time", "{s:%Y/%m/%d %H:%M}"),
    ("time", "{s:%Y%m%d:%H%M}"),
    ("time", "{s:%Y%m%dT%H%M%S}Z"),
    ("time", "{s:%Y%m%d%H}"),
    ("time", "{s:%Y%m%d%H%M}"),
    ("Zeit", "{s:%d.%m.%Y %H:%M}"),
    ("Zeit", "{s:%d.%m.%y, %H:%M} Uhr"),
    ("Zeit", "Mo, {s.day}. Januar 2024 {s:%H:%M}"),
    ("Tid", "{s:%d.%m.%Y %H.%M}"),
    ("time", "{s:%d/%m/%Y %H:%M}"),
    ("time", "{s.month}/{s.day}/{s:%y %I:%M:%S %p}"),
    ("time", "{s:%b %d, %Y %I:%M %p}"),
    ("time", "{s:%d-%b-%y %H:%M}"),
    ("时间", "{s.year}年{s.month}月{s.day}日 {s.hour}:00"),
    ("时间", "{s.year}年{s.month}月{s.day}日{s.hour}时"),
    ("时间", "{s.year}/{s.month}/{s.day} {half}{s:%I:%M}"),
    ("time", "{serial:.5f}"),
    ("when", "{serial}"),
    ("timestamp", "{unix}"),
    ("timestamp", "{unix}000"),
    ("MTU", "{s:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M}"),
    ("MTU", "{s:%Y-%m-%dT%H:%M}Z/{e:%Y-%m-%dT%H:%M}Z"),
    ("MTU", "{s:%Y-%m-%d %H:%M}-{e:%H:%M}"),
    ("MTU", "{s:%Y-%m-%d %H:%M}~{s:%H}:59"),
    ("from;to", "{s};{e}"),
    ("End;Start", "{e};{s}"),
    ("Interval ending", "{e}"),
    ("Valid to UTC", "{e}"),
    ("Time (converted to UTC)", "{s}"),
    ("Time (00:00 to 23:00)", "{s}"),
    ("time_utc;time_local", "{s};{e}"),
    ("HourDK;HourUTC", "{e};{s}"),
    ("HOURDK;HOURUTC", "{e};{s}"),
    ("time (UTC-5)", "{west}"),
    ("time;Time Zone", "{west};EST"),
    ("date;time", "{s:%d.%m.%Y};{s:%H:%M}"),
    ("date;time", "{s:%Y-%m-%d} 00:00:00;{s:%I:%M %p}"),
    ("date;time", "{s:%Y%m%d};{s:%H%M}"),
    ("Datum;Anfang;Ende", "{s:%d.%m.%Y};{s:%H:%M};{e:%H:%M}"),
    ("date;hours", "{s:%Y-%m-%d};{s:%H} - {e:%H}"),
    ("日期;时段", "{s:%Y-%m-%d};{s:%H:%M}-{ending}:00"),
    ("日期;时刻", "{day};{ending}:00"),
    ("日期;时刻", "{s:%Y-%m-%d};{e:%H:%M}"),
    ("date;time", "{day};{fraction}"),
    ("date;time", "{once};{s:%H:%M}"),
    ("date;hour", "{s:%Y-%m-%d};{s.hour}"),
    ("date;hour", "{s:%Y-%m-%d};{ending}"),
    ("date;Hour (0 to 23)", "{s:%Y-%m-%d};{s.hour}"),
    ("date;Hour ending", "{e:%Y-%m-%d};{e.hour}"),
    ("date;Hour ending", "{s:%Y-%m-%d};{e.hour}"),
    ("# Time stamps: end of period\nyear;month;day;hour", "{e:%Y;%m;%d;%H}"),
    ("Date;Settlement Period", "{s:%Y-%m-%d};{ending}"),
    ("YEAR;MO;DY;HR", "{s.year};{s.month};{s.day};{s.hour}"),
    ("Year;Month;Day;Hour;Minute", "{s.year};{s.month};{s.day};{s.hour};0"),
    ("年;月;日;时", "{s.year};{s.month};{s.day};{ending}"),
]


@pytest.mark.parametrize(("header", "spelling"), SPELLINGS)
def test_spellings(read, by_start, header, spelling):
    def stamp(start):
        serial = (start - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
        return spelling.format(
            s=start, e=start + ONE_HOUR, west=start - 5 * ONE_HOUR, serial=serial, day=int(serial),
            fraction=start.hour / 24, unix=int(start.timestamp()), ending=start.hour + 1,
            half="上午" if start.hour < 12 else "下午", once="" if start.hour else start.date(),
        )  # fmt: skip

    series = read(f"{header};load\n" + "".join(f"{stamp(hour)};{n + 0.5}\n" for n, hour in enumerate(HOURS)))
    assert by_start(series) == RIGHT
    assert (series.ends - series.starts == np.timedelta64(1, "h")).all()


def table(stamps, header="time"):
    return f"{header},load\n" + "".join(f"{stamp},{number}\n" for number, stamp in enumerate(stamps))


def test_midnight_without_a_time(read):
    assert len(read(table(["2024-01-15 23:00", "2024-01-16", "2024-01-16 01:00"])).values) == 3


def test_numbered_quarters_of_numbered_hours(read):
    stamps = [f"2024-01-15,{hour},{quarter}" for hour in range(1, 25) for quarter in range(1, 5)]
    series = read(table(stamps, "date,hour,interval"))
    assert (series.starts == pd.date_range("2024-01-15", periods=96, freq="15min")).all()
    assert series.values.tolist() == list(range(96))


def test_day_or_month_first(read):
    stamps = ["01/02/2024 00:00", "01/02/2024 01:00"]
    with pytest.raises(InputError, match=r"row 2, column 'time': '01/02/2024' may be .*date_order"):
        read(table(stamps))
    assert read(table(stamps), date_order="dmy").starts[0] == np.datetime64("2024-02-01")
    assert read(table(stamps), date_order="mdy").starts[0] == np.datetime64("2024-01-02")
    assert read(table(stamps, "time (dd/mm/yyyy)")).starts[0] == np.datetime64("2024-02-01")
    assert read(table(["01/02/2024 23:00 - 02/02/2024 00:00"])).starts[0] == np.datetime64("2024-02-01T23")


def test_both_orders_in_one_file(read):
    stamps = ["13/01/2024 00:00", "13/01/2024 01:00", "01/13/2024 02:00", "13/01/2024 03:00"]
    with pytest.raises(InputError, match="row 4"):
        read(table(stamps))


def test_quarter_hours_that_run_to_midnight_are_ends(read):
    text = table(pd.date_range("2024-01-15 00:15", periods=96, freq="15min"))
    assert read(text).starts[0] == np.datetime64("2024-01-15T00:00")
    assert any("mark ends" in note for note in read(text).notes)
    assert read(text, stamps="start").starts[0] == np.datetime64("2024-01-15T00:15")


def test_hours_that_run_to_midnight_could_be_either(read):
    text = table(HOURS + ONE_HOUR)
    with pytest.raises(InputError, match='set stamps = "end"'):
        read(text)
    assert read(text, stamps="end").starts[0] == np.datetime64("2024-01-15T00:00")


def test_hours_numbered_from_0_mark_ends_as_set(read, by_start):
    text = table((HOURS + ONE_HOUR).strftime("%Y-%m-%d,%H"), "date,hour")
    assert list(by_start(read(text, stamps="end"))) == list(RIGHT)


def test_24_00_is_no_start(read):
    with pytest.raises(InputError, match=r"row 3.*24:00"):
        read(table(["2024-01-15 23:00", "2024-01-15 24:00"]), stamps="start")


def test_two_time_columns_without_a_zone(read):
    text = table([f"{hour},{hour + 2 * ONE_HOUR}" for hour in HOURS], "a,b")
    with pytest.raises(InputError, match="time_columns"):
        read(text)
    assert read(text, time_columns="b").starts[0] == np.datetime64("2024-01-15T02:00")
    assert read("# a in Europe/Helsinki\n" + text).starts[0] == np.datetime64("2024-01-14T22:00")


@pytest.mark.parametrize(
    "labels",
    [
        [f"{hour:02}:00" for hour in range(24)],
        [f"{hour}:00" for hour in range(1, 25)],
        [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)],
        [str(hour) for hour in range(24)],
        [f"Hour {hour}" for hour in range(1, 25)],
        [str(period) for period in range(1, 97)],
        [f"{minute // 60:02}:{minute % 60:02}" for minute in range(15, 1441, 15)],
        [f"{minute // 60 % 24:02}:{minute % 60:02}" for minute in range(15, 1441, 15)],
        [f"T{minute // 60:02}{minute % 60:02}" for minute in range(0, 1440, 15)],
    ],
    ids=lambda labels: f"{labels[0]}..{labels[-1]}",
)
def test_a_row_for_each_day(read, labels):
    count = len(labels)
    rows = [
        f"2024-01-{15 + day},{kind},"
        + ",".join(str(sign * (day * count + n)) for n in range(count))
        + ",999\n"
        for day in range(2)
        for kind, sign in (("actual", 1), ("forecast", -1))
    ]
    series = read(
        f"Load in MW\ndate,kind,{','.join(labels)},Total\n" + "".join(rows), where={"kind": "actual"}
    )
    assert series.values.tolist() == list(range(2 * count))
    assert (series.starts == pd.date_range("2024-01-15", periods=2 * count, freq=f"{1440 // count}min")).all()
    assert series.unit == "MW"


def test_a_bad_value_in_a_row_for_each_day(read):
    text = "date," + ",".join(f"H{hour}" for hour in range(1, 25)) + "\n2024-01-15,1,2,x" + ",4" * 21
    with pytest.raises(InputError, match="row 2, column 'H3': 'x'"):
        read(text)


def test_a_file_that_moves_to_quarter_hours(read):
    series = read(table([*HOURS, *pd.date_range("2024-01-17", periods=96, freq="15min")]))
    assert ((series.ends - series.starts) / np.timedelta64(1, "m")).tolist() == [60] * 48 + [15] * 96


def test_absent_rows_are_gaps(read):
    series = read(table(HOURS.delete([1, 5, 6, 30])))
    assert (series.ends - series.starts == np.timedelta64(1, "h")).all()


def test_a_stray_stamp(read):
    with pytest.raises(InputError, match=r"row 50, column 'time'.*overlaps"):
        read(table([*HOURS, "2024-01-15 03:20"]))


def test_a_single_row(read):
    with pytest.raises(InputError, match="interval_minutes"):
        read(table(HOURS[:1]))
    assert read(table(HOURS[:1]), interval_minutes=15).interval_minutes == 15


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("", "{s:%Y;%m;%d};{ending}"),
        ("", "{s:%Y;%m;%d;%H}"),
        ("", "{s:%d.%m.%Y};{ending}"),
        ("date;Klo;load", "{s:%Y-%m-%d;%Hh%M}"),
        ("date;Hours;load", "{s:%Y-%m-%d;%H}\xa0-\xa0{ending:02}"),
        ("# HH : time; in hours\n# STN;YYYYMMDD;HH;load", "260;{s:%Y%m%d};{ending}"),
        ("Fecha;Hora;load", "{s:%d.%m.%Y};{ending}"),
        ("date;Time code;load", "{s:%Y-%m-%d};{ending}"),
        ("date;product;load", "{s:%Y-%m-%d};H{ending:02}"),
        ("date;product;load", "{s:%Y-%m-%d};{s:%H}-{ending:02}"),
    ],
)
def test_hours_that_no_header_explains(read, by_start, header, form):
    rows = [f"{form.format(s=hour, ending=hour.hour + 1)};{n + 0.5}" for n, hour in enumerate(HOURS)]
    assert by_start(read("\n".join([header, *rows]))) == RIGHT


@pytest.mark.parametrize("form", ["{t:%Y;%m;%d};{number}", "{t:%Y;%m;%d;%H;%M}"])
@pytest.mark.parametrize("delimiter", "; ")
def test_quarter_hours_without_a_header(read, form, delimiter):
    quarters = pd.date_range("2024-01-15", periods=96, freq="15min")
    text = "".join(f"{form.format(t=t, number=n + 1)};1.5\n" for n, t in enumerate(quarters))
    series = read(text.replace(";", delimiter))
    assert (series.starts == quarters).all()


@pytest.mark.parametrize(
    ("header", "form"),
    [("Hour", "{ending}"), ("", "{hour:02}:00"), ("", "{ending}"), ("MTU", "{hour:02} - {ending:02}")],
)
def test_a_column_for_each_day(read, by_start, header, form):
    rows = [f"{form.format(hour=hour, ending=hour + 1)},{hour + 0.5},{hour + 24.5}\n" for hour in range(24)]
    assert by_start(read(f"Load,Mon,Tue\n{header},15.01.2024,16.01.2024\n" + "".join(rows))) == RIGHT


def test_days_with_ends_and_no_value_are_no_header(read):
    text = "from,to,a\n2024-01-15,2024-01-16,\n2024-01-16,2024-01-17,2\n2024-01-17,2024-01-18,3\n"
    np.testing.assert_equal(read(text).values, [np.nan, 2, 3])


@pytest.mark.parametrize("form", ["{hour:02}:00", "{hour}"])
def test_the_day_above_the_table(read, form):
    rows = "".join(f"{form.format(hour=hour)},{hour}.5\n" for hour in range(24))
    series = read(f"Printed,2024-02-01\nDelivery day,2024-01-15\nhour,load\n{rows}")
    assert (series.starts == HOURS[:24]).all()


def test_a_day_whose_24_00_is_empty_has_starts(read):
    header = "date," + ",".join(f"{hour:02}:00" for hour in range(25))
    series = read(f"{header}\n2024-01-15,{'1,' * 24}\n2024-01-16,{'2,' * 24}\n")
    assert (series.starts == HOURS).all()


def test_an_extra_reading_cuts_its_period_short(read):
    series = read(table([*HOURS[:4], "2024-01-15 03:20", *HOURS[4:]]))
    assert resample(series, 60).values[2:5] == pytest.approx([2, 3 / 3 + 4 * 2 / 3, 5])


def test_a_column_that_fills_every_second_row_has_longer_periods(read):
    quarters = pd.date_range("2024-01-15", periods=96, freq="15min")
    text = "time,a,b\n" + "".join(f"{t},{'' if n % 2 else n},{n}\n" for n, t in enumerate(quarters))
    assert read(text, "a").values.tolist() == list(range(0, 96, 2))
    assert (read(text, "a").interval_minutes, read(text, "b").interval_minutes) == (30, 15)


@pytest.mark.parametrize("row", ["9,2024-01-15,,7,", "9,,03:00,7,", "9,,,7,", "9,2024-01-15,03:20,7,"])
def test_half_filled_rows_without_a_value_are_left_out(read, by_start, row):
    rows = [f"{n},{hour:%Y-%m-%d,%H:%M},7,{n + 0.5}" for n, hour in enumerate(HOURS)]
    series = read("\n".join([",date,time,meter id,load", *rows[:4], row, *rows[4:]]))
    assert by_start(series) == RIGHT
    assert series.interval_minutes == 60
    assert len(series.values) == len(HOURS)
