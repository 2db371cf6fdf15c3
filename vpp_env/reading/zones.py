"""The time zones that files state."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from vpp_env.errors import InputError
from vpp_env.file_options import parse_zone
from vpp_env.reading.headers import says, stem

_HOURS = {
    "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9,
    "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
_AMBIGUOUS = ("CST", "IST")
# Over a whole column, these names mean the clock on the wall, with its summer time.
_WALL_CLOCKS = {
    r"CET|MEZ": "Europe/Berlin",
    r"EET": "Europe/Athens",
    r"WET|GMT/BST": "Europe/Lisbon",
    r"EPT|EST/EDT": "America/New_York",
    r"CPT|CST/CDT": "America/Chicago",
    r"PPT|PST/PDT": "America/Los_Angeles",
    r"北京时间": "Asia/Shanghai",
}
_EXACT = (
    r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US|Etc)/[A-Za-z_/-]+(?:[+-]\d+)?"
    r"|(?:UTC|GMT)(?!/BST)(?: ?[+−-] ?\d\d?(?::?\d\d)?)?"
)


def zone_in_cell(text: str) -> tzinfo | None:
    """The zone written after a stamp; None if absent or ambiguous. An unknown one is an InputError."""
    name = re.sub(r"(?<=\d)\s*[\[(].*|(?<=\d) [A-Z]{3,4}$", "", text.strip()).strip("()[] ").upper()
    if not name or name in _AMBIGUOUS:
        return None
    if name in _HOURS:
        return timezone(timedelta(hours=_HOURS[name]))
    if not re.fullmatch(rf"Z|[+−-][\d:]+|{_EXACT}", name, re.IGNORECASE):
        raise InputError(f"unknown time zone {text!r}")
    return parse_zone(name)


def zone_in_words(text: str) -> tuple[tzinfo, bool] | None:
    """The zone that a header or remark names, and whether the name leaves no doubt about summer time."""
    text = re.sub(r"(?<=[a-z])(?=UTC|GMT)|(?i:(?<=hour|time)(?=utc))", " ", text)

    def named(pattern: str) -> re.Match[str] | None:
        return re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", text, re.IGNORECASE)

    if match := named(_EXACT):
        try:
            return parse_zone(match[0]), True
        except InputError:
            return None
    for pattern, name in _WALL_CLOCKS.items():
        if named(pattern):
            return ZoneInfo(name), False
    for name in ("AEST", "EST", "JST"):
        if named(name):
            return timezone(timedelta(hours=_HOURS[name])), False
    return None


def stated_zone(header: str, preamble: str) -> tuple[tzinfo, bool] | None:
    """The zone that a column's header, or a remark above the table, gives its stamps."""
    remarks: tuple[str, ...] = (
        rf"(?<!\w){re.escape(stem(header))}(?: is| are)? in ",
        r"(?:time ?zone|zeitzone|时区)\W*",
        r"(?:times|timestamps|zeiten|zeitangaben)(?: are| sind)?(?: given)?(?: in)?\W+",
    )
    remarks = remarks[: 1 if says(header, "local") else None]  # A general remark is not about local time.
    texts = [
        header,
        *(m[1] for r in remarks for m in re.finditer(rf"{r}(\S+(?: ?[+-]\d\S*)?)", preamble, re.I)),
    ]
    return next(filter(None, map(zone_in_words, texts)), None)


def standard_offset_minutes(zone: tzinfo | None, year: int) -> int:
    """How far the zone's standard (winter) time runs ahead of UTC."""
    offsets = [zone.utcoffset(datetime(year, month, 1)) for month in (1, 7)] if zone else [None]
    return min(offset or timedelta() for offset in offsets) // timedelta(minutes=1)
