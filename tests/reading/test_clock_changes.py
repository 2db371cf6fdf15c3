"""Files are written from known moments in UTC, and must give those moments back."""

from datetime import UTC

import numpy as np
import pandas as pd
import pytest

from vpp_env.errors import InputError
from vpp_env.file_options import parse_zone
from vpp_env.reading import standard_offset_minutes

CHANGES = [
    ("Europe/Berlin", "2024-03-31"),
    ("Europe/Berlin", "2024-10-27"),
    ("America/New_York", "2024-03-10"),
    ("America/New_York", "2024-11-03"),
    ("Australia/Adelaide", "2024-04-07"),
]
BERLIN = {"timezone": "Europe/Berlin"}


def periods(zone, day, minutes=60):
    """The starts of the periods from the day before to the day after."""
    first, last = (pd.Timestamp(day) + pd.Timedelta(days=days) for days in (-1, 2))
    return pd.date_range(first, last, freq=f"{minutes}min", tz=zone, inclusive="left")


def wall(moment):
    return moment.tz_localize(None)


def number_in_day(start, step):
    return (start - start.normalize()) // step + 1


STYLES = {
    "starts": ("time", lambda start, step: wall(start)),
    "offsets": ("time", lambda start, step: start.isoformat()),
    "ends by the new clock": ("end", lambda start, step: wall(start + step)),
    "ends by the old clock": ("end", lambda start, step: wall(start) + step),
    "ranges by the new clock": ("time", lambda start, step: f"{wall(start)} - {wall(start + step)}"),
    "ranges by the old clock": ("time", lambda start, step: f"{wall(start)} - {wall(start) + step}"),
    "ranges of times": ("date,from,to", lambda start, step: f"{start:%Y-%m-%d,%H:%M},{start + step:%H:%M}"),
    "counted through": ("date,period", lambda start, step: f"{start.date()},{number_in_day(start, step)}"),
    "counted by the clock": (
        "date,period",
        lambda start, step: f"{start.date()},{number_in_day(wall(start), step)}",
    ),
}


def lines(starts, style="starts"):
    header, stamp = STYLES[style]
    step = starts[1] - starts[0]
    return f"{header},load\n", [f"{stamp(start, step)},{number}\n" for number, start in enumerate(starts)]


def assert_gives_back(series, starts):
    assert series.values.tolist() == list(range(len(starts)))
    np.testing.assert_array_equal(series.starts, starts.tz_convert(None))
    np.testing.assert_array_equal(series.ends[:-1], series.starts[1:])


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("minutes", "direction"), [(60, 1), (15, 1), (15, -1)])
@pytest.mark.parametrize(("zone", "day"), CHANGES)
def test_clock_changes(read, zone, day, minutes, direction, style):
    starts = periods(zone, day, minutes)
    header, rows = lines(starts, style)
    assert_gives_back(read(header + "".join(rows[::direction]), timezone=zone), starts)


SPRING, AUTUMN = periods(*CHANGES[0]), periods(*CHANGES[1])


def test_rows_sorted_by_the_clock(read):
    starts = periods(*CHANGES[1], 15)
    header, rows = lines(starts)
    assert_gives_back(read(header + "".join(sorted(rows, key=lambda row: row[:19])), **BERLIN), starts)


def test_downloads_that_overlap(read):
    header, rows = lines(AUTUMN)
    assert_gives_back(read(header + "".join(rows[:40] + rows[20:]), **BERLIN), AUTUMN)


def test_shuffled_rows_leave_the_repeated_hour_open(read):
    header, rows = lines(AUTUMN)
    with pytest.raises(InputError, match="no order"):
        read(header + "".join(np.random.default_rng(0).permutation(rows)), **BERLIN)


def test_the_repeated_hour_asks_for_a_zone(read):
    header, rows = lines(AUTUMN)
    with pytest.raises(InputError, match=r"row 29.*row 28.*timezone"):
        read(header + "".join(rows))


def test_a_repeated_hour_given_once_leaves_a_gap(read, by_start):
    header, rows = lines(AUTUMN)
    values = by_start(read(header + "".join(rows[:27] + rows[28:]), **BERLIN))
    assert values["2024-10-27T00:00"] == 26
    assert "2024-10-27T01:00" not in values


@pytest.mark.parametrize("form", ["{s},{e}", "{s:%Y-%m-%d,%H:%M%z},{e:%H:%M%z}"])
def test_offsets_give_the_length_of_a_period_before_a_gap(read, form):
    hour = pd.Timedelta(hours=1)
    rows = [f"{form.format(s=start, e=start + hour)},1\n" for start in SPRING.delete(26)]
    series = read("date," * ("%" in form) + "start,end,load\n" + "".join(rows))
    assert (series.ends - series.starts == hour).all()


def test_the_skipped_hour_must_be_empty(read):
    header, rows = lines(SPRING)
    assert_gives_back(read(header + "".join(rows) + "2024-03-31 02:00,\n", **BERLIN), SPRING)
    with pytest.raises(InputError, match=r'does not exist.*timezone = "UTC\+01:00"'):
        read(header + "".join(rows) + "2024-03-31 02:00,5\n", **BERLIN)


def test_the_clock_change_tells_month_from_day(read):
    starts = periods("America/New_York", "2024-11-03")[24:49]
    text = "time,load\n" + "".join(f"{start:%m/%d/%Y %H:%M},{n}\n" for n, start in enumerate(starts))
    assert_gives_back(read(text, timezone="America/New_York"), starts)


