"""Resolves an environment's arguments into settings, data, spaces and the days that episodes begin on."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from vpp_env.bidder import Market
from vpp_env.data import Data, Dataset, load_dataset
from vpp_env.data.splits import Split, episode_start, episode_starts
from vpp_env.envs.tables import OBSERVATION_LIMIT
from vpp_env.envs.view import observation_names
from vpp_env.errors import InputError
from vpp_env.markets.bids import BID_SIZE
from vpp_env.plant import plant_for
from vpp_env.settings import Config, load_settings


class Setup:
    def __init__(
        self, market: Market, config: Config, data: Data, scenario: int | None, split: Split | None
    ) -> None:
        if isinstance(config, Mapping) and "split" in config:  # RLlib hands everything over in one mapping
            split, config = split or config["split"], {k: v for k, v in config.items() if k != "split"}
        self.settings = load_settings(config, scenario=scenario)
        self.dataset = load_dataset(self.settings, data)
        if isinstance(data, Dataset):  # its owner may go on to change it, and prepared days are shared
            self.dataset = self.dataset.select(range(len(self.dataset.dates)))
        self.first_days = episode_starts(self.dataset, split or "train", self.settings.episode_days)
        self.plant = plant_for(self.settings)
        self.info_keys = (*self.plant.account_names, "profit", "clipped", "solver_gap")
        self.observation_names = observation_names(self.plant, market)
        shape = (len(self.observation_names),)
        self.observation_space = spaces.Box(-OBSERVATION_LIMIT, OBSERVATION_LIMIT, shape, np.float32)
        periods = 1 if market == "hourly" else self.settings.periods_per_day
        self.action_space = spaces.Box(-1, 1, (BID_SIZE * periods,), np.float32)

    def first_day(self, generator: np.random.Generator, options: Mapping[str, Any] | None) -> int:
        """The day that `options` names, or one drawn from the split."""
        if options and (unknown := sorted(set(options) - {"day"})):
            raise InputError(f"unknown reset option {unknown[0]!r}; the only one is 'day'")
        if options and options["day"] is not None:
            return episode_start(self.dataset, options["day"], self.settings.episode_days)
        return self.first_days[int(generator.random() * len(self.first_days))]
