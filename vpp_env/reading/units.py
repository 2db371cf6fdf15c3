"""Units of power, energy, prices, wind speed and irradiance."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.errors import InputError
from vpp_env.reading.series import Series
from vpp_env.reading.totals import refuse_running_total

Quantity = Literal["power", "price", "capacity price", "speed", "irradiance", "plain"]

_TARGETS = {  # What each quantity is converted to, and the units that a message offers.
    "power": ("kW", '"kW", "MW", "kWh" or "MWh"'),
    "price": ("per kWh", 'a price unit such as "EUR/MWh" or "per kWh"'),
    "capacity price": ("per kW/h", '"EUR/MW/h" or the like for an hour, or "EUR/MW" for a whole block'),
    "speed": ("m/s", '"m/s", "km/h", "knots" or "mph"'),
    "irradiance": ("W/m2", '"W/m2", "Wh/m2", "kJ/m2" or "J/cm2"'),
}
_SYMBOLS = {  # Replaced in this order.
    "万千": "万k", "kilo|千": "k", "mega|兆": "m", "giga|吉": "g", "watts?|瓦": "w", "joules?|焦耳?": "j",
    r"w[- ·*.]?(?:hours?|stunden?|hr?)(?![a-z])|w时": "wh", "/度": "/kwh", "每": "/", "−": "-", "公里": "km",
    "met(?:er|re)s?|米": "m", r"(?:square |sq\.? ?|平方)m|m squared|\bqm\b": "m2", "小时": "h", "秒": "s",
    r"\b(?:ore|usc)(?= ?/| per )|\b(?:ct|cent(?:ime)?s?) (?:d')?euro?\b": "cents",  # "Ore kW" is a load.
}  # fmt: skip
_KILOWATTS = {"": 1e-3, "k": 1.0, "m": 1e3, "万k": 1e4, "g": 1e6}
_CURRENCIES = {
    "€": "EUR",
    "euro": "EUR",
    "£": "GBP",
    "元": "CNY",
    "円": "JPY",
    "yuan": "CNY",
    "rmb": "CNY",
    "$": None,
    "¥": None,
}
_CODES = "eur usd cny gbp aud cad nzd chf dkk nok sek pln czk huf ron jpy krw inr brl zar sgd"
_CENTS = (
    "ct cts cent cents centime centimes c ¢ c€ ct€ ceur eurc eurct eurocent eurocents snt "
    "p pence 分 fen øre öre rp rappen paise"
)
_MONEY = "|".join(
    map(re.escape, sorted([*_CURRENCIES, *_CODES.split(), *_CENTS.split()], key=len, reverse=True))
)
_PER = r"(?: ?/ ?| per | pro | je | a )"
_OVER = rf"(?:{_PER}|[ ·*.]?)"  # As in km/h, km_h and km h-1.
_INVERSE = r"(?:\^|\*\*)?-?"
_HOUR, _SECOND = rf"(?:h|hr|hour)(?:{_INVERSE}1)?", rf"(?:s|sec|second)(?:{_INVERSE}1)?"
_SIZE = r"(?P<size>万k|[kmg]?)"
_MONEY_PER = rf"(?:(?<![a-z])(?P<money>{_MONEY})(?:{_PER}| )|/ ?|\bper )\(?{_SIZE}"
_PRICE = re.compile(rf"{_MONEY_PER}(?P<base>wh)(?![a-z0-9])")
_CAPACITY_PRICE = re.compile(
    rf"{_MONEY_PER}(?P<base>w)(?![a-z0-9])"
    rf"(?:(?:{_PER}|[-,·*]| and | (?=day|week|month|year|yr))(?P<count>\d+)?[ -]?(?P<span>[a-z]+))?"
)
_AMOUNT = re.compile(
    rf"(?<![a-z]){_SIZE}(?P<base>wh?|j)(?:{_OVER}(?P<area>c?m|ft){_INVERSE}2)?"
    rf"(?:{_PER}(?:(?P<count>\d+)[ -]?)?(?P<span>min|h|d|period|interval)(?:utes?|our|r|ay)?)?(?![a-z0-9])"
)
_SQUARE_METRES = {"m": 1.0, "cm": 1e-4, "ft": 0.3048**2}
_SPAN_HOURS = {"min": 1 / 60, "h": 1.0, "d": 24.0}
_SPAN_NAMES = {"min": "min|minutes?", "h": "h|hrs?|hours?|stunde", "d": "d|day|tag"}
_WHOLE_PERIODS = (None, "block", "period", "interval", "isp", "mtu")
_TENTHS = r"(?P<tenths>(?:0[.,]1|1/10|tenths of) ?)?"
_OTHER = re.compile(
    r"%|°[cf]?|bft|beaufort|k?lu?x|[^/\d]+\d? ?/ ?(?:s|min|h|hr|d|day|c?m\^?2|ft\^?2)(?:/\w+)?"
)


@dataclass(frozen=True)
class Unit:
    quantity: str
    factor: float
    """The factor that converts to the quantity's unit in `_TARGETS`, or to that unit times hours."""
    text: str
    currency: str | None = None
    is_sum: bool = False
    """Whether a value is the sum over its period, as energy is."""


