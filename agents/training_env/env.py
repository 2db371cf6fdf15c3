"""The batched environment that our policies train on, with augmented days and a shaped reward."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from vpp_agents.recipe import load_recipe
from vpp_agents.training_env.days import Standardiser, TrainingDays, training_days
from vpp_env.arrays import Floats, Floats32
from vpp_env.data import Data, load_dataset
from vpp_env.envs.batch import Batch
from vpp_env.envs.market import MarketName, market_named
from vpp_env.envs.setup import settings_naming
from vpp_env.envs.vector import MarketVectorEnv
from vpp_env.errors import InputError, require_whole
from vpp_env.settings import Config

UNAUGMENTED = {"recombined_days": 0, "varied_start_share": 0, "money_weight": 0}


class TrainingVectorEnv(MarketVectorEnv):
    """A batch of episodes on training days, which it draws itself. Get one from `make_training_vec`."""

    def __init__(self, training: TrainingDays, num_envs: int, threads: int = 1, **keywords: Any) -> None:
        self.market = training.market.name  # type: ignore[misc]
        super().__init__(
            num_envs, training.settings, training.real_days, split="all", threads=threads, **keywords
        )
        self.training, self._episodes = training, training.episodes(num_envs, threads)
        self._batch, self._shaped = Batch.of(self._episodes), np.zeros(num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Draw new episodes. The seed determines all later draws."""
        if (first := self._one_each(seed, "seed")[0]) is not None:
            self.training.rng.bit_generator.state = np.random.default_rng(first).bit_generator.state
        return super().reset(seed=seed, options=options)

    def standardiser(self) -> Standardiser:
        return self.training.standardiser()

    def _begin(self, generators: list[np.random.Generator], options: dict[str, Any]) -> None:
        if options:
            raise InputError(
                f"the training environment draws its own episodes, so it takes no option {min(options)!r}"
            )
        self.training.begin(self._episodes, self.num_envs)
        self._shaped = np.zeros(self.num_envs)

    def _advance(self, actions: Floats) -> Floats:
        if not self.training.shapes:
            return super()._advance(actions)
        records, rewards = self.training.shaping.play(self._episodes, self._episodes.to_bids(actions))
        self._shaped = self._shaped + rewards
        return records

    def _rewards(self, profit: Floats) -> Floats:
        if not self.training.shapes:
            return super()._rewards(profit)
        if self._setup.holds_rewards and self._episodes.periods_done % self._episodes.periods:
            return np.zeros(self.num_envs)
        rewards, self._shaped = self._shaped, np.zeros(self.num_envs)
        return rewards


def make_training_vec(
    market: MarketName,
    num_envs: int,
    *,
    config: Config = None,
    data: Data = None,
    scenario: int | None = None,
    augment: bool = True,
    shape: bool = True,
    seed: int = 0,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    threads: int = 1,
    flows: bool | Sequence[str] = False,
) -> TrainingVectorEnv:
    """Return the Gymnasium `VectorEnv` that our PPO recipes train on. It plays the training days only.

    Its observations and actions are those of the market's own environment, and `info` holds the true profit.
    For the day-ahead market, it bids one period at a time, as the spot market does but with known prices.
    Evaluate such a policy with `policy_market="spot"`.

    Args:
        market: "hourly", "day-ahead", "spot" or "intraday".
        config, data, scenario, autoreset_mode, threads, flows: The same as for `gym.make_vec`.
        augment: Play days that are recombined from the training days, and not only the real ones.
        shape: Reward roughly the negative regret of each period, and not its profit.
        seed: It determines the recombined days. The seed of `reset` determines the order in which they come.
    """
    require_whole("seed", seed, least=0)
    rules = market_named(market)
    settings, data = settings_naming(rules, config, data, scenario)
    learning, changes = settings.learning, None if augment else UNAUGMENTED
    recipe = load_recipe("ppo", None, market, changes, None, learning.centre, learning.actions)
    dataset, rng = rules.dataset(load_dataset(settings, data), settings), np.random.default_rng(seed)
    training = training_days(rules, recipe.training_market(market), settings, dataset, recipe, rng, shape)
    return TrainingVectorEnv(training, num_envs, threads, autoreset_mode=autoreset_mode, flows=flows)
