"""A contender, and the information that it has."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vpp_agents import Run
from vpp_benchmark.case import Case
from vpp_env.data.spot import has_known_prices
from vpp_env.envs.bidder import Bidder
from vpp_env.envs.market import MARKETS, MarketName
from vpp_env.plant import plant_for
from vpp_env.settings import Settings
from vpp_env.settings.root import Actions, Centre

MakeBidder = Callable[[int, dt.date], Bidder]


class ActionKind(NamedTuple):
    """What gives a policy's actions their meaning."""

    market: MarketName
    centre: Centre
    actions: Actions

    def described(self, settings: Settings) -> str:
        """Name the settings that matter in its market, such as `learning.actions = "values"`."""
        own = settings.with_changes(learning={"centre": self.centre, "actions": self.actions})
        return ", ".join(
            f'{name} = "{value}"' for name, value in MARKETS[self.market].action_settings(own).items()
        )

    def size(self, settings: Settings) -> int:
        return len(
            MARKETS[self.market].action_names(
                plant_for(settings.with_changes(learning={"actions": self.actions}))
            )
        )


@dataclass(frozen=True, eq=False)
class Contender:
    """A policy, baseline or bid sheet that takes part in the benchmark."""

    name: str
    description: str
    information: str
    preparation: str
    """What was spent on training or fitting before the benchmark. Decision time is measured separately."""
    identities: Mapping[int, str | None]
    """For each seed, a key of all but the case that determines its bids. If None, results are not saved."""
    make_bidder: MakeBidder | None
    """Makes a new bidder from a seed and an episode's first date. It is None for the optimum."""
    make_warm_up_bidder: MakeBidder | None = None
    """Makes a cheaper bidder that runs the same code, for the untimed warm-up episode."""
    is_policy: bool = False
    runs: Sequence[Run] = ()
    milps_per_day: int = 0
    """The number of whole-day MILP dispatches for each day. These are what makes a benchmark slow."""
    is_fitted: bool = False
    """Whether it is a baseline that learns forecast errors from the training days."""
    is_metered: bool = False
    """Whether the real plant ran its bids, so that they are settled against the case's meter."""
    returns_actions: bool = False
    """Whether its actions are converted to bids, and it does not bid in physical units itself."""
    actions: ActionKind | None = None
    """For a policy or a zero action, what its actions mean."""
    aids: tuple[str, ...] | None = None
    training_steps: int | None = None
    """For a policy, what helped its training and its mean environment steps a seed, if these are known."""

    @property
    def is_portable(self) -> bool:
        """Whether it can be sent to a worker. A user's own code is not sent, so it need not be picklable."""
        return None not in self.identities.values()

    @property
    def seeds(self) -> list[int]:
        return list(self.identities)


def own_action_kind(case: Case) -> ActionKind:
    """Return the actions of the case's own environment."""
    learning = case.settings.learning
    return ActionKind(case.market.policy_market(case.settings).name, learning.centre, learning.actions)


def information_in(case: Case, uses_day_so_far: bool = True) -> str:
    """Describe what a bidder knows in the case's market."""
    if not has_known_prices(case.dataset):
        return "only forecasts, also of the prices"
    return (uses_day_so_far and case.market.knowledge_during_the_day) or case.market.knowledge
