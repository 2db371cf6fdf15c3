"""The suite's table and page, which measure every contender against each task's best optimiser."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from vpp_benchmark.case import Case
from vpp_benchmark.report.charts import shortened
from vpp_benchmark.report.page import render_page
from vpp_benchmark.report.style import contender_colours, data_uri, new_figure, styled
from vpp_benchmark.report.summary import MARK, flagged, interval_text, share_text
from vpp_benchmark.report.tables import Table, number, seconds
from vpp_benchmark.report.verdict import on_training, verdict_on
from vpp_benchmark.statistics import TIE, Estimate, days_behind_lead, estimate_mean, win_and_loss_rates
from vpp_benchmark.suite.scores import Scores
from vpp_benchmark.suite.table import TASKS

FEW_DAYS = 3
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
LEGEND = (
    "Means a day; money in CNY. Regret is the optimum less the profit. The lead is the paired difference in "
    "profit from the task's best optimiser, and its interval is a bootstrap over seeds and weeks."
)


class Standing(NamedTuple):
    """A contender's result in one task. The last three compare it with the best optimiser."""

    regret: float
    median_regret: float
    lead: Estimate
    won_share: float
    verdict: str


def versioned(task: str) -> str:
    return f"{task}-v{TASKS[task].version}"


@dataclass(frozen=True, eq=False)
class Played:
    task: str
    case: Case
    scores: Scores
    notes: Sequence[str]
    error: Exception | None

    @cached_property
    def standings(self) -> dict[str, Standing]:
        """Each contender's standing, from the lowest regret to the highest."""
        profit = self.scores.profit
        names = sorted(
            self.scores.contenders.keys() - {"optimum"}, key=lambda name: (-profit(name).mean(), name)
        )
        best, standings = next((n for n in names if n in TASKS[self.task].optimisers), "optimum"), {}
        for name in names:
            regret, lead = profit("optimum") - profit(name), self.lead(name, best)
            verdict: str = "best optimiser" if name == best else verdict_on(self.case, lead)
            if 0 < (days := days_behind_lead(profit(name), profit(best))) <= FEW_DAYS:
                verdict += f"; rests on {days} day{'s' * (days > 1)}"
            won, _ = win_and_loss_rates(profit(name), profit(best), TIE)
            standings[name] = Standing(float(regret.mean()), float(np.median(regret)), lead, won, verdict)
        return standings

    def lead(self, name: str, rival: str) -> Estimate:
        return estimate_mean(self.scores.profit(name), self.scores.profit(rival), self.case.blocks)

    @property
    def remarks(self) -> list[str]:
        """What training added to each policy's zero action, and whose profits were not played here."""
        remarks = [
            f"{versioned(self.task)}, {name}: {on_training(self.lead(name, zero), zero, self.case)}"
            for name, score in self.scores.contenders.items()
            if (zero := score.zero_action)
        ]
        if reused := ", ".join(name for name, each in self.scores.contenders.items() if each.is_published):
            remarks.append(
                f"{versioned(self.task)}: the profits and times of {reused} are the published ones."
            )
        return remarks


def table(played: Mapping[str, Played], notes: Sequence[str]) -> Table:
    rows: list[Sequence[str]] = []
    headings = {}
    for task, each in played.items():
        headings[len(rows)] = f"{versioned(task)}: {each.case.days} days of {each.case.dataset.name}"
        for name, (regret, median, lead, won, verdict) in each.standings.items():
            score = each.scores.contenders[name]
            paired = (
                ["–"] * 3
                if verdict == "best optimiser"
                else [number(lead.mean), interval_text(lead), share_text(won)]
            )
            figures = (
                str(len(score.profits)),
                flagged(number(regret), not score.is_proven),
                number(median),
                *paired,
                seconds(score.decision_seconds),
            )
            rows.append((name, verdict, *figures))
    remarks = [remark for each in played.values() for remark in each.remarks]
    if any(MARK in row[HEADER.index("Regret")] for row in rows):
        remarks.append(f"{MARK} Not proven: a solve stopped early. The task's own report says how far.")
    return Table(HEADER, rows, 2, [LEGEND, *notes, *remarks], headings)


def products(played: Mapping[str, Played], whole: Table) -> dict[str, str]:
    """Return the text of each output file, by file name."""
    tasks = [(versioned(task), TASKS[task].question, each) for task, each in played.items()]
    page = render_page(
        "suite.html.jinja", "vpp_benchmark.suite", table=whole, tasks=tasks, leads=data_uri(leads(played))
    )
    return {"suite.md": whole.markdown(), "suite.tex": whole.latex(), "report.html": page}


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
