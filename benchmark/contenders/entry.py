"""What an entry of the table of contenders holds, and how it is built for a case."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from vpp_agents import CallableBidder
from vpp_baselines.search import BUDGETS
from vpp_baselines.search.defaults import QUICK_FACTOR, QUICK_SEARCHES
from vpp_benchmark.case import Case, digest
from vpp_benchmark.contenders.contender import Contender, information_in, own_action_kind
from vpp_env.envs.bidder import Bidder
from vpp_env.envs.market import MARKETS, Market

WARM_UP_BUDGET = 4


class Fit(NamedTuple):
    """What a baseline learns from the training days."""

    description: str = "nothing"
    model_for: Callable[[dt.date], Any] = lambda _: None
    days: Sequence[int] = ()
    """The training days, if saved results are kept apart by them."""


class Markets(NamedTuple):
    """The markets that a contender plays in, and why it cannot play in the others."""

    includes: Callable[[Market], bool] = lambda _: True
    reason: str = ""

    def __str__(self) -> str:
        return " or ".join(f"the {name}" for name, each in MARKETS.items() if self.includes(each)) + " market"


EVERY_MARKET = Markets()


@dataclass(frozen=True)
class Entry:
    """A kind of contender."""

    description: str
    make: Callable[..., Bidder] | None = None
    """Makes a bidder, from the fitted model if there is one."""
    fit: Callable[[Case], Fit] | None = None
    markets: Markets = EVERY_MARKET
    stand_in: str | None = None
    """The contender that plays under this name in the other markets. Without one, it is refused there."""
    uses_day_so_far: bool = False
    is_default: bool = False
    writes_sheets: bool = False
    """Whether `vpp bid` offers it."""
    needs_history: bool = False
    """Whether `vpp bid` refuses it without earlier days."""
    yields_name: bool = False
    """Whether a user's policy may take its name, as it could before this contender existed."""

    def contender(self, name: str, case: Case, seeds: Sequence[int]) -> Contender:
        fit = self.fit(case) if self.fit else Fit()
        information = information_in(case, self.uses_day_so_far)
        plain = Contender(name, self.description, information, fit.description, {seeds[0]: name}, None)
        return self._completed(
            replace(plain, is_fitted=fit.description != Fit().description), case, seeds, fit
        )

    def _completed(self, plain: Contender, case: Case, seeds: Sequence[int], fit: Fit) -> Contender:
        """Add how its bidders are made. A deterministic contender plays only once, under the first seed."""
        make: Any = self.make
        return replace(
            plain,
            identities={seeds[0]: digest(plain.name, fit.days)} if fit.days else plain.identities,
            make_bidder=lambda _, date: make(fit.model_for(date)) if self.fit else make(),
        )


class Optimum(Entry):
    def _completed(self, plain: Contender, case: Case, seeds: Sequence[int], fit: Fit) -> Contender:
        return replace(plain, information="the actual day in advance")


class RandomActions(Entry):
    def _completed(self, plain: Contender, case: Case, seeds: Sequence[int], fit: Fit) -> Contender:
        kind = own_action_kind(case)
        size = kind.size(case.settings)

        def make_bidder(seed: int, date: dt.date) -> Bidder:
            random = np.random.default_rng([seed, date.toordinal()])
            return CallableBidder(lambda _: random.uniform(-1, 1, size).astype(np.float32), *kind)

        identities = {seed: digest(plain.name, seed) for seed in seeds}
        return replace(plain, identities=identities, make_bidder=make_bidder)


class Search(Entry):
    """A search, whose name may end in a budget. `make` takes the seed, the budget and the fitted model."""

    def _completed(self, plain: Contender, case: Case, seeds: Sequence[int], fit: Fit) -> Contender:
        kind, _, given_budget = plain.name.partition("@")
        budget, make = int(given_budget or BUDGETS[case.market.name]), cast(Any, self.make)
        description, milps = (
            self.description.format(budget=budget),
            budget if case.market.bids_whole_day else 0,
        )
        if milps:
            description += f", after {QUICK_SEARCHES * QUICK_FACTOR * budget:,} one period at a time"
        return replace(
            plain,
            description=description,
            identities={seed: digest(kind, budget, seed, fit.days) for seed in seeds},
            make_bidder=lambda seed, date: make(seed, budget, fit.model_for(date)),
            make_warm_up_bidder=lambda seed, date: make(seed, WARM_UP_BUDGET, fit.model_for(date)),
            milps_per_day=milps,
        )
