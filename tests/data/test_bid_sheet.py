import dataclasses
import datetime as dt

import numpy as np
import pytest

from vpp_env.data import load_dataset
from vpp_env.data.bid_sheet import read_bid_sheet, read_sheet, write_bid_sheet
from vpp_env.errors import InputError
from vpp_env.settings import load_settings

DAY = dt.date(2024, 5, 4)
HEADER = "time,energy_kw,service_kw,hydrogen_nm3_per_h"
ROWS = [f"2024-05-04 {hour:02}:00,{hour - 5},10,2" for hour in range(24)]


@pytest.fixture
def read(tmp_path):
    def read(lines, dataset=None, **changes):
        (tmp_path / "bids.csv").write_text("\n".join(lines))
        return read_bid_sheet(tmp_path / "bids.csv", load_settings(**changes), dataset)

    return read


@pytest.mark.parametrize(("step_minutes", "offset"), [(60, None), (15, 480), (30, -300)])
def test_a_written_sheet_reads_back(tmp_path, step_minutes, offset):
    # The data's options must not be forced on a sheet, and three decimals must not pass for thousands.
    settings = load_settings(step_minutes=step_minutes, data={"decimal": ",", "stamps": "end"})
    dataset = dataclasses.replace(load_dataset(settings, "typical"), utc_offset_minutes=offset)
    random, shape = np.random.default_rng(0), (settings.periods_per_day, 3)
    sheet = {DAY: random.uniform(-900, 900, shape), dt.date(2023, 1, 2): random.uniform(1, 9, shape)}
    for bids in sheet.values():
        bids[:, 1] = 1.234
    write_bid_sheet(tmp_path / "bids.csv", sheet, offset)
    back = read_bid_sheet(tmp_path / "bids.csv", settings, dataset)
    assert list(back) == sorted(sheet)
    for date, bids in sheet.items():
        np.testing.assert_allclose(back[date], bids, rtol=0, atol=1e-6)


def test_writing_refuses_to_overwrite_or_to_write_nonsense(tmp_path):
    path = tmp_path / "bids.csv"
    for bids, message in ((np.zeros((23, 3)), "shape"), (np.full((24, 3), np.nan), "finite")):
        with pytest.raises(InputError, match=message):
            write_bid_sheet(path, {DAY: bids})
    path.write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        write_bid_sheet(path, {DAY: np.zeros((24, 3))})
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_stamps_in_another_zone_are_moved_to_the_datas_clock(read):
    dataset = dataclasses.replace(load_dataset(load_settings(), "typical"), utc_offset_minutes=60)
    start = dt.datetime(2024, 5, 3, 23)
    rows = [f"{start + dt.timedelta(hours=hour):%Y-%m-%dT%H:%M}Z,{hour},0,0" for hour in range(24)]
    assert read([HEADER, *rows], dataset)[DAY][:, 0].tolist() == list(range(24))
    assert read([HEADER, *ROWS], dataset)[DAY][0].tolist() == [-5, 10, 2]


def test_an_hourly_bid_holds_for_each_quarter(read):
    assert read([HEADER, *ROWS], step_minutes=15)[DAY][3:5, 0].tolist() == [-5, -4]


def test_only_a_plant_with_hydrogen_needs_its_column(read):
    lines = [line.rpartition(",")[0] for line in (HEADER, *ROWS)]
    assert read(lines, scenario=2)[DAY][0].tolist() == [-5, 10, 0]
    with pytest.raises(InputError, match="no column hydrogen_nm3_per_h"):
        read(lines)


def test_the_datas_date_order_settles_an_ambiguous_sheet(read):
    lines = [HEADER, *(row.replace("2024-05-04", "04/05/2024") for row in ROWS)]
    with pytest.raises(InputError, match="date_order"):
        read(lines)
    assert list(read(lines, data={"date_order": "dmy"})) == [DAY]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS[:7] + ROWS[8:], "no bid for 2024-05-04 07:00"),
        (ROWS[:-1], "no bid for 2024-05-04 23:00"),
        ([ROWS[0], "2024-05-04 01:00,3,,2", *ROWS[2:]], "'service_kw', row 3: the bid is blank"),
        ([*ROWS, *(row.replace(":00", ":30") for row in ROWS)], "every 30 minutes, but step_minutes is 60"),
    ],
)
def test_an_incomplete_or_finer_sheet_is_refused(read, rows, message):
    with pytest.raises(InputError, match=message):
        read([HEADER, *rows])


def test_a_days_state_may_be_respelt_and_given_once_but_cannot_change(tmp_path):
    def states(*cells):
        rows = [f"{row},{cell}" for row, cell in zip(ROWS, [*cells, *[""] * 24], strict=False)]
        (tmp_path / "bids.csv").write_text("\n".join([f"{HEADER},Start State Tank Nm3", *rows]))
        return read_sheet(tmp_path / "bids.csv", load_settings(), None, ["tank_nm3"]).states

    assert states(30.5) == {DAY: {"tank_nm3": 30.5}}
    with pytest.raises(InputError, match="changes during 2024-05-04"):
        states(30.5, 40)


def test_the_reference_sheet(shared_data):
    sheet = read_bid_sheet(shared_data / "reference" / "bids.csv", load_settings())
    assert len(sheet) == 7
    assert sheet[dt.date(2023, 4, 15)][1].tolist() == [-203.6, 367.9, 20.5]
