"""A training environment as a recipe's network sees it: standardised observations, and scaled actions."""

import time
from typing import Any

import numpy as np
from gymnasium import spaces

from vpp_agents.network import with_dead_band
from vpp_agents.recipe import Recipe
from vpp_agents.sb3.adapter import BatchAdapter
from vpp_agents.training_env.env import TrainingVectorEnv
from vpp_agents.training_env.whole_days import WholeDayTrainingEnv
from vpp_env.arrays import Floats32


class ScaledEnv(BatchAdapter):
    def __init__(self, env: TrainingVectorEnv | WholeDayTrainingEnv, recipe: Recipe) -> None:
        super().__init__(env)
        self.standardiser, self.products, self._recipe = (
            env.standardiser(),
            env.training.days.plant.bid_size,
            recipe,
        )
        self.stepping_seconds = 0.0
        # PPO's output is unbounded and may reach every action. The others squash theirs into [-1, 1].
        action_limit = 1 / recipe.action_scale if recipe.algorithm == "ppo" else 1.0
        self.action_space = spaces.Box(-action_limit, action_limit, self.action_space.shape, np.float32)
        self.observation_space = spaces.Box(-np.inf, np.inf, self.observation_space.shape, np.float32)

    def reset(self) -> Floats32:
        # Without a seed, the draws go on from the run's generator, which its checkpoint holds.
        return self.standardiser(self.env.reset()[0])

    def step_async(self, actions: Floats32) -> None:
        self._actions = actions.astype(float) * self._recipe.action_scale
        if self._recipe.dead_band:
            self._actions = with_dead_band(self._actions, self._recipe.dead_band, self.products)

    def step_wait(self) -> Any:
        began = time.perf_counter()
        observations, *others = super().step_wait()
        observations = self.standardiser(observations)
        self.stepping_seconds += time.perf_counter() - began
        return observations, *others

    def _infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """Episodes are never truncated, so no learner needs their last observation or accounts."""
        return [{}] * self.num_envs
