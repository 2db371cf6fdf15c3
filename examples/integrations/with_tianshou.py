"""Tianshou's PPO."""

from copy import deepcopy

import gymnasium as gym
import numpy as np
import torch
from judge import CONFIG, ENV_ID, judge
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic
from torch.distributions import Independent, Normal

ENVS, STEPS_PER_ROUND = 32, 768


def make_env() -> gym.Env:
    return gym.make(ENV_ID, config=CONFIG)


def body() -> Net:
    return Net(state_shape=env.observation_space.shape, hidden_sizes=[64, 64], activation=torch.nn.Tanh)


torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002 (Tianshou shuffles with NumPy's global generator)
env, envs = make_env(), DummyVectorEnv([make_env] * ENVS)
envs.seed(0)

actor = ContinuousActorProbabilistic(
    preprocess_net=body(), action_shape=env.action_space.shape, unbounded=True
)
torch.nn.init.constant_(actor.sigma_param, -2.0)
policy = ProbabilisticActorPolicy(
    actor=actor,
    dist_fn=lambda mean_and_std: Independent(Normal(*mean_and_std), 1),
    action_space=env.action_space,
    action_scaling=False,  # The actions are in [-1, 1] already.
    deterministic_eval=True,
)
untrained = deepcopy(policy)

algorithm = PPO(
    policy=policy,
    critic=ContinuousCritic(preprocess_net=body()),
    optim=AdamOptimizerFactory(lr=1e-3),
    gamma=1.0,
    gae_lambda=0.8,
    ent_coef=0.0,
)
algorithm.run_training(
    OnPolicyTrainerParams(
        training_collector=Collector(algorithm, envs, VectorReplayBuffer(STEPS_PER_ROUND, ENVS)),
        max_epochs=1,
        epoch_num_steps=15_000,
        collection_step_num_env_steps=STEPS_PER_ROUND,
        update_step_num_repetitions=6,
        batch_size=256,
        verbose=False,
        show_progress=False,
    )
)

judge("tianshou", untrained=untrained.compute_action, trained=policy.compute_action)
