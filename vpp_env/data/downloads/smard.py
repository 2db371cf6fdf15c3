"""SMARD, the German regulator's service. It has a file for each series and week, and an index of them."""

from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from vpp_env.data.downloads.client import Client, DownloadError
from vpp_env.data.downloads.pages import Page, parsed

HOST = "https://www.smard.de"


@dataclass(frozen=True)
class SmardSeries:
    credit: ClassVar = f"Bundesnetzagentur | SMARD.de, {HOST}"

    column: str
    filter_id: int

    def pages(self, client: Client, start: pd.Timestamp, end: pd.Timestamp) -> list[Page]:
        folder = client.url(HOST, f"/app/chart_data/{self.filter_id}/DE")
        index = f"{folder}/index_hour.json"
        weeks = parsed(index, client.get(index), _weeks)
        pages = []
        for week_ms, week in sorted(weeks.items()):
            next_week = week + pd.DateOffset(weeks=1)
            first, last = max(week.tz_convert("UTC"), start), min(next_week.tz_convert("UTC"), end)
            if first < last:
                hours = pd.date_range(first, last, freq="h", inclusive="left")
                pages.append(Page(f"{folder}/{self.filter_id}_DE_hour_{week_ms}.json", hours, self._parse))
        if not pages:
            raise DownloadError(f"{index} lists no week of that year")
        return pages

    def _parse(self, content: Any) -> pd.DataFrame:
        """Parse a response. SMARD gives energy per period, so an hour's MWh equal its mean MW."""
        pairs = pd.DataFrame([(int(ms), value) for ms, value in content["series"]], columns=["ms", "value"])
        stamps = pd.to_datetime(pairs["ms"], unit="ms", utc=True)
        return pd.DataFrame({self.column: pairs["value"].to_numpy(float)}, index=stamps)


def _weeks(content: Any) -> dict[int, pd.Timestamp]:
    """Return the start of each listed week, which is Monday at midnight in German local time."""
    return {int(ms): pd.Timestamp(int(ms), unit="ms", tz="Europe/Berlin") for ms in content["timestamps"]}
