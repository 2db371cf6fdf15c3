"""`vpp download`, only ever against the loopback server."""

import json
import re
import time
import tomllib
from email.utils import formatdate
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vpp_cli import main
from vpp_env.data import load_dataset
from vpp_env.data.downloads import client, year
from vpp_env.errors import InputError
from vpp_env.settings import load_settings

FIRST_WEEK = "4067_DE_hour_1704063600000"
SUITE_PAGE = Path(__file__).resolve().parents[2] / "docs" / "suite.md"


@pytest.fixture
def download(services, tmp_path, monkeypatch):
    """With `until`, the services have published nothing later, which keeps the download short."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(client, "RETRY_WAITS_S", (0, 0))

    def download(market, *flags, until="2024-01-15"):
        delay = pd.Timestamp.now("UTC") - pd.Timestamp(f"{until} 12:00Z")
        monkeypatch.setattr(year, "PUBLISHING_DELAY", delay)
        flags = flags if "--year" in flags else ("--year", "2024", *flags)
        main(["download", market, "--out", "got", "--base-url", services.url, *flags])
        return pd.read_csv("got/plant.csv", index_col="time")

    return download


@pytest.fixture
def only_days(monkeypatch):
    """Cut each year down to the days from `first` to `last`, such as "03-15", to keep a download short."""
    whole_year = year._periods_of

    def only_days(first, last):
        def shortened(*arguments):
            periods = whole_year(*arguments)
            return periods[periods.slice_indexer(f"{periods[0].year}-{first}", f"{periods[0].year}-{last}")]

        monkeypatch.setattr(year, "_periods_of", shortened)

    return only_days


def refusal(capsys, download, *words, **options):
    with pytest.raises(SystemExit):
        download(*words, **options)
    assert not list(Path("got").glob("plant.*"))
    return capsys.readouterr().err


def changing(part, change):
    """Answers in which `change` is applied to the JSON of the paths that hold `part`."""
    return lambda path, reply: json.dumps(change(json.loads(reply))).encode() if part in path else reply


def assert_scaled(tidy, national, step_minutes=60):
    starts = pd.to_datetime(tidy.index)

    in_last_year = starts.year == starts.year.max()

    def means(name):
        quarters = [starts + pd.Timedelta(minutes=minutes) for minutes in range(0, step_minutes, 15)]
        return np.mean([national(name, stamps) for stamps in quarters], axis=0)

    for name, peak_kw in (("wind", 900), ("pv", 450), ("load", 650)):
        for series in (name, f"{name}_forecast"):
            expected_kw = means(series) * peak_kw / means(name)[in_last_year].max()
            np.testing.assert_allclose(tidy[f"{series}_kw"], expected_kw, rtol=0, atol=0.0051)
    prices = means("price") * 0.0078
    np.testing.assert_allclose(
        tidy[["sell_price", "buy_price"]].T, [prices, prices + 0.15], rtol=0, atol=6e-6
    )
    np.testing.assert_allclose(tidy["imbalance_price"], means("imbalance") * 0.0078, rtol=0, atol=6e-6)


def test_germany_is_scaled_to_the_plant_on_standard_time_across_a_clock_change(
    download, services, only_days, capsys
):
    only_days("03-24", "12-31")
    tidy = download("germany", until="2024-04-03")
    assert tidy.index[[0, -1]].tolist() == ["2024-03-24 00:00:00+01:00", "2024-04-02 23:00:00+01:00"]
    assert_scaled(tidy, services.national)
    out, err = capsys.readouterr()
    assert "warning" not in err
    for text in (out, Path("got/plant.toml").read_text()):
        assert "Bundesnetzagentur | SMARD.de" in text
        assert "CC BY 4.0" in text


@pytest.mark.end_to_end
def test_belgium_leads_from_a_download_through_training_to_a_settled_spot_sheet(
    download, services, only_days, capsys
):
    only_days("04-20", "12-31")
    tidy = download("belgium", until="2024-05-24")
    assert_scaled(tidy, services.national)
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


def test_belgian_pv_goes_on_in_its_new_dataset(download, services, only_days):
    only_days("10-25", "10-26")
    assert_scaled(download("belgium", "--year", "2026", until="2026-11-01"), services.national)


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows,
        lambda rows: [row for row in rows if row["measured"] is not None],
        lambda rows: [row | {"measured": None} if "T21:45" in row["datetime"] else row for row in rows],
    ],
    ids=["blank", "no row", "23:45 in Brussels"],
)
def test_the_quarter_hour_that_belgian_pv_lacks_at_night_is_zero(download, services, only_days, change):
    only_days("03-31", "04-01")
    services.answer = changing("ods032", change)
    assert_scaled(download("belgium", until="2024-05-01"), services.national)


@pytest.mark.parametrize("stated_in", ["header", "body"])
def test_a_spent_quota_says_when_it_resets_and_the_download_resumes(
    download, services, only_days, capsys, stated_in
):
    only_days("03-15", "03-16")
    status, headers, body = services.spent_quota(pd.Timestamp("2031-02-03 00:00Z"))
    spent = (status, headers, b"") if stated_in == "header" else (status, {}, body)
    services.answer = lambda path, reply: spent if "ods001" in path else reply
    message = refusal(capsys, download, "belgium", until="2024-05-01")
    assert re.search("quota .* resets at 2031-02-03.00:00.*\nRepeat the command", message)
    assert sum("ods001" in path for path in services.asked) == 1
    services.answer, services.asked = lambda _, reply: reply, []
    assert_scaled(download("belgium", until="2024-05-01"), services.national)
    assert re.findall(r"ods\d+", " ".join(services.asked)) == ["ods001", "ods047"]


@pytest.mark.parametrize(
    ("words", "years"),
    [
        ("belgium --year 2023-2025", [2023, 2024, 2025]),
        ("belgium --year 2025 2023 2025", [2023, 2025]),
        ("belgium --year 2023 --year 2025", [2023, 2025]),
        ("--year 2024 Belgium", [2024]),
    ],
)
def test_several_years_share_the_last_one_s_scale(services, only_days, tmp_path, monkeypatch, words, years):
    monkeypatch.chdir(tmp_path)
    only_days("01-03", "01-04")
    main(["download", *words.split(), "--base-url", services.url])
    (folder,) = Path().iterdir()
    assert folder.name == "-".join(["belgium", *re.findall(r"\d+", words)])
    assert_scaled(pd.read_csv(folder / "plant.csv", index_col="time"), services.national)
    dates = load_dataset(load_settings(folder / "plant.toml")).dates
    assert list(map(str, dates)) == [f"{each}-01-0{day}" for each in years for day in (3, 4)]


@pytest.mark.parametrize(("market", "step_minutes"), [("germany", 15), ("belgium", 15), ("belgium", 30)])
def test_a_shorter_step_is_fetched_and_set(download, services, only_days, market, step_minutes):
    only_days("09-30", "10-01")
    tidy = download(market, "--year", "2025", "--step-minutes", str(step_minutes), until="2025-11-01")
    assert_scaled(tidy, services.national, step_minutes)
    assert tidy["sell_price"].iloc[0] == tidy["sell_price"].iloc[1]
    assert tidy["sell_price"].iloc[-2] != tidy["sell_price"].iloc[-1]
    for file in ("got/plant.toml", "got/merchant.toml"):
        assert load_dataset(load_settings(file)).actual_kw.shape == (2, 1440 // step_minutes, 3)


def test_merchant_settings_lie_beside_the_plants(services, only_days, tmp_path):
    only_days("01-03", "01-04")
    found = year.download_year("belgium", 2024, tmp_path, services.url, False)
    plant, merchant = load_settings(found.settings_file), load_settings(tmp_path / "merchant.toml")
    assert plant.windows == load_settings().windows
    assert merchant.windows.valley.hours == merchant.windows.peak.hours == ()
    assert merchant.spot == plant.spot
    np.testing.assert_array_equal(load_dataset(merchant).actual_kw, load_dataset(plant).actual_kw)


@pytest.mark.parametrize("name", ["plant.csv", "plant.toml", "merchant.toml"])
def test_no_file_is_overwritten(services, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} already exists"):
        year.download_year("germany", 2024, tmp_path, services.url)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: "mine"}
    assert services.asked == []


@pytest.mark.end_to_end
def test_smards_values_give_the_published_year(download, real_smard, shared_data):
    tidy = download("germany", "--year", "2023", "2024", until="2025-01-01")
    published = pd.read_csv(shared_data / "germany_2023_2024" / "market.csv", index_col="time")
    assert tidy.index.equals(published.index)
    assert list(tidy) == list(published.drop(columns="intraday_price"))
    for column in tidy:
        rows, last_digit = (slice("2024", None), 0.01) if column.endswith("_kw") else (slice(None), 1e-5)
        np.testing.assert_allclose(
            tidy[column][rows], published[column][rows], rtol=0, atol=1.01 * last_digit
        )
    assert tidy["wind_kw"].max() == pytest.approx(990)
    assert (
        "wind_kw = 0.019424915, pv_kw = 0.0095953942, load_kw = 0.0086083309"
        in Path("got/plant.toml").read_text()
    )


def test_an_earlier_year_with_a_higher_peak_does_not_change_the_scale(download, services, only_days):
    only_days("01-03", "01-03")
    services.answer = changing(
        "410_DE_hour_167", lambda week: {"series": [[ms, 2 * mwh] for ms, mwh in week["series"]]}
    )
    load_kw = download("germany", "--year", "2023", "2024")["load_kw"]
    assert [load_kw[:24].max(), load_kw[24:].max()] == pytest.approx([1300, 650], abs=0.01)


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_the_settings_state_the_scale_factors(download, services, only_days, step_minutes):
    only_days("01-03", "01-03")
    tidy = download("germany", "--step-minutes", str(step_minutes))
    kw_per_mw = float(re.search(r"load_kw = ([\d.]+)", Path("got/merchant.toml").read_text())[1])
    load_mw = services.national("load", pd.date_range(tidy.index[0], periods=96, freq="15min"))
    assert tidy["load_kw"].mean() == pytest.approx(kw_per_mw * load_mw.mean(), abs=0.01)


@pytest.mark.parametrize("days", [("10-26", "10-28"), ("06-30", "07-01")])
def test_the_imbalance_price_goes_on_across_a_clock_change_and_a_month(download, services, only_days, days):
    only_days(*days)
    assert_scaled(download("germany", until="2025-01-01"), services.national)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda _: b"", "market-data is empty"),
        (lambda reply: reply.splitlines()[0], "market-data is empty: it lacks 96 of 96"),
        (lambda _: b"<html><body>Maintenance</body></html>", "may have changed.*lacks 'Price.*Maintenance"),
        (lambda _: (405, {}, b"No POST"), "market-data: it answered 405 Method Not Allowed: 'No POST'"),
        (lambda reply: (200, {"Content-Length": len(reply)}, reply[:999]), "in 3 tries: IncompleteRead"),
        (lambda reply: reply[:-6], "cut off .*a row is incomplete"),
        (lambda reply: b"\n".join(reply.splitlines()[:-4]), "is partial: it lacks 4 of 96"),
    ],
    ids=["empty", "no rows", "error page", "refused", "broken off", "cut in a number", "cut between rows"],
)
def test_a_bad_reply_of_the_download_centre_is_named_and_the_rest_is_kept(
    download, services, only_days, capsys, fault, message
):
    only_days("01-31", "02-01")
    february = str(pd.Timestamp("2024-02-02", tz="Europe/Berlin").value // 10**6)
    services.answer = lambda path, reply: fault(reply) if february in path else reply
    assert re.search(
        f"{message}.*\nRepeat the command", refusal(capsys, download, "germany", until="2025-01-01")
    )
    services.answer, services.asked = lambda _, reply: reply, []
    assert_scaled(download("germany", until="2025-01-01"), services.national)
    assert [february in path for path in services.asked if "index" not in path] == [True]


@pytest.mark.parametrize(("blank_days", "known_hours"), [("4", 24), ("[34]", 0)])
def test_only_recent_imbalance_prices_may_be_unpublished(
    download, services, only_days, monkeypatch, capsys, blank_days, known_hours
):
    only_days("01-03", "01-04")
    price = rf"(?m)^(Jan {blank_days}, .*;)[-\d.]+;-".encode()
    services.answer = lambda _, reply: re.sub(price, rb"\1-;-", reply)
    assert "imbalance_price" in refusal(capsys, download, "germany")
    monkeypatch.setattr(year, "SETTLEMENT_DELAY", pd.Timestamp.now() - pd.Timestamp("2024-01-01"))
    assert download("germany").filter(like="imbalance").notna().sum().sum() == known_hours
    assert "imbalance_price is not yet published from 2024-01-0" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("date_format", "currency", "zone"),
    [("%d.%m.%Y", "EUR", "UTC"), ("%Y-%m-%d", "€", "UTC"), ("%d.%m.%Y", "€", "Europe/Berlin")],
)
def test_an_id_aep_file_joins_a_download(download, only_days, date_format, currency, zone):
    only_days("10-26", "10-27")
    download("germany", until="2025-01-01")
    starts = pd.date_range("2024-10-26 00:00+01:00", periods=192, freq="15min").tz_convert(zone)
    prices = np.arange(192) * 7.25 - 100
    cells = [f"{price:.2f}".replace(".", ",") for price in prices]
    cells[50] = ""  # The index is undefined when too little was traded.
    prices[50] = prices[49]
    rows = [f"Datum von;(Uhrzeit) von;Zeitzone;(Uhrzeit) bis;Zeitzone;ID AEP in {currency}/MWh"] + [
        f"{start:{date_format};%H:%M;%Z};{start + pd.Timedelta('15min'):%H:%M;%Z};{cell}"
        for start, cell in zip(starts, cells, strict=True)
    ]
    (line,) = re.findall(r"^intraday_price = .*", SUITE_PAGE.read_text("utf-8"), re.MULTILINE)
    Path("got", tomllib.loads(line)["intraday_price"]["file"]).write_text("\n".join(rows), "utf-8-sig")
    Path("got/joined.toml").write_text(f"{Path('got/plant.toml').read_text()}{line}\n")
    joined = load_dataset(load_settings("got/joined.toml")).intraday_price.ravel()
    np.testing.assert_allclose(joined, prices.reshape(-1, 4).mean(axis=1) * 0.0078)


def test_a_broken_download_resumes_and_nothing_is_overwritten(download, services, capsys):
    services.answer = lambda path, reply: (503, {}, b"") if "4169_DE" in path else reply
    assert "in 3 tries: it answered 503" in refusal(capsys, download, "germany")
    min(Path("got/cache").iterdir()).write_text("{")
    services.answer, services.asked = lambda _, reply: reply, []
    assert_scaled(download("germany"), services.national)
    # These are two weeks of prices, the imbalance price and the damaged file.
    assert len([path for path in services.asked if "index" not in path]) == 4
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
        (lambda _: (429, {"X-RateLimit-Remaining": 9, "X-RateLimit-Reset": "2031-02-03"}, b""), 0),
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
    assert_scaled(download("germany", until="2024-01-03"), services.national)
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
        ("belgium", changing("ods032", lambda rows: rows[:40] + rows[41:]), "lacks 1 of .* 12:45 UTC"),
        ("belgium", changing("ods001", lambda rows: {"results": rows}), "not a list of rows"),
        ("belgium", changing("ods047", lambda rows: [{"datetime": rows[0]["datetime"]}]), "lacks 'positive"),
    ],
)
def test_a_bad_reply_is_named_and_not_kept(download, services, capsys, market, answer, message):
    whole, until = set(), "2024-01-08" if market == "germany" else "2024-01-02"
    services.answer = lambda path, reply: whole.add(reply) or answer(path, reply)
    assert re.search(message, refusal(capsys, download, market, until=until))
    kept = {file.read_bytes() for file in Path("got/cache").glob("*")}
    assert kept <= whole


def test_a_blank_part_of_the_wind_is_a_gap_and_not_less_wind(download, services, capsys):
    def blanked(rows):
        return [row | {"measured": None} if row is rows[40 % len(rows)] else row for row in rows]

    services.answer = changing("ods031", blanked)
    assert download("belgium")["wind_kw"].isna().sum() == 2
    assert "wind_kw is blank in 2 of 336 periods" in capsys.readouterr().err
    assert len(load_dataset(load_settings("got/plant.toml")).dates) == 14


def test_what_the_service_lacks_can_be_left_out(download, services):
    services.answer = with_series(lambda rows: rows[:30] + rows[40:])
    assert download("germany", "--allow-gaps")["wind_kw"].isna().sum() == 10
    assert len(load_dataset(load_settings("got/plant.toml")).dates) == 13


@pytest.mark.parametrize("year", ["2018", "2025", "20240", "2023-2025"])
def test_a_year_without_data_is_refused_unasked(download, services, capsys, year):
    assert "for the years 2019 to 2024" in refusal(capsys, download, "germany", "--year", year)
    assert services.asked == []


@pytest.mark.parametrize("years", ["2024-2023", "2023-24", "2023,2024", "last"])
def test_a_misspelt_year_is_named(download, capsys, years):
    assert f"2023-2024, not {years!r}" in refusal(capsys, download, "germany", "--year", years)


def test_a_market_is_needed(download, capsys):
    assert "germany or belgium" in refusal(capsys, download, "--allow-gaps")


@pytest.mark.parametrize(
    ("years", "step_minutes", "message"), [([], 60, "one year"), (2024, 20, "step_minutes.*60, 30 or 15")]
)
def test_a_call_without_a_year_or_with_an_odd_step_is_refused(
    services, tmp_path, years, step_minutes, message
):
    with pytest.raises(InputError, match=message):
        year.download_year("germany", years, tmp_path, services.url, step_minutes=step_minutes)
