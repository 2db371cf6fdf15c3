"""Standby capacity."""

from itertools import product

from vpp_env.dispatch.period import Period
from vpp_env.settings import Settings


def add_reserve(period: Period, settings: Settings) -> None:
    """missing ≥ share · R − Σ reserve held, downward [13] and upward [14].

    Each asset holds the smallest of its limits, so there is a row for each combination of limits.
    """
    needed_kw = settings.reserve.share * (period.given.wind_kw + period.given.pv_kw)
    for direction, reserves in (("up", period.up_reserves), ("down", period.down_reserves)):
        missing_kw = period.decision(f"missing_{direction}_reserve_kw", needed_kw)
        for index, limits_kw in enumerate(product(*reserves)):
            period.require(f"{direction}_reserve_{index}", missing_kw >= needed_kw - sum(limits_kw))
        period.book_rate("reserve_penalty", -settings.penalties.missing_reserve_per_kwh * missing_kw)
