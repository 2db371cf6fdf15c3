"""Each contender's profit on each test day of a task, as a run saves it and as the package ships it."""

import datetime as dt
from pathlib import Path
from statistics import fmean
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel

from vpp_agents.runs import read_document
from vpp_benchmark.case import Case, digest
from vpp_benchmark.report.verdict import zero_action_of
from vpp_benchmark.results import Results
from vpp_benchmark.statistics import TIE
from vpp_benchmark.suite.data_summary import DataSummary
from vpp_env.arrays import Floats
from vpp_env.data import Dataset

PUBLISHED = Path(__file__).parent / "published"
NEAR_TIE = 10.0
"""On near-equal data, a replayed day's profit may differ by this many CNY from the published one."""


class Score(BaseModel, frozen=True):
    profits: list[list[float]]
    """A row for each seed."""
    decision_seconds: float
    zero_action: str | None = None
    """For a policy, the contender that gives its zero action."""
    is_proven: bool = True
    """Whether all its solves, and the optimum's, ran to a proven end."""
    is_published: bool = False
    is_from_near_data: bool = False
    """Whether it is published for data that is near-equal, and not equal, to the data that was played."""
    actions: str | None = None
    """The kind of action that a method gives. This and the next two are None where they are not known."""
    aids: tuple[str, ...] | None = None
    """What helped its training, such as a shaped reward."""
    steps: int | None = None
    """The environment steps that it trained for, as a mean over its seeds."""


class Scores(BaseModel, frozen=True):
    format: Literal["vpp-scores"] = "vpp-scores"
    format_version: int = 1
    dates: list[dt.date]
    contenders: dict[str, Score]
    data: DataSummary | None = None

    @classmethod
    def of(cls, results: Results) -> Self:
        contenders = {
            each.name: Score(
                profits=results.profit(each.name).round(3).tolist(),
                decision_seconds=results.summaries[each.name].decision_seconds,
                zero_action=zero_action_of(results, each) if each.is_policy else None,
                is_proven=results.summaries[each.name].proven,
                steps=round(fmean(run.training_steps for run in each.runs)) if each.runs else None,
            )
            for each in results.contenders
        }
        return cls(dates=results.case.dates, contenders=contenders, data=DataSummary.of(results.case.dataset))

    def profit(self, name: str) -> Floats:
        return np.array(self.contenders[name].profits)

    def on(self, dates: list[dt.date]) -> "Scores":
        days = [*map(self.dates.index, dates)]
        contenders = {
            name: each.model_copy(update={"profits": self.profit(name)[:, days].tolist()})
            for name, each in self.contenders.items()
        }
        return Scores(dates=dates, contenders=contenders)

    def confirmed_by(self, replayed: "Scores", is_near: bool = False) -> set[str]:
        """Return the baselines whose replayed days agree. If the simple ones do, the policies count too."""
        own = self.on(replayed.dates)

        def agrees(name: str) -> bool:
            differences = np.abs(own.profit(name) - replayed.profit(name))
            # The median overlooks one day, on which a revised hour may lie.
            return bool(np.median(differences) <= NEAR_TIE if is_near else differences.max() <= TIE)

        shared = own.contenders.keys() & replayed.contenders.keys()
        same = set(filter(agrees, shared))
        if not same >= {"optimum", "rule", "passive"}:
            return set()
        return same | (own.contenders.keys() - shared)

    def with_published(self, stored: "Scores", names: set[str], is_near: bool) -> "Scores":
        """Add the published profits of those of `names` that did not play here."""
        stored, contenders = stored.on(self.dates), dict(self.contenders)
        # Other data moves every contender's profit about as it moves the optimum, so the regrets carry over.
        shift = self.profit("optimum") - stored.profit("optimum") if is_near else 0.0
        marks = {"is_published": True, "is_from_near_data": is_near, "zero_action": None}
        for name, score in stored.contenders.items():
            if name in names and name not in contenders:
                profits = (stored.profit(name) + shift).round(3).tolist()
                contenders[name] = score.model_copy(update={"profits": profits, **marks})
        return self.model_copy(update={"contenders": contenders})


class Match(NamedTuple):
    """What the package has published for a task's data."""

    scores: Scores | None = None
    is_near: bool = False
    difference: str | None = None
    """If profits are published for these days but not for this data, a sentence on how the data differs."""


def file_name(task: str, case: Case) -> str:
    """Name the scores of a task, given with its version, after all that determines its days."""
    zone = str(case.dataset.zone) if case.market.follows_schedule else ""  # Only price forecasts use it.
    return f"{task}-{digest(case.market.fingerprint(case.dataset), zone)[:12]}.json"


def published(task: str, case: Case) -> Scores | None:
    """Return the profits that are published for exactly this data."""
    return next(iter(_published_for_days(file_name(task, case), case.dates)), None)


def match_published(task: str, case: Case) -> Match:
    """Look for profits that are published for this data, or else for near-equal data."""
    if exact := published(task, case):
        return Match(exact)
    own, match = DataSummary.of(case.dataset), Match()
    for scores in _published_for_days(f"{task}-*.json", case.dates):
        if scores.data is None:
            continue
        difference = own.difference_from(scores.data)
        if difference is None and case.market.follows_schedule and own.zone != scores.data.zone:
            difference = f"its time zone is {own.zone}, and the published one {scores.data.zone}"
        if difference is None:
            return Match(scores, is_near=True)
        sentence = (
            f"No published profits are shown, because {own.name} differs from their data: {difference}."
        )
        match = Match(difference=sentence)
    return match


def published_zone(dataset: Dataset) -> str | None:
    """Return the time zone of published data with near-equal prices. A file often states only an offset."""
    own = DataSummary.of(dataset)
    for scores in _published_for_days("*.json", []):
        if scores.data and own.difference_from(scores.data, only="sell_price") is None:
            return scores.data.zone
    return None


def _published_for_days(pattern: str, dates: list[dt.date]) -> list[Scores]:
    found = (read_document(path, Scores, "vpp-scores") for path in sorted(PUBLISHED.glob(pattern)))
    return [scores for scores in found if set(dates) <= set(scores.dates)]
