import csv
import datetime as dt
from pathlib import Path

import pytest

from vpp_cli import main
from vpp_env.data import load_dataset, write_tidy
from vpp_env.data.bid_sheet import read_bid_sheet
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings

SPRING = ["--data", "typical", "--day", "2023-04-15"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refusal(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main(words)
    assert stop.value.code != 0
    return capsys.readouterr().err


def expected_accounts(path):
    with Path(path).open() as file:
        return {row["account"]: float(row["expected"]) for row in csv.DictReader(file)}


def test_init_writes_the_defaults_and_never_overwrites(capsys):
    main(["init"])
    assert load_settings("plant.toml") == Settings()
    Path("plant.toml").write_text("scenario = 1")
    assert "already exists" in refusal(capsys, "init")
    assert Path("plant.toml").read_text() == "scenario = 1"


def test_check_summarises_plots_and_warns(capsys):
    write_tidy("four.csv", load_dataset(Settings(), "typical"))
    Path("plant.toml").write_text(
        'data = "four.csv"\ncurrency = "EUR"\nbattery = { enabled = false, rated_kw = 9 }'
    )
    main(["check", "--config", "plant.toml"])
    out, err = capsys.readouterr()
    assert "4, from 2023-04-15 to 2023-12-15" in out
    assert "861.0" in out
    assert "[battery] sets rated_kw to no effect" in out
    assert "still the defaults in CNY" in err
    (plot,) = Path("runs").iterdir()
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "already exists" in refusal(capsys, "check", "--out", str(plot))
    assert "error: 1 warning" in refusal(
        capsys, "check", "--config", "plant.toml", "--strict", "--out", "a.svg"
    )


def test_the_plan_bids_the_optimum_from_the_given_state():
    main(["bid", *SPRING, "--state", "reservoir_kwh=900", "--state", "pump_on=1"])
    plant, day = plant_for(Settings()), load_dataset(Settings(), "typical").actual(0)
    state = plant.state_with(reservoir_kwh=900, pump_on=1)
    optimum = plant.optimise([day], state).profit
    assert abs(optimum - plant.optimise([day]).profit) > 1
    bids = read_bid_sheet("bids-2023-04-15.csv", Settings())[dt.date(2023, 4, 15)]
    assert plant.dispatch_day(day, bids, state).profit == pytest.approx(optimum, abs=0.05)
    accounts = expected_accounts("bids-2023-04-15-accounts.csv")
    assert accounts.pop("profit") == pytest.approx(optimum, abs=0.05)
    assert sum(accounts.values()) == pytest.approx(optimum, abs=0.1)


def test_a_searchs_sheet_earns_what_was_expected_when_the_forecasts_hold():
    main(["bid", *SPRING, "--contender", "pso@4", "--out", "pso.csv"])
    case = ["--data", "typical", "--market", "day-ahead", "--workers", "1"]
    main(["evaluate", *case, "--bids", "pso.csv", "--contenders", "bids", "--out", "settled"])
    with Path("settled/results.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert float(row["profit"]) == pytest.approx(expected_accounts("pso-accounts.csv")["profit"], abs=0.02)


def test_actuals_change_no_bid():
    for name, actual_kw in (("a", 100), ("b", 600)):
        rows = "".join(f"2024-01-15 {hour:02}:00,{actual_kw},300,0,450\n" for hour in range(24))
        Path(f"{name}.txt").write_text(
            f"time,wind_kw,wind_forecast_kw,pv_forecast_kw,load_forecast_kw\n{rows}"
        )
        main(["bid", "--data", f"{name}.txt", "--out", f"{name}.csv"])
    for ending in (".csv", "-accounts.csv"):
        assert Path(f"a{ending}").read_text() == Path(f"b{ending}").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--data", "typical"], "choose one with --day"),
        (["--data", "typical", "--day", "2023-04-16"], "not a day of typical"),
        ([*SPRING, "--state", "reservoir_kwh=9000"], "outside its range 0 to 2100"),
        ([*SPRING, "--state", "battery_kwh=1"], "no state 'battery_kwh'"),
        ([*SPRING, "--state", "900"], "reservoir_kwh=900"),
        ([*SPRING, "--contender", "optimum"], "cannot bid a day ahead"),
        ([*SPRING, "--out", "bids.xlsx"], "must end in .csv"),
        ([*SPRING, "--out", "taken.csv"], "taken.html already exists"),
    ],
)
def test_bid_refuses_before_it_writes(capsys, words, message):
    Path("taken.html").write_text("mine")
    assert message in refusal(capsys, "bid", *words)
    assert [path.name for path in Path().iterdir()] == ["taken.html"]
