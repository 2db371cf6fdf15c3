"""Adapts users' own code to bidders: callables, Stable-Baselines3 models, bidders and wrapped policies."""

import datetime as dt
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np

from vpp_agents import CallableBidder
from vpp_agents.bidder import as_made_for
from vpp_benchmark.contenders.contender import ActionKind
from vpp_env.arrays import Floats
from vpp_env.data.dataset import Dataset, certain_days
from vpp_env.envs import make_env
from vpp_env.envs.bidder import Bidder, Situation
from vpp_env.envs.market import MARKETS
from vpp_env.envs.starts import reset_options
from vpp_env.errors import InputError
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings

Function = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class WrappedPolicy:
    """A policy with the Gymnasium wrappers that it was trained with, innermost first.

    Each wrapper is a class or a function that takes an environment and returns one. It is applied anew to
    every episode, so a wrapper that keeps statistics, such as a normaliser, must be created with them loaded.
    """

    policy: Any
    wrappers: Sequence[Callable[[Any], Any]]

    def __post_init__(self) -> None:
        if not (callable(self.policy) or _has_method(self.policy, "predict")):
            raise InputError(f"wrappers need a callable or a model, not {type(self.policy).__name__}")
        if not isinstance(self.wrappers, list | tuple) or not all(map(callable, self.wrappers)):
            raise InputError("wrappers must be a list of classes or functions that each take an environment")


def is_own_policy(source: object) -> bool:
    return (
        callable(source)
        or isinstance(source, WrappedPolicy)
        or any(_has_method(source, name) for name in ("bid", "predict"))
    )


def is_bidder(source: object) -> bool:
    return _has_method(source, "bid")


def describe(source: Any) -> str:
    if isinstance(source, WrappedPolicy):
        return f"{describe(source.policy)} with its wrappers"
    kind = "bidder" if is_bidder(source) else "callable" if callable(source) else "model"
    return f"the {kind} {getattr(source, '__qualname__', type(source).__name__)}"


def refuse_lost_normaliser(name: str, source: Any) -> None:
    """Refuse a Stable-Baselines3 model that has lost the statistics that normalised its observations."""
    model = getattr(source, "__self__", source)
    seen, raw = (getattr(model, attribute, None) for attribute in ("_last_obs", "_last_original_obs"))
    if seen is None or raw is None or model.get_vec_normalize_env() is not None:
        return
    # Off-policy models keep the step before in `raw` even without a normaliser, and some of its values recur.
    if not np.any((seen == raw) & (raw != 0)):
        raise InputError(
            f"{name} was trained behind VecNormalize, whose statistics a saved model does not hold. "
            "Save them with env.save(path), and load both: "
            "PPO.load(model_path, env=VecNormalize.load(path, to_sb3(batch)))"
        )


def bidder_for(source: Any, kind: ActionKind, dataset: Dataset) -> Bidder:
    """Return a bidder for one episode of `dataset`. The policy was made for this `kind` of action."""
    if isinstance(source, WrappedPolicy):
        return _WrappedBidder(source, kind, dataset)
    if not is_bidder(source):
        return CallableBidder(_begun_policy(source), *kind)
    if not inspect.isclass(source):
        return _begun(source)
    if not _takes_no_arguments(source):
        raise InputError(f"{describe(source)} needs arguments, so give an instance of it")
    bidder: Any = source()
    return bidder


def _begun_policy(policy: Any) -> Function:
    """Reset the policy for a new episode, and return it as an `observation -> action` function."""
    _begun(policy)
    if callable(policy):
        return policy
    memory, first = None, np.ones(1, bool)

    def act(observation: Any) -> Any:
        nonlocal memory, first
        if (normaliser := getattr(policy, "get_vec_normalize_env", lambda: None)()) is not None:
            observation = normaliser.normalize_obs(observation)
        action, memory = policy.predict(observation, state=memory, episode_start=first, deterministic=True)
        first = np.zeros(1, bool)
        return action

    return act


def _begun(source: Any) -> Any:
    owner = getattr(source, "__self__", source)  # of a bound method, such as agent.act
    if _has_method(owner, "reset") and _takes_no_arguments(owner.reset):
        owner.reset()
    return source


def _has_method(source: object, name: str) -> bool:
    return callable(getattr(source, name, None))


def _takes_no_arguments(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind()
    except (TypeError, ValueError):
        return False
    return True


class _WrappedBidder:
    """Runs the policy in a wrapped environment of its own, and replays the bids that it made there.

    In the hourly market that environment is the real episode, which the policy sees step by step. Bids that
    are due a day ahead are made on the forecast day, because wrappers could leak the future through a real
    reward.
    """

    def __init__(self, wrapped: WrappedPolicy, kind: ActionKind, dataset: Dataset) -> None:
        self._wrapped, self._kind, self._dataset = wrapped, kind, dataset
        self._policy = _begun_policy(wrapped.policy)
        self._bids, self._clipped, self.clipped = np.empty((0, 0)), np.empty(0, bool), False

    def bid(self, situation: Situation) -> Floats:
        if not len(self._bids):
            self._play(as_made_for(situation, MARKETS[self._kind.market], *self._kind[1:]))
        bids, self._bids = np.split(self._bids, [situation.periods_to_bid])
        clipped, self._clipped = np.split(self._clipped, [situation.periods_to_bid])
        self.clipped = bool(clipped.any())
        return bids

    def _play(self, situation: Situation) -> None:
        settings, dataset, forecast = situation.settings, self._dataset, situation.forecast
        if situation.rules.shows_day_so_far and forecast.date in dataset.dates:
            first = dataset.dates.index(forecast.date)
            days, kept = dataset.select(range(first, first + settings.episode_days)), settings.episode_days
        else:
            # A policy that counts the days left sees copies of this one to come, whose bids are dropped.
            count, kept = 1 + (situation.days_left if settings.learning.observe_days_left else 0), 1
            copies = [replace(forecast, date=forecast.date + dt.timedelta(later)) for later in range(count)]
            settings, days = load_settings(settings, episode_days=count), certain_days(dataset.name, copies)
        inner = make_env(self._kind.market, config=settings, data=days, split="all", flows=True)
        env: Any
        env = recorder = _Recorder(inner, reset_options(plant_for(settings), forecast.date, situation.state))
        for wrap in self._wrapped.wrappers:
            env = wrap(env)
        observation, over = env.reset(seed=0)[0], False
        while not over:
            observation, _, terminated, truncated, _ = env.step(self._policy(observation))
            over = terminated or truncated
        self._bids = inner.schedule().bids
        if len(self._bids) != settings.periods_per_day * settings.episode_days:
            raise InputError(f"the wrappers ended the episode after {len(self._bids)} periods")
        self._clipped = np.repeat(recorder.clipped, len(self._bids) // len(recorder.clipped))
        self._bids = self._bids[: kept * settings.periods_per_day]


class _Recorder(gym.Wrapper[Any, Any, Any, Any]):
    """Resets the episode as the benchmark does, and records which steps were clipped."""

    def __init__(self, env: gym.Env[Any, Any], options: dict[str, Any]) -> None:
        super().__init__(env)
        self._options = options
        self.clipped: list[bool] = []

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        if self.clipped:
            raise InputError("a wrapper restarted the episode, which would show the policy its future")
        return self.env.reset(seed=seed, options=self._options)

    def step(self, action: Any) -> Any:
        step = self.env.step(action)
        self.clipped.append(bool(step[4]["clipped"]))
        return step
