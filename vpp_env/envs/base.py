"""The base class of the non-vectorised environments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from vpp_env.arrays import Floats, Floats32, finite_array
from vpp_env.data import Data
from vpp_env.data.splits import Split
from vpp_env.envs.bidder import Situation
from vpp_env.envs.market import MARKETS, MarketName
from vpp_env.envs.starts import Configs, choose_start, refuse_new_settings, setups_for
from vpp_env.envs.view import checked_action
from vpp_env.errors import InputError, NotRunningError
from vpp_env.schedule import Schedule
from vpp_env.settings import Settings

Step = tuple[Floats32, float, bool, bool, dict[str, Any]]


class MarketEnv(gym.Env[Floats32, Any]):
    """A virtual power plant that bids energy, peak-regulation service and hydrogen.

    Observations are flat float32 vectors in [-10, 10], named by `observation_names`. Actions are flat float32
    vectors in [-1, 1], named by `action_names`. By default they have one value for each period and
    product. With `learning.actions = "values"`, they say what stored energy is worth instead. The reward is
    the step's profit times `learning.reward_scale`, and `info` breaks the profit down into accounts.

    By default, an episode starts from the configured state on a day drawn from `split`, and terminates after
    `episode_days` days. The options of `reset` can choose its "day", its "state" (a mapping from state names
    to values, or "random") and its "config" (an index into the list of configurations).

    Args:
        config: a TOML path, a mapping or `Settings`; or a list of them, from which each episode draws one.
        data: "generated", "generated-spot", "typical", a tidy file (one row per period, one column per
            series), a DataFrame or a `Dataset`; it overrides the config.
        scenario: 1 (no storage), 2 (pumped storage), 3 (hydrogen) or 4 (both); it overrides the config.
        split: "train" (the default), "validation", "test" or "all".
        render_mode: "rgb_array" or "ansi".
        flows: True to add all physical flows, such as `curtailed_kw`, to `info`; or the names to add.
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}  # noqa: RUF012
    market: ClassVar[MarketName]
    default_dispatch: ClassVar[str | None] = None
    steps_taken = 0

    def __init__(
        self,
        config: Configs = None,
        data: Data = None,
        scenario: int | None = None,
        split: Split | None = None,
        render_mode: str | None = None,
        flows: bool | Sequence[str] = False,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"unknown render_mode {render_mode!r}; choose 'rgb_array' or 'ansi'")
        self.render_mode = render_mode
        self._setups = setups_for(MARKETS[self.market], config, data, scenario, split, self.default_dispatch)
        self._setup = setup = self._setups[0]
        self.observation_names, self._flow_columns = setup.observation_names, setup.flow_columns(flows)
        self.observation_space, self.action_space = setup.observation_space, setup.action_space
        self._episode_of_config = [each.episodes(1) for each in self._setups]
        self._episode, self._has_begun = self._episode_of_config[0], False
        dispatcher = self._episode.dispatcher
        self._records, self._gap = [np.empty((0, dispatcher.program.output_shape[1]))], 0.0
        self._money = slice(dispatcher.layout.accounts.start, dispatcher.layout.profit + 1)
        self._reward_scale = setup.settings.learning.reward_scale

    @property
    def action_names(self) -> tuple[str, ...]:
        """What each value of an action stands for."""
        return self._setup.action_names

    @property
    def settings(self) -> Settings:
        """The settings of the current episode."""
        return self._setup.settings

    @settings.setter
    def settings(self, _: Any) -> None:
        refuse_new_settings()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start an episode. `options` may set its "day", "state" and "config"; see `MarketEnv`."""
        super().reset(seed=seed)
        config, day, state = choose_start(self._setups, self.np_random, options)
        self._episode_of_config[config].begin(np.array([day]), state[None])
        self._setup, self._episode = self._setups[config], self._episode_of_config[config]
        self._has_begun, self._records, self._gap = True, self._records[:1], 0.0
        info = dict.fromkeys(self._setup.info_keys, 0.0)
        if self._flow_columns:
            periods = self._setup.market.periods_per_step(self.settings)
            info |= self._flows(np.zeros((periods, self._records[0].shape[1])))
        return self._episode.observe()[0], info

    def step(self, action: ArrayLike) -> Step:
        values = self._checked_action(action)
        records, observations = self._episode.step(values[None])
        return self._booked(records, observations, max(map(abs, values.tolist())) > 1)

    def step_bids(self, bids: ArrayLike) -> Step:
        """Step with bids in kW, kW and Nm³/h instead of an action.

        Out-of-range bids are clipped, which sets `info["clipped"]`.
        """
        asked, allowed = self._checked_bids(bids)
        records, clipped = (
            self._episode.advance(allowed),
            not np.allclose(asked, allowed, rtol=1e-9, atol=1e-9),
        )
        return self._booked(records, self._episode.observe(), clipped)

    def _booked(self, records: Floats, observations: Floats32, clipped: bool) -> Step:
        """Keep a step's records, and return Gymnasium's step tuple."""
        episode = self._episode
        self._records.append(records)
        self.steps_taken += 1
        self._gap += episode.gap
        if self._setup.holds_rewards:
            day_is_over = episode.periods_done % episode.periods == 0
            records = np.concatenate(self._records[-episode.periods :]) if day_is_over else records[:0]
        values = (records[0, self._money] if len(records) == 1 else records.sum(0)[self._money]).tolist()
        values += float(clipped), episode.gap
        info = dict(zip(self._setup.info_keys, values))  # noqa: B905  # A keyword makes this call much slower.
        if self._flow_columns:
            info |= self._flows(self._records[-1])
        return observations[0], info["profit"] * self._reward_scale, episode.ended, False, info

    def _flows(self, records: Floats) -> dict[str, Any]:
        """Return the requested flows: a number each, or in the day-ahead market an array over periods."""
        values = records[0].tolist() if len(records) == 1 else records.T.copy()
        return {name: values[column] for name, column in self._flow_columns.items()}

    def actions_to_bids(self, action: ArrayLike) -> Floats:
        """Return the (periods, products) bids that an action would make in the next step."""
        return self._episode.to_bids(self._checked_action(action)[None])

    def bids_to_actions(self, bids: ArrayLike) -> Floats32:
        """Return the action that would make these bids in the next step."""
        return self._episode.to_actions(self._checked_bids(bids)[1]).ravel().astype(np.float32)

    def situation(self) -> Situation:
        """Return everything that a bidder may know before the next step."""
        self._require_running()
        return self._episode.situation()

    def schedule(self) -> Schedule:
        """Return the bids, physical flows and accounts of the episode so far."""
        episode = self._episode
        return episode.dispatcher.schedule_of(np.concatenate(self._records), episode.states[0], self._gap)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from vpp_env.envs.rendering import render_day

        if not self._has_begun:
            raise NotRunningError("call reset() before render()")
        episode = self._episode
        days_done = max(episode.periods_done - 1, 0) // episode.periods
        dataset, day = episode.dataset, episode.first_days[0] + days_done
        prices_known = np.array_equal(dataset.expected_prices[day], dataset.prices[day])
        known, done = episode.market.forecast(episode.plant, dataset, day), days_done * episode.periods
        if dataset.intraday_price is not None:
            known = replace(known, intraday_price=dataset.intraday_price[day, : episode.periods_done - done])
        shown = known, self.schedule(), done, prices_known
        return render_day(self.render_mode, episode.plant, episode.start_states[0], *shown)

    def _require_running(self) -> None:
        if not self._has_begun:
            raise NotRunningError("no episode has begun: call reset() first")
        if self._episode.ended:
            raise NotRunningError("the episode has ended: call reset() first")

    def _checked_action(self, action: ArrayLike) -> Floats:
        self._require_running()
        return checked_action(action, self._setup.action_names, self._setup.settings)

    def _checked_bids(self, bids: ArrayLike) -> tuple[Floats, Floats]:
        now = self.situation()
        asked = np.atleast_2d(finite_array(bids, "the bids"))
        asked = finite_array(asked, "the bids", (now.periods_to_bid, self._setup.plant.bid_size))
        return asked, self._setup.plant.clip_bids(now.forecast, asked, now.period)
