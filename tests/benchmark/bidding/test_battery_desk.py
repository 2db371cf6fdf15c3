"""An operator with a battery and a file of prices: bids, setpoints, the meter and what the pages show."""

import base64
import gzip
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.plain_plant import QUIET
from vpp_benchmark import bid_day, evaluate, next_trade
from vpp_benchmark.case import choose_case
from vpp_benchmark.episode import Episode
from vpp_cli import main
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.data.bid_sheet import read_bid_sheet
from vpp_env.envs import make_env
from vpp_env.envs.market import MARKETS
from vpp_env.settings import load_settings

PLANT = """\
extends = "battery"
currency = "EUR"
data = { source = "prices.csv", timezone = "Europe/Berlin" }

[battery]
rated_kw = 2000
capacity_kwh = 2000
efficiency = 1
"""
HOURS = np.eye(24)
SELL = 0.10 + 0.02 * HOURS[0] - 0.06 * HOURS[3] + 0.10 * HOURS[18]
NOT_ITS_OWN = re.compile(".{,40}(?:service|hydrogen|threshold)", re.IGNORECASE)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plant.toml").write_text(PLANT)
    write_prices(3)


def write_prices(days, first="2025-06-01", **columns):
    time = pd.date_range(first, periods=24 * days, freq="h", tz="Europe/Berlin")
    rows = pd.DataFrame({"time": time, "sell_price": SELL[time.hour]})
    rows.assign(**{name: pd.Series(values) for name, values in columns.items()}).to_csv(
        "prices.csv", index=False
    )


def bid(*options):
    main(["bid", "--config", "plant.toml", "--market", "spot", *options])


def settle(sheet, out, *options):
    options = ["--bids", sheet, "--contenders", "optimum", "--workers", "1", "--out", out, *options]
    main(["evaluate", "--config", "plant.toml", *options])
    return pd.read_csv(f"{out}/results.csv").query("contender == 'bids'").iloc[0]


def test_three_days_of_bidding_settling_against_the_meter_and_bidding_from_the_measured_level(capsys):
    cycle_kw, metered_kw, level_kwh = 2000 * (HOURS[18] - HOURS[3]), [np.nan] * 72, 0
    # On the second day it delivers 500 kWh too little, and so begins the third with those.
    sheets = [cycle_kw, cycle_kw, cycle_kw + 500 * HOURS[0]]
    meters = [cycle_kw, cycle_kw - 500 * HOURS[18], sheets[2]]
    earned = [2000 * 0.16, 2000 * 0.16 - 500 * 0.20 * 1.5, 2000 * 0.16 + 500 * 0.12]
    for days, sheet_kw, meter_kw, profit in zip((4, 5, 6), sheets, meters, earned, strict=True):
        bid("--state", f"battery_kwh={level_kwh}")
        sheet = f"bids-2025-06-0{days}.csv"
        assert pd.read_csv(sheet).energy_kw.to_numpy() == pytest.approx(sheet_kw, abs=1e-3)
        metered_kw = [*metered_kw, *meter_kw]
        write_prices(days, metered_kw=metered_kw)
        assert settle(sheet, f"day-{days}").profit == pytest.approx(profit, abs=0.01)
        level_kwh -= meter_kw.sum()
    printed = capsys.readouterr()
    assert level_kwh == 0 and "settled against metered_kw" in printed.out
    assert "Columns not used" not in printed.out and "defaults in CNY" not in printed.out


def test_nothing_shows_what_the_plant_lacks(capsys):
    bid("--day", "2025-06-03", "--out", "bids.csv")
    settle("bids.csv", "settled", "--contenders", "optimum,plan,passive")
    main(["check", "--config", "plant.toml", "--out", "check.svg"])
    env = make_env("spot", config="battery", render_mode="ansi")
    env.reset(seed=0)
    env.step(np.zeros(3, np.float32))
    files = [
        "bids.csv",
        "bids-accounts.csv",
        "bids.html",
        "check.svg",
        "settled/summary.md",
        "settled/report.html",
    ]
    texts = [
        capsys.readouterr().out,
        env.render(),
        *(Path(file).read_text(encoding="utf-8") for file in files),
    ]
    pages = "".join(texts)
    texts += [base64.b64decode(image).decode() for image in re.findall('base64,([^"]+)', pages)]
    texts += [gzip.decompress(base64.b64decode(day)).decode() for day in re.findall('stream">([^<]+)', pages)]
    assert [found for text in texts for found in NOT_ITS_OWN.findall(text)] == []
    assert {"service_pay", "hydrogen_sales", "days_at_threshold"} <= {*pd.read_csv("settled/results.csv")}


def test_a_released_sheet_with_every_column_still_opens_and_a_plant_with_the_service_needs_its_column():
    bid("--out", "bids.csv")
    pd.read_csv("bids.csv").assign(service_kw=0, hydrogen_nm3_per_h=0).to_csv("released.csv", index=False)
    new, released = (
        read_bid_sheet(each, load_settings("plant.toml")) for each in ("bids.csv", "released.csv")
    )
    assert np.array_equal(*new.values(), *released.values())
    with pytest.raises(InputError, match="no column service_kw"):
        read_bid_sheet("bids.csv", load_settings("plant.toml", windows={"peak": {"hours": ["10-12"]}}))


