"""Parses the many formats of dates and times of day."""

import re
from datetime import date

from vpp_env.reading.series import DAY, HOUR, MINUTE

_DAY_DIGITS = r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)"
RESPELLINGS = (  # Each turns a rarer spelling into a date, a space and H:MM.
    (r"\s+", " "),
    (r"(\d) ?[时点](\d\d?)分(\d\d?)秒", r"\1:\2:\3"),
    (r"(\d) ?[时点](\d\d?)分?", r"\1:\2"),
    (r"(^| )(\d\d?)h(\d\d)$", r"\1\2:\3"),
    (r"(\d) ?[时点]", r"\1:00"),
    (r"(?:上午|凌晨) ?([\d:]+)", r" \1 AM"),
    (r"(?:下午|晚上) ?([\d:]+)", r" \1 PM"),
    (rf"^{_DAY_DIGITS}[T:_ ]?([0-2]\d)([0-5]\d)([0-5]\d)?(Z|[+-][\d:]+)?$", r"\1-\2-\3 \4:\5:0\6\7"),
    (rf"^{_DAY_DIGITS}[T:_ ]?([0-2]\d)$", r"\1-\2-\3 \4:00"),
    (r"^(\d+[-./]\d+[-./]\d+[ T]\d\d?)\.(\d\d)(?:\.00)?( Uhr)?$", r"\1:\2"),
    (r"^(\d+[-./]\d+[-./]\d+[ T]\d\d?)( ?[AaPp][Mm]|Z| Uhr)?$", r"\1:00\2"),
    (r"^(\d\d?)( ?[AaPp][Mm]| Uhr)$", r"\1:00\2"),
    # 2A:00 and 2B:00 are the repeated hour, which the rows' order settles.
    (r"(\d)[AB](:\d\d)| Uhr", r"\1\2"),
)
CLOCK = r"\d\d?:\d\d?(?::\d{1,3}(?:[.,]\d+)?)?(?: ?[AaPp]\.?[Mm]\.?)?"
AROUND_CLOCK = rf"^(?P<day>(?:.*?[ T_,日])??)(?P<clock>{CLOCK})(?P<rest>.*)$"
AROUND_DASH = r"^(?P<zone>.*?)(?: (?:-|to|bis) | ?[–—~至] ?|/)(?P<end>(?:\d|\w+\.? \d).*:\d.*)$"
HOUR_RANGE = r"(?:\D*[_ ])?(\d\d?)\s?[-_–]\s?(\d\d?) ?h?"  # As in 08 - 09, or the product POS_04_08.

_MONTH_NAMES = (
    "january januar jänner", "february februar", "march märz maerz mrz", "april", "may mai", "june juni",
    "july juli", "august", "september", "october oktober", "november", "december dezember",
)  # fmt: skip
_WEEKDAY = re.compile(
    r"^(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? |\(?(?:星期|周)[一二三四五六日天]\)?", re.IGNORECASE
)
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-./ ]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_YEAR_FIRST = re.compile(rf"(\d{{4}}) ?年 ?(\d\d?) ?月 ?(\d\d?) ?[日号]?|{_DAY_DIGITS}")
_NAMED_MONTH = re.compile(
    r"(?:(?P<day>\d\d?)(?:st|nd|rd|th)?[-./ ]*(?P<month>[a-zä]{3,9})"
    r"|(?P<month2>[a-zä]{3,9})[-./ ]*(?P<day2>\d\d?)(?:st|nd|rd|th)?\b)[-./, ]*(?P<year>\d{4}|\d\d)"
)
_EPOCH = date(1970, 1, 1)
_YEARS = range(1901, 2200)


def respell(cell: str) -> str:
    for pattern, replacement in RESPELLINGS:
        cell = re.sub(pattern, replacement, cell)
    return cell


def _bare(text: str) -> str:
    return _WEEKDAY.sub("", text.strip(" T_,")).strip().removesuffix(" at").lower()


def looks_like_date(text: str) -> bool:
    """Whether the text has a date's shape, even that of an impossible one."""
    return bool(_THREE_NUMBERS.fullmatch(_bare(text))) or midnight_of(text, "dmy") is not None


def possible_orders(text: str) -> tuple[str, ...]:
    """Return the possible day, month and year orders of a date, or nothing if it is unambiguous."""
    match = _THREE_NUMBERS.fullmatch(_bare(text))
    if match is None or len(match[1]) == 4:
        return ()
    if match[2] == ".":
        return ("dmy",)
    return ("dmy", "mdy", "ymd") if len(match[1]) == len(match[3]) == len(match[4]) == 2 else ("dmy", "mdy")


def midnight_of(text: str, order: str) -> int | None:
    """Return the start of the date in seconds since 1970, or None if the text is not a date."""
    text = _bare(text)
    if match := _THREE_NUMBERS.fullmatch(text):
        parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.group(1, 3, 4), strict=True))
        year, month, day = parts["y"], parts["m"], parts["d"]
    elif match := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, match.groups())
    elif match := _NAMED_MONTH.fullmatch(text):
        name = match["month"] or match["month2"]
        numbers = [number for number, names in enumerate(_MONTH_NAMES, start=1) if f" {name}" in f" {names}"]
        year, month, day = match["year"], str(numbers[0] if numbers else 0), match["day"] or match["day2"]
    else:
        return None
    century = 0 if len(year) != 2 else 2000 if int(year) < 70 else 1900
    try:
        found = date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return (found - _EPOCH).days * DAY if found.year in _YEARS else None


def whole_number(cell: str) -> int | None:
    """Parse the number of an hour or a period, as in 7, H07 or 2B."""
    match = re.fullmatch(r"(?:[A-Za-z第][A-Za-z_ ]*)?(\d{1,4})(?:[.,]0+|[AaBbXxh*]|时段|点|时)?", cell)
    return int(match[1]) if match else None


def without_period(product: str) -> str:
    """Strip the hours or the period number from a product's name: POS_04_08 becomes POS."""
    return re.sub(r"_\d[\d_-]*$", "", product)


def seconds_of(clock: str) -> int | None:
    """Return the seconds since midnight, up to 24:00, or None if the text is not a time of day."""
    match = re.fullmatch(r"(\d+):(\d+)(?::([\d.,]+))? ?(?:([ap])\.?m\.?)?", clock.lower())
    if match is None:
        return None
    hour, minute, second = int(match[1]), int(match[2]), float((match[3] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or (match[4] and hour > 12):
        return None
    if match[4]:
        hour = hour % 12 + (12 if match[4] == "p" else 0)
    seconds = hour * HOUR + minute * MINUTE + round(second)
    return seconds if seconds <= DAY else None
