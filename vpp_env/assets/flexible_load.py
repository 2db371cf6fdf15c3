"""Flexible load."""

from vpp_env.model.period import Period
from vpp_env.section import NonNegative, Section, Share

COLOURS = {"load_raised_kw": "#E69F00", "load_lowered_kw": "#E69F00"}


class FlexibleLoad(Section):
    """Load that may be raised in valley windows and lowered in peak windows."""

    share: Share = 0.2
    """Largest change, as a share of the period's load (from the paper)."""
    raise_cost_per_kwh: NonNegative = 0.30
    """Paid to customers for raised load."""
    lower_cost_per_kwh: NonNegative = 0.90
    """Paid to customers for lowered load."""


def add_flexible_load(period: Period, flexible: FlexibleLoad) -> None:
    """Add raised ≤ share · load in valley windows, and lowered ≤ share · load in peak windows [29-31]."""
    given = period.given
    period.raisable_load_kw = flexible.share * given.valley_load_kw
    raised_kw = period.decision("load_raised_kw", period.raisable_load_kw)
    lowered_kw = period.decision("load_lowered_kw", flexible.share * given.peak_load_kw)
    period.absorb(raised_kw, rated_kw=0)
    period.supply(lowered_kw, rated_kw=0)
    period.up_reserves.append([flexible.share * given.load_kw + raised_kw - lowered_kw])
    period.down_reserves.append([flexible.share * given.load_kw - raised_kw + lowered_kw])
    cost_per_h = flexible.raise_cost_per_kwh * raised_kw + flexible.lower_cost_per_kwh * lowered_kw
    period.book_rate("flexible_load_costs", -cost_per_h)
