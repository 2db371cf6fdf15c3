"""An operator's days: data as it stands at noon, what to expect, trades, and settlement."""

import csv
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vpp_benchmark import bid_day, evaluate, next_trade
from vpp_cli import main
from vpp_env import InputError
from vpp_env.data import load_dataset, write_tidy
from vpp_env.data.bid_sheet import market_of_sheet
from vpp_env.envs.market import MARKETS, Market
from vpp_env.settings import load_settings

ACTUALS = ["wind_kw", "pv_kw", "load_kw", "imbalance_price", "intraday_price"]
PLANT = ["--config", "plant.toml"]


@pytest.fixture(autouse=True)
def in_a_copy_of_the_cases(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("cases"), tmp_path / "cases"))
    monkeypatch.setattr("vpp_benchmark.bidding.outlook.SCENARIOS", {Market: 12})


def tidy_days(count, first=0, offset=None):
    days = load_dataset(load_settings("merchant"), "generated-spot").select(range(first, first + count))
    write_tidy("all.csv", replace(days, utc_offset_minutes=offset), overwrite=True)
    return pd.read_csv("all.csv")


def as_it_stands(rows, day, hour):
    """The rows up to the end of a day, of which the actual values end at this hour."""
    rows = rows[: 24 * (day + 1)].copy()
    rows.loc[24 * day + hour :, ACTUALS] = np.nan
    return rows


def settled(*words):
    main(["evaluate", *words, "--contenders", "optimum", "--workers", "1", "--out", "out"])
    rows = list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    shutil.rmtree("out")
    return rows[-1]


@pytest.mark.parametrize("dropped", [[], ["wind_forecast_kw", "load_forecast_kw"]])
def test_today_s_cleared_prices_count_though_its_meters_are_incomplete(dropped):
    history = pd.read_csv("gate_history.csv").drop(columns=dropped)
    whole = history.assign(wind_kw=300.0, pv_kw=0.0, load_kw=400.0)
    at_noon, complete, without = (
        bid_day(market="spot", data="gate_tomorrow.csv", history=rows)
        for rows in (history, whole, whole[:-24])
    )
    assert np.array_equal(at_noon.prices, complete.prices)
    assert not np.allclose(at_noon.prices, without.prices, atol=0.1)


def test_a_printed_state_is_complete(capsys):
    settled("--market", "spot", "--data", "state_day.csv", "--bids", "state_sheet.csv")
    assert re.search("bids end 2024-01-11 with .*--state pump_on=0", capsys.readouterr().out)


def test_check_shows_what_will_be_used(capsys):
    with pytest.raises(SystemExit):
        main(["check", "--config", "dkk.toml", "--strict"])
    out, err = capsys.readouterr()
    assert "imbalance_price is about 7.46 times the sell price" in err
    assert re.search(r"imbalance price .*\n.*import_limit_kw +kW +250\.0 .* 1,200\.0", out)
    main(["check", "--data", "zero_imbalance.csv"])
    assert "imbalance_price is zero throughout" in capsys.readouterr().err
    main(["check", "--data", "partial_forecast.csv"])
    assert "Forecasts: given for pv; none for wind, load" in capsys.readouterr().out


def test_the_note_on_the_price_forecast_speaks_of_the_days_played():
    days = load_dataset(load_settings(), "generated-spot").select(range(35))
    forecast = days.prices[..., 1] + np.where(np.arange(35) < 28, 0.5, 0.125)[:, None]
    options = {"market": "spot", "contenders": "passive,rl", "days": 2, "workers": 1}
    notes = " ".join(evaluate(data=replace(days, name="real", sell_price_forecast=forecast), **options).notes)
    assert "off by 0.125 CNY/kWh" in notes
    assert "trained on other data (generated-spot" in notes and "of these dates" not in notes


