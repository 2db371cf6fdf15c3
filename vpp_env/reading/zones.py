"""The time zones that files state."""

import re
import unicodedata
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from vpp_env.errors import InputError
from vpp_env.file_options import parse_zone
from vpp_env.reading.headers import says, stem

_HOURS = {
    "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9,
    "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
_AMBIGUOUS = ("CST", "IST")
# For a whole column, these names mean local time, including daylight saving.
_WALL_CLOCKS = {
    r"CET|MEZ": "Europe/Berlin",
    r"EET": "Europe/Athens",
    r"WET|GMT/BST": "Europe/Lisbon",
    r"EPT|EST/EDT": "America/New_York",
    r"CPT|CST/CDT": "America/Chicago",
    r"MPT|MST/MDT": "America/Denver",
    r"PPT|PST/PDT": "America/Los_Angeles",
    r"北京时间|Beijing time|China Standard Time": "Asia/Shanghai",
}
_EXACT = (
    r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US|Etc)/[A-Za-z_/-]+(?:[+-]\d+)?"
    r"|(?:UTC|GMT)(?!/BST|[ _]?offset)(?: ?[+−-] ?\d\d?(?::?\d\d)?)?"
)
_SPELT_OUT = (
    r"\b(?:australian|british|central|eastern|greenwich|japan|mountain|pacific|western)(?: \w+){0,2}? time"
)
_ZONE_KEY = r"(?:time[ _]?zone|\btz\b|zeitzone|fuseau horaire|zona horaria|时区)"
_OFFSET_KEY = r"(?:(?:utc|gmt)[ _]?offset|offset (?:from|to) (?:utc|gmt))"
_NUMBER = r"[^\d\n\t]*[:=\t] *(?P<number>[+-]?\d+(?:[.,:\xa0\u202f]\d+)?) ?(?:[hsm][a-z]*)?(?:\t|$)"
_NAME = r"[^\w\n]*(?P<name>\S.*)"
_REMARKS = (  # Ordered from the most reliable to the least.
    rf"utc[ _]?offset[ _]?seconds{_NUMBER}",  # It holds for every row, whatever zone is named beside it.
    rf"(?<!local.)(?<!site.){_ZONE_KEY}{_NUMBER}",
    rf"(?<!local.)(?<!site.){_ZONE_KEY}{_NAME}",
    rf"(?:{_OFFSET_KEY}|{_ZONE_KEY}){_NUMBER}",
    rf"(?:{_OFFSET_KEY}|{_ZONE_KEY}|time (?:reference|standard|basis)){_NAME}",
    rf"\b(?:times|time ?stamps|zeiten|zeitangaben)\b(?: are| sind)?(?: given)?(?: in\b)?{_NAME}",
    r"(?:(?<!utc) in |\((?=UTC\))|^\W*(?:time|zeit|offset)[:=\t ]+)(?P<name>(?:UTC|GMT).*)",
    r"^\d+\t.*\t.*\t(?P<number>-?[\d.]+)(?:\t-?\d+\.\d+){2}\t-?\d",  # A TMY3 site: zone, position, height.
)
_THOUSANDS_MARK = r"(?<=\d)\D(?=[2468]00$)|(?<=\d\d)\D(?=000$)|\s"  # In seconds, unlike in 5.000 hours.
_SUMMER_TIME = (
    r"(?<!no )(?<!without )\b(?:dst|daylight savings?|summer time|in summer|sommerzeit)\b"
    r"(?!(?: time)?\W*(?:no|false|off|0))"
)
_MAKING = r"\b(?:created|generated|printed|exported|downloaded|updated)(?: on| at)?\W+\d[^\t\n]*"


def zone_in_cell(text: str) -> tzinfo | None:
    """Parse the zone after a timestamp. Return None if it is absent or ambiguous; raise if it is unknown."""
    name = re.sub(r"(?<=\d)\s*[\[(].*|(?<=\d) [A-Z]{3,4}$", "", text.strip())
    name = unicodedata.normalize("NFKC", name).strip("()[] .").upper()
    if not name or name in _AMBIGUOUS:
        return None
    if name in _HOURS:
        return timezone(timedelta(hours=_HOURS[name]))
    if not re.fullmatch(rf"Z|[+−-][\d:]+|{_EXACT}", name, re.IGNORECASE):
        raise InputError(f"unknown time zone {text!r}")
    return parse_zone(name)


