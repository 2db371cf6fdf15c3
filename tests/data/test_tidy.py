import dataclasses
import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from vpp_env.data import load_dataset, write_tidy
from vpp_env.data.dataset import BUY, LOAD, PV, SELL, SERVICE, WIND
from vpp_env.data.splits import episode_starts
from vpp_env.data.spot import for_spot_market
from vpp_env.data.wall_clock import WallClock
from vpp_env.errors import InputError
from vpp_env.settings import Settings, load_settings


def frame(periods=72, start="2024-01-15", freq="h", tz=None, **columns):
    """Wind counts the rows, so that any shift shows."""
    time = pd.date_range(start, periods=periods, freq=freq, tz=tz)
    power = {"wind_kw": np.arange(periods, dtype=float), "pv_kw": 100.0, "load_kw": 400.0}
    return pd.DataFrame({"time": time, **power, **columns})


@pytest.fixture
def load(tmp_path):
    """Through a CSV file, whose row is the frame's index plus 2."""

    def load(table, **changes):
        table.to_csv(tmp_path / "mine.csv", index=False)
        return load_dataset(load_settings(**changes), tmp_path / "mine.csv")

    return load


def days_of(dataset):
    return [date.day for date in dataset.dates]


def notes(dataset):
    return "\n".join(dataset.notes)


def test_a_plain_file_has_exact_forecasts_and_the_tariff(load):
    dataset = load(frame(site_note=1))
    assert (dataset.name, days_of(dataset), dataset.utc_offset_minutes) == ("mine.csv", [15, 16, 17], None)
    assert dataset.actual_kw[1, 2].tolist() == [26, 100, 400]
    assert dataset.forecasts == "exact"
    assert np.array_equal(dataset.forecast_kw, dataset.actual_kw)
    assert dataset.prices[0, 12].tolist() == [1.2, 0.85, 0.6]
    assert "No forecast of wind, pv, load" in notes(dataset)
    assert "Columns not used: site_note" in notes(dataset)


def test_a_dataframe_reads_like_its_file(load):
    table = frame(tz="Asia/Shanghai", sell_price=0.25)
    for source in (table, table.set_index("time")):
        dataset = load_dataset(load_settings(), source)
        assert (dataset.fingerprint, dataset.utc_offset_minutes) == (load(table).fingerprint, 480)


@pytest.mark.parametrize(("column", "expected"), [("sell_price", [0.05, -0.1]), ("buy_price", [-0.1, -0.25])])
def test_one_price_gives_the_other(load, column, expected):
    assert load(frame(**{column: -0.1})).prices[0, 0, [BUY, SELL]] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        (
            "sell_price",
            0.6,
            r"'sell_price', row 32: the sell price 0.6 is above the buy price 0.5.*2024-01-16",
        ),
        ("service_price", -0.1, r"'service_price', row 32: the service price -0.1 is negative"),
        ("load_kw", -9999, r"'load_kw', row 32: -9999 is negative.*fill_gaps_minutes"),
        ("load_kw", np.nan, r"'load_kw', row 32: no value from 2024-01-16 06:00 to 2024-01-16 07:00.*= 60"),
        ("buy_price", np.nan, r"'buy_price', row 32: no value"),
        ("service_price", np.nan, r"'service_price', row 32: no value"),
    ],
)
def test_a_bad_value_is_refused_with_its_row(load, column, value, message):
    table = frame(buy_price=0.5, sell_price=0.4, service_price=0.3)
    table.loc[30, column] = value
    with pytest.raises(InputError, match=message):
        load(table)


@pytest.mark.parametrize("row", [0, 71])
def test_a_blank_at_either_end_is_a_gap_too(load, row):
    table = frame()
    table.loc[row, "pv_kw"] = np.nan
    with pytest.raises(InputError, match=f"row {row + 2}: no value"):
        load(table)
    assert load(table, data={"fill_gaps_minutes": 60}).actual_kw[..., PV].min() == 100


