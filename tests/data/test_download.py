"""`vpp download`, only ever against the loopback server."""

import json
import re
import time
from email.utils import formatdate
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vpp_cli import main
from vpp_env.data import load_dataset
from vpp_env.data.downloads import client, year
from vpp_env.settings import load_settings

FIRST_WEEK = "4067_DE_hour_1704063600000"


@pytest.fixture
def download(services, tmp_path, monkeypatch):
    """With `until`, the services have published nothing later, which keeps the download short."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(client, "RETRY_WAITS_S", (0, 0))

    def download(market, *flags, until="2024-01-15"):
        delay = pd.Timestamp.now("UTC") - pd.Timestamp(f"{until} 12:00Z")
        monkeypatch.setattr(year, "PUBLISHING_DELAY", delay)
        main(["download", market, "--year", "2024", "--out", "got", "--base-url", services.url, *flags])
        return pd.read_csv("got/plant.csv", index_col="time")

    return download


def refusal(capsys, download, *words, **options):
    with pytest.raises(SystemExit):
        download(*words, **options)
    assert not list(Path("got").glob("plant.*"))
    return capsys.readouterr().err


def changing(part, change):
    """Answers in which `change` is applied to the JSON of the paths that hold `part`."""
    return lambda path, reply: json.dumps(change(json.loads(reply))).encode() if part in path else reply


def assert_scaled(tidy, national, periods_an_hour):
    first = pd.Timestamp(tidy.index[0])
    stamps = pd.date_range(first, periods=len(tidy) * periods_an_hour, freq=f"{60 // periods_an_hour}min")

    def hourly(name):
        return national(name, stamps).reshape(len(tidy), -1).mean(axis=1)

    for name, peak_kw in (("wind", 900), ("pv", 450), ("load", 650)):
        for series in (name, f"{name}_forecast"):
            expected_kw = hourly(series) * peak_kw / hourly(name).max()
            np.testing.assert_allclose(tidy[f"{series}_kw"], expected_kw, rtol=0, atol=0.0051)
    prices = national("price", stamps[::periods_an_hour]) * 0.0078
    np.testing.assert_allclose(
        tidy[["sell_price", "buy_price"]].T, [prices, prices + 0.15], rtol=0, atol=6e-6
    )
    return hourly


def test_germany_is_scaled_to_the_plant_on_standard_time_across_a_clock_change(download, services, capsys):
    tidy = download("germany", until="2024-04-03")
    assert tidy.index[[0, -1]].tolist() == ["2024-01-01 00:00:00+01:00", "2024-04-02 23:00:00+01:00"]
    assert_scaled(tidy, services.national, 1)
    out, err = capsys.readouterr()
    assert "warning" not in err
    for text in (out, Path("got/plant.toml").read_text()):
        assert "Bundesnetzagentur | SMARD.de" in text
        assert "CC BY 4.0" in text


@pytest.mark.end_to_end
def test_belgium_leads_from_a_download_through_training_to_a_settled_spot_sheet(download, services, capsys):
    tidy = download("belgium", until="2024-05-24")
    hourly = assert_scaled(tidy, services.national, 4)
    np.testing.assert_allclose(tidy["imbalance_price"], hourly("imbalance") * 0.0078, rtol=0, atol=6e-6)
    assert "Elia Open Data" in Path("got/plant.toml").read_text()

    Path("trial.toml").write_text(
        "steps = 400\nenvironments = 16\nrecombined_days = 0\nvalidations = 1\nvalidation_days = 1\n"
        "arguments = { batch_size = 128 }"
    )
    few = "--market spot --workers 1 --contenders"
    main(f"train --config got/plant.toml --recipe trial.toml --days 1 --out run {few} rl".split())
    main("bid --policy run --day 2024-05-23 --state reservoir_kwh=700 --out sheet.csv".split())
    assert pd.read_csv("sheet.csv").time[0] == "2024-05-23 00:00+02:00"
    main(f"evaluate --policy run --bids sheet.csv --out settled {few} bids".split())
    rows = pd.read_csv("settled/results.csv", index_col="contender")
    assert rows.profit["bids"] == pytest.approx(rows.profit["rl"], abs=0.01)
    assert rows.deviated_kwh["bids"] > 0
    assert "settled at the imbalance price" in capsys.readouterr().out


def test_belgian_pv_goes_on_in_its_new_dataset(download, services, monkeypatch):
    hours = pd.date_range("2026-10-24 00:00+01:00", periods=96, freq="h", name="time")
    monkeypatch.setattr(year, "_hours_of", lambda *_: hours)
    pv_kw = download("belgium", "--allow-gaps")["pv_kw"]
    assert pv_kw.index[pv_kw.isna()].tolist() == ["2026-10-26 00:00:00+01:00"]
    assert pv_kw["2026-10-27 11:00:00+01:00"] == pv_kw["2026-10-24 11:00:00+01:00"] > 400


def test_a_broken_download_resumes_and_nothing_is_overwritten(download, services, capsys):
    services.answer = lambda path, reply: (503, {}, b"") if "4169_DE" in path else reply
    assert "in 3 tries: it answered 503" in refusal(capsys, download, "germany")
    min(Path("got/cache").iterdir()).write_text("{")
    services.answer, services.asked = lambda _, reply: reply, []
    assert_scaled(download("germany"), services.national, 1)
    assert (
        len([path for path in services.asked if "index" not in path]) == 3
    )  # the prices and the damaged one
    services.asked = []
    with pytest.raises(SystemExit):
        download("germany")
    assert "already exists" in capsys.readouterr().err
    assert services.asked == []


def slowly(reply):
    time.sleep(0.4)
    return reply


@pytest.mark.parametrize(
    ("fault", "least_wait_s"),
    [
        (lambda _: (429, {"Retry-After": "1"}, b""), 1),
        (lambda _: (503, {"Retry-After": formatdate(time.time() + 1.5, usegmt=True)}, b""), 0.4),
        (lambda _: (503, {"Retry-After": "soon"}, b""), 0),
        (lambda reply: (200, {"Content-Length": len(reply)}, reply[:99]), 0),
        (slowly, 0.2),
    ],
)
def test_a_passing_fault_is_tried_again_when_the_server_allows(
    download, services, monkeypatch, fault, least_wait_s
):
    monkeypatch.setattr(client, "TIMEOUTS_S", 0.2 if fault is slowly else 10)
    times = []

    def answer(path, reply):
        if FIRST_WEEK in path:
            times.append(time.monotonic())
        return fault(reply) if FIRST_WEEK in path and len(times) == 1 else reply

    services.answer = answer
    assert_scaled(download("germany", until="2024-01-03"), services.national, 1)
    assert times[1] - times[0] >= 0.9 * least_wait_s


def with_series(change):
    return changing(FIRST_WEEK, lambda week: {"series": change(week["series"])})


@pytest.mark.parametrize(
    ("market", "answer", "message"),
    [
        ("germany", lambda *_: b"", "is empty"),
        ("germany", lambda *_: b"<html>Maintenance</html>", "may have changed.*Maintenance"),
        ("germany", lambda *_: (404, {}, b"gone"), "answered 404 Not Found: 'gone'"),
        ("germany", lambda *_: (429, {"Retry-After": "7200"}, b""), "asks to wait 120 minutes"),
        ("germany", changing("411/DE/index", lambda _: {"timestamps": [0]}), "lists no week of that year"),
        ("germany", changing(FIRST_WEEK, lambda week: {"data": week["series"]}), "lacks 'series'"),
        ("germany", with_series(lambda _: []), "is empty: it lacks 168 of 168"),
        ("germany", with_series(lambda rows: rows[:-1]), "is partial: .* first 2024-01-07 22:00 UTC"),
        ("germany", with_series(lambda rows: rows + rows[:1]), "twice"),
        ("germany", with_series(lambda rows: [*rows, [rows[0][0] + 900_000, 1]]), "does not begin a period"),
        ("germany", with_series(lambda rows: [[ms, "n/a"] for ms, _ in rows]), "may have changed"),
        ("germany", with_series(lambda rows: [[ms, None] for ms, _ in rows]), "no value of wind_kw"),
        ("germany", with_series(lambda rows: [[ms, None] for ms, _ in rows[:9]] + rows[9:]), "blank in 9 of"),
        ("belgium", changing("ods031", lambda _: []), "is empty"),
        ("belgium", changing("ods031", lambda rows: rows[1:]), "is partial: it lacks 1 of"),
        ("belgium", changing("ods031", lambda rows: rows + rows[:1]), "a row twice"),
        ("belgium", changing("ods031", lambda rows: [r for r in rows if r["region"] != "Federal"]), "lacks"),
        ("belgium", changing("ods031", lambda rows: [*rows, rows[0] | {"region": "Belgium"}]), "6 parts"),
        ("belgium", changing("ods032", lambda rows: rows + rows), "twice"),
        ("belgium", changing("ods001", lambda rows: {"results": rows}), "not a list of rows"),
        ("belgium", changing("ods047", lambda rows: [{"datetime": rows[0]["datetime"]}]), "lacks 'positive"),
    ],
)
def test_a_bad_reply_is_named_and_not_kept(download, services, capsys, market, answer, message):
    whole = set()
    services.answer = lambda path, reply: whole.add(reply) or answer(path, reply)
    assert re.search(message, refusal(capsys, download, market, until="2024-01-08"))
    kept = {file.read_bytes() for file in Path("got/cache").glob("*")}
    assert kept <= whole


def test_a_blank_part_of_the_wind_is_a_gap_and_not_less_wind(download, services, capsys):
    def blanked(rows):
        return [row | {"measured": None} if row is rows[40 % len(rows)] else row for row in rows]

    services.answer = changing("ods031", blanked)
    assert download("belgium")["wind_kw"].isna().sum() == 2
    assert "wind_kw is blank in 2 of 336 hours" in capsys.readouterr().err
    assert len(load_dataset(load_settings("got/plant.toml")).dates) == 14


def test_what_the_service_lacks_can_be_left_out(download, services):
    services.answer = with_series(lambda rows: rows[:30] + rows[40:])
    assert download("germany", "--allow-gaps")["wind_kw"].isna().sum() == 10
    assert len(load_dataset(load_settings("got/plant.toml")).dates) == 13


@pytest.mark.parametrize("year", ["2018", "2025", "20240"])
def test_a_year_without_data_is_refused_unasked(download, services, capsys, year):
    assert "for the years 2019 to 2024" in refusal(capsys, download, "germany", "--year", year)
    assert services.asked == []
