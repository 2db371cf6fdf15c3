"""Classifies cells and columns as numbers, dates, times or text, before they are parsed."""

import re
import unicodedata
from collections import Counter
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from vpp_env.reading.spelling import AROUND_CLOCK, looks_like_date, respell
from vpp_env.reading.text import Text, filled

MISSING = r"|[-–—−]+|\.|/|\?|n/?a|n\.a\.|n/e|nan|nat|null|none|#n/a|#nv|<na>|k\.a\."
_NUMBER = re.compile(
    r"[-+−–(]?[$€£¥￥]? ?[-−]?[.,]?\d[\d.,'’\s]*(?:e[-+]?\d+)?\)?-?(?:\s?[$€£¥￥元%]| ?[kmg]wh?)?", re.I
)
_LONGEST_STAMP = 120


class Kind(Enum):
    BLANK = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    STAMP = auto()
    TEXT = auto()


DATED = frozenset({Kind.DATE, Kind.STAMP})


@lru_cache(maxsize=8192)
def kind_of(cell: str) -> Kind:
    if len(cell) > _LONGEST_STAMP:
        return Kind.TEXT
    cell = unicodedata.normalize("NFKC", cell)
    if re.fullmatch(MISSING, cell, re.IGNORECASE):
        return Kind.BLANK
    if re.fullmatch(r"-?\d+(?:[.,]\d+)?|\d{1,3}(?:\.\d{3})+", cell):
        return Kind.NUMBER  # 20240101 needs its header to be a date.
    if re.fullmatch(r"\D*|\d\.\d\d?\.\d", cell):  # A meter's register, such as 1.8.1, is no date.
        return Kind.TEXT
    spelt = respell(cell)
    if match := re.match(AROUND_CLOCK, spelt):
        if re.search(r"[;\t|]|,\s*-?\d", match["rest"]) or "\t" in cell:  # Fields that were not split.
            return Kind.TEXT
        if not match["day"].strip():
            return Kind.CLOCK
        return Kind.STAMP if looks_like_date(match["day"]) else Kind.TEXT
    if looks_like_date(spelt):
        return Kind.DATE
    return Kind.NUMBER if _NUMBER.fullmatch(cell) else Kind.TEXT


def sample(text: Text) -> list[str]:
    """Return the first non-empty cells, and some spread evenly over the column."""
    indices = np.flatnonzero(filled(text))
    spread = indices[np.linspace(0, len(indices) - 1, 40).astype(int)] if len(indices) else indices
    return list(text.take(np.union1d(indices[:40], spread)).to_pylist())


def commonest_kind(cells: list[str]) -> Kind:
    counts = Counter(kind_of(cell) for cell in cells)
    del counts[Kind.BLANK]
    if counts[Kind.STAMP]:  # Spreadsheets drop the time at midnight.
        counts[Kind.STAMP] += counts.pop(Kind.DATE, 0)
    return max(Kind, key=lambda kind: counts[kind])
