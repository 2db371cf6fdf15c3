"""Training environments for Stable-Baselines3, with standardised observations and shaped rewards."""

import time
from abc import abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from vpp_agents.network import with_dead_band
from vpp_agents.recipe import Recipe
from vpp_agents.sb3.adapter import WholeBatch
from vpp_agents.training_env.days import Standardiser, TrainingDays
from vpp_env.arrays import Floats, Floats32
from vpp_env.envs import DayAheadEnv
from vpp_env.envs.starts import reset_options


class TrainingEnv(WholeBatch):
    """A batch of episodes that begin and end together. Actions get the recipe's scale and dead band."""

    def __init__(self, recipe: Recipe, standardiser: Standardiser, actions: int, products: int) -> None:
        self.products = products
        self.standardiser, self._recipe, count = standardiser, recipe, recipe.environments
        # PPO's output is unbounded and may reach every action. The others squash theirs into [-1, 1].
        action_limit = 1 / recipe.action_scale if recipe.algorithm == "ppo" else 1.0
        self.stepping_seconds = 0.0
        self._infos: list[dict[str, Any]] = [{} for _ in range(count)]
        observation_space = spaces.Box(-np.inf, np.inf, standardiser.mean.shape, np.float32)
        self.num_envs, self.render_mode = count, None
        super().__init__(
            count, observation_space, spaces.Box(-action_limit, action_limit, (actions,), np.float32)
        )

    @abstractmethod
    def _begin(self) -> Floats32: ...

    @abstractmethod
    def _advance(self, actions: Floats) -> tuple[Floats32, Floats, bool]: ...

    def reset(self) -> Floats32:
        return self.standardiser(self._begin())

    def step_async(self, actions: Floats32) -> None:
        self._actions = actions.astype(float) * self._recipe.action_scale
        if self._recipe.dead_band:
            self._actions = with_dead_band(self._actions, self._recipe.dead_band, self.products)

    def step_wait(self) -> Any:
        began = time.perf_counter()
        observations, rewards, ended = self._advance(self._actions)
        # Episodes terminate and are never truncated, so no learner needs their last observation.
        observations = self.reset() if ended else self.standardiser(observations)
        self.stepping_seconds += time.perf_counter() - began
        return observations, rewards.astype(np.float32), np.full(self.num_envs, ended), self._infos


class PeriodTrainingEnv(TrainingEnv):
    def __init__(self, training: TrainingDays, recipe: Recipe) -> None:
        self._training, self._episodes = training, training.episodes(recipe.environments)
        super().__init__(recipe, training.standardiser(), *[training.days.plant.bid_size] * 2)

    def _begin(self) -> Floats32:
        self._training.begin(self._episodes, self.num_envs)
        return self._episodes.observe()

    def _advance(self, actions: Floats) -> tuple[Floats32, Floats, bool]:
        episodes = self._episodes
        rewards = self._training.shaping.advance(episodes, episodes.to_bids(actions))
        return episodes.observe(), rewards, episodes.ended


class DayAheadTrainingEnv(TrainingEnv):
    def __init__(self, training: TrainingDays, recipe: Recipe) -> None:
        self._training, count, plant = training, recipe.environments, training.days.plant
        self._envs = [DayAheadEnv(training.settings, training.dataset, split="all") for _ in range(count)]
        sample = Standardiser.of(np.concatenate([self._begin() for _ in range(1 + 100 // count)]))
        # There are hundreds of inputs and few samples, so unscaled inputs would swamp the output's bias.
        standardiser = sample._replace(gain=sample.gain / np.float32(len(sample.gain)) ** 0.5)
        super().__init__(recipe, standardiser, plant.bid_size * training.days.periods, plant.bid_size)

    def _begin(self) -> Floats32:
        self._days, states = self._training.draw_starts(len(self._envs))
        plant, dates = self._training.days.plant, self._training.dataset.dates
        starts = zip(self._envs, self._days, states, strict=True)
        return np.array(
            [env.reset(options=reset_options(plant, dates[day], state))[0] for env, day, state in starts]
        )

    def _advance(self, actions: Floats) -> tuple[Floats32, Floats, bool]:
        steps = [env.step(action) for env, action in zip(self._envs, actions, strict=True)]
        observations, _, ended, _, infos = zip(*steps, strict=True)
        shaped = self._training.shaping.day_reward
        rewards = [shaped(day, info["profit"]) for day, info in zip(self._days, infos, strict=True)]
        self._days = self._days + 1
        return np.array(observations), np.array(rewards), ended[0]
