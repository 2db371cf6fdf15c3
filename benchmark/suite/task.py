"""What a method is given to train on, and the record of what it used."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from vpp_agents import make_training_vec
from vpp_agents.recipe import RECOMBINED_DAYS, SHAPED_REWARD
from vpp_env.data import Dataset
from vpp_env.envs.market import MARKETS, Market, MarketName
from vpp_env.errors import InputError
from vpp_env.settings import Settings, load_settings
from vpp_env.settings.loading import read_toml

SCORED_WITH = {"centre", "actions", "observe_days_left"}


@dataclass
class Usage:
    """What a method has taken from its task."""

    environments: list[Any] = field(default_factory=list)
    exported_steps: int = 0
    aids: dict[str, None] = field(default_factory=dict)
    market: MarketName | None = None
    """The market of the environment that it trained on, if that is not the task's usual one."""

    @property
    def steps(self) -> int:
        return self.exported_steps + sum(env.steps_taken for env in self.environments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Usage, ()  # What a copy in another process does cannot be counted here.


@dataclass(frozen=True, eq=False)
class Task:
    """What a method is given to train on. It holds nothing of the test year.

    The environments take the keywords of `gym.make`, except `data`. A `config` changes the task's settings
    for training only, and `split="validation"` gives the weeks to choose a model on.
    """

    name: str
    version: int
    market: MarketName
    settings: Settings
    data: Dataset
    """The first year, with its training and validation weeks."""
    seed: int
    usage: Usage = field(default_factory=Usage, repr=False)

    def make_env(self, **keywords: Any) -> gym.Env[Any, Any]:
        """Return the training environment."""
        market, own = self.environment(keywords)
        env = gym.make(market.env_id, **own)
        self.usage.environments.append(env.unwrapped)
        return env

    def make_vec(self, num_envs: int, **keywords: Any) -> VectorEnv[Any, Any, Any]:
        """Return a batch of training environments."""
        market, own = self.environment(keywords)
        if gym.spec(market.env_id).vector_entry_point is None:  # Gymnasium then steps single ones in turn.
            own.pop("threads", None)
            if "autoreset_mode" in own:
                mode = gym.vector.AutoresetMode(own.pop("autoreset_mode"))
                own["vector_kwargs"] = {"autoreset_mode": mode, **own.get("vector_kwargs", {})}
        batch = gym.make_vec(market.env_id, num_envs, **own)
        if not isinstance(batch, gym.vector.AsyncVectorEnv):
            self.usage.environments += [env.unwrapped for env in getattr(batch, "envs", [batch])]
        return batch

    def make_training_vec(
        self, num_envs: int, augment: bool = True, shape: bool = True, **keywords: Any
    ) -> VectorEnv[Any, Any, Any]:
        """Return the batch that our own policies train on. See `vpp_agents.make_training_vec`."""
        own: dict[str, Any] = {"seed": self.seed, "data": self.data} | self._with_settings(keywords)
        batch = make_training_vec(self.market, num_envs, augment=augment, shape=shape, **own)
        self.usage.environments.append(batch)
        self.usage.aids |= {
            aid: None for aid, used in ((RECOMBINED_DAYS, augment), (SHAPED_REWARD, shape)) if used
        }
        self.usage.market = batch.market
        return batch

    def environment(self, keywords: Mapping[str, Any]) -> tuple[Market, dict[str, Any]]:
        """Return the market of the task's environment, and the keywords that make that environment."""
        rules, own = MARKETS[self.market], self._with_settings(keywords)
        market = MARKETS[self.usage.market] if self.usage.market else rules.policy_market(self.settings)
        configs = own["config"] if isinstance(own["config"], list) else [own["config"]]
        settings, data = zip(*(market.as_played_for(rules, each, self.data) for each in configs), strict=True)
        return market, own | {"config": [*settings] if len(settings) > 1 else settings[0], "data": data[0]}

    def _with_settings(self, keywords: Mapping[str, Any]) -> dict[str, Any]:
        if "data" in keywords:
            raise InputError("a task's environments play the task's own first year, so they take no data")
        config = keywords.get("config")
        settings = (
            [*map(self._changed, config)] if isinstance(config, list | tuple) else self._changed(config)
        )
        return {**keywords, "config": settings}

    def _changed(self, config: Any) -> Settings:
        if isinstance(config, str | os.PathLike):
            config = read_toml(Path(config))
        settings = config if isinstance(config, Settings) else load_settings(self.settings, **(config or {}))
        if settings.learning.model_dump(include=SCORED_WITH) != self.settings.learning.model_dump(
            include=SCORED_WITH
        ):
            raise InputError(
                "this config changes what the policy observes or what its actions mean, and the suite would "
                "score it without that change; give the centre and the actions to run_suite"
            )
        return settings
