"""A trained policy, with the plant and the observation layout that it was trained for."""

import hashlib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vpp_agents.bidder import CallableBidder
from vpp_agents.network import Network
from vpp_agents.paired_trials.look_ahead import LookAhead, LookAheadBidder
from vpp_env.arrays import Floats, Floats32
from vpp_env.envs.bidder import Bidder
from vpp_env.envs.day_ahead import day_ahead_situation
from vpp_env.envs.market import MARKETS, MarketName
from vpp_env.errors import InputError
from vpp_env.plant import plant_for
from vpp_env.settings import Settings

# These change neither what a policy sees nor what its bids do.
UNRELATED_SETTINGS: Any = {
    **dict.fromkeys(
        ("data", "solver", "episode_days", "random_start_share", "split_order", "test_from"), True
    ),
    "learning": {"reward_scale", "centre", "actions"},  # `mismatches` looks at these where they matter.
    "spot": {"reward", "dispatch"},
    "intraday": {"position"},
}


@dataclass(frozen=True, eq=False)
class Policy:
    """A trained policy. Call it with an observation, or a batch of observations, to get the action."""

    network: Network
    market: MarketName
    settings: Settings
    observation_names: tuple[str, ...]
    network_market: MarketName | None = None
    """The market that the network acts in, if not `market`. A day-ahead policy may use a spot network."""

    def __call__(self, observation: ArrayLike) -> Floats32:
        values = np.asarray(observation, np.float32)
        if values.shape[-1:] != (len(self.observation_names),):
            raise InputError(
                f"this policy takes {len(self.observation_names)} observed values of the {self.market} "
                f"market in scenario {self.settings.scenario}, not an array of shape {values.shape}"
            )
        if self.network_market in (None, self.market):
            return self.network(values)
        actions = [self._day_ahead_action(each) for each in values.reshape(-1, values.shape[-1])]
        return np.array(actions, np.float32).reshape(*values.shape[:-1], -1)

    @cached_property
    def look_ahead(self) -> LookAhead | None:
        """The critic and error model for looking ahead, or None if the policy was trained without them."""
        return LookAhead.of(self.network.arrays)

    def bidder(self) -> Bidder:
        """Return a bidder for this policy. Unlike a direct call, it looks ahead if the policy can."""
        learning = self.settings.learning
        made_for = self.network_market or self.market, learning.centre, learning.actions
        if self.look_ahead is not None:
            return LookAheadBidder(self.network, self.look_ahead, *made_for)
        return CallableBidder(self.network, *made_for)

    def _day_ahead_action(self, observation: Floats32) -> Floats:
        view, situation = day_ahead_situation(plant_for(self.settings), observation)
        return view.to_action(situation, self.bidder().bid(situation))

    @cached_property
    def fingerprint(self) -> str:
        """A short hash of the network's arrays."""
        arrays = self.network.arrays
        return hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays))).hexdigest()[:16]

    def check(self, settings: Settings) -> None:
        """Raise `InputError` if `settings` change the observation layout, and warn of other differences.

        The warnings name another centre, kind of action or dispatch, and any plant setting that differs.
        """
        market = MARKETS[self.market]
        ignored = {table for each in MARKETS.values() for table in each.settings_tables}
        unrelated = UNRELATED_SETTINGS | dict.fromkeys(ignored - set(market.settings_tables), True)
        trained, now = (s.model_dump(exclude=unrelated) for s in (self.settings, settings))
        changes = list(differences(trained, now))
        listed = "; ".join(changes[:5]) + (f"; and {len(changes) - 5} more" if len(changes) > 5 else "")
        if market.observation_names(plant_for(settings)) != self.observation_names:
            raise InputError(f"the policy was trained for another observation layout ({listed or 'release'})")
        for mismatch in self.mismatches(settings):
            warnings.warn(mismatch, stacklevel=2)
        if changes:
            warnings.warn(f"the policy was trained for another plant ({listed})", stacklevel=2)

    def mismatches(self, settings: Settings) -> list[str]:
        """Name each setting that changes what the policy's actions do, and that differs in `settings`."""
        trained, now = map(MARKETS[self.market].action_settings, (self.settings, settings))
        return [
            f'the policy needs an environment with {name} = "{value}"'
            for name, value in trained.items()
            if now[name] != value
        ]


def check_plant(policy: Policy, settings: Settings) -> None:
    """Do `Policy.check` for the plant alone. A policy's own bidder takes care of its centre and actions."""
    own = policy.settings
    policy.check(
        settings.with_changes(
            learning=own.learning.model_dump(include={"centre", "actions"}),
            spot={"dispatch": own.spot.dispatch},
        )
    )


def differences(before: Mapping[str, Any], now: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Yield a description of each key that differs between two nested mappings."""
    for key in {**before, **now}:
        old, new = before.get(key), now.get(key)
        if isinstance(old, tuple) and isinstance(new, tuple) and key in ("assets", "products"):
            old, new = ({f"{n}": asset for n, asset in enumerate(assets)} for assets in (old, new))
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            yield from differences(old, new, f"{prefix}{key}.")
        elif old != new:
            yield f"{prefix}{key} was {old!s:.40} and is {new!s:.40}"
