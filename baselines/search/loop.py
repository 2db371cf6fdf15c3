"""The search loop that all methods share, with a fixed budget of evaluations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vpp_baselines.search.optimisers import Tuning
from vpp_env.arrays import Floats

Evaluate = Callable[[Floats], tuple[Floats, Floats]]
"""A function from candidates to their positions after evaluation, which may move them, and their scores."""


@dataclass(frozen=True, eq=False)
class Trace:
    """The convergence history of a search."""

    best_scores: Floats
    """The best score so far, after each evaluation."""
    iterations: int
    """The number of iterations after the starting points. The budget may cut the last one short."""
    best_iteration: int
    """The iteration that found the best score, or 0 if a starting point did."""


def maximise(
    evaluate: Evaluate, starts: Floats, tuning: Tuning, budget: int, random: np.random.Generator
) -> Trace:
    """Evaluate exactly `budget` candidates, the starting points first."""
    positions, scores = evaluate(starts[:budget])
    optimiser = tuning.start(positions, scores, random)
    history = [scores]
    left = budget - len(scores)
    while left:
        positions, scores = evaluate(optimiser.ask()[:left])
        history.append(scores)
        left -= len(scores)
        if left:
            optimiser.tell(positions, scores)
    best_iteration = int(np.argmax([scores.max() for scores in history]))
    return Trace(np.maximum.accumulate(np.concatenate(history)), len(history) - 1, best_iteration)
