"""Resolves an environment's arguments into settings, data and spaces."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from vpp_env.bidder import Market
from vpp_env.data import Data, Dataset, load_dataset
from vpp_env.data.splits import Split, episode_starts
from vpp_env.data.spot import for_spot_market
from vpp_env.envs.tables import OBSERVATION_LIMIT
from vpp_env.envs.view import observation_names
from vpp_env.errors import InputError
from vpp_env.markets import spot
from vpp_env.markets.bids import BID_SIZE
from vpp_env.plant import plant_for
from vpp_env.settings import Config, Settings, load_settings


def settings_for(market: Market, config: Config, **changes: Any) -> Settings:
    """Load the settings. The spot market defaults to "generated-spot" if no file or mapping names data."""
    settings = load_settings(config, **changes)
    unnamed = not isinstance(config, Settings) and "source" not in settings.data.model_fields_set
    if market == "spot" and unnamed and not settings.data.series_files:
        return load_settings(settings, data="generated-spot")
    return settings


def settings_naming(
    market: Market, config: Config, data: Data, scenario: int | None
) -> tuple[Settings, Data]:
    """Return the settings and any in-memory data.

    A data path or name goes into the settings, so that it is saved with them.
    """
    source = os.fspath(data) if isinstance(data, str | os.PathLike) else None
    return settings_for(market, config, scenario=scenario, data=source), None if source else data


def dataset_for(market: Market, settings: Settings, dataset: Dataset) -> Dataset:
    """Adapt a dataset to a market. Only the spot market uses price forecasts."""
    if market == "spot":
        return for_spot_market(dataset, settings)
    return dataset if dataset.forecast_prices is None else replace(dataset, forecast_prices=None)


class Setup:
    """The settings, dataset, plant and spaces for one configuration of an environment."""

    def __init__(
        self, market: Market, config: Config, data: Data, scenario: int | None, split: Split | None
    ) -> None:
        self.settings = settings_for(market, config, scenario=scenario)
        self.dataset = load_dataset(self.settings, data)
        if isinstance(data, Dataset):  # Copy it: the caller may modify it, and prepared days are shared.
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

    def flow_columns(self, flows: bool | Sequence[str]) -> dict[str, int]:
        """Map each flow that `info` should report (all, none or those named) to its record column."""
        known = self.plant.model.flow_names
        names = known * flows if isinstance(flows, bool) else [flows] if isinstance(flows, str) else flows
        for name in names:
            if name not in known:
                raise InputError(f"this plant has no flow {name!r}; it has {', '.join(known)}")
            if name in self.info_keys:
                raise InputError(f"info cannot hold both the flow and the account {name!r}; rename one")
        return {name: BID_SIZE + known.index(name) for name in names}
