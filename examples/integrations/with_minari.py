"""Offline learning: export a policy's episodes as a Minari dataset, load it back and clone the policy."""

import os
from tempfile import TemporaryDirectory

import minari
import numpy as np
import torch
import with_sb3_contrib
from judge import Policy, as_policy, judge
from torch import nn

from vpp_benchmark import Task
from vpp_benchmark.offline import export_episodes


def method(task: Task) -> Policy:
    with TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder  # Leave this out to keep the dataset in ~/.minari.
        export_episodes("vpp/trpo-v0", policy=with_sb3_contrib.method(task), task=task, progress=False)

        dataset = minari.load_dataset("vpp/trpo-v0")
        # An episode has one observation more than it has actions.
        observations = torch.as_tensor(np.concatenate([episode.observations[:-1] for episode in dataset]))
        actions = torch.as_tensor(np.concatenate([episode.actions for episode in dataset]))

    torch.manual_seed(task.seed)
    actor = nn.Sequential(nn.Linear(observations.shape[1], 64), nn.Tanh(), nn.Linear(64, actions.shape[1]))
    optimiser = torch.optim.Adam(actor.parameters())
    for _ in range(2000):
        optimiser.zero_grad()
        nn.functional.mse_loss(actor(observations), actions).backward()
        optimiser.step()
    return as_policy(actor)


if __name__ == "__main__":
    judge("minari", method)
