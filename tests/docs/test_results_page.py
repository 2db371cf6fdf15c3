"""The suite's tables in the README and in docs/results.md are those of the published profits.

`python tests/docs/test_results_page.py FOLDER` rewrites them and the plots. The folder holds the German
`market.csv`, and the settings `battery.toml` that add the reserve prices to it.
"""

import re
import sys
from pathlib import Path

from vpp_benchmark.report.style import styled
from vpp_benchmark.report.summary import flagged, share_text
from vpp_benchmark.report.tables import number, seconds
from vpp_benchmark.report.verdict import with_interval
from vpp_benchmark.statistics import estimate_score
from vpp_benchmark.suite.played import Played, mean_ratings
from vpp_benchmark.suite.report import leads
from vpp_benchmark.suite.scores import published
from vpp_benchmark.suite.table import TASKS, case_of, definition_of, versioned

ROOT = Path(__file__).resolve().parents[2]
PAGES = ROOT / "README.md", ROOT / "docs" / "results.md"
MARKED_TABLE = re.compile(r"(<!-- table:(\w+) -->\n\n)(?:\|.*\n)*")
POLICIES = ("best", "ppo", "ppo-values", "ppo-plain")


def german_data(folder, task):
    return folder / ("battery.toml" if task.startswith("battery-reserves") else "market.csv")


def played_on(folder):
    """Each task's published profits, on the German years in this folder or else on the generated years."""
    played = {}
    for task in map(versioned, TASKS):
        case = case_of(task, folder and german_data(folder, task), None, None)
        scores = published(task, case)
        assert scores, f"{task} has no published profits on these data"
        played[task] = Played(task, case, scores, [], None)
    return played


def regret(played, name):
    return flagged(number(played.standings[name].regret), not played.scores.contenders[name].is_proven)


def regret_and_score(played, name):
    return f"{regret(played, name)} ({number(played.ratings[name].score.mean)})"


def pso_of(played):
    return next(name for name in definition_of(played.task).optimisers if name.startswith("pso"))


def headline(played):
    others = (*POLICIES, "zero-values", "zero-action")
    titles = *(f"`{name}`" for name in POLICIES), "Zero action, values", "Zero action, bids"
    yield "Task", "Best optimiser", "PSO", *titles
    yield ":--", *["--:"] * (2 + len(titles))
    tasks = [*played.values()]
    for each in tasks:
        optimiser = f"`{each.best_optimiser}` {regret(each, each.best_optimiser)}"
        yield f"`{each.task}`", optimiser, *(regret_and_score(each, name) for name in (pso_of(each), *others))
    ratings = mean_ratings(tasks)
    pso = estimate_score([each.scaled(pso_of(each)) for each in tasks])
    scores = (with_interval(ratings[name].score) for name in others)
    yield "**Mean score**", "100", with_interval(pso), *scores


def against_pso(played):
    yield "Task", "PSO", *(f"Lead of `{name}`" for name in POLICIES)
    yield ":--", ":--", *["--:"] * len(POLICIES)
    for each in played.values():
        leads = (with_interval(each.lead(name, pso_of(each))) for name in POLICIES)
        yield f"`{each.task}`", f"`{pso_of(each)}`", *leads


def aids(played):
    yield "Policy", "Actions", "Million steps for a seed", "Aids"
    yield ":--", ":--", "--:", ":--"
    for name in POLICIES:
        scores = [each.scores.contenders[name] for each in played.values()]
        millions = sorted(float(f"{score.steps / 1e6:.2g}") for score in scores)
        steps = " to ".join(dict.fromkeys(f"{each:g}" for each in (millions[0], millions[-1])))
        used = dict.fromkeys(aid for score in scores for aid in score.aids)
        actions = dict.fromkeys(score.actions for score in scores)
        yield f"`{name}`", ", ".join(actions), steps, ", ".join(used) or "none"


def contenders(played):
    yield "Contender", "Regret", "Median", "Lead", "Days won", "Decision time"
    yield ":--", *["--:"] * 5
    for task, each in played.items():
        yield f"**`{task}`**", *[""] * 5
        for name, one in each.standings.items():
            paired = with_interval(one.lead), share_text(one.won_share)
            yield (
                f"`{name}`",
                regret(each, name),
                number(one.median_regret),
                *(("–", "–") if one.verdict == "best optimiser" else paired),
                seconds(each.scores.contenders[name].decision_seconds),
            )


def rewritten(german, generated):
    tables = {
        "german": lambda: headline(german),
        "contenders": lambda: contenders(german),
        "aids": lambda: aids(german),
        "pso": lambda: against_pso(german),
        "generated": lambda: headline(generated),
        "generated_pso": lambda: against_pso(generated),
    }

    def table(found):
        return found[1] + "".join(f"| {' | '.join(row)} |\n" for row in tables[found[2]]())

    return {page: MARKED_TABLE.subn(table, page.read_text(encoding="utf-8")) for page in PAGES}


def test_the_tables_are_those_of_the_published_profits(shared_data):
    german = played_on(shared_data / "germany_2023_2024")
    for page, (text, tables) in rewritten(german, played_on(None)).items():
        assert tables
        assert page.read_text(encoding="utf-8") == text, f"run: python {__file__} FOLDER"


if __name__ == "__main__":
    german, generated = played_on(Path(sys.argv[1])), played_on(None)
    for page, (text, _) in rewritten(german, generated).items():
        page.write_text(text, encoding="utf-8")
    with styled():
        for image, played in (("suite.png", german), ("suite-generated.png", generated)):
            leads(played).savefig(ROOT / "docs" / "images" / image, dpi=100)
