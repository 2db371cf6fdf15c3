"""A server on the loopback interface that answers as SMARD and Elia do, with made-up values."""

import json
import re
import threading
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest

WIND_PARTS = {
    ("Offshore", "Federal", "Elia"): 0.5,
    ("Onshore", "Flanders", "Dso"): 0.2,
    ("Onshore", "Flanders", "Elia"): 0.1,
    ("Onshore", "Wallonia", "Dso"): 0.15,
    ("Onshore", "Wallonia", "Elia"): 0.05,
}
NEW_IMBALANCE, NEW_PV = pd.Timestamp("2024-05-21 22:00Z"), pd.Timestamp("2026-10-25 23:00Z")
DOWNLOAD_CENTRE = "/nip-download-manager/nip/download/market-data"
QUARTER_HOUR_AUCTION = pd.Timestamp("2025-10-01", tz="Europe/Berlin")


def national(name, stamps):
    """In MW or EUR/MWh. Every series has values of its own, which change by the quarter hour."""
    if name == "price":
        stamps = stamps.tz_convert("UTC")
        stamps = stamps.where(stamps >= QUARTER_HOUR_AUCTION, stamps.floor("h"))
    hours = np.asarray((stamps - pd.Timestamp("2024-01-01 00:00Z")) / pd.Timedelta("1h"))
    series, _, forecast = name.partition("_")
    values = {
        "wind": 2000 + 1500 * np.sin(hours / 17),
        "pv": 3000 * np.maximum(np.cos((hours - 11) * np.pi / 12), 0),
        "load": 9000 + 2000 * np.cos((hours - 14) * np.pi / 12),
        "price": 70 + 40 * np.sin(hours / 5),
        "imbalance": 70 + 90 * np.sin(hours / 3),
    }[series]
    return (values * (1 + 0.1 * bool(forecast) * np.sin(hours / 7))).round(2)


def smard_reply(filter_id, file):
    if file in ("index_hour.json", "index_quarterhour.json"):
        mondays = pd.date_range("2022-12-26", "2027-01-04", freq="W-MON", tz="Europe/Berlin")
        return {"timestamps": [int(monday.timestamp() * 1000) for monday in mondays]}
    resolution, week_ms = re.fullmatch(rf"{filter_id}_DE_(hour|quarterhour)_(\d+)\.json", file).groups()
    monday = pd.Timestamp(int(week_ms), unit="ms", tz="Europe/Berlin")
    stamps = pd.date_range(monday, monday + pd.DateOffset(weeks=1), freq="15min", inclusive="left")
    name = {4067: "wind", 123: "wind_forecast", 4068: "pv", 125: "pv_forecast", 410: "load"}
    name |= {411: "load_forecast", 4169: "price", 4996: "price"}
    quarters = 4 if resolution == "hour" else 1
    values = national(name[filter_id], stamps).reshape(-1, quarters).mean(axis=1)
    if name[filter_id] != "price":
        values *= quarters / 4  # MWh in the period
    series = zip(stamps[::quarters].as_unit("ms").asi8.tolist(), values.tolist(), strict=True)
    return {"meta_data": {"version": 1, "created": int(week_ms)}, "series": list(series)}


BALANCING_HEADER = (
    "Start date;End date;Volume (+) [MWh] Original resolutions;Volume (-) [MWh] Original resolutions;"
    "Price [€/MWh] Original resolutions;Net income [€] Original resolutions"
)


def asked_span(form):
    """Check a request to the download centre, and return the times that it asks for."""
    (request,) = json.loads(form)["request_form"]
    assert sorted(request.pop("moduleIds")) == [15004382, 15004383, 15004384, 15004390]
    span = [
        pd.Timestamp(request.pop(f"timestamp_{end}"), unit="ms", tz="Europe/Berlin") for end in ("from", "to")
    ]
    usual = {"format": "CSV", "region": "DE", "type": "discrete", "language": "en"}
    assert request == usual | {"resolution": "quarterhour"}
    return span


def balancing_reply(form):
    def text(stamp):
        return f"{stamp:%b} {stamp.day}, {stamp.year} {stamp.hour % 12 or 12}:{stamp:%M %p}"

    stamps = pd.date_range(*asked_span(form), freq="15min")
    rows = [
        f"{text(start)};{text(end)};-;-;{price:,.2f};-"
        for (start, end), price in zip(pairwise(stamps), national("imbalance", stamps[:-1]), strict=True)
    ]
    return "\r\n".join([BALANCING_HEADER, *rows, ""]).encode("utf-8-sig")