def test_a_row_for_each_day_with_a_25th_hour(read):
    days = pd.Series(range(len(AUTUMN))).groupby(AUTUMN.date)
    text = "date," + ",".join(map(str, range(1, 26))) + "\n"
    text += "".join(f"{day},{','.join(map(str, values))}\n" for day, values in days)
    assert_gives_back(read(text, **BERLIN), AUTUMN)
    with pytest.raises(InputError, match="more than 24 hours"):
        read(text)


def test_days_have_their_own_length(read):
    series = read("date,kWh\n2024-03-30,1\n2024-03-31,2\n2024-04-01,3\n", **BERLIN)
    assert ((series.ends - series.starts) / np.timedelta64(1, "h")).tolist() == [24, 23, 24]


def test_a_zone_in_the_header(read):
    _, rows = lines(AUTUMN)
    assert_gives_back(read("MTU (CET/CEST),load\n" + "".join(rows)), AUTUMN)
    assert_gives_back(read("Time zone: Europe/Berlin\ntime,load\n" + "".join(rows)), AUTUMN)


def test_utc_stays_utc_whatever_zone_is_set(read):
    text = "time (UTC),load\n" + "".join(lines(AUTUMN.tz_convert(UTC))[1])
    assert_gives_back(read(text, **BERLIN), AUTUMN)
    assert read(text, **BERLIN).zone == parse_zone("Europe/Berlin")


def test_days_run_on_standard_time(read):
    header, rows = lines(AUTUMN, "offsets")
    assert standard_offset_minutes(read(header + "".join(rows)).zone, 2024) == 60
    beside = "utc,local,load\n" + "".join(f"{start.tz_convert(None)},{wall(start)},1\n" for start in AUTUMN)
    assert standard_offset_minutes(read(beside).zone, 2024) == 60


def test_stamps_with_and_without_offsets(read):
    text = "time,load\n2024-01-15 00:00+01:00,1\n2024-01-15 01:00,2\n"
    with pytest.raises(InputError, match=r"row 3.*set timezone"):
        read(text)
    assert read(text, **BERLIN).interval_minutes == 60


@pytest.mark.parametrize(
    ("name", "minutes"),
    [
        ("UTC+10", 600),
        ("+10:00", 600),
        ("GMT-3:30", -210),
        ("utc", 0),
        ("europe/dublin", 0),
        ("Australia/Sydney", 600),
    ],
)
def test_zone_names(name, minutes):
    assert standard_offset_minutes(parse_zone(name), 2024) == minutes


@pytest.mark.parametrize(
    ("name", "hint"), [("Berlin", "Europe/Berlin"), ("UTC+99", "unknown"), ("", "unknown")]
)
def test_unknown_zones(name, hint):
    with pytest.raises(InputError, match=hint):
        parse_zone(name)


def filled_spring(filler, value=lambda hour: 100 + hour):
    """Every hour of the wall clock, with the filler's value in the one that is skipped."""
    hours = pd.date_range("2024-03-30", periods=72, freq="h")
    return "time,load\n" + "".join(f"{t},{filler if n == 26 else value(n)}\n" for n, t in enumerate(hours))


@pytest.mark.parametrize("filler", [125, 127, 0], ids=["hour before", "hour after", "zero"])
def test_a_filler_in_the_skipped_hour_is_left_out(read, filler):
    series = read(filled_spring(filler), **BERLIN)
    np.testing.assert_array_equal(series.starts, SPRING.tz_convert(None))
    assert series.values[25:27].tolist() == [125, 127]


def test_a_dark_night_is_no_filler(read):
    with pytest.raises(InputError, match="does not exist"):
        read(filled_spring(0, lambda hour: hour * (6 < hour % 24 < 19)), **BERLIN)


def test_a_repeated_hour_shows_that_the_skipped_one_is_filled(read):
    series = read(filled_spring(5) + "".join(lines(AUTUMN)[1]), **BERLIN)
    assert len(series.values) == len(SPRING) + len(AUTUMN)


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("form", ["{t:%Y-%m-%d},POS_{t:%H}_{end:02}", "{t},x"])
def test_blocks_of_hours_follow_the_clock(read, day, form):
    starts = pd.date_range(day, periods=12, freq="4h")
    text = "date,product,price\n" + "".join(f"{form.format(t=t, end=t.hour + 4)},1\n" for t in starts)
    series = read(text, **BERLIN)
    np.testing.assert_array_equal(series.starts, starts.tz_localize("Europe/Berlin").tz_convert(None))
    np.testing.assert_array_equal(series.ends[:-1], series.starts[1:])


@pytest.mark.parametrize(
    ("zone", "day", "labels"),
    [
        ("Europe/Warsaw", "2024-10-27", "1 2 2A 3"),
        ("Europe/Warsaw", "2024-10-27", "1 2a 2b 3"),
        ("Europe/Berlin", "2024-10-27", "1 2 3A 3B"),
        ("Europe/Helsinki", "2024-10-27", "1 2 3 3A"),
        ("America/New_York", "2024-11-03", "1 2 2X 3"),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_a_lettered_hour_keeps_its_place_in_the_day(read, zone, day, labels, direction):
    rows = [f"{day},{hour},{n}.5" for n, hour in enumerate([*labels.split(), *range(4, 25)])]
    series = read("\n".join(["date,hour,price", *rows[::direction]]), timezone=zone)
    assert series.values.tolist() == [n + 0.5 for n in range(25)]
    assert (series.starts[1:] == series.ends[:-1]).all()
