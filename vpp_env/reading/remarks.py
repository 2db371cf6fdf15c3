"""What the text around a table says about it."""

import re
from itertools import pairwise

from vpp_env.reading.kinds import Kind, kind_of
from vpp_env.reading.units import is_unit


def as_remarks(rows: list[list[str]]) -> str:
    """A line for each row, with tabs between its cells. Names above their values also give `name: value`."""
    pairs = [
        f"{name}: {value}"
        for names, values in pairwise(rows)
        if sum(map(bool, names)) > 1 and all(kind_of(name) is Kind.TEXT for name in names if name)
        for name, value in zip(names, values, strict=True)
        if name and value
    ]
    return "\n".join([*pairs, *("\t".join(row).strip("\t") for row in rows)])


def unit_remarks(remarks: str, header: str, headers: list[str]) -> list[str]:
    """The texts that may give a column's unit, those about that column first."""

    def found(pattern: str) -> list[str]:
        return re.findall(pattern, remarks, re.IGNORECASE | re.MULTILINE)

    own = rf"^[#\d. ]*{re.escape(header)}"
    texts = found(rf"(?<!\w){re.escape(header)} in (\S+)") + found(rf"{own}[ _]units?[:\t ]+(\S+)")
    texts += filter(is_unit, found(rf"{own}\b.*[(\[](.+?)[)\]]"))
    if not found(rf"^(?:{'|'.join(map(re.escape, headers))})[ _]units?\b"):
        texts += found(r"(?:\bunits?|\beinheit|单位)[:：\t ]+(\S+)")
    return texts
