"""Resolves an environment's arguments into settings, data and spaces."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from vpp_env.data import Data, Dataset, load_dataset
from vpp_env.data.splits import Split, episode_starts
from vpp_env.envs.episodes import Episodes
from vpp_env.envs.market import Market
from vpp_env.envs.prepared_days import prepared_days
from vpp_env.envs.tables import OBSERVATION_LIMIT
from vpp_env.errors import InputError
from vpp_env.plant import plant_for
from vpp_env.settings import Config, Settings, load_settings


def settings_for(market: Market, config: Config, **changes: Any) -> Settings:
    """Load the settings, with the market's default data if no file or mapping names any."""
    settings = load_settings(config, **changes)
    named = isinstance(config, Settings) or "source" in settings.data.model_fields_set
    if named or settings.data.series_files or settings.data.source == market.default_data:
        return settings
    return load_settings(settings, data=market.default_data)


def settings_naming(
    market: Market, config: Config, data: Data, scenario: int | None
) -> tuple[Settings, Data]:
    """Return the settings and any in-memory data.

    A data path or name goes into the settings, so that it is saved with them.
    """
    source = os.fspath(data) if isinstance(data, str | os.PathLike) else None
    return settings_for(market, config, scenario=scenario, data=source), None if source else data


class Setup:
    """The settings, dataset, plant and spaces for one configuration of an environment."""

    def __init__(
        self,
        market: Market,
        config: Config,
        data: Data,
        scenario: int | None,
        split: Split | None,
        default_dispatch: str | None = None,
    ) -> None:
        self.market = market
        self.settings = settings_for(market, config, scenario=scenario).with_default_dispatch(
            default_dispatch
        )
        self.dataset = load_dataset(self.settings, data)
        if isinstance(data, Dataset):  # Copy it: the caller may modify it, and prepared days are shared.
            self.dataset = self.dataset.select(range(len(self.dataset.dates)))
        self.dataset = market.dataset(self.dataset, self.settings)
        self.first_days = episode_starts(self.dataset, split or "train", self.settings.episode_days)
        self.plant = plant_for(self.settings)
        self.info_keys = (*self.plant.account_names, *market.accounts, "profit", "clipped", "solver_gap")
        self.observation_names = market.observation_names(self.plant)
        shape = (len(self.observation_names),)
        self.observation_space = spaces.Box(-OBSERVATION_LIMIT, OBSERVATION_LIMIT, shape, np.float32)
        self.holds_rewards = market.holds_rewards(self.settings)
        self.action_space = spaces.Box(-1, 1, (len(self.action_names),), np.float32)

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        return self.market.action_names(self.plant)

    def episodes(self, count: int, threads: int = 1) -> Episodes:
        return self.market.episodes(prepared_days(self.settings, self.dataset, self.market), count, threads)

    def flow_columns(self, flows: bool | Sequence[str]) -> dict[str, int]:
        """Map each flow that `info` should report (all, none or those named) to its record column."""
        known = self.plant.model.flow_names
        if isinstance(flows, bool):
            flows = known if flows else ()
        names = [flows] if isinstance(flows, str) else flows
        for name in names:
            if name not in known:
                raise InputError(f"this plant has no flow {name!r}; it has {', '.join(known)}")
            if name in self.info_keys:
                raise InputError(f"info cannot hold both the flow and the account {name!r}; rename one")
        return {name: self.plant.flow_column(name) for name in names}