def elia_reply(dataset, query):
    (where,), (select,) = query["where"], query["select"]
    stamps = pd.date_range(*re.findall(r"date'(.+?)'", where), freq="15min", inclusive="left")

    def rows(kept, share=1, **fields):
        table = pd.DataFrame({"datetime": [stamp.isoformat() for stamp in stamps]})
        for field, name in fields.items():
            table[field] = share * national(name, stamps) if name.islower() else name
        return table[np.broadcast_to(kept, len(stamps))]

    pv, wind = {"dayahead11hforecast": "pv_forecast"}, {"dayahead11hforecast": "wind_forecast"}
    tables = {
        "ods001": lambda: [rows(True, totalload="load", dayaheadforecast="load_forecast")],
        "ods031": lambda: [
            rows(
                True, share, measured="wind", offshoreonshore=at, region=region, gridconnectiontype=to, **wind
            )
            for (at, region, to), share in WIND_PARTS.items()
        ],
        "ods032": lambda: [
            rows(stamps < NEW_PV, share, measured="pv", region=region, **pv)
            for region, share in (("Belgium", 1), ("Flanders", 0.7))
        ],
        "ods209": lambda: [
            rows(
                stamps >= NEW_PV, share, measured_upscaled="pv", region="Belgium", gridconnectiontype=to, **pv
            )
            for to, share in (("Total", 1), ("DSO", 0.9))
        ],
        "ods047": lambda: [rows(stamps < NEW_IMBALANCE, positiveimbalanceprice="imbalance")],
        "ods134": lambda: [rows(stamps >= NEW_IMBALANCE, imbalanceprice="imbalance")],
    }
    table = pd.concat(tables[dataset]())
    if dataset == "ods032":
        lacking = table["datetime"].between("2024-03-15", "2024-10-16") & table["datetime"].str.contains(
            "T23:45"
        )
        table["measured"] = np.where(lacking, None, table["measured"])
    if dataset == "ods209":
        table["measured_upscaled"] = table["measured_upscaled"].astype(str).str.replace(".", ",")
    for field, value in re.findall(r"(\w+) = '(.+?)'", where):
        table = table[table[field] == value]
    return table[select.split(",")][::-1].to_dict("records")  # Exports come in no particular order.


@cache
def true_reply(target):
    """`target` is the path, and after it the body of a POST."""
    if target.startswith(DOWNLOAD_CENTRE):
        return balancing_reply(target.removeprefix(DOWNLOAD_CENTRE))
    url = urlsplit(target)
    if smard := re.fullmatch(r"/app/chart_data/(\d+)/DE/(.+)", url.path):
        return json.dumps(smard_reply(int(smard[1]), smard[2])).encode()
    dataset = re.fullmatch(r"/api/explore/v2\.1/catalog/datasets/(\w+)/exports/json", url.path)[1]
    return json.dumps(elia_reply(dataset, parse_qs(url.query))).encode()


def spent_quota(reset):
    """Opendatasoft's answer once the day's calls are used up. It has no Retry-After."""
    headers = {"X-RateLimit-Limit": 1000, "X-RateLimit-Remaining": 0, "X-RateLimit-Reset": str(reset)}
    body = {"errorcode": 10005, "call_limit": 1000, "limit_time_unit": "day", "error": "No calls are left."}
    return 429, headers, json.dumps(body | {"reset_time": f"{reset:%Y-%m-%dT%H:%M:%SZ}"}).encode()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.respond(self.path)

    def do_POST(self):
        assert self.headers["Content-Type"] == "application/json"
        self.respond(self.path + self.rfile.read(int(self.headers["Content-Length"])).decode())

    def respond(self, target):
        self.server.asked.append(target)
        answer = self.server.answer(target, self.server.true_reply(target))
        status, headers, body = answer if isinstance(answer, tuple) else (200, {}, answer)
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def services(monkeypatch):
    """`answer(path, true_reply)` gives the body, or (status, headers, body). `asked` lists the requests."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.answer, server.national = [], lambda _, reply: reply, national
        server.spent_quota, server.true_reply = spent_quota, true_reply
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def real_smard(services, shared_data):
    """The server with SMARD's own values. Power in 2023 is made up, as that of 2024 and a tenth more."""

    def column(file_start, name):
        (path,) = (shared_data / "germany_2024" / "smard").glob(f"{file_start}*")
        marks = {"thousands": ","} if "consumption" in file_start else {"thousands": ".", "decimal": ","}
        values = pd.read_csv(path, sep=";", **marks).filter(regex=rf"^{name} \[").squeeze()
        first = pd.Timestamp(re.search(r"\d{8}", path.name)[0], tz="Europe/Berlin")
        step = "15min" if "Viertelstunde" in path.name else "h"
        return values.set_axis(pd.date_range(first, periods=len(values), freq=step)).resample("h").sum()

    def with_2023(series):
        year = series["2024":"2024"]
        return pd.concat([1.1 * year[:8760].shift(-8760, freq="h"), year])

    series = {
        4067: with_2023(column("Realisierte", "Wind Onshore")),
        123: with_2023(column("Prognostizierte", "Wind Onshore")),
        4068: with_2023(column("Realisierte", "Photovoltaik")),
        125: with_2023(column("Prognostizierte", "Photovoltaik")),
        410: with_2023(column("Actual_consumption", "grid load")),
        411: with_2023(column("Forecasted_consumption", "grid load")),
        4169: column("Gro_handelspreise", "Deutschland/Luxemburg"),
    }
    (balancing,) = (shared_data / "germany_2023_2024").glob("Balancing_energy_*")
    header, *lines = balancing.read_bytes().splitlines(keepends=True)

    def real_reply(target):
        if target.startswith(DOWNLOAD_CENTRE):
            origin, span = pd.Timestamp("2023", tz="Europe/Berlin"), target.removeprefix(DOWNLOAD_CENTRE)
            first, last = ((end - origin) // pd.Timedelta("15min") for end in asked_span(span))
            return b"".join([header, *lines[first:last]])
        if not (week := re.search(r"(\d+)_DE_hour_(\d+)", target)):
            return true_reply(target)
        monday = pd.Timestamp(int(week[2]), unit="ms", tz="Europe/Berlin")
        values = series[int(week[1])][monday : monday + pd.DateOffset(weeks=1) - pd.Timedelta("1h")]
        pairs = zip(values.index.as_unit("ms").asi8.tolist(), values.tolist(), strict=True)
        return json.dumps({"series": list(pairs)}).encode()

    services.true_reply = real_reply
    return services