def is_zone(text: str) -> bool:
    """Whether `zone_in_cell` accepts the text."""
    try:
        zone_in_cell(text)
    except InputError:
        return False
    return True


def zone_in_words(text: str) -> tuple[tzinfo, bool] | None:
    """Return the zone that a header or remark names, and whether it is unambiguous about summer time."""
    text = re.sub(r"(?<=[a-z])(?=UTC|GMT)|(?<=UTC|GMT)(?=[A-Z][a-z])|(?i:(?<=hour|time)(?=utc))", " ", text)
    text = re.sub(r"(?<=[+−-])(\d\d?)[.,](5|75)0?\b", lambda m: f"{m[1]}:{30 if m[2] == '5' else 45}", text)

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
    for name, hours in _HOURS.items():
        if named(name if name in ("AEST", "EST", "JST") else f"(?-i:{name})"):
            return timezone(timedelta(hours=hours)), False
    return None


def stated_zone(header: str, preamble: str) -> tuple[tzinfo, bool] | None:
    """Return the zone stated in a column's header or a remark above the table, as `zone_in_words` does."""
    if found := zone_in_words(header):
        return found
    text = re.sub(_MAKING, "", preamble.replace("−", "-"), flags=re.IGNORECASE)
    text = re.sub(r"(?i)(?:coordinated )?universal time", "UTC", text)
    text = re.sub(_SPELT_OUT, _initials, text, flags=re.IGNORECASE)
    own = rf"(?<!\w){re.escape(stem(header))}(?: is| are)? in (?P<name>[^,\t\n]+)"
    for remark in (own, *_REMARKS):
        if zones := set(filter(None, map(_zone_in_remark, re.finditer(remark, text, re.I | re.M)))):
            found = zones.pop()
            if found[0].utcoffset(None) and re.search(_SUMMER_TIME, text, re.IGNORECASE):
                found = found[0], False
            break
    else:
        # A title may give the site's zone, not the timestamps'. A zone after a time applies only to it.
        titles = re.sub(r"(?<![+\d-])\d+:\d\d.*|\bWEST\b", "", text)
        mentions = re.findall(rf"\b(?:{_EXACT}|[A-Z]{{3,4}}(?:/[A-Z]{{3,4}})?\b)|北京时间", titles)
        found = next(((zone[0], False) for zone in map(zone_in_words, mentions) if zone), None)
    # Several sites may each have their zone, and a general remark about UTC is not about local time.
    return None if zones or (found and found[0] is UTC and says(header, "local")) else found


def _initials(name: re.Match[str]) -> str:
    parts = name[0].upper().replace("EUROPEAN STANDARD", "EUROPEAN").split()
    return "".join(part[0] for part in parts) if len(parts) > 2 else f"{parts[0][0]}PT"  # Prevailing time.


def _zone_in_remark(match: re.Match[str]) -> tuple[tzinfo, bool] | None:
    if name := match.groupdict().get("name"):
        # The first name counts, as in "CET (UTC+1)". In "local (UTC+1)" or "(UTC+01:00) Berlin", the offset
        # may hold only in winter.
        first = zone_in_words(re.split(r" (?![+\d-])|\t", name)[0])
        if first and not re.match(r"UTC[+-][\d:]+\) \w", name):
            return first
        found = zone_in_words(name.partition("\t")[0])
        return found and (found[0], isinstance(found[0], ZoneInfo) and found[1])
    number = re.sub(_THOUSANDS_MARK, "", match["number"])
    amount = float(re.sub("[,:]", ".", number))
    if abs(amount) >= 1800:
        number = f"{amount / 3600:g}"
    elif re.search("(?i)min(?!us)", match[0]):
        number = f"{amount / 60:g}"
    if not re.fullmatch(r"[+-]?\d\d?(?::?\d\d|[.,](?:0+|50?|75))?", number):
        return None
    return zone_in_words(f"UTC{'' if number[0] in '+-' else '+'}{number}")


def zone_remark(preamble: str) -> str | None:
    """Return the first remark about the time zone, if any."""
    match = re.search(rf"(?:{_ZONE_KEY}|{_OFFSET_KEY}).*", preamble, re.IGNORECASE)
    return match and match[0]


def standard_offset_minutes(zone: tzinfo | None, year: int) -> int:
    """Return the UTC offset of the zone's standard (winter) time, in minutes."""
    offsets = [zone.utcoffset(datetime(year, month, 1)) for month in (1, 7)] if zone else [None]
    return min(offset or timedelta() for offset in offsets) // timedelta(minutes=1)
