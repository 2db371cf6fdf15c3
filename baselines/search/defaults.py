"""The searches' default budgets and hyperparameters, chosen on training and validation days.

Each method's parameters come from the same random search on 8 generated and 8 German training days, with the
hourly dispatch: 24 trials at 300 dispatches, and 8 at 4,000.
"""

from typing import Literal

from vpp_baselines.search.optimisers import ColonyTuning, GeneticTuning, SwarmTuning, Tuning
from vpp_env.envs.day_ahead import DayAheadMarket
from vpp_env.envs.market import MARKETS, Market, MarketName

Method = Literal["pso", "ga", "aco"]

BUDGETS: dict[MarketName, int] = {
    name: each.choose({Market: 4000, DayAheadMarket: 60}) for name, each in MARKETS.items()
}
"""The number of whole-day dispatches that a search may use for each day."""

QUICK_SEARCHES, QUICK_FACTOR = 3, 50
"""Before it solves any whole-day MILP, a search runs this often on the one-period dispatch, which is hundreds
of times as fast, each time with this multiple of its budget."""

STARTS_SHARE = 0.15
"""The share of the budget that is spent on starting points."""

FEWEST_STARTS = 12

REPLAN_SHARE = 0.2
"""The share of the budget that a re-planning search spends again in each later period."""

SCENARIO_SHARE = 0.25
"""The share of the budget that a search with scenarios spends at the end, scoring candidates on them."""

SCENARIO_COUNT = 24

PERIOD_TUNINGS: dict[Method, Tuning] = {
    "pso": SwarmTuning(50, mutated_genes=1, smallest_step=0.15, inertia=0.1, own_pull=0.5, swarm_pull=2),
    "ga": GeneticTuning(30, mutated_genes=3, smallest_step=0.05, tournament=3, blended_share=0),
    "aco": ColonyTuning(50, mutated_genes=1, smallest_step=0.05, archive=4, locality=0.3, spread=0.85),
}
WHOLE_DAY_TUNINGS: dict[Method, Tuning] = {
    "pso": SwarmTuning(12, mutated_genes=1, smallest_step=0.15, inertia=0.2, own_pull=0.5, swarm_pull=2),
    "ga": GeneticTuning(6, mutated_genes=3, smallest_step=0.4, tournament=2, blended_share=0),
    "aco": ColonyTuning(12, mutated_genes=1, smallest_step=0.15, archive=4, locality=0.03, spread=0.85),
}
"""For a market that dispatches the whole day in one MILP, where the budget is small."""