_NAMED_UNITS = {
    rf"km{_OVER}{_HOUR}|kmph|kph": Unit("speed", 1 / 3.6, "km/h"),
    rf"mp/?h|mi(?:les?)?{_OVER}{_HOUR}": Unit("speed", 0.44704, "mph"),
    r"knots?|knoten|(?:^|in |(?:wind|speed|ws).* )k(?:n|ts?)$": Unit("speed", 1852 / 3600, "knots"),
    rf"(?:ft|feet){_OVER}{_SECOND}|fps": Unit("speed", 0.3048, "ft/s"),
    rf"cm{_PER}{_SECOND}": Unit("speed", 0.01, "cm/s"),
    rf"m(?:{_PER}|[ ·*.]){_SECOND}|ms{_INVERSE}1|mps": Unit("speed", 1.0, "m/s"),
    r"langleys?|^ly$": Unit("irradiance", 41_840 / 3600, "langley", is_sum=True),
}
_NAMED = {re.compile(rf"(?<![a-z]){_TENTHS}(?:{name})(?![a-z])"): unit for name, unit in _NAMED_UNITS.items()}


def _folded(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace("GBp", " pence")
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z]|[kMG]W|[MK]PH)|(?<=Per)(?=[A-Z])|_", " ", text).lower()
    text = re.sub(r"(?<=[a-z]{3})per (?=[kmg]w)", " per ", text)
    for spelt, symbol in _SYMBOLS.items():
        text = re.sub(spelt, symbol, text)
    return re.sub(r"[(\[]([^()\[\]]*/[kmg]?w)[)\]](?= ?/| per )", r"\1", text)  # As in (EUR/MW)/h.


def parse_unit(text: str) -> Unit | None:
    """Return the unit that a text names, or None. Brackets come first, and a rating such as "5 MW" last."""
    text = _folded(text)
    return _first_unit(re.sub(r"\d[ -]?[kmg]wh?(?![a-z0-9/])", "", text)) or _first_unit(text)


def _first_unit(text: str) -> Unit | None:
    for part in (*reversed(re.findall(r"[\[(【]([^\])】]*)", text)), text):
        if unit := _price(part) or _amount(part) or _named(part):
            return unit
        if _OTHER.fullmatch(part):
            return Unit("other", 1.0, part)
    return None


def _symbol(match: re.Match[str]) -> str:
    return {"m": "M", "g": "G"}.get(match["size"], match["size"]) + match["base"].capitalize()


def _price(text: str) -> Unit | None:
    match = _PRICE.search(text) or _CAPACITY_PRICE.search(text)
    if match is None or (_symbol(match) == "W" and not text.endswith(" w")):
        return None
    money = match["money"] or ""
    currency = money.upper() if money in _CODES.split() else _CURRENCIES.get(money)
    factor = (0.01 if money in _CENTS.split() else 1.0) / _KILOWATTS[match["size"]]
    name = f"{currency or money}/{_symbol(match)}" if money else f"per {_symbol(match)}"
    if match["base"] == "wh":
        return Unit("price", factor, name, currency)
    span, count = match["span"], match["count"] or ""
    if span in _WHOLE_PERIODS:
        return Unit("capacity price", factor, name, currency, is_sum=True)
    for symbol, spellings in _SPAN_NAMES.items():
        if re.fullmatch(spellings, span):
            hours = _SPAN_HOURS[symbol] * (int(count or 1) or 1)
            return Unit("capacity price", factor / hours, f"{name}/{count}{symbol}", currency)
    return Unit("other", 1.0, f"{name}/{count}{span}")  # A month or a year has no fixed number of hours.


