"""Tianshou's PPO."""

import numpy as np
import torch
from judge import Policy, judge
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic
from torch.distributions import Independent, Normal

from vpp_benchmark import Task

# Tianshou has no defaults for these.
ENVS, STEPS, STEPS_PER_ROUND, EPOCHS, BATCH_SIZE = 32, 100_000, 2048, 4, 256


def method(task: Task) -> Policy:
    torch.manual_seed(task.seed)
    np.random.seed(task.seed)  # noqa: NPY002 (Tianshou shuffles with NumPy's global generator)
    env, envs = task.make_env(), DummyVectorEnv([task.make_env] * ENVS)
    envs.seed(task.seed)

    def body() -> Net:
        return Net(state_shape=env.observation_space.shape, hidden_sizes=[64, 64])

    policy = ProbabilisticActorPolicy(
        actor=ContinuousActorProbabilistic(preprocess_net=body(), action_shape=env.action_space.shape),
        dist_fn=lambda mean_and_std: Independent(Normal(*mean_and_std), 1),
        action_space=env.action_space,
        action_scaling=False,  # The actions are in [-1, 1] already.
        deterministic_eval=True,
    )
    algorithm = PPO(
        policy=policy, critic=ContinuousCritic(preprocess_net=body()), optim=AdamOptimizerFactory()
    )
    algorithm.run_training(
        OnPolicyTrainerParams(
            training_collector=Collector(algorithm, envs, VectorReplayBuffer(STEPS_PER_ROUND, ENVS)),
            max_epochs=1,
            epoch_num_steps=STEPS,
            collection_step_num_env_steps=STEPS_PER_ROUND,
            update_step_num_repetitions=EPOCHS,
            batch_size=BATCH_SIZE,
            verbose=False,
            show_progress=False,
        )
    )
    return policy.compute_action


if __name__ == "__main__":
    judge("tianshou", method)
