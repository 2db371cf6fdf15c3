"""What the two single environments share."""

from abc import abstractmethod
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from vpp_env.arrays import Floats, Floats32, finite_array
from vpp_env.bidder import Market, Situation
from vpp_env.data import Data
from vpp_env.data.splits import Split
from vpp_env.envs.case import INFO_KEYS, Case
from vpp_env.errors import InputError, NotRunningError
from vpp_env.schedule import Schedule
from vpp_env.settings import Config

Step = tuple[Floats32, float, bool, bool, dict[str, Any]]
Outcome = tuple[Floats32, list[float], float]
"""The next observation, the accounts and the solver's gap."""


class MarketEnv(gym.Env[Floats32, Any]):
    """A virtual power plant that bids energy, peak-regulation service and hydrogen.

    Observations are flat float32 in [-10, 10], named by `observation_names`. Actions are flat float32 in
    [-1, 1], three for each period. The reward is the step's profit times `learning.reward_scale`, and
    `info` holds its accounts. An episode begins on a day drawn from `split`, or on `options["day"]`, with
    the configured state, and terminates after `episode_days` days.

    Args:
        config: a TOML path, a mapping or `Settings`.
        data: "generated", "typical", a tidy file, a DataFrame or a `Dataset`; it overrides the config.
        scenario: 1 to 4; it overrides the config.
        split: "train" (the default), "validation", "test" or "all".
        render_mode: "rgb_array" or "ansi".
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}  # noqa: RUF012
    market: ClassVar[Market]

    def __init__(
        self,
        config: Config = None,
        data: Data = None,
        scenario: int | None = None,
        split: Split | None = None,
        render_mode: str | None = None,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"unknown render_mode {render_mode!r}; choose 'rgb_array' or 'ansi'")
        self.render_mode = render_mode
        self._case = case = Case(self.market, config, data, scenario, split)
        self.settings, self.observation_names = case.settings, case.observation_names
        self.observation_space, self.action_space = case.observation_space, case.action_space
        self._first_day: int | None = None
        self._periods_done = 0
        self._episode_periods = case.settings.episode_days * case.settings.periods_per_day
        self._reward_scale = case.settings.learning.reward_scale

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        super().reset(seed=seed)
        first_day = self._case.first_day(self.np_random, options)
        observation = self._begin(first_day)
        self._first_day, self._periods_done = first_day, 0
        return observation, dict.fromkeys(INFO_KEYS, 0.0)

    def step(self, action: ArrayLike) -> Step:
        values = self._checked_action(action)
        return self._step(self._act(values), clipped=max(map(abs, values.tolist())) > 1)

    def step_bids(self, bids: ArrayLike) -> Step:
        """`step`, with bids in kW, kW and Nm³/h. Bids outside their range are clipped and flagged."""
        asked, allowed = self._checked_bids(bids)
        return self._step(
            self._dispatch(allowed), clipped=not np.allclose(asked, allowed, rtol=1e-9, atol=1e-9)
        )

    def actions_to_bids(self, action: ArrayLike) -> Floats:
        """(periods, 3): the bids that an action would make in the coming step."""
        return self._to_bids(self._checked_action(action))

    def bids_to_actions(self, bids: ArrayLike) -> Floats32:
        """The action that would make these bids in the coming step."""
        return self._to_action(self._checked_bids(bids)[1]).astype(np.float32)

    def situation(self) -> Situation:
        """All that a bidder may know before the coming step."""
        day, period = self._position()
        dataset = self._case.dataset
        past_kw = dataset.actual_kw[day, :period].copy()
        return Situation(self.settings, self.market, dataset.forecast(day), past_kw, self._state().copy())

    @abstractmethod
    def schedule(self) -> Schedule:
        """The episode so far."""

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from vpp_env.envs.rendering import render_day

        if self._first_day is None:
            raise NotRunningError("call reset() before render()")
        days_done = max(self._periods_done - 1, 0) // self.settings.periods_per_day
        forecast = self._case.dataset.forecast(self._first_day + days_done)
        first_period = days_done * self.settings.periods_per_day
        return render_day(self.render_mode, self._case.plant, forecast, self.schedule(), first_period)

    @abstractmethod
    def _begin(self, first_day: int) -> Floats32: ...

    @abstractmethod
    def _state(self) -> Floats: ...

    @abstractmethod
    def _to_bids(self, action: Floats) -> Floats: ...

    @abstractmethod
    def _to_action(self, bids: Floats) -> Floats: ...

    @abstractmethod
    def _dispatch(self, bids: Floats) -> Outcome:
        """Play bids that are in range, and advance `_periods_done`."""

    def _act(self, action: Floats) -> Outcome:
        return self._dispatch(self._to_bids(action))

    def _step(self, outcome: Outcome, clipped: bool) -> Step:
        observation, accounts, gap = outcome
        profit = sum(accounts)
        info = dict(zip(INFO_KEYS, (*accounts, profit, float(clipped), gap), strict=True))
        ended = self._periods_done == self._episode_periods
        return observation, profit * self._reward_scale, ended, False, info

    def _running_since(self) -> int:
        """The first day of the episode, which must be under way."""
        if self._first_day is None:
            raise NotRunningError("no episode has begun: call reset() first")
        if self._periods_done == self._episode_periods:
            raise NotRunningError("the episode has ended: call reset() first")
        return self._first_day

    def _position(self) -> tuple[int, int]:
        """The day and the period of the coming step."""
        days_done, period = divmod(self._periods_done, self.settings.periods_per_day)
        return self._running_since() + days_done, period

    def _checked_action(self, action: ArrayLike) -> Floats:
        self._running_since()
        return finite_array(action, "the action", self._case.action_space.shape)

    def _checked_bids(self, bids: ArrayLike) -> tuple[Floats, Floats]:
        day, period = self._position()
        asked, shape = finite_array(bids, "the bids"), (self._case.action_space.shape[0] // 3, 3)
        asked = finite_array(np.atleast_2d(asked), "the bids", shape)
        return asked, self._case.plant.clip_bids(self._case.dataset.dates[day], asked, period)
