"""Finds the columns of a tidy file that have a known name in another unit, such as `export_limit_mw`."""

import re
from collections.abc import Iterable

from vpp_env.reading import Quantity
from vpp_env.reading.units import is_unit, parse_unit

_UNCONVERTED_UNITS = ("", "kva", "mva", "pct", "percent")


def namesakes(name: str, headers: Iterable[str]) -> list[str]:
    """Return the headers that are the series' name with any unit, or with none."""
    words = re.sub(r"_(?:kwh?|share)$", "", name).split("_")
    pattern = re.compile(r"[\W_]*".join(map(re.escape, words)) + r"(?:[ _-]+|(?=[\[(])|$)(.*)", re.IGNORECASE)
    units = {header: match[1] for header in headers if (match := pattern.fullmatch(header))}
    return [
        header
        for header, unit in units.items()
        if is_unit(unit) or unit.strip("[]() ").casefold() in _UNCONVERTED_UNITS
    ]


def converts_to(header: str, quantity: Quantity) -> bool:
    unit = parse_unit(header)
    return unit is not None and unit.quantity == quantity
