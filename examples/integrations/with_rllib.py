"""RLlib's PPO, with one remote environment runner. RLlib pins Gymnasium, so install it apart."""

import os

# Ray reads these on import: it reports no usage statistics, and listens on this machine only.
os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"

import numpy as np
import ray
import torch
from judge import Policy, judge
from ray.rllib.algorithms.ppo import PPOConfig
from ray.tune import register_env

from vpp_benchmark import Task

ROUNDS = 15  # Each has 4,000 steps.


def method(task: Task) -> Policy:
    ray.init(address="local", include_dashboard=False, num_cpus=2, logging_level="ERROR")
    register_env("vpp", lambda _: task.make_env())
    algorithm = (
        PPOConfig()
        .environment("vpp")
        .env_runners(num_env_runners=1, num_envs_per_env_runner=16)
        .debugging(seed=task.seed, log_level="ERROR")
        .build_algo()
    )
    for _ in range(ROUNDS):
        algorithm.train()
    module = algorithm.get_module()
    algorithm.stop()
    ray.shutdown()

    def act(observation: np.ndarray) -> np.ndarray:
        outputs = module.forward_inference({"obs": torch.as_tensor(observation)[None]})
        mean, _log_std = outputs["action_dist_inputs"][0].chunk(2)
        return mean.detach().clamp(-1, 1).numpy()

    return act


if __name__ == "__main__":
    judge("rllib", method)
