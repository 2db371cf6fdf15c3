"""Fixed days and actions, so that every solver is timed on the same one-period problems."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data import Dataset
from vpp_env.data.splits import episode_starts
from vpp_env.envs.day_ahead import DAY_AHEAD
from vpp_env.envs.hourly import HOURLY
from vpp_env.envs.intraday import INTRADAY
from vpp_env.envs.period_episodes import PeriodEpisodes
from vpp_env.envs.prepared_days import prepared_days
from vpp_env.envs.spot import SPOT
from vpp_env.plant import plant_for
from vpp_env.settings import Settings

Problems = list[tuple[Floats, Floats | None]]

HOURLY_ID, DAY_AHEAD_ID, SPOT_ID = (f"vpp_env:{market.env_id}" for market in (HOURLY, DAY_AHEAD, SPOT))
INTRADAY_ID = f"vpp_env:{INTRADAY.env_id}"
# Actions stay mostly within the machines' reach, as a learner's do.
ACTION_SPREAD = 0.4


class Workload:
    """`count` episodes spread evenly over the data, on different days if it has that many."""

    def __init__(self, settings: Settings, dataset: Dataset, count: int) -> None:
        self.settings, self.dataset = settings, dataset
        starts = np.array(episode_starts(dataset, "all", settings.episode_days))
        self.first_days = starts[np.arange(count) * len(starts) // count]
        self.dates = [dataset.dates[day] for day in self.first_days]
        shape = (
            settings.episode_days * settings.periods_per_day,
            count,
            len(HOURLY.action_names(plant_for(settings))),
        )
        self.actions = np.random.default_rng(0).normal(0, ACTION_SPREAD, shape).clip(-1, 1).astype(np.float32)
        self.steps = shape[0] * count

    def repeated(self, times: int) -> "Workload":
        """Return a workload with the same episodes repeated `times` times."""
        larger = copy.copy(self)
        larger.first_days, larger.dates = np.tile(self.first_days, times), self.dates * times
        larger.actions, larger.steps = np.tile(self.actions, (1, times, 1)), self.steps * times
        return larger

    def single(self, env_id: str = HOURLY_ID) -> gym.Env[Any, Any]:
        return gym.make(env_id, config=self.settings, data=self.dataset, split="all")

    def batched(self, threads: int = 1, env_id: str = HOURLY_ID) -> gym.vector.VectorEnv[Any, Any, Any]:
        keywords: dict[str, Any] = {"config": self.settings, "data": self.dataset, "split": "all"}
        return gym.make_vec(env_id, len(self.dates), threads=threads, **keywords)

    def play(self, env: gym.Env[Any, Any] | gym.vector.VectorEnv[Any, Any, Any]) -> None:
        """Reset and play every episode."""
        if isinstance(env, gym.vector.VectorEnv):
            env.reset(options={"day": self.dates})
            for actions in self.actions:
                env.step(actions)
            return
        assert env.action_space.shape is not None
        for index, date in enumerate(self.dates):
            env.reset(options={"day": date})
            for action in self.actions[:, index].reshape(-1, *env.action_space.shape):
                env.step(action)

    def problems(self) -> Problems:
        """Return the inputs and the fast path's decisions for each period of the hourly market."""
        episodes = PeriodEpisodes(prepared_days(self.settings, self.dataset, HOURLY), len(self.dates))
        dispatcher, by_period = episodes.plant.dispatcher, []
        episodes.begin(self.first_days)
        for actions in self.actions.astype(float):
            bids = episodes.to_bids(actions)
            givens = map(dispatcher.given, episodes.days.inputs[episodes.rows], episodes.states, bids)
            by_period.append([(given, dispatcher.certified_decisions(given)) for given in givens])
            episodes.advance(bids)
        return [problem for episode in zip(*by_period, strict=True) for problem in episode]
