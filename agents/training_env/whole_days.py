"""The training environment of a recipe that names `VPPDayAhead-v0`, in which a step is a whole day."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from vpp_agents.training_env.days import Standardiser, TrainingDays
from vpp_env.arrays import Floats, Floats32
from vpp_env.envs import DayAheadEnv
from vpp_env.envs.starts import reset_options


class WholeDayTrainingEnv(VectorEnv[Floats32, Any, Any]):
    """Day-ahead episodes with a shaped reward. They end together, and must then be reset."""

    def __init__(self, training: TrainingDays, num_envs: int) -> None:
        self.training, self.num_envs = training, num_envs
        self._envs = [DayAheadEnv(training.settings, training.dataset, split="all") for _ in range(num_envs)]
        self.single_observation_space = self._envs[0].observation_space
        self.single_action_space = self._envs[0].action_space

    def standardiser(self) -> Standardiser:
        sample = Standardiser.of(np.concatenate([self.reset()[0] for _ in range(1 + 100 // self.num_envs)]))
        # There are hundreds of inputs and few samples, so unscaled inputs would swamp the output's bias.
        return sample._replace(gain=sample.gain / np.float32(len(sample.gain)) ** 0.5)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Floats32, dict[str, Any]]:
        self._days, states = self.training.draw_starts(self.num_envs)
        plant, dates = self.training.days.plant, self.training.dataset.dates
        starts = zip(self._envs, self._days, states, strict=True)
        return np.array(
            [env.reset(options=reset_options(plant, dates[day], state))[0] for env, day, state in starts]
        ), {}

    def step(self, actions: Floats) -> Any:
        steps = [env.step(action) for env, action in zip(self._envs, actions, strict=True)]
        observations, _, ended, truncated, infos = zip(*steps, strict=True)
        shaped = self.training.shaping.day_reward
        rewards = [shaped(day, info["profit"]) for day, info in zip(self._days, infos, strict=True)]
        self._days = self._days + 1
        return *map(np.array, (observations, rewards, ended, truncated)), {}
