"""Bidding and settling as an operator does: on the wall clock, and from a measured state."""

import re
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from vpp_benchmark import bid_day
from vpp_cli import main
from vpp_env.data import load_dataset, sources
from vpp_env.data.bid_sheet import read_bid_sheet, read_sheet
from vpp_env.envs import make_env
from vpp_env.errors import InputError
from vpp_env.plant import plant_for
from vpp_env.reading import read_table
from vpp_env.settings import Settings, load_settings

SPRING = "--data typical --day 2023-04-15"
DAYS = [("2024-07-01", 24), ("2024-03-31", 23), ("2024-10-27", 25)]
BANDED = {"reservoir": {"min_share": 0.2, "max_share": 0.8}, "tank": {"min_share": 0.4}}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plant.toml").write_text('scenario = 2\n[data]\nsource = "days.csv"\ntimezone = "Europe/Berlin"')


def write_days(last, count=1, zone="Europe/Berlin", offsets=False, step="h"):
    """Every period has a wind and a price of its own, and the forecasts hold."""
    midnight = pd.Timestamp(last) + pd.Timedelta(days=1)
    edges = pd.DatetimeIndex([midnight - pd.Timedelta(days=count), midnight])
    times = pd.date_range(
        *edges.tz_localize(zone, nonexistent="shift_forward", ambiguous=[True] * 2),
        freq=step,
        inclusive="left",
    )
    random = np.random.default_rng(0)
    days = pd.DataFrame({"wind_kw": random.uniform(0, 400, len(times)).round(1), "pv_kw": 0, "load_kw": 450})
    days["sell_price"] = random.uniform(0.2, 0.9, len(times)).round(4)
    days = days.set_axis(times if offsets else times.tz_localize(None)).rename_axis("time")
    days.to_csv("days.csv")
    return days.set_axis(times)


def settle(words):
    main(f"evaluate --workers 1 --out settled {words}".split())
    return pd.read_csv("settled/results.csv", index_col="contender")


def refusal(capsys, words):
    with pytest.raises(SystemExit):
        main(words.split())
    return capsys.readouterr().err


@pytest.mark.parametrize(("day", "hours"), DAYS)
def test_a_market_day_is_bid_and_settled_from_midnight_to_midnight(capsys, day, hours):
    days = write_days(day)
    found = bid_day(config="plant.toml", out="sheet.csv")
    sheet = pd.read_csv("sheet.csv")
    assert len(sheet) == hours
    assert sheet.time.tolist() == [time.isoformat(" ", "minutes") for time in days.index]
    assert found.expected.flows["wind_kw"].tolist() == days.wind_kw.tolist()
    assert any(f"has {hours} hours" in note for note in found.notes) == (hours != 24)
    sold_kw = sheet.energy_kw.clip(0).to_numpy()
    assert found.expected.totals["energy_sales"] == pytest.approx(sold_kw @ days.sell_price, abs=0.01)
    in_a_window = days.index.hour.isin([23, *range(7), *range(10, 15), *range(18, 21)])
    assert not sheet.service_kw[~in_a_window].any()
    assert sheet.service_kw[days.index.hour.isin([6, 10, 20])].all()
    assert read_bid_sheet("sheet.csv", load_settings("plant.toml"))[found.date].shape == (hours, 3)

    rows = settle("--config plant.toml --bids sheet.csv --market day-ahead --contenders bids")
    assert rows.profit["bids"] == pytest.approx(found.expected.profit, abs=0.05)
    assert rows.regret["bids"] == pytest.approx(0, abs=0.05)
    assert "wall clock of Europe/Berlin" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("zone", "day", "step_minutes", "periods"),
    [
        ("Europe/Berlin", "2024-10-27", 15, 100),
        ("Australia/Sydney", "2024-04-07", 30, 50),
        ("America/Santiago", "2024-09-08", 60, 23),  # These two change at midnight.
        ("America/Santiago", "2024-04-06", 60, 25),
    ],
)
def test_other_zones_and_steps(zone, day, step_minutes, periods):
    days = write_days(day, zone=zone, offsets=True, step=f"{step_minutes}min")
    config = {"scenario": 1, "step_minutes": step_minutes}
    found = bid_day("passive", config=config, data="days.csv", timezone=zone)
    assert len(found.bids) == periods
    assert found.expected.flows["wind_kw"].tolist() == days.wind_kw.tolist()


