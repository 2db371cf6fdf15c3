"""The suite's tables, files and page, which measure every contender against each task's best optimiser."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from vpp_benchmark.report.charts import shortened
from vpp_benchmark.report.page import render_page
from vpp_benchmark.report.style import contender_colours, data_uri, new_figure, styled
from vpp_benchmark.report.summary import MARK, flagged, interval_text, share_text
from vpp_benchmark.report.tables import Table, number, seconds
from vpp_benchmark.report.verdict import on_training
from vpp_benchmark.suite.played import Played, Rating, Standing
from vpp_benchmark.suite.spreadsheet import suite_csv
from vpp_benchmark.suite.table import definition_of, versioned

LINEAR_LEAD = 100
"""Beyond this lead, the plot's scale is logarithmic, so that close races and wide gaps both show."""
HEADER = (
    "Contender",
    "Verdict",
    "Seeds",
    "Regret",
    "Median",
    "Lead",
    "95% interval",
    "Days won",
    "Decision time",
)
SCORE_HEADER = ("Contender", "Caveat", "Actions", "Aids", "Steps", "Score", "95% interval")
LEGEND = (
    "Figures are daily means, and money is in CNY. Regret is the optimum's profit less the contender's. "
    "The lead is the contender's profit less that of the task's best optimiser on the same days, and its "
    "interval is a bootstrap over seeds and weeks."
)
SCORE_LEGEND = (
    "In each task, the baseline rule has the score 0 and the best optimiser 100. The interval is a bootstrap "
    "over seeds and weeks. Steps are the environment steps of one seed in one task. "
    "A dash means that nothing is recorded."
)
BLANK = "–"


class Tables(NamedTuple):
    standings: Table
    scores: Table

    def markdown(self) -> str:
        return "\n".join(table.markdown() for table in self)


def table(played: Mapping[str, Played], notes: Sequence[str]) -> Table:
    """Return the table of every contender in every task."""
    rows: list[Sequence[str]] = []
    headings = {}
    for task, each in played.items():
        headings[len(rows)] = f"{versioned(task)}: {each.case.days} days of {each.case.dataset.name}"
        rows += [_standing_row(each, name, standing) for name, standing in each.standings.items()]
        rows += [_failure_row(name, HEADER) for name in each.failures]
    remarks = [remark for each in played.values() for remark in _remarks(each)]
    if any(MARK in row[HEADER.index("Regret")] for row in rows):
        remarks.append(
            f"{MARK} Not proven: a solve stopped early. The task's own report has the size of the gap."
        )
    return Table(HEADER, rows, 2, [LEGEND, *notes, *remarks], headings)


def score_table(played: Mapping[str, Played], overall: Mapping[str, Rating]) -> Table:
    """Return the suite's scores, and below them each task's if there are several."""
    scored = [each for each in played.values() if each.has_scale]
    tasks = ", ".join(versioned(each.task) for each in scored)
    groups = [(f"The suite's score, over {tasks}", overall, scored)] if scored else []
    if len(scored) > 1:
        groups += [(versioned(each.task), each.ratings, [each]) for each in scored]
    rows: list[Sequence[str]] = []
    headings = {}
    for heading, ratings, over in groups:
        headings[len(rows)] = heading
        rows += [_score_row(name, rating, over) for name, rating in ratings.items()]
        failed = dict.fromkeys(name for each in over for name in each.failures)
        rows += [_failure_row(name, SCORE_HEADER) for name in failed]
    unscored = [
        f"{versioned(task)} gives no score, because that needs rule and an optimiser that is ahead of it."
        for task, each in played.items()
        if not each.has_scale
    ]
    scores = Table(SCORE_HEADER, rows, 4, [SCORE_LEGEND, *unscored], headings)
    if any(row[SCORE_HEADER.index("Caveat")] for row in rows):
        return scores
    return replace(scores.with_columns([each for each in SCORE_HEADER if each != "Caveat"]), text_columns=3)


