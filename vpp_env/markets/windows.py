"""The tariff's windows. Money is in the configured currency."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, TypeAdapter, model_validator

from vpp_env.section import Count, NonNegative, Number, Section

MINUTES_PER_DAY = 1440


def minutes_of(span: str) -> list[int]:
    """Return the minutes of the day that a span such as "23:00-07:00" or "10-15" covers."""
    match = re.fullmatch(r"\s*(\d{1,2})(?::([0-5]\d))?\s*[-–]\s*(\d{1,2})(?::([0-5]\d))?\s*", span)
    if match:
        start, end = (60 * int(match[group]) + int(match[group + 1] or 0) for group in (1, 3))
        if start < MINUTES_PER_DAY and end <= MINUTES_PER_DAY and start != end:
            return [m % MINUTES_PER_DAY for m in range(start, end + MINUTES_PER_DAY * (end < start))]
    raise ValueError(f'{span!r} is not a span of the day such as "23:00-07:00"')


def _checked_span(span: str) -> str:
    minutes_of(span)
    return span


Spans = tuple[Annotated[str, AfterValidator(_checked_span)], ...]
FIT = "fit"
_POWER = TypeAdapter[float](Annotated[NonNegative, Field(allow_inf_nan=False)])


def _checked_limit(limit: Any) -> Any:
    return limit if limit == FIT else _POWER.validate_python(limit)


Limit = Annotated[
    float | Literal["fit"], PlainValidator(_checked_limit), PlainSerializer(lambda limit: limit)
]


class Flat(Section):
    """Every period that is neither valley nor peak. It has no service market."""

    buy_per_kwh: Number = 0.75
    """Price of energy bought, unless the data has prices."""
    sell_per_kwh: Number = 0.50
    """Price of energy sold, unless the data has prices."""
    import_limit_kw: Limit = 1200
    """Most that the plant may draw, or "fit" for what its ratings need."""
    export_limit_kw: Limit = 1000
    """Most that the plant may feed in, or "fit"."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_ascending("sell_per_kwh", "buy_per_kwh")
        return self


class Valley(Flat):
    """The window in which the plant is paid for taking more power."""

    hours: Spans = ("23:00-07:00",)
    """Spans of the day, on the data's standard time."""
    buy_per_kwh: Number = 0.37
    sell_per_kwh: Number = 0.15
    service_per_kwh: NonNegative = 0.40
    """Price of the service, unless the data has it."""
    export_limit_kw: Limit = 0


class Peak(Valley):
    """The window in which the plant is paid for relieving the grid (import limit from the paper)."""

    hours: Spans = ("10:00-15:00", "18:00-21:00")
    buy_per_kwh: Number = 1.20
    sell_per_kwh: Number = 0.85
    service_per_kwh: NonNegative = 0.60
    import_limit_kw: Limit = 250
    export_limit_kw: Limit = 1000


class Windows(Section):
    """The tariff's three windows."""

    valley: Valley = Valley()
    flat: Flat = Flat()
    peak: Peak = Peak()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if shared := self.minutes("valley") & self.minutes("peak"):
            hour, minute = divmod(min(shared), 60)
            raise ValueError(f"the valley and peak hours overlap at {hour:02}:{minute:02}")
        return self

    def minutes(self, window: str) -> set[int]:
        """Return the minutes of the day that the "valley" or the "peak" window covers."""
        return {minute for span in getattr(self, window).hours for minute in minutes_of(span)}

    def fitted(self, limits_kw: Mapping[str, float]) -> Self:
        """Return the windows with these values for the limits that are "fit"."""
        changed = {}
        for name in ("valley", "flat", "peak"):
            window = getattr(self, name)
            own = {key: limit_kw for key, limit_kw in limits_kw.items() if getattr(window, key) == FIT}
            changed[name] = window.model_copy(update=own)
        return self.model_copy(update=changed)


class Season(Windows):
    """Windows for some months. What a season leaves out comes from the all-year windows."""

    months: tuple[Annotated[Count, Field(ge=1, le=12)], ...] = Field(min_length=1)
    """1 is January."""
