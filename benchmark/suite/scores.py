"""Each contender's profit on each test day of a task, as a run saves it and as the package ships it."""

import datetime as dt
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel

from vpp_agents.runs import read_document
from vpp_benchmark.case import Case, digest
from vpp_benchmark.report.verdict import zero_action_of
from vpp_benchmark.results import Results
from vpp_benchmark.statistics import TIE
from vpp_env.arrays import Floats

PUBLISHED = Path(__file__).parent / "published"


class Score(BaseModel, frozen=True):
    profits: list[list[float]]
    """A row for each seed."""
    decision_seconds: float
    zero_action: str | None = None
    """For a policy, the contender that gives its zero action."""
    is_proven: bool = True
    """Whether all its solves, and the optimum's, ran to a proven end."""
    is_published: bool = False


class Scores(BaseModel, frozen=True):
    format: Literal["vpp-scores"] = "vpp-scores"
    format_version: int = 1
    dates: list[dt.date]
    contenders: dict[str, Score]

    @classmethod
    def of(cls, results: Results) -> Self:
        contenders = {
            each.name: Score(
                profits=results.profit(each.name).round(3).tolist(),
                decision_seconds=results.summaries[each.name].decision_seconds,
                zero_action=zero_action_of(results, each) if each.is_policy else None,
                is_proven=results.summaries[each.name].proven,
            )
            for each in results.contenders
        }
        return cls(dates=results.case.dates, contenders=contenders)

    def profit(self, name: str) -> Floats:
        return np.array(self.contenders[name].profits)

    def on(self, dates: list[dt.date]) -> "Scores":
        days = [*map(self.dates.index, dates)]
        contenders = {
            name: each.model_copy(update={"profits": self.profit(name)[:, days].tolist()})
            for name, each in self.contenders.items()
        }
        return Scores(dates=dates, contenders=contenders)

    def confirmed_by(self, replayed: "Scores") -> set[str]:
        """Return the baselines whose replayed days agree. If the simple ones do, the policies count too."""
        own = self.on(replayed.dates)
        shared = own.contenders.keys() & replayed.contenders.keys()
        same = {name for name in shared if np.abs(own.profit(name) - replayed.profit(name)).max() <= TIE}
        if not same >= {"optimum", "rule", "passive"}:
            return set()
        return same | (own.contenders.keys() - shared)


def file_name(task: str, case: Case) -> str:
    """Name the scores of a task, given with its version, after all that determines its days."""
    zone = str(case.dataset.zone) * case.market.follows_schedule  # Only price forecasts depend on it.
    return f"{task}-{digest(case.market.fingerprint(case.dataset), zone)[:12]}.json"


def published(task: str, case: Case) -> Scores | None:
    path = PUBLISHED / file_name(task, case)
    scores = read_document(path, Scores, "vpp-scores") if path.exists() else None
    return scores if scores and set(case.dates) <= set(scores.dates) else None
