"""PPO in plain PyTorch, on Gymnasium's vector API, with the usual hyperparameters."""

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from judge import Policy, as_policy, judge
from torch import nn
from torch.distributions import Normal

from vpp_benchmark import Task

ENVS, ROUNDS, EPOCHS, BATCH_SIZE = 128, 90, 4, 256
CLIP, GAMMA, GAE_LAMBDA, LEARNING_RATE = 0.2, 0.99, 0.95, 3e-4


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


@torch.no_grad()
def play_episodes(
    envs: VectorEnv, actor: nn.Module, log_std: torch.Tensor, critic: nn.Module
) -> list[torch.Tensor]:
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
    advantages = rewards - values  # Nothing follows the last step.
    for step in reversed(range(len(steps) - 1)):
        advantages[step] += GAMMA * (values[step + 1] + GAE_LAMBDA * advantages[step + 1])
    return [each.flatten(0, 1) for each in (seen, actions, log_probs, advantages, advantages + values)]


def method(task: Task) -> Policy:
    torch.manual_seed(task.seed)
    envs = task.make_vec(ENVS)
    envs.reset(seed=task.seed)
    (width,), (action_width,) = envs.single_observation_space.shape, envs.single_action_space.shape
    actor, critic, log_std = (
        network(width, action_width),
        network(width, 1),
        nn.Parameter(torch.zeros(action_width)),
    )
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters(), log_std], lr=LEARNING_RATE)
    for _ in range(ROUNDS):
        seen, actions, old_log_probs, advantages, returns = play_episodes(envs, actor, log_std, critic)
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
    return as_policy(actor)


if __name__ == "__main__":
    judge("pytorch", method)