def _amount(text: str) -> Unit | None:
    """Parse a unit of power or energy, either total or per area."""
    match = _AMOUNT.search(text)
    if match is None or match[0] == "j" or (match[0] == "w" and not f" {text.strip()}".endswith(" w")):
        return None
    size, base, area, span = match.group("size", "base", "area", "span")
    name, factor, is_sum = _symbol(match), _KILOWATTS[size] / (3600 if base == "j" else 1), base != "w"
    if area:
        if size == "m" and (base == "w" or area == "cm"):  # Here "m" means milli, not mega.
            name, factor = f"m{name[1:]}", factor / 1e9
        name, factor = f"{name}/{area}2", factor * 1000 / _SQUARE_METRES[area]
    if span in _SPAN_HOURS:
        if not is_sum:
            return Unit("other", 1.0, match[0])
        hours = _SPAN_HOURS[span] * (int(match["count"] or 1) or 1)
        name, factor, is_sum = f"{name}/{match['count'] or ''}{span}", factor / hours, False
    return Unit("irradiance" if area else "power", factor, name, is_sum=is_sum)


def _named(text: str) -> Unit | None:
    for pattern, unit in _NAMED.items():
        if match := pattern.search(text):
            return (
                replace(unit, factor=unit.factor / 10, text=f"0.1 {unit.text}") if match["tenths"] else unit
            )
    return None


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else."""
    text = _folded(cell).strip("[]() ").removeprefix("in ")
    is_known = (
        any(pattern.fullmatch(text) for pattern in (_PRICE, _CAPACITY_PRICE, _AMOUNT, *_NAMED))
        and text != "j"
    )
    return is_known or text in (*_CODES.split(), "nm3/h", "%", "°c")


def convert(
    series: Series,
    quantity: Quantity,
    unit: str | None = None,
    scale: float = 1.0,
    default_unit: str | None = None,
) -> Series:
    """Convert a series to kW, per kWh, per kW and hour, m/s or W/m², and multiply it by `scale`.

    The source unit is `unit`, or else the one that the file states, or else `default_unit`. Weather series
    need no unit, and a "plain" quantity is only scaled. Energy per period becomes the period's mean power,
    and a capacity price for a whole period is spread over that period's hours.
    """
    if quantity == "plain":
        if unit is not None and not re.fullmatch(r"m/s|w/m\^?2|nm3/h", _folded(unit)):
            raise InputError(f"{series.name}: the unit {unit!r} cannot be converted here; set scale instead")
        return _scaled(series, series.values, scale)
    target, choices = _TARGETS[quantity]
    is_weather = quantity in ("speed", "irradiance")
    notes = list(series.notes)
    text = unit or series.unit or default_unit
    if text is None:
        if not is_weather:
            raise InputError(f"{series.name} states no unit; set unit to {choices}")
        text = target
        notes.append(f"no unit is stated, so the values were taken as {target}; if not, set unit")
    # Any currency's code will do.
    found = parse_unit(text) if is_unit(re.sub(r"^[A-Z]{3}/(?=[kMG]?W)", "/", text)) else None
    if found is not None and quantity == "price" and unit is not None and found.is_sum:
        found = parse_unit(f"per {found.text}")
    if found is None or found.quantity != quantity:
        raise InputError(
            f"{series.name}: {text!r} is not a unit of {quantity}; check the column, or set unit to {choices}"
        )

    stated = parse_unit(series.unit or "")
    if stated is not None and replace(stated, text=found.text, currency=found.currency) != found:
        notes.append(f"the file states {stated.text}, but the values were read in {found.text} as set")
    if found.is_sum and quantity == "capacity price":
        notes.append(f"each price in {found.text} was taken to be for its whole period, and spread over it")
    elif found.is_sum:
        refuse_running_total(series, found.factor)
    hours = (series.ends - series.starts) / np.timedelta64(1, "h") if found.is_sum else 1.0
    values = series.values * found.factor / hours
    if is_weather and found.text != target:
        if unit is None and _scale_converts(series, float(np.median(found.factor / hours)), scale, target):
            values = series.values
            notes.append(f"scale was taken as the factor from {found.text} to {target}")
        else:
            notes.append(f"converted from {found.text} to {target}")
    currency = found.currency or series.currency
    return _scaled(replace(series, unit=target, currency=currency, notes=tuple(notes)), values, scale)


def _scale_converts(series: Series, factor: float, scale: float, target: str) -> bool:
    """Whether `scale` equals the unit's conversion factor, so that it must not be applied twice."""
    if scale <= 0 or abs(np.log(scale / factor)) >= abs(np.log(scale)):
        return False
    if not np.isclose(scale, factor, rtol=0.03):
        raise InputError(
            f"{series.name} is in {series.unit}, and scale = {scale:g} may be meant to convert that; "
            f'set unit = "{series.unit}" to convert it first, or unit = "{target}" if the scale does it'
        )
    return True


def _scaled(series: Series, values: Floats, scale: float) -> Series:
    with np.errstate(over="ignore"):
        values = values * scale
    if np.isinf(values).any():
        raise InputError(f"{series.name}: the value in row {series.rows[np.isinf(values)][0]} is too large")
    return replace(series, values=values)
