"""Extracts dates, units and timestamp conventions from the text around a table."""

import re
from itertools import pairwise

from vpp_env.reading.headers import names_only_time, says
from vpp_env.reading.kinds import Kind, kind_of
from vpp_env.reading.units import is_unit

DATE_IN_WORDS = r"\d[-./]\d\d?[-./]\d|\d,? (?:[^\W\d]+ )?(?:19|20)\d\d\b|\d日"


def as_remarks(rows: list[list[str]]) -> str:
    """Join rows into tab-separated lines. Names above their values also give `name: value` lines."""
    pairs: list[str] = []
    names: list[str] = []
    for row in rows:
        pairs += [f"{name}: {value}" for name, value in zip(names, row, strict=False) if name and value]
        if kind_of(row[0]) is not Kind.NUMBER:  # Numbered sites share one row of names.
            is_names = sum(map(bool, row)) > 1 and all(kind_of(cell) is Kind.TEXT for cell in row if cell)
            names = row if is_names else []
    return "\n".join([*pairs, *("\t".join(row).strip("\t") for row in rows)])


def stated_day(remarks: str) -> str | None:
    """Return the only date that fills a cell of its own, ignoring those with a label such as "Printed"."""
    days = {
        cell.removesuffix(" 00:00:00")
        for line in remarks.splitlines()
        for label, cell in pairwise(["", *line.split("\t")])
        if kind_of(cell.removesuffix(" 00:00:00")) is Kind.DATE and (not label or names_only_time(label))
    }
    return days.pop() if len(days) == 1 else None


def names_ends(headers: list[str], remarks: str) -> bool:
    """Whether a time column's header or a remark says that stamps mark ends. The first header is theirs."""
    phrase = (
        r"(?:time|stamp|averag|label|zeit).*\b(?:end of (?:\w+ ){0,2}(?:period|interval|hour)"
        r"|(?:period|interval)[- ]end(?:ing)?|intervallende)|\b(?:hour|interval)[- ]ending"
    )
    dated = re.search(r"(?:end of \w+|end|ending)\W+(?:\w+ )?\d\d", remarks, re.IGNORECASE)
    is_remarked = not dated and re.search(rf"(?:{phrase})\b", remarks, re.IGNORECASE) is not None
    return (is_remarked or any(says(header, "end") for header in headers)) and not says(headers[0], "start")


def unit_remarks(remarks: str, header: str, headers: list[str]) -> list[str]:
    """Return the remarks that may state a column's unit, starting with those about that column."""

    def found(pattern: str) -> list[str]:
        return re.findall(pattern, remarks, re.IGNORECASE | re.MULTILINE)

    own = rf"^[#\d. ]*{re.escape(header)}"
    texts = found(rf"(?<!\w){re.escape(header)} in (\S+)") + found(rf"{own}[ _]units?[:\t ]+(\S+)")
    texts += filter(is_unit, found(rf"{own}\b.*[(\[](.+?)[)\]]"))
    if not found(rf"^(?:{'|'.join(map(re.escape, headers))})[ _]units?\b"):
        texts += found(r"(?:\bunits?|\beinheit|单位)[:：\t ]+(\S+)")
    return texts