def _standing_row(played: Played, name: str, standing: Standing) -> Sequence[str]:
    score = played.scores.contenders[name]
    if name == played.best_optimiser:
        paired = [BLANK] * 3
    else:
        paired = [number(standing.lead.mean), interval_text(standing.lead), share_text(standing.won_share)]
    return (
        name,
        "; ".join([standing.verdict, *_caveats(name, [played])]),
        str(len(score.profits)),
        flagged(number(standing.regret), not score.is_proven),
        number(standing.median_regret),
        *paired,
        seconds(score.decision_seconds),
    )


def _score_row(name: str, rating: Rating, played: Sequence[Played]) -> Sequence[str]:
    return (
        name,
        "; ".join(_caveats(name, played)),
        rating.actions or BLANK,
        BLANK if rating.aids is None else ", ".join(rating.aids) or "none",
        BLANK if rating.steps is None else number(rating.steps),
        number(rating.score.mean),
        interval_text(rating.score),
    )


def _failure_row(name: str, header: Sequence[str]) -> Sequence[str]:
    return (name, "failed", *[BLANK] * (len(header) - 2))


def _caveats(name: str, played: Sequence[Played]) -> list[str]:
    """Return the words that mark a row. They stand in a cell, because LaTeX shows no notes."""
    caveats = []
    if any(name in each.warnings for each in played):
        caveats.append("saw test days")
    if any(each.scores.contenders[name].is_from_near_data for each in played):
        caveats.append("near-equal data")
    return caveats


def _remarks(played: Played) -> list[str]:
    """Say who failed or saw test days, what training added, and whose profits were not played here."""
    task, contenders = versioned(played.task), played.scores.contenders
    sentences = [*played.failures.values(), *played.warnings.values(), *played.remarks]
    remarks = [f"{task}: {sentence}" for sentence in sentences]
    remarks += [
        f"{task}, {name}: {on_training(played.lead(name, zero), zero, played.case)}"
        for name, score in contenders.items()
        if (zero := score.zero_action)
    ]
    reused = ", ".join(name for name, score in contenders.items() if score.is_published)
    if any(score.is_from_near_data for score in contenders.values()):
        remarks.append(
            f"{task}: the regrets and times of {reused} are the published ones, from near-equal data."
        )
    elif reused:
        remarks.append(f"{task}: the profits and times of {reused} are the published ones.")
    return remarks


def products(played: Mapping[str, Played], overall: Mapping[str, Rating], tables: Tables) -> dict[str, str]:
    """Return the text of each output file, by file name."""
    tasks = [(versioned(task), definition_of(task).question, each) for task, each in played.items()]
    page = render_page(
        "suite.html.jinja", "vpp_benchmark.suite", tables=tables, tasks=tasks, leads=data_uri(leads(played))
    )
    return {
        "suite.md": tables.markdown(),
        "suite.tex": "\n".join(table.latex() for table in tables),
        "suite.csv": suite_csv([*played.values()], overall),
        "report.html": page,
    }


@styled()
def leads(played: Mapping[str, Played]) -> Figure:
    """Plot each lead over the best optimiser. `passive` is left out, as it is far behind."""
    shown = [{n: s for n, s in each.standings.items() if n != "passive"} for each in played.values()]
    heights = [len(standings) + 1.5 for standings in shown]
    figure, panels = new_figure(
        len(shown), 1, 0.4 + 0.25 * sum(heights), squeeze=False, sharex=True, height_ratios=heights
    )
    lowest = panels[-1, 0]
    lowest.set_xscale("symlog", linthresh=LINEAR_LEAD)
    lowest.xaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=LINEAR_LEAD, subs=(1, 3)))
    lowest.xaxis.set_major_formatter(lambda lead, _: number(lead))
    lowest.set_xlabel(f"Lead over the best optimiser, CNY a day (logarithmic beyond ±{LINEAR_LEAD})")
    colours = contender_colours(sorted({name for standings in shown for name in standings}))
    for axes, task, standings in zip(panels[:, 0], played, shown, strict=True):
        for row, (name, standing) in enumerate(standings.items()):
            axes.plot(standing.lead[1:], [row, row], color=colours[name])
            axes.plot(standing.lead.mean, row, "o", color=colours[name])
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_yticks(range(len(standings)), [*map(shortened, standings)])
        axes.set(title=versioned(task), ylim=(len(standings) - 0.5, -0.5))
    return figure
