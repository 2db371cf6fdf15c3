"""Resolves an environment's arguments into settings, data, spaces and the days that episodes begin on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from vpp_env.bidder import Market
from vpp_env.data import Data, Dataset, load_dataset
from vpp_env.data.splits import Split, episode_start, episode_starts
from vpp_env.data.spot import for_spot_market
from vpp_env.envs.tables import OBSERVATION_LIMIT
from vpp_env.envs.view import observation_names
from vpp_env.errors import InputError
from vpp_env.markets import spot
from vpp_env.markets.bids import BID_SIZE
from vpp_env.plant import plant_for
from vpp_env.settings import Config, Settings, load_settings


def settings_for(market: Market, config: Config, **changes: Any) -> Settings:
    """`load_settings`. If no file or mapping names the data, the spot market has its own default."""
    settings = load_settings(config, **changes)
    unnamed = not isinstance(config, Settings) and "source" not in settings.data.model_fields_set
    if market == "spot" and unnamed and not settings.data.series_files:
        return load_settings(settings, data="generated-spot")
    return settings


def dataset_for(market: Market, settings: Settings, dataset: Dataset) -> Dataset:
    """The days as a market plays them. Only in the spot market can the prices be unknown."""
    if market == "spot":
        return for_spot_market(dataset, settings)
    return dataset if dataset.forecast_prices is None else replace(dataset, forecast_prices=None)


class Setup:
    def __init__(
        self, market: Market, config: Config, data: Data, scenario: int | None, split: Split | None
    ) -> None:
        if isinstance(config, Mapping) and "split" in config:  # RLlib hands everything over in one mapping
            split, config = split or config["split"], {k: v for k, v in config.items() if k != "split"}
        self.settings = settings_for(market, config, scenario=scenario)
        self.dataset = load_dataset(self.settings, data)
        if isinstance(data, Dataset):  # its owner may go on to change it, and prepared days are shared
            self.dataset = self.dataset.select(range(len(self.dataset.dates)))
        self.dataset = dataset_for(market, self.settings, self.dataset)
        self.first_days = episode_starts(self.dataset, split or "train", self.settings.episode_days)
        self.plant = plant_for(self.settings)
        self.info_keys = (
            *self.plant.account_names,
            *spot.ACCOUNTS * (market == "spot"),
            "profit",
            "clipped",
            "solver_gap",
        )
        self.observation_names = observation_names(self.plant, market)
        shape = (len(self.observation_names),)
        self.observation_space = spaces.Box(-OBSERVATION_LIMIT, OBSERVATION_LIMIT, shape, np.float32)
        self.holds_rewards = market == "spot" and self.settings.spot.reward == "daily"
        periods = self.settings.periods_per_day if market == "day-ahead" else 1
        self.action_space = spaces.Box(-1, 1, (BID_SIZE * periods,), np.float32)

    def first_day(self, generator: np.random.Generator, options: Mapping[str, Any] | None) -> int:
        """The day that `options` names, or one drawn from the split."""
        if options and (unknown := sorted(set(options) - {"day", "state"})):
            raise InputError(f"unknown reset option {unknown[0]!r}; the only one is 'day'")
        if options and options.get("day") is not None:
            return episode_start(self.dataset, options["day"], self.settings.episode_days)
        return self.first_days[int(generator.random() * len(self.first_days))]
