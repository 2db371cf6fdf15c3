"""The power balance, and the two slacks that keep it feasible."""

from vpp_env.dispatch.period import Period
from vpp_env.settings import Settings


def add_curtailment_and_lost_load(period: Period, settings: Settings) -> None:
    """curtailed ≤ R; lost ≤ what the grid and renewables cannot cover [32]; their penalties [7, 8]."""
    given, penalties = period.given, settings.penalties
    period.flows.update(wind_kw=given.wind_kw, pv_kw=given.pv_kw, load_kw=given.load_kw)
    curtailed_kw = period.decision("curtailed_kw", given.wind_kw + given.pv_kw)
    lost_kw = period.decision("lost_load_kw", given.sheddable_kw)
    period.require("lost_within_load", lost_kw <= given.load_kw - period.flows["load_lowered_kw"])
    period.book_rate("curtailment_penalty", -penalties.curtailment_per_kwh * curtailed_kw)
    period.book_rate("lost_load_penalty", -penalties.lost_load_per_kwh * lost_kw)


def add_balance(period: Period, settings: Settings) -> None:
    """net export = R − curtailed + supplied − absorbed − (L − lost), within the grid's limits [12]."""
    given, flows = period.given, period.flows
    net_kw = period.decision("net_export_kw", given.export_limit_kw, -given.import_limit_kw)
    renewable_kw = given.wind_kw + given.pv_kw - flows["curtailed_kw"]
    served_kw = given.load_kw - flows["lost_load_kw"]
    period.require("balance", net_kw == renewable_kw + period.supplied_kw - period.absorbed_kw - served_kw)
