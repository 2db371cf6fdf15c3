"""SMARD, the German regulator's service. It has weekly files behind its charts, and a download centre."""

import csv
import io
import json
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import ClassVar

import pandas as pd

from vpp_env.data.downloads.client import Client, DownloadError
from vpp_env.data.downloads.pages import Page, parsed

HOST = "https://www.smard.de"
ZONE = "Europe/Berlin"
CREDIT = f"Bundesnetzagentur | SMARD.de, {HOST}"
BALANCING_ENERGY_MODULES = (15004383, 15004384, 15004382, 15004390)


@dataclass(frozen=True)
class SmardSeries:
    """A series of the charts, which has a file for each week and an index of them."""

    credit: ClassVar = CREDIT

    column: str
    filter_id: int

    def pages(self, client: Client, start: pd.Timestamp, end: pd.Timestamp, step: pd.Timedelta) -> list[Page]:
        resolution, freq = ("hour", "h") if step == pd.Timedelta("1h") else ("quarterhour", "15min")
        folder = client.url(HOST, f"/app/chart_data/{self.filter_id}/DE")
        index = f"{folder}/index_{resolution}.json"
        weeks = parsed(index, client.fetch(index), _weeks)
        parse = partial(self._parse, periods_per_hour=1 if resolution == "hour" else 4)
        week_before_start = start.tz_convert(ZONE) - pd.DateOffset(weeks=1)
        pages = []
        for week_ms, week in sorted(weeks.items()):
            if week_before_start < week < end:
                next_week = week + pd.DateOffset(weeks=1)
                first, last = max(week.tz_convert("UTC"), start), min(next_week.tz_convert("UTC"), end)
                url = f"{folder}/{self.filter_id}_DE_{resolution}_{week_ms}.json"
                pages.append(Page(url, pd.date_range(first, last, freq=freq, inclusive="left"), parse))
        if not pages:
            raise DownloadError(f"{index} lists no week of that year")
        return pages

    def _parse(self, reply: bytes, periods_per_hour: int) -> pd.DataFrame:
        series = json.loads(reply)["series"]
        pairs = pd.DataFrame([(int(ms), value) for ms, value in series], columns=["ms", "value"])
        stamps, values = pd.to_datetime(pairs["ms"], unit="ms", utc=True), pairs["value"].to_numpy(float)
        if self.column.endswith("_kw"):  # Power comes as MWh in each period.
            values = values * periods_per_hour
        return pd.DataFrame({self.column: values}, index=stamps)


def _weeks(reply: bytes) -> dict[int, pd.Timestamp]:
    """Return the start of each listed week, which is Monday at midnight in German local time."""
    return {int(ms): pd.Timestamp(int(ms), unit="ms", tz=ZONE) for ms in json.loads(reply)["timestamps"]}


class SmardImbalancePrice:
    """The price of balancing energy. Only the download centre has it, and is asked for a month at a time."""

    credit: ClassVar = CREDIT

    def pages(self, client: Client, start: pd.Timestamp, end: pd.Timestamp, step: pd.Timedelta) -> list[Page]:
        url = client.url(HOST, "/nip-download-manager/nip/download/market-data")
        start, end = start.tz_convert(ZONE), end.tz_convert(ZONE)
        months = pd.date_range(start.normalize(), end, freq="MS")
        pages = []
        for first, last in pairwise(sorted({start, *months[months > start], end})):
            # Whole local days are asked for, as on the download centre's own page.
            request = {
                "format": "CSV",
                "moduleIds": BALANCING_ENERGY_MODULES,
                "region": "DE",
                "timestamp_from": int(first.floor("D").timestamp()) * 1000,
                "timestamp_to": int(last.ceil("D").timestamp()) * 1000,
                "type": "discrete",
                "language": "en",
                "resolution": "quarterhour",
            }
            periods = pd.date_range(first, last, freq="15min", inclusive="left").tz_convert("UTC")
            pages.append(Page(url, periods, _parse_balancing_energy, {"request_form": [request]}))
        return pages


def _parse_balancing_energy(reply: bytes) -> pd.DataFrame:
    header, *rows = filter(None, csv.reader(io.StringIO(reply.decode("utf-8-sig")), delimiter=";"))
    price = next((name for name in header if name.startswith("Price [€/MWh]")), None)
    if price is None:
        raise KeyError("Price [€/MWh]")
    if any(len(row) != len(header) for row in rows):  # Its last number may have lost digits.
        raise ValueError("a row is incomplete")
    table = pd.DataFrame(rows, columns=header)
    local = pd.DatetimeIndex(pd.to_datetime(table["Start date"], format="%b %d, %Y %I:%M %p"))
    # When the clocks go back, an hour's stamps appear twice, first for summer time.
    stamps = local.tz_localize(ZONE, ambiguous=~local.duplicated(), nonexistent="NaT").tz_convert("UTC")
    values = [float("nan") if cell == "-" else float(cell.replace(",", "")) for cell in table[price]]
    return pd.DataFrame({"imbalance_price": values}, index=stamps, dtype=float)[stamps.notna()]
