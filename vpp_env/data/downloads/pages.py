"""The part of a series that one request fetches, and the validation of the response."""

import csv
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from vpp_env.data.downloads.client import Client, DownloadError, excerpt

Parsed = TypeVar("Parsed")
DARK_HOURS_UTC = (21, 22, 23)
"""PV that is missing in these hours is 0. Elia lacks 23:45 on every day from 2024-03-15 to 2024-10-15."""


@dataclass(frozen=True, eq=False)
class Page:
    url: str
    periods: pd.DatetimeIndex
    """The start times, in UTC, of the periods wanted from this page."""
    parse: Callable[[bytes], pd.DataFrame]
    """Converts the response to tidy columns in MW and EUR/MWh, indexed by period start."""
    form: Any = None
    """What is posted to the URL, if the request is a POST."""


def period_means(client: Client, page: Page, step: pd.Timedelta, allow_gaps: bool) -> pd.DataFrame:
    """Return the mean of each step, with NaN for incomplete ones. Only pages without gaps are cached."""
    values = _cached(client, page)
    if values is None:
        reply = client.fetch(page.url, page.form)
        values = _checked(page, reply, allow_gaps)
        if values.notna().all(axis=None):
            client.keep(page.url, page.form, reply)
    return values.resample(step).mean().mask(values.isna().resample(step).max())


def parsed(url: str, reply: bytes, parse: Callable[[bytes], Parsed]) -> Parsed:
    try:
        return parse(reply)
    except (ValueError, TypeError, LookupError, OverflowError, csv.Error) as error:
        if not reply.strip():
            raise DownloadError(f"the reply from {url} is empty") from None
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise DownloadError(
            f"the reply from {url} is not in the known format, so it is cut off or the service may have "
            f"changed ({cause}). It begins {excerpt(reply)}"
        ) from None


def _cached(client: Client, page: Page) -> pd.DataFrame | None:
    with suppress(FileNotFoundError, DownloadError):  # A damaged file is fetched again.
        values = _checked(page, client.cache_file(page.url, page.form).read_bytes(), allow_gaps=False)
        return values if values.notna().all(axis=None) else None
    return None


def _checked(page: Page, reply: bytes, allow_gaps: bool) -> pd.DataFrame:
    def parse(content: bytes) -> pd.DataFrame:
        values = page.parse(content)
        stamps = pd.DatetimeIndex(values.index)
        if stamps.has_duplicates:
            raise ValueError(f"it has {stamps[stamps.duplicated()][0]} twice")
        if (between := stamps != stamps.floor(page.periods.freqstr or "h")).any():
            raise ValueError(f"{stamps[between][0]} does not begin a period")
        if np.isinf(values).any(axis=None):
            raise ValueError("a value is infinite")
        return values

    values = parsed(page.url, reply, parse)
    dark = page.periods[page.periods.hour.isin(DARK_HOURS_UTC) & ("pv_kw" in values)]
    absent = page.periods.difference(pd.DatetimeIndex(values.index)).difference(dark)
    if len(absent) and not allow_gaps:
        state = "empty" if len(absent) + len(dark) == len(page.periods) else "partial"
        raise DownloadError(
            f"the reply from {page.url} is {state}: it lacks {len(absent):,} of {len(page.periods):,} "
            f"periods, first {absent[0]:%Y-%m-%d %H:%M} UTC. If the service does not have them, "
            "--allow-gaps leaves them blank"
        )
    return values.reindex(page.periods).fillna(pd.DataFrame(0.0, dark, values.columns))
