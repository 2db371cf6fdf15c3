"""The suite's tables in the README and in docs/results.md are those of the published profits.

`python tests/docs/test_results_page.py market.csv` rewrites them and the plot.
"""

import re
import sys
from pathlib import Path

from vpp_benchmark.report.style import styled
from vpp_benchmark.report.summary import flagged, share_text
from vpp_benchmark.report.tables import number, seconds
from vpp_benchmark.report.verdict import with_interval
from vpp_benchmark.suite.played import Played
from vpp_benchmark.suite.report import leads
from vpp_benchmark.suite.scores import PUBLISHED, published
from vpp_benchmark.suite.table import DEFINITIONS, case_of, versioned

ROOT = Path(__file__).resolve().parents[2]
PAGES = ROOT / "README.md", ROOT / "docs" / "results.md"
MARKED_TABLE = re.compile(r"(<!-- table:(\w+) -->\n\n)(?:\|.*\n)*")


def played_on(data):
    """The newest version of each task that has published profits."""
    played = {}
    for name, definition in DEFINITIONS:
        task = f"{name}-v{definition.version}"
        if any(PUBLISHED.glob(f"{task}-*.json")):
            case = case_of(task, data, None, None)
            played[name] = Played(task, case, published(task, case), [], None)
    return {each.task: each for each in played.values()}


def regret(played, name):
    return flagged(number(played.standings[name].regret), not played.scores.contenders[name].is_proven)


def headline(played):
    yield "Task", "Best optimiser", "`best`", "Its lead", "PPO", "Zero action", "PPO's gain over it"
    yield ":--", *["--:"] * 6
    for task, each in played.items():
        optimiser = next(name for name, one in each.standings.items() if one.verdict == "best optimiser")
        yield (
            f"`{versioned(task)}`",
            f"`{optimiser}` {regret(each, optimiser)}",
            regret(each, "best"),
            with_interval(each.standings["best"].lead),
            regret(each, "ppo"),
            regret(each, "zero-action"),
            with_interval(each.lead("ppo", "zero-action")),
        )


def contenders(played):
    yield "Contender", "Regret", "Median", "Lead", "Days won", "Decision time"
    yield ":--", *["--:"] * 5
    for task, each in played.items():
        yield f"**`{versioned(task)}`**", *[""] * 5
        for name, one in each.standings.items():
            paired = with_interval(one.lead), share_text(one.won_share)
            yield (
                f"`{name}`",
                regret(each, name),
                number(one.median_regret),
                *(("–", "–") if one.verdict == "best optimiser" else paired),
                seconds(each.scores.contenders[name].decision_seconds),
            )


def rewritten(german):
    tables = {
        "german": lambda: headline(german),
        "contenders": lambda: contenders(german),
        "generated": lambda: headline(played_on(None)),
    }

    def table(found):
        return found[1] + "".join(f"| {' | '.join(row)} |\n" for row in tables[found[2]]())

    return {page: MARKED_TABLE.subn(table, page.read_text(encoding="utf-8")) for page in PAGES}


def test_the_tables_are_those_of_the_published_profits(shared_data):
    german = played_on(shared_data / "germany_2023_2024" / "market.csv")
    for page, (text, tables) in rewritten(german).items():
        assert tables
        assert page.read_text(encoding="utf-8") == text, f"run: python {__file__} market.csv"


if __name__ == "__main__":
    german = played_on(sys.argv[1])
    for page, (text, _) in rewritten(german).items():
        page.write_text(text, encoding="utf-8")
    with styled():
        leads(german).savefig(ROOT / "docs" / "images" / "suite.png", dpi=100)
