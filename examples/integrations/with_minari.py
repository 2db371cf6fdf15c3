"""Offline learning: export a baseline's episodes as a Minari dataset, load it back and clone the baseline."""

import os
from copy import deepcopy
from tempfile import TemporaryDirectory

import minari
import numpy as np
import torch
from judge import CONFIG, MARKET, Policy, judge
from torch import nn

from vpp_benchmark.offline import export_episodes


def as_policy(actor: nn.Module) -> Policy:
    return lambda observation: actor(torch.as_tensor(observation)).detach().clamp(-1, 1).numpy()


with TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder  # Leave this out to keep the dataset in ~/.minari.
    export_episodes("vpp/plan-v0", "plan", market=MARKET, config=CONFIG, workers=1, progress=False)

    dataset = minari.load_dataset("vpp/plan-v0")
    env = dataset.recover_environment()
    # An episode has one observation more than it has actions.
    observations = torch.as_tensor(np.concatenate([episode.observations[:-1] for episode in dataset]))
    actions = torch.as_tensor(np.concatenate([episode.actions for episode in dataset]))

torch.manual_seed(0)
(width,), (action_width,) = env.observation_space.shape, env.action_space.shape
actor = nn.Sequential(nn.Linear(width, 64), nn.Tanh(), nn.Linear(64, action_width))
untrained = deepcopy(actor)
optimiser = torch.optim.Adam(actor.parameters(), lr=3e-3)
for _ in range(2000):
    optimiser.zero_grad()
    nn.functional.mse_loss(actor(observations), actions).backward()
    optimiser.step()

judge("minari", untrained=as_policy(untrained), trained=as_policy(actor))
