"""A second search around the best bids for the forecast, which scores candidates on scenarios."""

from dataclasses import replace

import numpy as np

from vpp_baselines.search.loop import Trace, maximise
from vpp_baselines.search.optimisers import Tuning
from vpp_baselines.simulation import Simulation
from vpp_env.arrays import Floats

REACH = 2.5
"""The largest change of a bid, in units of `Simulation.hedge_sizes`."""
POPULATION, MUTATED_GENES, SMALLEST_STEP = 8, 1, 0.1


def search_hedges(
    simulation: Simulation, bids: Floats, tuning: Tuning, budget: int, random: np.random.Generator
) -> tuple[Floats, Trace]:
    """Search for changes to `bids` that raise the mean profit over the scenarios.

    Each gene is the change of one bid. Bids are not reset to what was delivered, as that would undo the
    hedge.
    """
    best_score, best_bids = -np.inf, bids

    def evaluate(genes: Floats) -> tuple[Floats, Floats]:
        nonlocal best_score, best_bids
        changes = REACH * (2 * genes.reshape(-1, *bids.shape) - 1) * simulation.hedge_sizes
        candidates = simulation.clipped(bids + changes)
        scores = simulation.mean_profits(candidates)
        if scores.max() > best_score:
            best_score, best_bids = scores.max(), candidates[scores.argmax()]
        return genes, scores

    # The first starting point changes nothing, and each of the others hedges by the same amount all day.
    starts = random.normal(0.5, 0.1, (2 * POPULATION, 1, bids.shape[1])).clip(0, 1).repeat(len(bids), axis=1)
    starts[0] = 0.5
    tuning = replace(tuning, population=POPULATION, mutated_genes=MUTATED_GENES, smallest_step=SMALLEST_STEP)
    trace = maximise(evaluate, starts.reshape(len(starts), -1), tuning, budget, random)
    return best_bids, trace
