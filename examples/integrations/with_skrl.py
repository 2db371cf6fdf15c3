"""skrl's PPO, on the batched environment."""

import gymnasium as gym
import torch
from judge import Policy, as_policy, judge
from skrl.agents.torch.ppo import PPO, PPO_CFG
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import DeterministicMixin, GaussianMixin, Model
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from torch import nn

from vpp_benchmark import Task

ENVS, STEPS = 64, 200_000


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


class Actor(GaussianMixin, Model):
    def __init__(self, spaces: dict) -> None:
        Model.__init__(self, **spaces)
        GaussianMixin.__init__(self)  # It leaves actions unclipped; the environment clips them.
        self.mean = network(self.num_observations, self.num_actions)
        self.log_std = nn.Parameter(torch.zeros(self.num_actions))

    def compute(self, inputs: dict, role: str) -> tuple[torch.Tensor, dict]:
        return self.mean(inputs["observations"]), {"log_std": self.log_std}


class Critic(DeterministicMixin, Model):
    def __init__(self, spaces: dict) -> None:
        Model.__init__(self, **spaces)
        DeterministicMixin.__init__(self)
        self.value = network(self.num_observations, 1)

    def compute(self, inputs: dict, role: str) -> tuple[torch.Tensor, dict]:
        return self.value(inputs["observations"]), {}


def method(task: Task) -> Policy:
    set_seed(task.seed)
    # Under next-step autoreset, skrl would learn from the reset as if it were a step.
    envs = task.make_vec(ENVS, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP)
    env = wrap_env(envs, wrapper="gymnasium", verbose=False)
    spaces = {
        "observation_space": env.observation_space,
        "action_space": env.action_space,
        "device": env.device,
    }
    actor, config = Actor(spaces), PPO_CFG()
    config.experiment.write_interval = config.experiment.checkpoint_interval = 0
    agent = PPO(
        models={"policy": actor, "value": Critic(spaces)},
        memory=RandomMemory(memory_size=config.rollouts, num_envs=ENVS, device=env.device),
        cfg=config,
        **spaces,
    )
    training = {"timesteps": STEPS // ENVS, "headless": True, "disable_progressbar": True}
    SequentialTrainer(env=env, agents=agent, cfg=training).train()
    return as_policy(actor.mean.cpu())


if __name__ == "__main__":
    judge("skrl", method)
