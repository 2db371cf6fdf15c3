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

    def pages(self, client: Client, start: pd.Timestamp, end: pd.Timestamp, step: pd.Timedelta) -> list[Page]:
        resolution, freq = ("hour", "h") if step == pd.Timedelta("1h") else ("quarterhour", "15min")
        folder = client.url(HOST, f"/app/chart_data/{self.filter_id}/DE")
        index = f"{folder}/index_{resolution}.json"
        weeks = parsed(index, client.get(index), _weeks)
        week_before_start = start.tz_convert("Europe/Berlin") - pd.DateOffset(weeks=1)
        pages = []
        for week_ms, week in sorted(weeks.items()):
            if week_before_start < week < end:
                next_week = week + pd.DateOffset(weeks=1)
                first, last = max(week.tz_convert("UTC"), start), min(next_week.tz_convert("UTC"), end)
                url = f"{folder}/{self.filter_id}_DE_{resolution}_{week_ms}.json"
                pages.append(Page(url, pd.date_range(first, last, freq=freq, inclusive="left"), self._parse))
        if not pages:
            raise DownloadError(f"{index} lists no week of that year")
        return pages

    def _parse(self, content: Any) -> pd.DataFrame:
        """Parse a response. Power comes as MWh a period, a unit that scaling to the plant's peaks cancels."""
        pairs = pd.DataFrame([(int(ms), value) for ms, value in content["series"]], columns=["ms", "value"])
        stamps = pd.to_datetime(pairs["ms"], unit="ms", utc=True)
        return pd.DataFrame({self.column: pairs["value"].to_numpy(float)}, index=stamps)


def _weeks(content: Any) -> dict[int, pd.Timestamp]:
    """Return the start of each listed week, which is Monday at midnight in German local time."""
    return {int(ms): pd.Timestamp(int(ms), unit="ms", tz="Europe/Berlin") for ms in content["timestamps"]}
