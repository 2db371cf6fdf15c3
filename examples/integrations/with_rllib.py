"""RLlib's PPO, with one remote environment runner. RLlib pins Gymnasium, so install it apart."""

import os

# Ray reads these on import: it reports no usage statistics, and listens on this machine only.
os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"

from copy import deepcopy

import numpy as np
import ray
import torch
from judge import CONFIG, MARKET, Policy, judge
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module import RLModule
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

from vpp_env.envs import HourlyEnv, IntradayEnv, SpotEnv

ROUNDS = 16


def as_policy(module: RLModule) -> Policy:
    def act(observation: np.ndarray) -> np.ndarray:
        outputs = module.forward_inference({"obs": torch.as_tensor(observation)[None]})
        mean, _log_std = outputs["action_dist_inputs"][0].chunk(2)
        return mean.detach().clamp(-1, 1).numpy()

    return act


ray.init(address="local", include_dashboard=False, num_cpus=2, logging_level="ERROR")
algorithm = (
    PPOConfig()
    # RLlib hands the class one mapping. It takes the settings' keys, and `split`.
    .environment(
        {"hourly": HourlyEnv, "spot": SpotEnv, "intraday": IntradayEnv}[MARKET],
        env_config=CONFIG | {"split": "train"},
    )
    .env_runners(num_env_runners=1, num_envs_per_env_runner=16, batch_mode="complete_episodes")
    .rl_module(
        model_config=DefaultModelConfig(fcnet_hiddens=[64, 64], free_log_std=True, vf_share_layers=False)
    )
    .training(
        train_batch_size_per_learner=768, minibatch_size=256, num_epochs=8, lr=1e-3, gamma=1.0, lambda_=0.8
    )
    .debugging(seed=0, log_level="ERROR")
    .build_algo()
)
# RLlib starts with noise as wide as the action range, which drowns the bid. Start it narrower.
weights = algorithm.learner_group.get_weights()
weights["default_policy"]["pi.log_std"] = np.full(3, -2.0, np.float32)
algorithm.learner_group.set_weights(weights)
algorithm.env_runner_group.sync_weights(
    from_worker_or_learner_group=algorithm.learner_group, inference_only=True
)

untrained = deepcopy(algorithm.get_module())
for _ in range(ROUNDS):
    algorithm.train()
trained = algorithm.get_module()
algorithm.stop()
ray.shutdown()

judge("rllib", untrained=as_policy(untrained), trained=as_policy(trained))