def test_with_a_history_the_outlook_leads_and_knows_the_threshold_s_risk():
    rows = tidy_days(40).drop(columns="service_price")
    options = {"market": "spot", "data": rows, "day": "2022-02-09", "scenario": 3}
    safe = bid_day(config={"service_market": {"threshold_kwh": 0}}, **options)
    assert safe.outlook.threshold_miss_chance == 0
    tight = {"service_market": {"threshold_kwh": safe.bids[:, 1].sum() - 100}}
    found = bid_day(config=tight, out="bids.csv", **options)
    outlook = found.outlook
    assert outlook.low < outlook.profit < outlook.high
    assert outlook.profit < found.expected.profit
    assert 0 < outlook.threshold_miss_chance < 1
    assert str(found).splitlines()[1].startswith("Expect a profit of")
    assert pd.read_csv("bids.csv")["sell_price_forecast"].to_numpy() == pytest.approx(
        found.prices[:, 1], abs=1e-6
    )
    assert bid_day(data=rows[-24:], scenario=3).outlook is None


def test_a_sheet_in_lots_and_mw_earns_what_was_expected_in_its_own_market():
    rows = tidy_days(1)
    rows = rows.assign(**{f"{name}_kw": rows[f"{name}_forecast_kw"] for name in ("wind", "pv", "load")})
    rows.assign(sell_price_forecast=rows.sell_price).drop(columns="imbalance_price").to_csv(
        "day.csv", index=False
    )
    found = bid_day(market="spot", config="merchant", data="day.csv", lot_kw=100, mw=True, out="bids.csv")
    sheet = pd.read_csv("bids.csv")
    assert sheet.energy_mw.abs().max() > 0 and (10 * sheet.energy_mw).round(9).mod(1).eq(0).all()
    assert found.expected.profit < bid_day(market="spot", config="merchant", data="day.csv").expected.profit
    sheet.assign(time=pd.to_datetime(sheet.time).dt.strftime("%d.%m.%Y %H:%M")).to_csv(
        "excel.csv", sep=";", decimal=",", index=False, encoding="utf-16"
    )
    for file in ("bids.csv", "excel.csv"):
        row = settled("--config", "merchant", "--data", "day.csv", "--bids", file)
        assert "regret_from_prices" in row
        assert float(row["profit"]) == pytest.approx(found.expected.profit, abs=1e-3)
    sheet.drop(columns="market").to_csv("old.csv", index=False)
    assert "regret_from_prices" not in settled(
        "--config", "merchant", "--data", "day.csv", "--bids", "old.csv"
    )
    sheet.assign(market="day-ahed").to_csv("typo.csv", index=False)
    with pytest.raises(InputError, match="holds 'day-ahed'; did you mean day-ahead"):
        market_of_sheet("typo.csv", MARKETS)
    sheet.assign(market="Day Ahead").to_csv("spaced.csv", index=False)
    assert market_of_sheet("spaced.csv", MARKETS) == "day-ahead"
    sheet.assign(market=["EPEX", "OTC"] * 12).to_csv("own.csv", index=False)
    assert "regret_from_prices" not in settled(
        "--config", "merchant", "--data", "day.csv", "--bids", "own.csv"
    )


def test_the_state_at_midnight_follows_from_the_state_now_and_today_s_sheet():
    rows, settings = (
        tidy_days(9).assign(sell_price=0.4, buy_price=0.55),
        load_settings("merchant", scenario=2),
    )
    times = rows.time[7 * 24 : 8 * 24]
    net_kw = (rows.wind_forecast_kw + rows.pv_forecast_kw - rows.load_forecast_kw)[times.index]
    energy_kw = net_kw - 300 * np.isin(np.arange(24), (3, 14, 15))
    pd.DataFrame({"time": times, "energy_kw": energy_kw, "service_kw": 0}).to_csv("today.csv", index=False)
    options = {
        "config": settings,
        "data": rows[-24:],
        "history": as_it_stands(rows, 7, 10),
        "sheet": "today.csv",
    }
    found = bid_day(market="spot", state={"reservoir_kwh": 300}, at="12:00", **options)
    assert float(re.search(r"reservoir_kwh = ([\d.]+)", found.title)[1]) == pytest.approx(
        300 + 2 * 300 * 0.866
    )
    assert "worked out from that at 10:00" in " ".join(bid_day(market="spot", **options).notes)


