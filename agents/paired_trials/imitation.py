"""Cloning the optimiser's bids."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from vpp_agents.paired_trials.proposals import Proposer
from vpp_agents.training_days import TrainingDays
from vpp_env.arrays import Floats, Floats32
from vpp_env.markets.bids import ENERGY_BID, HYDROGEN_BID

BATCH_SIZE = 256
SCORE_WEIGHT = 0.02


def demonstrations(training: TrainingDays, count: int) -> tuple[Floats32, Floats]:
    """Observations and actions while the optima of the first `count` training days are bid."""
    days = range(min(count, len(training.dataset.dates)))
    episodes = training.episodes(len(days))
    # A spot policy could not reproduce bids that were made with the actual values.
    known = training.dataset.forecast if training.market == "spot" else training.dataset.actual
    states = training.days.origins[: len(days)]
    bids = np.stack([episodes.plant.optimise([known(day)], states[day]).bids for day in days], axis=1)
    episodes.begin(np.array(days), states)
    observations, actions = [], []
    for period, period_bids in enumerate(bids, start=1):
        observations.append(episodes.observe())
        actions.append(episodes.to_actions(period_bids))
        if period < len(bids):
            episodes.advance(period_bids)
    return np.concatenate(observations), np.concatenate(actions)


def clone(
    proposer: Proposer, optimiser: torch.optim.Optimizer, observations: Tensor, actions: Tensor, epochs: int
) -> None:
    """The nearest proposal moves toward the demonstrated action, and the scores learn to pick it."""
    # The optimiser breaks the tie of when to sell hydrogen at random, so that action learns to sell at once.
    for _ in range(epochs):
        for batch in torch.randperm(len(observations)).split(BATCH_SIZE):
            proposed, scores = proposer(observations[batch])
            distances = (proposed - actions[batch, None]).abs()
            nearest = distances[..., ENERGY_BID].argmin(dim=1)
            loss = distances[torch.arange(len(batch)), nearest, :HYDROGEN_BID].sum(dim=1).mean()
            loss = (
                loss
                + proposed[..., HYDROGEN_BID].abs().mean()
                + SCORE_WEIGHT * functional.cross_entropy(scores, nearest)
            )
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
