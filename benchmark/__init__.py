"""Runs policies and baselines through the same environment, and reports how well they do."""

from typing import TYPE_CHECKING, Any

import vpp_env.aliases  # noqa: F401

if TYPE_CHECKING:
    from vpp_benchmark.api import Evaluation, evaluate
    from vpp_benchmark.bidding.bid import DayBids, bid_day
    from vpp_benchmark.bidding.trade import next_trade
    from vpp_benchmark.contenders.own_policies import WrappedPolicy
    from vpp_benchmark.suite.running import SuiteResult, run_suite
    from vpp_benchmark.suite.table import TASKS
    from vpp_benchmark.suite.task import Task

__all__ = ["DayBids", "Evaluation", "WrappedPolicy", "bid_day", "evaluate", "next_trade"]
__all__ += ["TASKS", "SuiteResult", "Task", "run_suite"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line and its workers load only what they need.
    if name in __all__:
        from vpp_benchmark import api
        from vpp_benchmark.bidding import bid, trade
        from vpp_benchmark.contenders import own_policies
        from vpp_benchmark.suite import running, table

        return next(
            getattr(each, name)
            for each in (api, bid, trade, own_policies, running, table)
            if hasattr(each, name)
        )
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
