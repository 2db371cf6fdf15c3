"""Flexible load."""

from vpp_env.dispatch.period import Period
from vpp_env.settings import Settings


def add_flexible_load(period: Period, settings: Settings) -> None:
    """raised ≤ share · L in valleys, lowered ≤ share · L in peaks [29-31]."""
    flexible, given = settings.flexible_load, period.given
    raised_kw = period.decision("load_raised_kw", flexible.share * given.valley_load_kw)
    lowered_kw = period.decision("load_lowered_kw", flexible.share * given.peak_load_kw)
    period.absorb(raised_kw)
    period.supply(lowered_kw)
    period.up_reserves.append([flexible.share * given.load_kw + raised_kw - lowered_kw])
    period.down_reserves.append([flexible.share * given.load_kw - raised_kw + lowered_kw])
    cost_per_h = flexible.raise_cost_per_kwh * raised_kw + flexible.lower_cost_per_kwh * lowered_kw
    period.book_rate("flexible_load_costs", -cost_per_h)
