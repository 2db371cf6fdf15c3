"""A server on the loopback interface that answers as SMARD and Elia do, with made-up values."""

import json
import re
import threading
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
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
NEW_IMBALANCE, NEW_PV = pd.Timestamp("2024-05-21 22:00Z"), pd.Timestamp("2026-10-26 00:00Z")


def national(name, stamps):
    """In MW or EUR/MWh. Every series, and every quarter hour, has a value of its own."""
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
    if file == "index_hour.json":
        mondays = pd.date_range("2023-12-25", "2027-01-04", freq="W-MON", tz="Europe/Berlin")
        return {"timestamps": [int(monday.timestamp() * 1000) for monday in mondays]}
    week_ms = int(re.fullmatch(rf"{filter_id}_DE_hour_(\d+)\.json", file)[1])
    monday = pd.Timestamp(week_ms, unit="ms", tz="Europe/Berlin")
    hours = pd.date_range(monday, monday + pd.DateOffset(weeks=1), freq="h", inclusive="left")
    name = {4067: "wind", 123: "wind_forecast", 4068: "pv", 125: "pv_forecast", 410: "load"}
    name |= {411: "load_forecast", 4169: "price", 4996: "price"}
    series = zip(hours.as_unit("ms").asi8.tolist(), national(name[filter_id], hours).tolist(), strict=True)
    return {"meta_data": {"version": 1, "created": week_ms}, "series": list(series)}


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
            rows(stamps < NEW_PV - pd.Timedelta("1h"), share, measured="pv", region=region, **pv)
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
    if dataset == "ods209":
        table["measured_upscaled"] = table["measured_upscaled"].astype(str).str.replace(".", ",")
    for field, value in re.findall(r"(\w+) = '(.+?)'", where):
        table = table[table[field] == value]
    return table[select.split(",")][::-1].to_dict("records")  # Exports come in no particular order.


@cache
def true_reply(target):
    url = urlsplit(target)
    if smard := re.fullmatch(r"/app/chart_data/(\d+)/DE/(.+)", url.path):
        return json.dumps(smard_reply(int(smard[1]), smard[2])).encode()
    dataset = re.fullmatch(r"/api/explore/v2\.1/catalog/datasets/(\w+)/exports/json", url.path)[1]
    return json.dumps(elia_reply(dataset, parse_qs(url.query))).encode()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        answer = self.server.answer(self.path, true_reply(self.path))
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
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()