def test_the_setpoints_are_printed_and_saved_in_mw(capsys):
    bid("--mw", "--setpoints", "run-{date}.csv")
    saved = pd.read_csv("run-2025-06-04.csv")
    powers = ["energy_mw", "battery_charge_mw", "battery_discharge_mw", "battery_mwh"]
    assert list(saved) == ["time", *powers, "sell_price_forecast"]
    assert saved[powers].iloc[[3, 4, 18]].to_numpy().tolist() == [[-2, 2, 0, 2], [0, 0, 0, 2], [2, 0, 2, 0]]
    assert re.search(r"03:00\+02:00 +−2.0000 +2.0000 +0.0000 +2.0000", capsys.readouterr().out)
    assert "battery_charge_mw" in Path("bids-2025-06-04.html").read_text(encoding="utf-8")
    for file, cause in (("run-{date}.csv", "already exists"), ("other.csv", "a file of its own")):
        with pytest.raises(InputError, match=cause):
            bid_day(config="plant.toml", market="spot", out="other.csv", setpoints=file)
    assert not Path("other.csv").exists()


def test_the_setpoints_show_the_curtailment_and_a_trade_shows_them_too():
    write_prices(1, pv_kw=3000 * HOURS[12], export_limit_kw=[500] * 24)
    config = load_settings("plant.toml", data={"absent": ["wind", "load"]})
    table = bid_day(config=config, out="bids.csv").setpoints
    assert table.rows[12][table.header.index("curtailed_kw")] == "500.0"
    trade = next_trade(
        config=config, sheet="bids.csv", at="12:00", price=0.1, state={"battery_kwh": 0}, mw=True
    )
    assert {row[0]: row[2] for row in trade.table.rows}["battery_charge_mw"] == "2.0000"


@pytest.mark.parametrize(("first", "hours"), [("2025-10-23", 25), ("2025-03-27", 23)])
def test_a_day_on_which_the_clocks_change_is_bid_and_metered(first, hours):
    write_prices(3, first)
    bid("--out", "bids.csv")
    sheet_kw = pd.read_csv("bids.csv").energy_kw
    write_prices(5, first, metered_kw=[np.nan] * 72 + [*sheet_kw])
    assert len(sheet_kw) == hours and settle("bids.csv", "settled").profit == pytest.approx(320)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda kw: np.where(HOURS[5], np.nan, kw), "has a gap at 2025-06-03 05:00"),
        (lambda kw: -kw, "has the wrong sign"),
        (lambda kw: 1000 * kw, "Is it in W"),
    ],
)
def test_a_faulty_meter_is_refused(change, cause, capsys):
    found = bid_day(config="plant.toml", market="spot", day="2025-06-03", out="bids.csv")
    write_prices(3, metered_kw=[0] * 48 + [*change(found.bids[:, 0])])
    with pytest.raises(SystemExit) as refusal:
        settle("bids.csv", "settled")
    assert cause in f"{refusal.value}{capsys.readouterr().err}" and not Path("settled").exists()


def test_a_meter_of_its_own_file_may_be_reversed_and_a_corrected_one_is_settled_anew():
    found = bid_day(config="plant.toml", market="spot", day="2025-06-03", out="bids.csv")
    time = pd.date_range("2025-06-03", periods=96, freq="15min")
    Path("plant.toml").write_text(
        PLANT.replace('" }', '", metered_kw = { file = "meter.csv", scale = -1 } }')
    )
    for share, profit in ((1, 320), (0, 320 + 2000 * 0.04 * 0.5 - 2000 * 0.2 * 1.5)):
        taken_kwh = -share * found.bids[:, 0].repeat(4) / 4
        pd.DataFrame({"time": time, "Import (kWh)": taken_kwh}).to_csv("meter.csv", index=False)
        assert settle("bids.csv", "settled", "--resume").profit == pytest.approx(profit)


@pytest.mark.parametrize("imbalance", [True, False])
@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_a_meter_that_reads_the_simulated_export_changes_no_account(market, imbalance):
    settings = load_settings(energy_market={"export_fee_per_kwh": 0.05}, spot={"impact_per_kw": 1e-4})
    days = load_dataset(settings, "generated-spot").select([200])
    days = market.dataset(days if imbalance else replace(days, imbalance_price=None), settings)
    env, rng, over = Episode(settings, days).make_env(market), np.random.default_rng(0), False
    env.reset(seed=0)
    while not over:
        over = env.step(rng.uniform(-0.6, 0.6, env.action_space.shape).astype(np.float32))[2]
    simulated = env.schedule()
    blank = replace(simulated, accounts=simulated.accounts | {"short_purchases": 0, "export_fees": 0})
    metered = Episode(settings, days).as_metered(
        market, blank, {days.dates[0]: simulated.flows["net_export_kw"]}
    )
    assert simulated.totals["short_purchases"] != 0
    assert metered.totals == pytest.approx(simulated.totals, abs=1e-4)


def test_a_range_of_days_has_both_ends():
    found = evaluate(config="battery", days="2023-03-05:2023-03-07", contenders="optimum", **QUIET)
    assert [row["day"] for row in found.rows] == ["2023-03-05", "2023-03-06", "2023-03-07"]
    settings = load_settings("battery", episode_days=2)
    days = load_dataset(settings)
    assert str(choose_case(settings, days, "spot", "2022-01-02:2022-01-03").dates[0]) == "2022-01-02"
    refused = {
        "2030-01-01:2030-01-02": "has no days",
        "2023-03-07:2023-03-05": "ends before",
        "2023-03-05:": "not a date",
    }
    for dates, cause in refused.items():
        with pytest.raises(InputError, match=cause):
            choose_case(settings, days, "spot", dates)
