"""The base class of the vectorised environments."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from vpp_env.arrays import Flags, Floats, Floats32, finite_array
from vpp_env.data import Data
from vpp_env.data.splits import Split
from vpp_env.envs.batch import Batch
from vpp_env.envs.market import MARKETS, MarketName
from vpp_env.envs.starts import Configs, choose_start, refuse_new_settings, setups_for
from vpp_env.envs.view import checked_action
from vpp_env.errors import InputError, NotRunningError
from vpp_env.settings import Settings


class MarketVectorEnv(VectorEnv[Floats32, Any, Any]):
    """Steps `num_envs` environments in one compiled loop. Their episodes begin and end together.

    After `reset(seed=s)`, environment i has the same episodes as a single environment seeded with s + i. The
    arguments are those of `MarketEnv`, plus Gymnasium's `autoreset_mode` and `threads`, the number of threads
    that a large batch is split over. Rendering is not supported.
    """

    market: ClassVar[MarketName]
    default_dispatch: ClassVar[str | None] = None

    def __init__(
        self,
        num_envs: int = 1,
        config: Configs = None,
        data: Data = None,
        scenario: int | None = None,
        split: Split | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        render_mode: None = None,
        flows: bool | Sequence[str] = False,
        max_episode_steps: None = None,
    ) -> None:
        if max_episode_steps is not None:
            raise InputError(
                "a batch's episodes end together after episode_days days, so it takes no max_episode_steps; "
                'set episode_days, or use vectorization_mode="sync"'
            )
        if render_mode is not None:
            raise InputError('the batched environment does not render; use vectorization_mode="sync"')
        if num_envs < 1 or threads < 1:
            raise InputError(f"num_envs and threads must be at least 1, not {num_envs} and {threads}")
        modes = [mode.value for mode in AutoresetMode]
        if getattr(autoreset_mode, "value", autoreset_mode) not in modes:
            raise InputError(f"unknown autoreset_mode {autoreset_mode!r}; choose one of {', '.join(modes)}")
        self._setups = setups_for(MARKETS[self.market], config, data, scenario, split, self.default_dispatch)
        self._setup = setup = self._setups[0]
        self.num_envs, self.observation_names = num_envs, setup.observation_names
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self.single_observation_space, self.single_action_space = setup.observation_space, setup.action_space
        self.observation_space = batch_space(setup.observation_space, num_envs)
        self.action_space = batch_space(setup.action_space, num_envs)
        self._batch = Batch([each.episodes(num_envs, threads) for each in self._setups])
        self._flow_columns = setup.flow_columns(flows)
        self._info_keys = (*setup.info_keys, *self._flow_columns)
        self._mask_keys = [f"_{key}" for key in self._info_keys]
        self._held: Any = 0
        """With daily rewards, the accounts and profit accumulated so far today."""
        self._generators: list[np.random.Generator] = []

    @property
    def action_names(self) -> tuple[str, ...]:
        """What each value of an action stands for."""
        return self._setup.action_names

    @property
    def settings(self) -> Settings:
        """The settings of the first configuration."""
        return self._setup.settings

    @settings.setter
    def settings(self, _: Any) -> None:
        refuse_new_settings()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Reset all environments.

        Each option, and each value within "state", is either one value for all environments or a list with
        one for each.
        """
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise InputError("these episodes run together, so reset_mask must select all of them")
        seeds = self._one_each(seed, "seed")
        if isinstance(seed, int | np.integer):
            seeds = [int(seed) + index for index in range(self.num_envs)]
        generators = [
            self._generators[index] if value is None and self._generators else seeding.np_random(value)[0]
            for index, value in enumerate(seeds)
        ]
        self._begin(generators, options)
        self._generators = generators
        if seeds[0] is not None:  # Seed Gymnasium's np_random and np_random_seed.
            super().reset(seed=int(seeds[0]))
        return self._observe(), self._info(np.zeros((len(self._mask_keys), self.num_envs)))

    def step(self, actions: ArrayLike) -> tuple[Floats32, Floats, Flags, Flags, dict[str, Any]]:
        episodes, mode, count = self._batch.first, self.autoreset_mode, self.num_envs
        if episodes.ended and mode is AutoresetMode.NEXT_STEP:
            observations, info = self.reset()
            return observations, np.zeros(count), np.zeros(count, bool), np.zeros(count, bool), info
        values = self._checked_actions(actions)
        records = self._advance(values)
        layout = episodes.dispatcher.layout
        money = records[:, layout.accounts.start : layout.profit + 1]
        if self._setup.holds_rewards:
            self._held = money + (self._held if (episodes.periods_done - 1) % episodes.periods else 0)
            money = np.zeros_like(money) if episodes.periods_done % episodes.periods else self._held
        profit, columns = money[:, -1], np.zeros((len(self._mask_keys), count))
        columns[: money.shape[1]] = money.T
        if self._flow_columns:
            columns[len(self._setup.info_keys) :] = records.T[list(self._flow_columns.values())]
        columns[
            self._setup.info_keys.index("clipped"), np.flatnonzero(np.abs(values) > 1) // values.shape[1]
        ] = 1
        observations, info = self._observe(), self._info(columns)
        rewards, terminated = self._rewards(profit), np.full(count, episodes.ended)
        if episodes.ended and mode is AutoresetMode.SAME_STEP:
            final = {"final_obs": np.fromiter(observations, object, count), "final_info": info}
            observations, info = self.reset()
            info |= final | {f"_{key}": np.ones(count, bool) for key in final}
        return observations, rewards, terminated, np.zeros(count, bool), info

    def actions_to_bids(self, actions: ArrayLike) -> Floats:
        """Return the (num_envs, products) bids that these actions would make in the next step."""
        return self._batch.apply(
            lambda group, rows: group.to_bids(rows),
            self._checked_actions(actions),
        )

    def bids_to_actions(self, bids: ArrayLike) -> Floats32:
        """Return the actions that would make these bids in the next step."""
        self._require_running()
        asked = finite_array(bids, "the bids", (self.num_envs, self._setup.plant.bid_size))
        return self._batch.apply(lambda group, rows: group.to_actions(group.clipped(rows)), asked).astype(
            np.float32
        )

    def _observe(self) -> Floats32:
        return self._batch.apply(lambda group: group.observe())

    def _begin(self, generators: list[np.random.Generator], options: dict[str, Any]) -> None:
        pairs = zip(generators, self._one_each(options, "option"), strict=True)
        self._batch.begin([choose_start(self._setups, *pair) for pair in pairs])

    def _advance(self, actions: Floats) -> Floats:
        """Play the actions, and return their records."""
        return self._batch.apply(lambda group, rows: group.advance(group.to_bids(rows)), actions)

    def _rewards(self, profit: Floats) -> Floats:
        """Return the rewards of the last step, given the profit that `info` reports."""
        return profit * self.settings.learning.reward_scale

    def _require_running(self) -> None:
        if not self._generators or self._batch.first.ended:
            raise NotRunningError("no episodes are running: call reset() first")

    def _checked_actions(self, actions: ArrayLike) -> Floats:
        self._require_running()
        return checked_action(actions, self._setup.action_names, self._setup.settings, self.num_envs)

    def _one_each(self, values: Any, name: str) -> list[Any]:
        if isinstance(values, Mapping):
            each = {key: self._one_each(value, key) for key, value in values.items()}
            return [{key: column[index] for key, column in each.items()} for index in range(self.num_envs)]
        if not isinstance(values, list | tuple | np.ndarray):
            return [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"give one {name}, or one for each of {self.num_envs} environments")
        return list(values)

    def _info(self, columns: Floats) -> dict[str, Any]:
        masks = np.ones(columns.shape, bool)
        return dict(zip(self._info_keys, columns, strict=True)) | dict(
            zip(self._mask_keys, masks, strict=True)
        )
