"""Training, storing and running bidding policies. Only training imports torch."""

import os
from typing import Any

from gymnasium.vector import VectorEnv

from vpp_agents.api import train
from vpp_agents.bidder import CallableBidder
from vpp_agents.policy import Policy
from vpp_agents.recipe import load_recipe
from vpp_agents.run_folder import create_run
from vpp_agents.runs import Run, load_runs, shipped_run
from vpp_agents.training_env.env import make_training_vec
from vpp_env.data import Dataset

__all__ = [
    "CallableBidder",
    "Policy",
    "Run",
    "create_run",
    "load_recipe",
    "load_runs",
    "make_training_vec",
    "shipped_run",
    "to_sb3",
    "train",
    "train_seed",
]


def train_seed(out: str | os.PathLike[str], dataset: Dataset, seed: int, progress: bool = True) -> None:
    """Train one seed of a run made by `create_run`, on one core, resuming from its checkpoint if any."""
    from vpp_agents import training

    training.train_seed(out, dataset, seed, progress)


def to_sb3(env: VectorEnv[Any, Any, Any]) -> Any:
    """Wrap a batched environment, with or without vector wrappers, as a Stable-Baselines3 `VecEnv`."""
    from vpp_agents.sb3.adapter import BatchAdapter

    return BatchAdapter(env)