def test_bidders_that_learn_or_expect_24_hours_bid_the_long_day_as_the_benchmark_plays_it():
    write_days("2024-10-27", count=9)
    names = make_env("day-ahead", config={"scenario": 2}, data="typical").observation_names
    Path("by_day.py").write_text(
        f"def act(seen):\n    assert len(seen) == {len(names)}\n    return [0.0] * 72\n"
    )
    bid_day("plan", config="plant.toml", market="spot", day="2024-10-27", out="sheet.csv")
    rows = settle(
        "--config plant.toml --bids sheet.csv --market spot --contenders plan,stochastic,rule "
        "--policy by_day:act --policy-market day-ahead"
    )
    assert len(pd.read_csv("sheet.csv")) == 25
    assert rows.clipped_steps.sum() == 0
    assert rows.profit["bids"] == pytest.approx(rows.profit["plan"], abs=0.01)
    assert (rows.regret > 0).all()


def test_joined_sheets_are_settled_each_day_with_its_own_length_and_state():
    write_days("2024-04-01", count=3)
    state, profits = {"reservoir_kwh": 1500}, []
    for day in ("2024-03-30", "2024-03-31", "2024-04-01"):
        found = bid_day(config="plant.toml", day=day, state=state, out=f"{day}.csv")
        state, profits = found.end_state, [*profits, found.expected.profit]
    pd.concat(map(pd.read_csv, sorted(Path().glob("2024-??-??.csv")))).to_csv("all.csv", index=False)
    rows = settle("--config plant.toml --bids all.csv --market day-ahead --contenders bids")
    assert rows.profit.tolist() == pytest.approx(profits, abs=0.05)
    assert rows.optimum.tolist() == pytest.approx(profits, abs=0.05)


def test_days_on_standard_time_still_are_bid_and_settled(capsys):
    write_days("2024-07-02", count=2, offsets=True)[1:25].rename_axis("time").to_csv("days.csv")
    found = bid_day(config="plant.toml", out="sheet.csv")
    assert any("run on standard time, UTC+01:00" in note for note in found.notes)
    sheet = pd.read_csv("sheet.csv")
    assert sheet.time[0] == "2024-07-01 00:00+01:00"
    sheet.assign(time=sheet.time.str[:16]).to_csv("plain.csv", index=False)
    assert read_sheet("sheet.csv", load_settings("plant.toml"), ZoneInfo("Europe/Berlin")).zone is None
    rows = settle("--config plant.toml --bids plain.csv --market day-ahead --contenders bids")
    assert rows.profit["bids"] == pytest.approx(found.expected.profit, abs=0.05)
    assert "For the wall clock's, add --timezone Europe/Berlin" in capsys.readouterr().out


@pytest.mark.parametrize(("day", "hours"), DAYS)
def test_a_zone_that_is_missing_is_asked_for(capsys, day, hours):
    write_days(day, count=3, offsets=True).tz_convert("Etc/GMT-1").rename_axis("time").to_csv("actual.csv")
    write_days(day, offsets=True)
    if hours == 23:
        assert "name the zone" in refusal(capsys, "bid --data days.csv")
    else:
        assert any("name the zone" in note for note in bid_day(data="days.csv").notes) == (hours == 25)
    bid_day("passive", data="days.csv", scenario=1, timezone="Europe/Berlin", out="sheet.csv")
    words = "--data actual.csv --scenario 1 --bids sheet.csv --contenders bids"
    if hours != 24:
        assert "name the zone with --timezone" in refusal(capsys, f"evaluate {words}")
        words += " --timezone Europe/Berlin"
    assert settle(words).day.tolist() == [day]


