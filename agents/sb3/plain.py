"""Stable-Baselines3's PPO as an outsider would first run it: behind `VecNormalize`, with no aid of ours."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from vpp_agents.learner import TORCH_ACTIVATIONS, arrays_of, load_arrays
from vpp_agents.network import Network
from vpp_agents.recipe import Recipe
from vpp_agents.sb3.adapter import BatchAdapter
from vpp_agents.sb3.learner import BeforeRollout
from vpp_agents.training_env.days import Standardiser
from vpp_env.data import Dataset
from vpp_env.envs.market import Market
from vpp_env.errors import InputError
from vpp_env.settings import Settings


class PlainLearner:
    def __init__(
        self, market: Market, settings: Settings, dataset: Dataset, recipe: Recipe, seed: int, logger: Logger
    ) -> None:
        self.market, self._recipe = market, recipe
        batch = gym.make_vec(market.env_id, recipe.environments, config=settings, data=dataset)
        self._env: Any = VecNormalize(BatchAdapter(batch))
        network = {
            "net_arch": list(recipe.hidden_units),
            "activation_fn": TORCH_ACTIVATIONS[recipe.activation],
        }
        arguments: dict[str, Any] = {"device": "cpu", "policy_kwargs": network, **recipe.arguments}
        try:
            self._model = PPO("MlpPolicy", self._env, recipe.learning_rate, seed=seed, **arguments)
        except (TypeError, ValueError, AssertionError) as error:
            raise InputError(f"the recipe's arguments do not fit ppo: {error}") from None
        self._model.set_logger(logger)

    @property
    def steps(self) -> int:
        return int(self._model.num_timesteps)

    def learn(self, after_update: Callable[[], None]) -> None:
        steps_left, callback = self._recipe.steps - self.steps, BeforeRollout(after_update)
        self._model.learn(steps_left, callback, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]

    def network(self) -> Network:
        seen = self._env.obs_rms
        standardiser = Standardiser(
            *np.array([seen.mean, (seen.var + self._env.epsilon) ** -0.5], np.float32)
        )
        arrays = arrays_of(self._actor(), standardiser, 1) | {
            "limit": np.array(self._env.clip_obs, np.float32)
        }
        return Network(arrays, self._recipe.activation, "linear")

    def adopt(self, network: Network) -> None:
        mean, gain = load_arrays(self._actor(), network.arrays)
        self._env.obs_rms.mean, self._env.obs_rms.var = mean.astype(float), gain.astype(float) ** -2

    def _actor(self) -> list[torch.nn.Module]:
        return [self._model.policy.mlp_extractor.policy_net, self._model.policy.action_net]

    def state(self) -> dict[str, Any]:
        moments = {
            name: {key: torch.tensor(value) for key, value in vars(getattr(self._env, name)).items()}
            for name in ("obs_rms", "ret_rms")
        }
        return {"steps": self.steps, "parameters": self._model.get_parameters(), "moments": moments}

    def restore(self, state: dict[str, Any]) -> None:
        self._model.set_parameters(state["parameters"], device=self._model.device)
        self._model.num_timesteps = state["steps"]
        for name, moments in state["moments"].items():
            vars(getattr(self._env, name)).update({key: value.numpy() for key, value in moments.items()})
