"""Budgets and tunings, chosen on training and validation days."""

from typing import Literal

from vpp_baselines.search.optimisers import ColonyTuning, GeneticTuning, SwarmTuning, Tuning
from vpp_env.bidder import Market

Method = Literal["pso", "ga", "aco"]

BUDGETS: dict[Market, int] = {"hourly": 4000, "day-ahead": 400}
"""Dispatches of the whole day, for each day."""

STARTS_SHARE = 0.15
"""Of the budget, spent on starting points."""

REPLAN_SHARE = 0.2
"""Of the budget, spent again in each later period by a search that re-plans."""

TUNINGS: dict[Market, dict[Method, Tuning]] = {
    "hourly": {
        "pso": SwarmTuning(population=30, mutated_genes=2),
        "ga": GeneticTuning(population=30, mutated_genes=2),
        "aco": ColonyTuning(population=30, mutated_genes=2),
    },
    "day-ahead": {
        "pso": SwarmTuning(population=8, mutated_genes=2),
        "ga": GeneticTuning(population=8, mutated_genes=2),
        "aco": ColonyTuning(population=8, mutated_genes=2),
    },
}