def test_a_wall_clock_sheet_with_a_hole_is_refused_on_its_own_clock(capsys):
    write_days("2024-07-01")
    bid_day("passive", config="plant.toml", out="sheet.csv")
    pd.read_csv("sheet.csv").drop(7).to_csv("sheet.csv", index=False)
    assert "no bid for 2024-07-01 07:00" in refusal(capsys, "evaluate --config plant.toml --bids sheet.csv")


def test_a_sheet_is_settled_from_its_state_and_says_where_the_day_ends(capsys):
    main(f"bid {SPRING} --scenario 2 --state reservoir_kwh=1500 --state pump_on=1 --out sheet.csv".split())
    expected_end = re.search(r"the day ends with (.*)", capsys.readouterr().out)[1]
    plant, day = plant_for(Settings(scenario=2)), load_dataset(Settings(), "typical").actual(0)
    best = plant.optimise([day], plant.state_with(reservoir_kwh=1500, pump_on=1))
    words = "--data typical --scenario 2 --bids sheet.csv --market day-ahead --contenders bids"
    rows = settle(words)
    assert [rows.profit["bids"], rows.optimum["bids"]] == pytest.approx([best.profit] * 2, abs=0.05)
    settled_end = re.search(r"bids end 2023-04-15 with (.*)", capsys.readouterr().out)[1]
    for flags in (expected_end, settled_end):
        state = {name: float(value) for name, value in re.findall(r"--state (\w+)=(\S+)", flags)}
        assert plant.state_with(**state) == pytest.approx(best.end_state, abs=0.01)

    # The pieces that were played from the sheet's state must not be reused.
    rows = settle(f"{words} --state reservoir_kwh=0 --resume")
    assert rows.optimum["bids"] == pytest.approx(plant.optimise([day], plant.state_with(pump_on=1)).profit)
    assert "--state replaces the sheet's own reservoir_kwh" in capsys.readouterr().out
    assert "'start_state_reservoir_kwh', but this plant has no such state" in refusal(
        capsys, f"evaluate {words} --scenario 1"
    )


@pytest.mark.parametrize(
    ("market", "name", "level"),
    [("spot", "reservoir_kwh", 400), ("day-ahead", "reservoir_kwh", 1700), ("day-ahead", "tank_nm3", 70)],
)
def test_a_level_outside_its_band_returns_to_it_without_a_jump(market, name, level):
    options = {"config": BANDED, "data": "typical", "day": "2023-04-15", "market": market}
    found = bid_day(state={name: level}, **options)
    band, flows = getattr(load_settings(BANDED), name.partition("_")[0]).band, found.expected.flows
    inflows = {
        "reservoir_kwh": 0.866 * flows["pump_kw"] - flows["turbine_kw"] / 0.866,
        "tank_nm3": flows["hydrogen_made_nm3_per_h"]
        - flows["hydrogen_burnt_nm3_per_h"]
        - flows["hydrogen_delivered_nm3_per_h"],
    }
    np.testing.assert_allclose(flows[name], level + inflows[name].cumsum(), atol=1e-4)
    outside = np.abs(flows[name] - flows[name].clip(band.lowest, band.highest))
    assert outside[0] < abs(level - np.clip(level, band.lowest, band.highest))
    assert outside[1:].max() < 1e-4  # The electrolyser needs two hours for 30 Nm³.
    assert any("outside its band" in note for note in found.notes)


def test_a_sheet_from_outside_the_band_is_settled_from_there():
    Path("plant.toml").write_text("scenario = 1\n[battery]\ncapacity_kwh = 500\nmin_share = 0.1")
    options = {"config": "plant.toml", "data": "typical", "day": "2023-04-15"}
    found = bid_day(state={"battery_kwh": 45}, out="sheet.csv", **options)
    rows = settle("--config plant.toml --data typical --bids sheet.csv --market day-ahead --contenders rule")
    assert rows.profit["bids"] == pytest.approx(found.expected.profit, abs=0.05)
    assert rows.stored_value["bids"] == pytest.approx(0.4 * (found.end_state["battery_kwh"] - 45), abs=0.01)


