"""skrl's PPO, on the batched environment."""

from copy import deepcopy

import gymnasium as gym
import torch
from judge import CONFIG, ENV_ID, Policy, judge
from skrl.agents.torch.ppo import PPO, PPO_CFG
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import DeterministicMixin, GaussianMixin, Model
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from torch import nn

ENVS, ROUNDS, PERIODS = 64, 30, 24

set_seed(0)
# Under next-step autoreset, skrl would learn from the reset as if it were a step.
envs = gym.make_vec(ENV_ID, ENVS, config=CONFIG, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP)
env = wrap_env(envs, wrapper="gymnasium", verbose=False)
spaces = {"observation_space": env.observation_space, "action_space": env.action_space, "device": env.device}


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


class Actor(GaussianMixin, Model):
    def __init__(self) -> None:
        Model.__init__(self, **spaces)
        GaussianMixin.__init__(self)  # It leaves actions unclipped; the environment clips them.
        self.mean = network(self.num_observations, self.num_actions)
        self.log_std = nn.Parameter(torch.full((self.num_actions,), -2.0))

    def compute(self, inputs: dict, role: str) -> tuple[torch.Tensor, dict]:
        return self.mean(inputs["observations"]), {"log_std": self.log_std}


class Critic(DeterministicMixin, Model):
    def __init__(self) -> None:
        Model.__init__(self, **spaces)
        DeterministicMixin.__init__(self)
        self.value = network(self.num_observations, 1)

    def compute(self, inputs: dict, role: str) -> tuple[torch.Tensor, dict]:
        return self.value(inputs["observations"]), {}


def as_policy(mean: nn.Module) -> Policy:
    return lambda observation: mean.cpu()(torch.as_tensor(observation)).detach().clamp(-1, 1).numpy()


actor = Actor()
untrained = deepcopy(actor.mean)
config = PPO_CFG(rollouts=PERIODS, learning_epochs=4, mini_batches=4, discount_factor=1.0, gae_lambda=0.8)
config.experiment.write_interval = config.experiment.checkpoint_interval = 0
agent = PPO(
    models={"policy": actor, "value": Critic()},
    memory=RandomMemory(memory_size=PERIODS, num_envs=ENVS, device=env.device),
    cfg=config,
    **spaces,
)
training = {"timesteps": ROUNDS * PERIODS, "headless": True, "disable_progressbar": True}
SequentialTrainer(env=env, agents=agent, cfg=training).train()

judge("skrl", untrained=as_policy(untrained), trained=as_policy(actor.mean))
