"""The tariff's windows laid out over the periods of a day."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vpp_env.arrays import Flags, Floats
from vpp_env.markets.windows import MINUTES_PER_DAY, Windows
from vpp_env.settings import Settings
from vpp_env.settings.one_day import clock_periods


class Tariff(NamedTuple):
    """One read-only value for each period; `prices` has the columns buy, sell and service."""

    valley: Flags
    peak: Flags
    import_limit_kw: Floats
    export_limit_kw: Floats
    prices: Floats


def tariff_for(settings: Settings, month: int) -> Tariff:
    return _lay_out(settings.windows_in(month), settings.step_minutes, clock_periods(settings))


@lru_cache(maxsize=64)
def _lay_out(windows: Windows, step_minutes: int, periods: tuple[int, ...]) -> Tariff:
    starts = step_minutes * np.array(periods or range(MINUTES_PER_DAY // step_minutes))
    valley, peak = (np.isin(starts, list(windows.minutes(name))) for name in ("valley", "peak"))

    def column(name: str) -> Floats:
        by_window = [getattr(window, name, 0.0) for window in (windows.valley, windows.peak, windows.flat)]
        return np.select([valley, peak], by_window[:2], by_window[2]).astype(float)

    prices = np.column_stack([column(f"{name}_per_kwh") for name in ("buy", "sell", "service")])
    tariff = Tariff(valley, peak, column("import_limit_kw"), column("export_limit_kw"), prices)
    for values in tariff:
        values.flags.writeable = False
    return tariff