def test_a_policy_bids_from_a_state_as_in_the_benchmark_and_no_sheet_is_settled_from_a_random_one():
    Path("plant.toml").write_text('random_start_share = 1\ndata = "typical"')
    spring = bid_day("rl", config="plant.toml", day="2023-04-15", state={"reservoir_kwh": 900}, out="a.csv")
    summer = bid_day("rl", config="plant.toml", day="2023-07-15", out="b.csv")
    pd.concat(map(pd.read_csv, ["a.csv", "b.csv"])).to_csv("sheet.csv", index=False)
    rows = settle("--config plant.toml --bids sheet.csv --market day-ahead --contenders rl")
    assert rows.profit.tolist() == pytest.approx(
        [spring.expected.profit, summer.expected.profit] * 2, abs=0.05
    )


def test_a_reading_just_over_full_or_under_empty_is_the_meters_error():
    options = {"data": "typical", "day": "2023-04-15"}
    found = bid_day("passive", state={"reservoir_kwh": 2110, "tank_nm3": -0.4}, **options)
    assert found.title.endswith("from reservoir_kwh = 2,100, tank_nm3 = 0")
    assert sum("which the store cannot hold" in note for note in found.notes) == 2
    for reading in (2400, -200, float("nan")):
        with pytest.raises(InputError, match="reservoir_kwh"):
            bid_day(state={"reservoir_kwh": reading}, **options)


def test_a_bid_that_cannot_write_every_file_leaves_none(capsys):
    name = "x" * 230  # The accounts' name is then too long.
    assert "cannot write" in refusal(capsys, f"bid {SPRING} --contender passive --out {name}.csv")
    assert [path.name for path in Path().iterdir()] == ["plant.toml"]


def test_a_wrapped_policy_plays_the_long_day_as_it_does_unwrapped():
    write_days("2024-10-27")
    bid_day(config="plant.toml", out="sheet.csv")
    Path("wrapped.py").write_text(
        "from vpp_benchmark import WrappedPolicy\nact = lambda seen: [seen[2] / 9, 0, 0]\n"
        "policy = WrappedPolicy(act, [])\n"
    )
    policies = "--policy a=wrapped:act --policy b=wrapped:policy"
    rows = settle(f"--config plant.toml --bids sheet.csv --contenders bids {policies}")
    assert rows.profit["a"] == pytest.approx(rows.profit["b"])


@pytest.mark.parametrize(("day", "hours"), DAYS)
def test_each_period_gets_the_action_of_its_clock_time(day, hours):
    days = write_days(day)
    first_wind = make_env("day-ahead", scenario=2).observation_names.index("wind_forecast_0")
    winds_kw = []

    def policy(observation):
        winds_kw.append(1200 * observation[first_wind:][:24])
        return np.column_stack([np.arange(24) / -200, np.full(24, -1), np.zeros(24)]).ravel()

    config = load_settings("plant.toml", windows={"valley": {"hours": []}, "peak": {"hours": []}})
    found = bid_day(policy=policy, config=config)
    # An action of 0.005 is worth 25/6 kW here.
    assert found.bids[:, 0] == pytest.approx(days.wind_kw - 450 - 25 / 6 * days.index.hour)
    first_passes = days[~days.index.hour.duplicated()]
    assert winds_kw[-1][first_passes.index.hour] == pytest.approx(first_passes.wind_kw, abs=0.01)


def test_the_files_of_a_long_day_are_read_once(monkeypatch):
    write_days("2024-10-27", count=3)
    opened = []
    monkeypatch.setattr(sources, "read_table", lambda *given: opened.append(given) or read_table(*given))
    assert len(bid_day(config="plant.toml", market="spot", day="2024-10-27").bids) == 25
    assert len(opened) == 1
