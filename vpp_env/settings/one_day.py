"""Settings for a special day: one with a clock change, or with a store that starts outside its range."""

from typing import Any

import numpy as np

from vpp_env.arrays import Ints
from vpp_env.settings.root import Settings


class DaySettings(Settings):
    """The settings for bidding or settling one particular day. They are never read from a file."""

    clock_periods: tuple[int, ...] = ()
    """If the day has 23 or 25 hours, the place of each of its periods in a day of 24."""
    levels_outside: tuple[tuple[str, float], ...] = ()
    """The stores that begin outside their band, with their levels."""

    @classmethod
    def of(cls, settings: Settings, **changes: Any) -> "DaySettings":
        return cls(**dict(settings) | changes)

    @property
    def periods_per_day(self) -> int:
        return len(self.clock_periods) or super().periods_per_day


def clock_periods(settings: Settings) -> tuple[int, ...]:
    return settings.clock_periods if isinstance(settings, DaySettings) else ()


def clock_minutes(settings: Settings) -> Ints:
    """Return the start of each of the day's periods, in minutes on the clock."""
    return settings.step_minutes * np.array(clock_periods(settings) or range(settings.periods_per_day))


def levels_outside(settings: Settings) -> dict[str, float]:
    return dict(settings.levels_outside) if isinstance(settings, DaySettings) else {}
