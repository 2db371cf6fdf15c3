"""PPO in plain PyTorch, on Gymnasium's vector API."""

from copy import deepcopy

import gymnasium as gym
import numpy as np
import torch
from judge import CONFIG, ENV_ID, Policy, judge
from torch import nn
from torch.distributions import Normal

ROUNDS, EPOCHS, BATCH_SIZE, CLIP, GAE_LAMBDA = 40, 4, 512, 0.2, 0.8


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


def as_policy(actor: nn.Module) -> Policy:
    return lambda observation: actor(torch.as_tensor(observation)).detach().clamp(-1, 1).numpy()


torch.manual_seed(0)
envs = gym.make_vec(ENV_ID, num_envs=128, config=CONFIG)
envs.reset(seed=0)
(width,), (action_width,) = envs.single_observation_space.shape, envs.single_action_space.shape
actor, critic = network(width, action_width), network(width, 1)
log_std = nn.Parameter(torch.full((action_width,), -2.0))
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters(), log_std], lr=1e-3)
untrained = deepcopy(actor)


@torch.no_grad()
def play_episodes() -> list[torch.Tensor]:
    """One episode in each environment: they all begin and end together."""
    steps, ended = [], np.array(False)
    observation, _ = envs.reset()
    while not ended.all():
        seen = torch.as_tensor(observation)
        choice = Normal(actor(seen), log_std.exp())
        action = choice.sample()
        observation, reward, ended, _, _ = envs.step(action.clamp(-1, 1).numpy())
        steps.append((seen, action, choice.log_prob(action).sum(-1), torch.as_tensor(reward).float()))
    seen, actions, log_probs, rewards = map(torch.stack, zip(*steps, strict=True))

    values = critic(seen).squeeze(-1)
    advantages = rewards - values  # Profit is not discounted, and nothing follows the last step.
    for step in reversed(range(len(steps) - 1)):
        advantages[step] += values[step + 1] + GAE_LAMBDA * advantages[step + 1]
    return [each.flatten(0, 1) for each in (seen, actions, log_probs, advantages, advantages + values)]


for _ in range(ROUNDS):
    seen, actions, old_log_probs, advantages, returns = play_episodes()
    advantages = (advantages - advantages.mean()) / advantages.std()
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(seen)).split(BATCH_SIZE):
            log_probs = Normal(actor(seen[rows]), log_std.exp()).log_prob(actions[rows]).sum(-1)
            ratio = (log_probs - old_log_probs[rows]).exp()
            gain = torch.min(ratio * advantages[rows], ratio.clamp(1 - CLIP, 1 + CLIP) * advantages[rows])
            value_error = critic(seen[rows]).squeeze(-1) - returns[rows]
            optimiser.zero_grad()
            (value_error.square().mean() - gain.mean()).backward()
            optimiser.step()

judge("pytorch", untrained=as_policy(untrained), trained=as_policy(actor))