@pytest.mark.parametrize(
    ("first", "offset", "zone"),
    [(0, None, ""), (290, 60, 'data.timezone = "Europe/Berlin"')],
    ids=["plain", "autumn"],
)
def test_three_days_lead_from_noon_s_data_through_a_sheet_and_a_trade_to_settlement(
    first, offset, zone, capsys
):
    rows, start = tidy_days(16, first, offset), pd.Timestamp("2022-01-01") + pd.Timedelta(days=first)
    Path("plant.toml").write_text(f"scenario = 2\nwindows = {{ valley.hours = [], peak.hours = [] }}\n{zone}")
    now, state = [], []
    for day in (11, 12, 13):  # In autumn, the clocks go back on the second.
        date = f"{start + pd.Timedelta(days=day):%Y-%m-%d}"
        as_it_stands(rows, day - 1, 10).to_csv("history.csv", index=False)
        rows[24 * day - 2 : 24 * day + 26].filter(regex="time|forecast").to_csv("tomorrow.csv", index=False)
        case = [*PLANT, "--day", date, "--history", "history.csv"]
        main(["bid", *case, "--market", "spot", "--data", "tomorrow.csv", *now, *state])
        sheet = f"bids-{date}.csv"
        as_it_stands(rows, day, 14)[-26:].to_csv("today.csv", index=False)
        words = ["--market", "intraday", "--data", "today.csv", "--sheet", sheet, "--out", f"final-{day}.csv"]
        main(["bid", *case, *words, "--price", "-3"])
        assert re.search(rf"Buy [\d,.]+ kW for {date} 1[45]:00", capsys.readouterr().out)
        before, after = pd.read_csv(sheet), pd.read_csv(f"final-{day}.csv")
        assert len(before) == 24 + (bool(zone) and day == 12)
        (traded,) = np.flatnonzero(~np.isclose(before.energy_kw, after.energy_kw))
        row = settled(*PLANT, "--data", "all.csv", "--sheet", sheet, "--bids", f"final-{day}.csv")
        price = rows.intraday_price[24 * day + 14]
        assert float(row["intraday_purchases"]) == pytest.approx(
            price * (after.energy_kw - before.energy_kw)[traded]
        )
        assert float(row["regret"]) > 0
        now, state = ["--sheet", f"final-{day}.csv"], ["--state", "reservoir_kwh=800"]


def test_the_next_trade_is_what_the_benchmark_s_bidder_would_bid():
    rows, settings = tidy_days(9), load_settings("merchant", scenario=3)
    found = bid_day(market="spot", config=settings, data=rows, day="2022-01-09", out="sheet.csv")
    options = {"config": settings, "sheet": "sheet.csv", "data": as_it_stands(rows, 8, 6)[-24:]}
    price = rows.intraday_price[8 * 24 + 6]
    trade = next_trade("passive", price=price, **options)
    error_kw = (rows.wind_kw - rows.wind_forecast_kw - rows.load_kw + rows.load_forecast_kw)[8 * 24 + 5]
    net_kw = (rows.wind_forecast_kw + rows.pv_forecast_kw - rows.load_forecast_kw)[8 * 24 + 6]
    assert trade.trade_kw == pytest.approx(net_kw + 0.95 * error_kw - found.bids[6, 0], abs=1)
    assert next_trade(price=price, lot_kw=50, **options).trade_kw % 50 == 0
    for changes, cause in (
        ({}, "no intraday price for 06:00"),
        ({"price": 95.0}, "unit is wrong"),
        ({"price": price, "at": "06:10"}, "start of a period"),
        ({"price": price, "sheet": None}, "--sheet"),
        ({"price": price, "contender": "optimum"}, "cannot bid"),
    ):
        with pytest.raises(InputError, match=cause):
            next_trade(**options | changes)
