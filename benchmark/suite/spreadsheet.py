"""The suite's tables as suite.csv: a row for each task and contender, and then those of the whole suite."""

import math
from collections.abc import Mapping, Sequence

from vpp_benchmark.report.tables import csv_text
from vpp_benchmark.statistics import Estimate
from vpp_benchmark.suite.played import Played, Rating
from vpp_benchmark.suite.table import versioned

COLUMNS = (
    *("task", "contender", "score", "score_low", "score_high", "scored_tasks", "actions", "aids", "steps"),
    *("verdict", "seeds", "regret", "median_regret", "lead", "lead_low", "lead_high", "won_share"),
    *("decision_seconds", "is_proven", "is_published", "is_from_near_data", "warning", "failure"),
)
Cells = dict[str, object]


def suite_csv(played: Sequence[Played], overall: Mapping[str, Rating]) -> str:
    rows = [
        {"task": versioned(each.task)}
        | _standing_cells(each, name)
        | _rating_cells(name, each.ratings, [each])
        for each in played
        for name in dict.fromkeys([*each.standings, *each.failures])
    ]
    failed = [name for each in played for name in each.failures]
    rows += [
        {"task": "suite"} | _rating_cells(name, overall, played)
        for name in dict.fromkeys([*overall, *failed])
    ]
    return csv_text({column: row.get(column) for column in COLUMNS} for row in rows)


def _standing_cells(played: Played, name: str) -> Cells:
    if name not in played.standings:
        return {"verdict": "failed"}
    standing, score = played.standings[name], played.scores.contenders[name]
    stored = score.model_dump(include={"decision_seconds", "is_proven", "is_published"})
    return (
        standing._asdict() | _estimate_cells("lead", standing.lead) | stored | {"seeds": len(score.profits)}
    )


def _rating_cells(name: str, ratings: Mapping[str, Rating], played: Sequence[Played]) -> Cells:
    """Return a contender's score over these tasks, with all that qualifies it."""
    scores = [each.scores.contenders[name] for each in played if name in each.standings]
    cells: Cells = {
        "contender": name,
        "is_from_near_data": any(score.is_from_near_data for score in scores),
        "warning": " ".join(dict.fromkeys(each.warnings[name] for each in played if name in each.warnings)),
        "failure": " ".join(dict.fromkeys(each.failures[name] for each in played if name in each.failures)),
    }
    if rating := ratings.get(name):
        cells |= _estimate_cells("score", rating.score)
        cells |= {"scored_tasks": ", ".join(rating.tasks), "actions": rating.actions, "steps": rating.steps}
        if rating.aids is not None:
            cells["aids"] = ", ".join(rating.aids) or "none"
    return cells


def _estimate_cells(name: str, estimate: Estimate) -> Cells:
    columns = zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True)
    return {column: None if math.isnan(value) else round(value, 3) for column, value in columns}
