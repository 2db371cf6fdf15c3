"""Units of power, energy and price."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.errors import InputError
from vpp_env.reading.series import Series

Quantity = Literal["power", "price", "plain"]

_CHINESE = {
    "万千瓦": "万kw", "兆瓦": "mw", "千瓦": "kw", "吉瓦": "gw", "w时": "wh", "/度": "/kwh", "每": "/",
}  # fmt: skip
_KILOWATTS = {"": 1e-3, "k": 1.0, "m": 1e3, "万k": 1e4, "g": 1e6}
_CURRENCIES = {
    "€": "EUR",
    "euro": "EUR",
    "£": "GBP",
    "元": "CNY",
    "yuan": "CNY",
    "rmb": "CNY",
    "$": None,
    "¥": None,
}
_CODES = "eur usd cny gbp aud cad nzd chf dkk nok sek pln czk huf ron jpy krw inr brl zar sgd"
_CENTS = "ct cts cent cents c ¢ c€ ct€ eurct eurocent p pence 分 fen øre öre rp rappen"
_MONEY = "|".join(
    map(re.escape, sorted([*_CURRENCIES, *_CODES.split(), *_CENTS.split()], key=len, reverse=True))
)
_SIZE = r"(?P<size>万k|[kmg]?)w(?P<hours>[ ·*.]?hr?)?(?![a-z0-9])"
_PRICE = re.compile(rf"(?:(?<![a-z])(?P<money>{_MONEY})(?: ?/ ?| per | pro | je | )|/ ?|\bper )\(?{_SIZE}")
_AMOUNT = re.compile(rf"(?<![a-z]){_SIZE}(?! ?/ ?m[2²])")
_PLAIN = re.compile(r"m/s|km/h|w/m\^?2|nm3/h|%|°c")


@dataclass(frozen=True)
class Unit:
    kind: Literal["power", "energy", "price", "capacity price"]
    factor: float
    """To kW, kWh or a price per kWh."""
    text: str
    currency: str | None = None


def _folded(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{3})(?=[kMG]W)|_", " ", unicodedata.normalize("NFKC", text)).lower()
    text = re.sub(r"(?<=[a-z]{3})per (?=[kmg]w)", " per ", text)
    for chinese, latin in _CHINESE.items():
        text = text.replace(chinese, latin)
    return text


def parse_unit(text: str) -> Unit | None:
    """The unit that a text names. In a header, one in brackets counts before one in the name."""
    text = _folded(text)
    for part in (*reversed(re.findall(r"[\[(【]([^\])】]*)", text)), text):
        match = _PRICE.search(part) or _AMOUNT.search(part)
        if match is None or not (
            match["size"] or match["hours"] or part.strip() == "w" or part.endswith(" w")
        ):
            continue
        size = _KILOWATTS[match["size"]]
        name = {"m": "M", "g": "G"}.get(match["size"], match["size"]) + ("Wh" if match["hours"] else "W")
        if match.re is _AMOUNT:
            return Unit("energy" if match["hours"] else "power", size, name)
        money = match["money"] or ""
        currency = money.upper() if money in _CODES.split() else _CURRENCIES.get(money)
        factor = (0.01 if money in _CENTS.split() else 1.0) / size
        name = f"{currency or money}/{name}" if money else f"per {name}"
        return Unit("price" if match["hours"] else "capacity price", factor, name, currency)
    return None


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else."""
    text = _folded(cell).strip("[]() ").removeprefix("in ")
    return any(pattern.fullmatch(text) for pattern in (_PRICE, _AMOUNT, _PLAIN)) or text in _CODES.split()


def convert(
    series: Series,
    quantity: Quantity,
    unit: str | None = None,
    scale: float = 1.0,
    default_unit: str | None = None,
) -> Series:
    """The series in kW, per kWh or as it stands, times `scale`.

    Its unit is `unit`, or else the one that the file states, or else `default_unit`.
    Energy per period becomes the period's mean power.
    """
    if quantity == "plain":
        if unit is not None and not re.fullmatch(r"m/s|w/m\^?2|nm3/h", _folded(unit)):
            raise InputError(f"{series.name}: the unit {unit!r} cannot be converted here; set scale instead")
        return _scaled(series, series.values, scale)
    choices = (
        '"kW", "MW", "kWh" or "MWh"' if quantity == "power" else 'a price unit such as "EUR/MWh" or "per kWh"'
    )
    text = unit or series.unit or default_unit
    if text is None:
        raise InputError(f"{series.name} states no unit; set unit to {choices}")
    found = (
        parse_unit(text) if is_unit(re.sub(r"^[A-Z]{3}/", "/", text)) else None
    )  # Any currency's code will do.
    if found is not None and quantity == "price" and unit is not None and found.kind == "energy":
        found = parse_unit(f"per {found.text}")
    if found is None or found.kind not in (("power", "energy") if quantity == "power" else ("price",)):
        raise InputError(
            f"{series.name}: {text!r} is not a unit of {quantity}; check the column, or set unit to {choices}"
        )

    notes = series.notes
    stated = parse_unit(series.unit or "")
    if stated is not None and (stated.kind, stated.factor) != (found.kind, found.factor):
        notes = (*notes, f"the file states {stated.text}, but the values were read in {found.text} as set")
    values = series.values * found.factor
    if found.kind == "energy":
        values = values / ((series.ends - series.starts) / np.timedelta64(1, "h"))
    target = "kW" if quantity == "power" else "per kWh"
    return _scaled(
        replace(series, unit=target, currency=found.currency or series.currency, notes=notes), values, scale
    )


def _scaled(series: Series, values: Floats, scale: float) -> Series:
    with np.errstate(over="ignore"):
        values = values * scale
    if np.isinf(values).any():
        raise InputError(f"{series.name}: the value in row {series.rows[np.isinf(values)][0]} is too large")
    return replace(series, values=values)
