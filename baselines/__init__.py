"""Bidders that do not learn. The bilevel searches are in `vpp_baselines.search`."""

from vpp_baselines.forecasting.error_model import ErrorModel
from vpp_baselines.forecasting.scenarios import ScenarioModel
from vpp_baselines.margin import ServiceMargin
from vpp_baselines.optimisers import MPC, CorrectedPlan, Plan
from vpp_baselines.rule import Rule
from vpp_baselines.simple import BidSheet, Hold, Passive
from vpp_baselines.stochastic import Stochastic

__all__ = [
    "MPC",
    "BidSheet",
    "CorrectedPlan",
    "ErrorModel",
    "Hold",
    "Passive",
    "Plan",
    "Rule",
    "ScenarioModel",
    "ServiceMargin",
    "Stochastic",
]
