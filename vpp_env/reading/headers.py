"""Interprets column headers, and matches them to the names that a user gives."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

from vpp_env.errors import InputError
from vpp_env.reading.text import listed

_VOCABULARY = {
    "time": "time times date dates datetime timestamp stamp datum zeit uhrzeit zeitstempel zeitpunkt "
    "zeitraum mtu utc epoch yyyymmdd settlementdate 时间 日期 时刻 时点 時刻 時間 日付",
    "start": "start starts starting begin beginning from von ab anfang beginn startzeit 开始 起始",
    "end": "end ends ending ended to until stop bis ende endzeit endtime he 结束 截止",
    "year": "year yr yyyy jahr 年 年份",
    "month": "month mo monat 月 月份",
    "day": "day dy tag 日",
    "hour": "hour hours hr hh he hourending stunde heure heures hora ora uur 时 小时",
    "minute": "minute minutes min 分 分钟",
    "period": "period periode interval intervall slot quarter viertelstunde 时段 点位 コマ",
    "zone": "timezone tz zone zeitzone offset 时区",
    "local": "local lst lokal ortszeit 当地 本地",
    "unit": "unit units einheit 单位",
    "total": "total totals sum summe gesamt mean average avg mittelwert min max minimum maximum 合计 "
    "总计 小计 平均",
}
_LABELS = {  # Unlike the words above, these are never part of a time column's name.
    "revision": "revision rev version updated update modified published publication publish issued issue "
    "created printed run stand 更新 发布 版本",
    "gate": "gate closure deadline",
    "status": "status quality flag provisional preliminary estimated final revised corrected 状态",
    "place": "area zone region hub bus location plant unit turbine",
    "identifier": "id ptid code number nr nbr key station stn site node pnode meter ean mpan version "
    "revision flag quality latitude longitude lat lon elevation 编号 代码 序号 コード",
}
_QUALIFIERS = "of no nr number index id settlement delivery trading unix excel serial mess"
# The "to" of "converted to UTC" or "0 to 23" marks no end, unlike that of "valid to" or "1 to 24".
_LINKING_TO = re.compile(r"(?i)(ed|relative|according|\d(?<!\b1))[ _](?:to|bis)[ _](?=\w)")


def words(header: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    return re.findall(r"[^\W_]+", spaced.casefold())


def says(header: str, meaning: str) -> bool:
    """Whether the header contains a word with this meaning. Chinese words are matched as substrings."""
    known = (_VOCABULARY.get(meaning) or _LABELS[meaning]).split()
    header = _LINKING_TO.sub(r"\1 ", header)
    inside = any(len(word) > 1 and not word.isascii() and word in header for word in known)
    return inside or not set(words(header)).isdisjoint(known)


def names_time(header: str) -> bool:
    return any(says(header, meaning) for meaning in ("time", "start", "end", "day", "hour", "period", "year"))


def names_only_time(header: str) -> bool:
    """Whether the header names time and nothing else, unlike "Day-ahead load" or "Export to France"."""
    known = set(" ".join([*_VOCABULARY.values(), _QUALIFIERS]).split())
    return all(
        word in known or word.endswith(("日期", "时间", "时段", "时刻")) for word in words(stem(header))
    ) and (names_time(header) or says(header, "month") or says(header, "minute"))


def stem(header: str) -> str:
    """Return the header without its unit or other bracketed suffix."""
    return re.split(r"(?<=.)[\[(（【]| #\d+$", header)[0].strip()


def _key(header: str) -> str:
    return "".join(words(header))


def _one(found: list[str], name: str, place: str) -> str | None:
    if len(found) > 1:
        raise InputError(f"{place}: {name!r} matches the columns {listed(found)}; name one of them in full")
    return found[0] if found else None


def find_header(headers: Sequence[str], name: str, place: str) -> str | None:
    """Return the header that equals `name`, ignoring case, punctuation and a bracketed suffix, or None."""
    if name in headers:
        return name
    found = [header for header in headers if header.casefold() == name.strip().casefold()]
    if not found and _key(name):
        found = [header for header in headers if _key(header) == _key(name)]
        up_to_bracket = (re.sub(r"(?<=[\])]).*", "", header) for header in headers)
        found = found or [
            header
            for header, shorter in zip(headers, up_to_bracket, strict=True)
            if _key(name) in (_key(stem(header)), _key(shorter))
        ]
        # Punctuation may be all that tells two headers apart, as in "+ Price" and "- Price".
        found = [header for header in found if stem(header).casefold() == name.strip().casefold()] or found
    return _one(found, name, place)


def match_header(headers: Sequence[str], name: str, place: str) -> str:
    """Return the header that matches `name`, or else the only one that begins with its words."""
    wanted = words(name)
    found = find_header(headers, name, place)
    if found is None and wanted:
        found = _one([header for header in headers if words(header)[: len(wanted)] == wanted], name, place)
    if found is None:
        containing = [header for header in headers if _key(name) in _key(header)]
        near = containing or get_close_matches(name, headers)
        hint = f"did you mean {listed(near)}?" if near else f"it has {listed(list(headers), 40)}"
        raise InputError(f"{place} has no column {name!r}; {hint}")
    return found
