"""Elia, the Belgian grid operator. Its datasets have quarter hours, and are exported a month at a time."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar
from urllib.parse import quote, urlencode

import pandas as pd

from vpp_env.data.downloads.client import Client
from vpp_env.data.downloads.pages import Page

HOST = "https://opendata.elia.be"


@dataclass(frozen=True)
class EliaDataset:
    credit: ClassVar = f"Elia Open Data, {HOST}"

    name: str
    fields: Mapping[str, str]
    """Elia's name for each tidy column."""
    where: str = ""
    parts: tuple[str, ...] = ()
    """The fields that distinguish the rows of one period. Those rows are summed."""
    part_count: int = 1
    since: str = "2000"
    """The start in UTC, as is `until`. Elia continues a series in a new dataset when its format changes."""
    until: str = "2200"

    def pages(self, client: Client, start: pd.Timestamp, end: pd.Timestamp, step: pd.Timedelta) -> list[Page]:
        start = max(start, pd.Timestamp(self.since, tz="UTC"))
        end = min(end, pd.Timestamp(self.until, tz="UTC"))
        if start >= end:
            return []
        pages = []
        for first, last in pairwise(sorted({start, *pd.date_range(start, end, freq="MS"), end})):
            span = f"datetime >= date'{first.isoformat()}' and datetime < date'{last.isoformat()}'"
            query = {
                "select": ",".join(["datetime", *self.parts, *self.fields.values()]),
                "where": " and ".join(filter(None, [span, self.where])),
            }
            path = f"/api/explore/v2.1/catalog/datasets/{self.name}/exports/json"
            url = f"{client.url(HOST, path)}?{urlencode(query, quote_via=quote)}"
            pages.append(Page(url, pd.date_range(first, last, freq="15min", inclusive="left"), self._parse))
        return pages

    def _parse(self, reply: bytes) -> pd.DataFrame:
        content = json.loads(reply)
        if not isinstance(content, list):
            raise ValueError("it is not a list of rows")
        stamps = pd.to_datetime([row["datetime"] for row in content], format="ISO8601", utc=True)
        columns = {name: [_number(row[field]) for row in content] for name, field in self.fields.items()}
        values = pd.DataFrame(columns, index=stamps, dtype=float)
        parts = [tuple(row[field] for field in self.parts) for row in content]
        if len(set(zip(stamps, parts, strict=True))) < len(parts):
            raise ValueError("it has a row twice")
        if len(set(parts)) > self.part_count:
            raise ValueError(f"it has {len(set(parts))} parts for {self.part_count}")
        # A sum with a missing part would look like low wind, so it is treated as missing.
        periods = values.groupby(level=0)
        return periods.sum(min_count=self.part_count)[periods.size() == self.part_count]


def _number(value: Any) -> float | None:
    """Parse a value, which may be text with a decimal comma."""
    return None if value in (None, "") else float(str(value).replace(",", "."))
