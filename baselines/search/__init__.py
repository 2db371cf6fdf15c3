"""The paper's bilevel search: PSO, a genetic algorithm or ACO_R picks bids, which the market dispatches."""

from vpp_baselines.search.bidder import SearchBidder, SearchResult
from vpp_baselines.search.defaults import BUDGETS, REPLAN_SHARE, Method
from vpp_baselines.search.loop import Trace
from vpp_baselines.search.lower_layer import Objective

__all__ = ["BUDGETS", "REPLAN_SHARE", "Method", "Objective", "SearchBidder", "SearchResult", "Trace"]
