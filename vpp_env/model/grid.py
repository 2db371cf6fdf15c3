"""The power balance, the two slacks that keep it feasible, and the reserve."""

import math
from itertools import product

from vpp_env.model.period import Expression, Period
from vpp_env.section import NonNegative, Section, Share

# With up to two stores, a constraint per combination of limits gives a smaller model than extra variables.
MOST_COMBINED_ROWS = 4


class Reserve(Section):
    """Standby capacity held against errors in wind and PV."""

    share: Share = 0.05
    """Needed each way, as a share of the available wind and PV."""


class Penalties(Section):
    """What the plant is charged for falling short of its duties."""

    curtailment_per_kwh: NonNegative = 0.20
    """For wind and PV left unused."""
    lost_load_per_kwh: NonNegative = 5.00
    """For load not served."""
    missing_reserve_per_kwh: NonNegative = 0.50
    """For reserve not held."""
    missed_duty_factor: NonNegative = 20
    """A missed `final_share`, `ramp_kw_per_h` or `min_up_h` costs this many typical prices a kWh."""


def add_curtailment_and_lost_load(period: Period, penalties: Penalties) -> None:
    """Add curtailment and lost load, with their penalties [7, 8].

    Curtailment is at most the available wind and PV. Lost load is at most what the grid, wind and PV cannot
    cover [32].
    """
    given = period.given
    for name in ("wind_kw", "pv_kw", "load_kw"):
        period.report(name, getattr(given, name))
    curtailed_kw = period.decision("curtailed_kw", given.wind_kw + given.pv_kw)
    lost_kw = period.decision("lost_load_kw", given.sheddable_kw)
    period.require("lost_within_load", lost_kw <= given.load_kw - period.flows["load_lowered_kw"])
    period.book_rate("curtailment_penalty", -penalties.curtailment_per_kwh * curtailed_kw)
    period.book_rate("lost_load_penalty", -penalties.lost_load_per_kwh * lost_kw)


def add_balance(period: Period) -> None:
    """Add the power balance [12], with net export within the grid's limits.

    It is net export = wind + PV − curtailed + supplied − absorbed − (load − lost).
    """
    given, flows = period.given, period.flows
    net_kw = period.decide(period.net_export_kw, given.export_limit_kw, -given.import_limit_kw)
    period.report("net_export_kw", net_kw)
    renewable_kw = given.wind_kw + given.pv_kw - flows["curtailed_kw"]
    served_kw = given.load_kw - flows["lost_load_kw"]
    period.require("balance", net_kw == renewable_kw + period.supplied_kw - period.absorbed_kw - served_kw)


def add_reserve(period: Period, reserve: Reserve, penalties: Penalties) -> None:
    """Add missing ≥ share · (wind + PV) − Σ reserve held, downward [13] and upward [14].

    Each asset holds the smallest of its limits. This is written as one constraint for each combination of
    limits or, if there are too many, as one variable for each asset that is at most each of its limits.
    """
    needed_kw = reserve.share * (period.given.wind_kw + period.given.pv_kw)

    def held_kw(name: str, limits_kw: list[Expression]) -> list[Expression]:
        variable = period.auxiliary(name, needed_kw)
        for index, limit_kw in enumerate(limits_kw):
            period.require(f"{name}_limit_{index}", variable <= limit_kw)
        return [variable]

    for direction, assets in (("up", period.up_reserves), ("down", period.down_reserves)):
        missing_kw = period.decision(f"missing_{direction}_reserve_kw", needed_kw)
        if math.prod(map(len, assets)) > MOST_COMBINED_ROWS:
            assets = [
                held_kw(f"{direction}_reserve_{index}_kw", limits_kw) if len(limits_kw) > 1 else limits_kw
                for index, limits_kw in enumerate(assets)
            ]
        for index, limits_kw in enumerate(product(*assets)):
            period.require(f"{direction}_reserve_{index}", missing_kw >= needed_kw - sum(limits_kw))
        period.book_rate("reserve_penalty", -penalties.missing_reserve_per_kwh * missing_kw)
