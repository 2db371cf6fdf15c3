"""The days that a learner plays, with their shaped rewards and the standardisation of observations."""

from typing import NamedTuple

import numpy as np

from vpp_agents.augmentation import recombined_days
from vpp_agents.shaping import Shaping
from vpp_env.arrays import Floats32, Ints
from vpp_env.data import Dataset
from vpp_env.data.splits import episode_starts, split_days
from vpp_env.envs.actions import ranges_for
from vpp_env.envs.hourly import HourlyEpisodes
from vpp_env.envs.prepared_days import PreparedDays
from vpp_env.envs.tables import feature_names
from vpp_env.markets.bids import BID_SIZE, ENERGY_BID
from vpp_env.settings import Settings

SMALLEST_SPREAD = 0.05


class Standardiser(NamedTuple):
    """Fixed before training, so that a policy is its arrays and nothing else."""

    mean: Floats32
    gain: Floats32

    @classmethod
    def of(cls, observations: Floats32) -> "Standardiser":
        return cls(observations.mean(axis=0), 1 / np.maximum(observations.std(axis=0), SMALLEST_SPREAD))

    def __call__(self, observations: Floats32) -> Floats32:
        return (observations - self.mean) * self.gain


class TrainingDays:
    """Holds training days only: as they are, or `recombined` days made of them."""

    def __init__(
        self, settings: Settings, dataset: Dataset, recombined: int, rng: np.random.Generator
    ) -> None:
        training = dataset.select(split_days(dataset, "train"))
        self._first_days = np.array(episode_starts(training, "all", settings.episode_days))
        if recombined:
            training = recombined_days(settings, training, recombined + settings.episode_days - 1, rng)
            self._first_days = np.arange(recombined)
        self.settings, self.dataset, self.rng = settings, training, rng
        self.days = PreparedDays(settings, training)
        self.shaping = Shaping(self.days)

    def draw_first_days(self, count: int) -> Ints:
        return self.rng.choice(self._first_days, count)

    def hourly_standardiser(self) -> Standardiser:
        """From episodes that roughly follow the relaxation."""
        episodes = HourlyEpisodes(
            self.days, max(1, 12_000 // (self.days.periods * self.settings.episode_days))
        )
        planned = feature_names(episodes.plant).index("plan_flexibility")
        episodes.begin(self.draw_first_days(len(episodes.rows)))
        seen, slope_kw = [], ranges_for(episodes.plant).slope_kw
        while not episodes.ended:
            seen.append(episodes.observe())
            actions = self.rng.normal(0, 0.1, (len(episodes.rows), BID_SIZE))
            actions[:, ENERGY_BID] += seen[-1][:, planned] * episodes.plant.power_scale_kw / slope_kw
            episodes.advance(episodes.to_bids(actions))
        return Standardiser.of(np.concatenate(seen))