def test_the_service_price_may_be_blank_where_there_is_no_market(load):
    table = frame(service_price=0.3)
    table.loc[table.time.dt.hour == 8, "service_price"] = np.nan
    assert load(table).prices[2, 6:9, SERVICE].tolist() == [0.3, 0.3, 0]


def test_small_negative_power_becomes_zero_and_is_reported(load):
    table = frame()
    table.loc[[1, 2], "pv_kw"] = [-0.5, -2]
    dataset = load(table)
    assert dataset.actual_kw[0, :4, PV].tolist() == [100, 0, 0, 100]
    assert "pv: small negative values set to 0: 2, down to -2" in notes(dataset)
    assert not load(frame(pv_kw=-0.2)).actual_kw[..., PV].any()


def test_a_series_of_the_wrong_sign_suggests_a_scale(load):
    with pytest.raises(InputError, match="scale = -1"):
        load(frame(load_kw=-400))


def test_gaps_are_filled_or_dropped_only_as_asked(load):
    table = frame().drop([30, 31])
    for data in ({}, {"fill_gaps_minutes": 60}):
        with pytest.raises(InputError, match=r"after row 31: no value.*fill_gaps_minutes = 120"):
            load(table, data=data)
    filled = load(table, data={"fill_gaps_minutes": 120})
    assert filled.actual_kw[..., WIND].ravel() == pytest.approx(np.arange(72))
    assert "gaps filled by a straight line: 1, 2 h in all, first at 2024-01-16 06:00" in notes(filled)
    dropped = load(table, data={"fill_gaps_minutes": 60, "drop_days_with_gaps": True})
    assert days_of(dropped) == [15, 17]
    assert "have a gap: 1 (2024-01-16)" in notes(dropped)


def test_a_price_gap_is_not_filled_from_the_next_day(load):
    table = frame(tz="Asia/Shanghai", sell_price=np.arange(72.0))
    table.loc[[5, 22, 23, 47, 48], "sell_price"] = np.nan
    sell = load(table, data={"fill_gaps_minutes": 120}).prices[..., SELL].ravel()
    assert sell[[5, 22, 23, 47, 48]] == pytest.approx([5, 21, 21, 46, 48])


@pytest.mark.parametrize("column", ["wind_speed_m_s", "cop", "cop_forecast"])
def test_a_fill_value_is_refused_on_a_day_that_is_used(load, monkeypatch, column):
    monkeypatch.setattr(Settings, "asset_columns", ("cop",))
    table = frame(73, wind_speed_m_s=9.0, cop=3.0, cop_forecast=3.0).drop(columns="wind_kw")
    table.loc[72, column] = 9.97e36
    assert days_of(load(table)) == [15, 16, 17]
    table.loc[30, column] = 9.97e36
    with pytest.raises(InputError, match=r"2024-01-16 in period 6: .* is too large"):
        load(table)


@pytest.mark.parametrize("value", [9.97e36, -9.97e36])
@pytest.mark.parametrize("column", ["imbalance_price", "sell_price_forecast", "buy_price_forecast"])
def test_a_fill_value_in_a_spot_column_is_refused_in_that_market_alone(load, column, value):
    table = frame(sell_price=0.4, imbalance_price=0.5, sell_price_forecast=0.4, buy_price_forecast=0.6)
    table.loc[30, column] = value
    dataset = load(table, data={"cap_sell_price": True})
    with pytest.raises(InputError, match=r"2024-01-16 in period 6: .* is too large"):
        for_spot_market(dataset, Settings())


@pytest.mark.parametrize("blank", [[30], range(24)])
def test_known_prices_need_no_price_forecast(blank):
    table = frame(sell_price=0.4, imbalance_price=0.5, sell_price_forecast=0.4)
    table.loc[blank, "sell_price_forecast"] = np.nan
    settings = load_settings(spot={"prices_known": True})
    assert days_of(for_spot_market(load_dataset(settings, table), settings)) == [15, 16, 17]


