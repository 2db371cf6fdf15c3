"""A task that was played: each contender's standing in it, and its score there and in the whole suite."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vpp_benchmark.case import Case
from vpp_benchmark.report.verdict import verdict_on
from vpp_benchmark.statistics import (
    TIE,
    Estimate,
    Scaled,
    days_behind_lead,
    estimate_mean,
    estimate_score,
    win_and_loss_rates,
)
from vpp_benchmark.suite.scores import Scores
from vpp_benchmark.suite.table import definition_of, versioned

FEW_DAYS = 3


class Standing(NamedTuple):
    """A contender's result in one task. The last three compare it with the best optimiser."""

    regret: float
    median_regret: float
    lead: Estimate
    won_share: float
    verdict: str


class Rating(NamedTuple):
    """A contender's score over some tasks, and what its training used. None means that this is not known."""

    score: Estimate
    tasks: tuple[str, ...]
    actions: str | None
    aids: tuple[str, ...] | None
    steps: int | None
    """The environment steps of one seed, as a mean over the tasks."""


@dataclass(frozen=True, eq=False)
class Played:
    task: str
    case: Case
    scores: Scores
    notes: Sequence[str]
    """Notes for the page alone."""
    error: Exception | None
    failures: Mapping[str, str] = field(default_factory=dict)
    """A sentence with the cause, for each contender that failed."""
    warnings: Mapping[str, str] = field(default_factory=dict)
    """A sentence for each contender that saw test days."""
    remarks: Sequence[str] = ()
    """Notes for every form of the table."""

    @cached_property
    def ranked(self) -> list[str]:
        """The contenders but the optimum, from the lowest regret to the highest."""
        names = self.scores.contenders.keys() - {"optimum"}
        return sorted(names, key=lambda name: (-self.scores.profit(name).mean(), name))

    @cached_property
    def best_optimiser(self) -> str:
        return next((name for name in self.ranked if name in definition_of(self.task).optimisers), "optimum")

    @cached_property
    def standings(self) -> dict[str, Standing]:
        profit, best, standings = self.scores.profit, self.best_optimiser, {}
        for name in self.ranked:
            regret, lead = profit("optimum") - profit(name), self.lead(name, best)
            verdict: str = "best optimiser" if name == best else verdict_on(self.case, lead)
            if 0 < (days := days_behind_lead(profit(name), profit(best))) <= FEW_DAYS:
                verdict += "; rests on 1 day" if days == 1 else f"; rests on {days} days"
            won, _ = win_and_loss_rates(profit(name), profit(best), TIE)
            standings[name] = Standing(float(regret.mean()), float(np.median(regret)), lead, won, verdict)
        return standings

    def lead(self, name: str, rival: str) -> Estimate:
        return estimate_mean(self.scores.profit(name), self.scores.profit(rival), self.case.blocks)

    @property
    def has_scale(self) -> bool:
        """Whether an optimiser is ahead of `rule`, so that the two can stand for the scores 100 and 0."""
        if "rule" not in self.ranked or self.best_optimiser == "optimum":
            return False
        return bool(self.scores.profit(self.best_optimiser).mean() > self.scores.profit("rule").mean() + TIE)

    @cached_property
    def ratings(self) -> dict[str, Rating]:
        return mean_ratings([self])

    def scaled(self, name: str) -> Scaled:
        profit = self.scores.profit
        return Scaled(profit(name), profit("rule"), profit(self.best_optimiser), self.case.blocks)


def mean_ratings(played: Sequence[Played]) -> dict[str, Rating]:
    """Rate the contenders over the tasks that have a scale, from the highest score to the lowest.

    One that lacks any of those tasks is left out, because a mean over other tasks could not be compared.
    """
    played = [each for each in played if each.has_scale]
    if not played:
        return {}
    names = [name for name in played[0].ranked if all(name in each.ranked for each in played)]
    ratings = {name: _rating(name, played) for name in names}
    return dict(sorted(ratings.items(), key=lambda item: -item[1].score.mean))


def _rating(name: str, played: Sequence[Played]) -> Rating:
    scores = [each.scores.contenders[name] for each in played]
    actions = [score.actions for score in scores if score.actions is not None]
    aids = [score.aids for score in scores if score.aids is not None]
    steps = [score.steps for score in scores if score.steps is not None]
    return Rating(
        estimate_score([each.scaled(name) for each in played]),
        tuple(versioned(each.task) for each in played),
        ", ".join(dict.fromkeys(actions)) if len(actions) == len(played) else None,
        tuple(dict.fromkeys(aid for each in aids for aid in each)) if len(aids) == len(played) else None,
        round(sum(steps) / len(steps)) if len(steps) == len(played) else None,
    )