def test_a_column_marked_as_a_forecast_is_only_a_forecast(load):
    dataset = load(frame(**{"sell_price (forecast)": 0.123}))
    assert dataset.fingerprint == load(frame()).fingerprint
    assert (dataset.sell_price_forecast == 0.123).all()
    table = frame().rename(columns={"load_kw": "load_kw (forecast)"})
    assert (load_dataset(Settings(), table, forecasts_only=True).forecast_kw[..., LOAD] == 400).all()
    with pytest.raises(InputError, match="no column load_kw"):
        load(table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (frame(start="2024-03-30"), "only if it keeps standard time all year"),
        (frame().drop(30), "to 2024-01-16 07:00 on the wall clock"),
        (frame(23), "00:00 to 24:00 on the wall clock"),
    ],
)
def test_errors_on_the_wall_clock_name_the_right_clock(table, message):
    settings = load_settings(data={"timezone": "Europe/Berlin"})
    with pytest.raises(InputError, match=message):
        load_dataset(settings, table, wall_clock=WallClock(ZoneInfo("Europe/Berlin")))


@pytest.mark.parametrize("sentinel", [-9999, -9.97e36])
def test_a_sentinel_is_filled_like_a_gap_at_the_files_own_interval(load, sentinel):
    table = frame(96, freq="15min")
    table.loc[5, "wind_kw"] = sentinel
    dataset = load(table, data={"fill_gaps_minutes": 15})
    assert dataset.actual_kw[0, 1, WIND] == pytest.approx(5.5)
    assert "first in row 7" in notes(dataset)


def test_missing_and_partial_days_are_left_out_and_reported(load):
    table = frame(6 * 24).drop([*range(3), *range(48, 72), 143])
    table.loc[5, "load_kw"] = np.nan  # On a day that is not used.
    dataset = load(table)
    assert days_of(dataset) == [16, 18, 19]
    assert dataset.actual_kw[:, 0, WIND].tolist() == [24, 72, 96]
    assert "whole: 2 (2024-01-15, 2024-01-20)" in notes(dataset)
    assert "missing from the data: 1 (2024-01-17)" in notes(dataset)


@hypothesis_settings(max_examples=20)
@given(st.sets(st.integers(0, 119), max_size=3), st.integers(0, 119), st.integers(0, 48))
def test_the_days_kept_are_exactly_those_with_every_row(holes, start, length):
    missing = holes | set(range(start, min(start + length, 120)))
    whole = [day for day in range(5) if not any(row // 24 == day for row in missing)]
    table, settings = frame(120).drop(missing), load_settings(data={"drop_days_with_gaps": True})
    if not whole:
        with pytest.raises(InputError):
            load_dataset(settings, table)
        return
    wind = load_dataset(settings, table).actual_kw[..., WIND]
    assert np.array_equal(wind, np.arange(120).reshape(5, 24)[whole])


def test_less_than_a_day_is_refused(load):
    with pytest.raises(InputError, match=r"no whole day.*from 2024-01-15 00:00 to 2024-01-15 23:00"):
        load(frame(23))


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26 01:00"])
def test_days_run_on_standard_time_through_a_clock_change(load, start):
    table = frame(start=start, tz="Europe/Berlin")
    on_the_wall = table.assign(time=table.time.dt.tz_localize(None))
    for dataset in (load(table), load(on_the_wall, data={"timezone": "Europe/Berlin"})):
        assert dataset.utc_offset_minutes == 60
        assert dataset.dates[0].isoformat() == start[:10]
        assert dataset.actual_kw[..., WIND].ravel().tolist() == list(range(72))


def test_stamps_in_utc_are_moved_to_the_plants_clock(load):
    dataset = load(frame(tz="UTC"), data={"timezone": "Asia/Shanghai"})
    assert (days_of(dataset), dataset.actual_kw[0, 0, WIND]) == ([16, 17], 16)
    assert "Days and windows run on UTC," in notes(load(frame(tz="UTC")))


def test_one_summer_day_on_the_wall_clock_says_what_to_do(load):
    table = frame(24, start="2024-07-01")
    with pytest.raises(InputError, match=r'one more hour, or the zone "UTC\+02:00"'):
        load(table, data={"timezone": "Europe/Berlin"})
    assert load(table, data={"timezone": "UTC+02:00"}).dates == (dt.date(2024, 7, 1),)


def test_finer_data_is_averaged_and_coarser_data_repeated(load):
    assert load(frame(288, freq="5min"), step_minutes=15).actual_kw[0, :2, WIND] == pytest.approx([1, 4])
    assert load(frame(24), step_minutes=30).actual_kw[0, :4, WIND].tolist() == [0, 0, 1, 1]


def test_weather_goes_through_the_curves_before_it_is_averaged(load):
    table = frame(
        48, freq="30min", wind_speed_m_s=[0, 12] * 24, irradiance_w_m2=500, wind_speed_forecast_m_s=7.5
    )
    dataset = load(table.drop(columns=["wind_kw", "pv_kw"]), wind={"rated_kw": 1000})
    assert dataset.actual_kw[0, 0] == pytest.approx([500, 320, 400])
    assert dataset.forecast_kw[0, 0, WIND] == pytest.approx(500)


def test_a_missing_column_is_refused_unless_the_plant_lacks_it(load):
    table = frame().rename(columns={"wind_kw": "breeze"})
    with pytest.raises(InputError, match=r"no column wind_kw or wind_speed_m_s; it has breeze.*absent"):
        load(table)
    assert load(table, data={"absent": ["wind"]}).actual_kw[0, 5].tolist() == [0, 100, 400]


def test_errors_are_simulated_only_where_forecasts_lack():
    table = frame(24 * 200, load_forecast_kw=390.0)
    table["pv_kw"] = np.where(table.time.dt.hour.between(6, 17), 300.0, 0)

    def simulated(seed):
        return load_dataset(load_settings(data={"forecast_errors": {"enabled": True, "seed": seed}}), table)

    dataset = simulated(0)
    errors = dataset.forecast_kw - dataset.actual_kw
    assert dataset.forecasts == "simulated"
    assert "The forecasts of wind, pv are simulated" in notes(dataset)
    assert (dataset.forecast_kw[..., LOAD] == 390).all()
    assert not errors[:, :6, PV].any()
    assert errors[:, 6:18, PV].std() == pytest.approx(0.15 * 300, rel=0.15)
    wind = errors[..., WIND].ravel()
    assert np.corrcoef(wind[1:], wind[:-1])[0, 1] == pytest.approx(0.9, abs=0.03)
    assert simulated(0).fingerprint == dataset.fingerprint != simulated(1).fingerprint


def test_days_to_come_need_no_actuals():
    table = frame(48, wind_forecast_kw=7.0)
    table.loc[24:, "wind_kw"] = np.nan
    assert len(load_dataset(load_settings(), table).dates) == 1
    dataset = load_dataset(load_settings(), table, forecasts_only=True)
    assert dataset.forecast_kw[1, 0].tolist() == [7, 100, 400]


def test_series_come_from_their_own_files(tmp_path):
    frame().to_csv(tmp_path / "meters.csv", index=False)
    prices = pd.concat(frame(48, start="2024-01-16", area=a, price=p) for a, p in (("A", 50), ("B", 80)))
    prices[["time", "area", "price"]].to_csv(tmp_path / "prices.csv", index=False)
    frame(288, freq="15min", used=25)[["time", "used"]].to_csv(tmp_path / "load.csv", index=False)
    (tmp_path / "plant.toml").write_text(
        '[data]\nsource = "meters.csv"\ntimezone = "UTC+8"\nload = { file = "load.csv", unit = "kWh" }\n'
        '[data.sell_price]\nfile = "prices.csv"\nwhere = { area = "B" }\nunit = "EUR/MWh"\nscale = 7.5\n'
    )
    settings = load_settings(tmp_path / "plant.toml")
    dataset = load_dataset(settings)
    assert (dataset.name, days_of(dataset)) == ("meters.csv and 2 more", [16, 17])
    assert dataset.actual_kw[0, 0] == pytest.approx([24, 100, 100])
    assert dataset.prices[0, 0, SELL] == pytest.approx(0.6)
    replaced = load_dataset(settings, tmp_path / "meters.csv")
    assert (replaced.actual_kw[0, 0, LOAD], replaced.utc_offset_minutes) == (400, 480)
    assert load_dataset(settings, "generated").name == "generated"


def test_files_on_different_clocks_need_a_timezone(tmp_path):
    frame().to_csv(tmp_path / "local.csv", index=False)
    frame(tz="UTC").to_csv(tmp_path / "utc.csv", index=False)
    wind = {"file": tmp_path / "utc.csv", "column": "wind_kw", "unit": "kW"}
    with pytest.raises(
        InputError, match=r"utc\.csv.* is on UTC but .*local\.csv.* names no zone: set timezone"
    ):
        load_dataset(load_settings(data={"source": tmp_path / "local.csv", "wind": wind}))


@pytest.mark.parametrize(("data", "message"), [("Typicall", 'did you mean "typical"'), (3, "not int")])
def test_an_unknown_source_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        load_dataset(load_settings(), data)


@pytest.mark.parametrize("offset", [None, -210])
@pytest.mark.parametrize("simulated", [False, True])
def test_what_is_written_reads_back(tmp_path, offset, simulated):
    settings = load_settings(step_minutes=30, data={"forecast_errors": {"enabled": simulated}})
    dataset = load_dataset(settings, "typical")
    dataset = dataclasses.replace(dataset, utc_offset_minutes=offset, prices=dataset.prices + 1.001)
    write_tidy(tmp_path / "out.csv", dataset)
    back = load_dataset(load_settings(step_minutes=30), tmp_path / "out.csv")
    assert (back.dates, back.utc_offset_minutes) == (dataset.dates, offset)
    assert back.forecasts == ("given" if simulated else "exact")
    for field in ("actual_kw", "forecast_kw", "prices"):
        np.testing.assert_allclose(getattr(back, field), getattr(dataset, field), rtol=1e-14)
    with pytest.raises(InputError, match="already exists"):
        write_tidy(tmp_path / "out.csv", dataset)


@pytest.mark.parametrize(
    ("field", "column", "value", "message"),
    [
        ("actual_kw", PV, np.nan, "actual_kw on 2023-07-15 in period 3: pv_kw = nan is not finite"),
        ("actual_kw", WIND, 9.97e36, "too large to be a reading"),
        ("forecast_kw", LOAD, -1, "load_kw = -1 is negative"),
        ("prices", SELL, 9, "sell_price = 9 is above the buy price"),
        ("prices", SERVICE, -1, "service_price = -1 is negative"),
    ],
)
def test_a_dataset_built_by_hand_is_checked(field, column, value, message):
    dataset = load_dataset(load_settings(), "typical")
    assert load_dataset(load_settings(), dataset) is dataset
    getattr(dataset, field)[1, 3, column] = value
    with pytest.raises(InputError, match=message):
        load_dataset(load_settings(), dataset)


def test_a_dataset_must_fit_the_step_and_be_in_order():
    dataset = load_dataset(load_settings(), "typical")
    with pytest.raises(InputError, match=r"step_minutes = 15 need \(4, 96, 3\)"):
        load_dataset(load_settings(step_minutes=15), dataset)
    with pytest.raises(InputError, match="must ascend"):
        load_dataset(load_settings(), dataclasses.replace(dataset, dates=dataset.dates[::-1]))
    as_lists = dataclasses.replace(dataset, actual_kw=dataset.actual_kw.tolist())
    assert load_dataset(load_settings(), as_lists).fingerprint == dataset.fingerprint


def test_the_german_year(shared_data):
    dataset = load_dataset(load_settings(), shared_data / "germany_2024" / "plant.csv")
    assert (len(dataset.dates), len(episode_starts(dataset, "test", 1))) == (366, 70)
    assert dataset.actual_kw.max(axis=(0, 1)).tolist() == [900, 450, 650]
    assert (dataset.prices[..., SELL] < 0).sum() == 457
