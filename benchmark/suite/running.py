"""Runs the suite: trains on each task's first year, plays its second, and reports all tasks together."""

import math
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from vpp_agents import create_run, load_runs
from vpp_agents.api import choose_recipe
from vpp_benchmark.case import Case
from vpp_benchmark.contenders.baselines import CONTENDERS
from vpp_benchmark.contenders.contender import Contender
from vpp_benchmark.contenders.lineup import Lineup, Request, build_contenders
from vpp_benchmark.contenders.policies import PolicySource, zero_actions
from vpp_benchmark.folder import ResultFolder, publish
from vpp_benchmark.parallel import local_cores
from vpp_benchmark.play import play
from vpp_benchmark.report.products import make_products
from vpp_benchmark.report.tables import Table, printable
from vpp_benchmark.results import Results
from vpp_benchmark.suite import report
from vpp_benchmark.suite.data_file import DataFile
from vpp_benchmark.suite.methods import Entrant, entrant_of_method, entrant_of_runs
from vpp_benchmark.suite.played import Played, Rating, Standing, mean_ratings
from vpp_benchmark.suite.scores import Match, Scores, file_name, match_published
from vpp_benchmark.suite.table import TASKS, case_of, definition_of, task_for, versioned
from vpp_benchmark.training import train_runs
from vpp_env.console import for_stdout
from vpp_env.data import Data
from vpp_env.data.plausibility import window_warnings
from vpp_env.errors import InputError, require_whole
from vpp_env.settings import load_settings
from vpp_env.settings.root import Actions, Centre

RECIPES: dict[str, Actions] = {"best": "bids", "ppo": "bids", "ppo-values": "values", "ppo-plain": "values"}
"""The built-in recipes of our policies, each with its kind of action."""
ZERO_VALUES = "zero-values"
QUICK_DAYS, CHECKED_DAYS = 10, 3
QUICK_RECIPE = {"steps": 300_000, "recombined_days": 500, "validations": 2, "validation_days": 10}
QUICK_PLAIN_STEPS = 10_000


@dataclass(frozen=True, eq=False)
class SuiteResult:
    """The result of `run_suite`. Printing it shows the tables."""

    standings: dict[str, dict[str, Standing]]
    """By task and contender: the regret, and the lead over the best optimiser."""
    table: Table = field(repr=False)
    scores: dict[str, dict[str, Rating]]
    """By task and contender: the score, with the actions, aids and steps that a method used."""
    suite_scores: dict[str, Rating]
    """The same as a mean over the tasks, for each contender that has a score in all of them."""
    score_table: Table = field(repr=False)
    failures: dict[str, dict[str, str]]
    """By task and contender: why it failed."""
    warnings: dict[str, dict[str, str]]
    """By task and contender: that its training saw test days."""

    def __str__(self) -> str:
        return for_stdout(report.Tables(self.table, self.score_table).markdown())


def run_suite(
    method: Callable[..., PolicySource] | None = None,
    *,
    name: str = "own",
    tasks: str | Sequence[str] | None = None,
    data: Data = None,
    timezone: str | None = None,
    centre: Centre = "plan",
    actions: Actions | None = None,
    seeds: int | None = None,
    days: int | str | None = None,
    quick: bool = False,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: bool = True,
) -> SuiteResult:
    """Score a method, or else our own policies, against the baselines on the named tasks.

    If a contender fails, the others finish. Its error is then raised, with the result as `evaluation`.

    Args:
        method: A function from a `Task` to a policy or bidder, as `evaluate` takes them. It is called for
            each task and seed. If profits are published for the data, the others are not played again.
        name: What the tables call the method.
        tasks: Names of `TASKS`, as a list or separated by commas. By default, all that the data allows.
            A name means the task's newest version, unless it ends in one, as "merchant-spot-v1" does.
        data: Two years, as for `gym.make`, or a settings file, of which `[data]` and the step are used. The
            default is the generated years.
        timezone: The market's, such as "Europe/Berlin", so that price forecasts allow for summer time.
        centre: The `learning.centre` of the policies.
        actions: The `learning.actions` of the method: "bids" (the default) or "values". Without a method,
            only those of our policies that give such actions are trained.
        seeds: How many seeds are trained. The default is 3.
        days: A number of evenly spread test days, or dates of the test year as "FIRST:LAST". The default
            is the whole year.
        quick: Use one seed, ten days and short training, to see that everything runs.
        out: A folder for the reports. What is finished there is reused. Without one, nothing is kept.
        workers, ray_address, progress: As for `evaluate`.
    """
    seeds = (1 if quick else 3) if seeds is None else seeds
    days = QUICK_DAYS if quick and days is None else days
    day_count = None if isinstance(days, str) and ":" in days else days
    for option, value in {"seeds": seeds, "days": day_count, "workers": workers}.items():
        require_whole(option, 1 if value is None else value, least=1)
    load_settings(learning={"centre": centre, "actions": "bids" if actions is None else actions})
    if method is not None and not callable(method):
        raise InputError(f"the method must be a function that takes a task, not {type(method).__name__}")
    if not isinstance(name, str) or name.partition("@")[0].strip() in {
        "",
        ZERO_VALUES,
        *RECIPES,
        *CONTENDERS,
    }:
        raise InputError(f"the name {name!r} is taken or is no text; give the method another")
    cases, notes = _cases(tasks, data, timezone, days)
    if quick:
        notes.append("This is a quick run, with few days and short training. Do not report its numbers.")
    command = (
        f"vpp_benchmark.run_suite(data=data, {tasks=}, {centre=}, {actions=}, {seeds=}, {days=}, {quick=})"
    )
    place: Any = TemporaryDirectory() if out is None else nullcontext(out)
    with place as folder:
        suite = Suite(
            Path(folder), cases, centre, actions, range(seeds), command, workers, ray_address, progress
        )
        runs = suite.train(quick) if method is None else {}
        played = {}
        for task, case in cases.items():
            if progress:
                print(printable(f"{task}: {case}"), file=sys.stderr)
            entrants = suite.trained_by(method, name, task) if method else suite.trained_in(runs[task], task)
            played[task] = suite.score(task, entrants, may_reuse=method is not None)
        overall = mean_ratings([*played.values()])
        tables = report.Tables(report.table(played, notes), report.score_table(played, overall))
        publish(suite.out, report.products(played, overall, tables))
    result = SuiteResult(
        standings={task: each.standings for task, each in played.items()},
        table=tables.standings,
        scores={task: each.ratings for task, each in played.items()},
        suite_scores=overall,
        score_table=tables.scores,
        failures={task: dict(each.failures) for task, each in played.items()},
        warnings={task: dict(each.warnings) for task, each in played.items()},
    )
    if error := next((each.error for each in played.values() if each.error), None):
        vars(error)["evaluation"] = result
        raise error
    return result


def _cases(
    names: str | Sequence[str] | None, data: Data, timezone: str | None, days: int | str | None
) -> tuple[dict[str, Case], list[str]]:
    """Return the tasks that the data allows, and notes on the other tasks and on data that no task reads."""
    names = [*map(str.strip, names.split(","))] if isinstance(names, str) else names
    names = [*TASKS] if names is None else names
    if not names:
        raise InputError(f"the tasks are {', '.join(TASKS)}; choose at least one")
    by_version = {versioned(name): name for name in names}  # A task that is named twice plays once.
    cases, skipped = {}, {}
    for name in by_version.values():
        try:
            cases[name] = case_of(name, data, timezone, days)
        except InputError as error:
            skipped[name] = error
    if not cases:
        raise next(iter(skipped.values()))
    notes = [f"{name} was skipped: {error}." for name, error in skipped.items()]
    if data_file := DataFile.named_by(data):
        unread = data_file.unread_by(task.config for task in TASKS.values())
        notes += [f"No task reads {name}, which {data_file.path.name} names under [data]." for name in unread]
    return cases, notes


def _zero_actions(policies: Sequence[Contender], case: Case) -> list[Contender]:
    """Return the policies' zero actions. That of value actions has the name that it is published under."""
    if not any(each.actions for each in policies):
        return []
    return [
        replace(each, name=ZERO_VALUES) if each.actions and each.actions.actions == "values" else each
        for each in zero_actions(policies, case, 0)
    ]


@dataclass
class Suite:
    """The steps of a run of the suite, which keeps its work in the folder `out`."""

    out: Path
    cases: Mapping[str, Case]
    centre: Centre
    actions: Actions | None
    seeds: Sequence[int]
    command: str
    workers: int | None
    ray_address: str | None
    progress: bool

    def __post_init__(self) -> None:
        self._folders = {}
        for task, case in self.cases.items():
            path, scores = self.out / versioned(task), file_name(versioned(task), case)
            self._folders[task] = ResultFolder(path, case, resume=True)
            if any(other.name != scores for other in path.glob(f"{path.name}-*.json")):
                raise InputError(f"{path} holds results for another time zone; choose another --out")
        if (self.out / "report.html").exists() and not (self.out / "suite.md").exists():
            raise InputError(f"{self.out} holds another kind of report; choose another --out")

    def train(self, quick: bool, recipes: Iterable[str] = RECIPES) -> dict[str, dict[str, Path]]:
        """Train our policies, and return their folders by task and name."""
        runs: dict[str, dict[str, Path]] = {task: {} for task in self.cases}
        changes = QUICK_RECIPE if quick else None
        names = [name for name in recipes if self.actions in (None, RECIPES[name])]
        variant = "-quick" if quick else ""
        if self.centre != "plan":
            variant += f"-{self.centre}"
        for task, case in self.cases.items():
            settings = load_settings(case.settings, learning={"centre": self.centre})
            for name in names:
                out = runs[task][name] = self._folders[task].path / (name + variant)
                steps = QUICK_PLAIN_STEPS if quick and name == "ppo-plain" else None
                chosen = choose_recipe(case.market.name, None, name, changes, steps, out, None, settings)
                create_run(
                    out, settings, case.dataset, case.market.name, chosen, self.seeds, self.command, True
                )
        folders = {folder: self.cases[task] for task in runs for folder in runs[task].values()}
        train_runs(folders, self.seeds, self.workers, self.ray_address, self.progress)
        return runs

    def trained_in(self, folders: Mapping[str, Path], task: str) -> list[Entrant]:
        runs = {
            name: [run for run in load_runs(path) if run.seed in self.seeds] for name, path in folders.items()
        }
        return [entrant_of_runs(name, each, self.cases[task]) for name, each in runs.items()]

    def trained_by(self, method: Callable[..., PolicySource], name: str, task: str) -> list[Entrant]:
        case = self.cases[task]
        tasks = [task_for(task, case, self.centre, seed, self.actions or "bids") for seed in self.seeds]
        return [entrant_of_method(name, method, tasks, case)]

    def score(self, task: str, entrants: list[Entrant], may_reuse: bool) -> Played:
        """Play the policies and their zero action, and each baseline that has no confirmed profits."""
        case, folder = self.cases[task], self._folders[task]
        match = match_published(versioned(task), case) if may_reuse else Match()
        confirmed = self._confirmed(task, match)
        names = [name for name in ("optimum", *definition_of(task).baselines) if name not in confirmed]
        optimum, *baselines = build_contenders(case, Request(["optimum", *names], [0])).contenders
        policies = [each.contender for each in entrants]
        untrained = _zero_actions(policies, case)
        mismatches = [note for each in entrants for note in each.mismatches]
        lineup = Lineup(case, [optimum, *policies, *untrained, *baselines], mismatches)
        results = self._play(lineup, folder)

        failures = {
            each.name: note
            for each in lineup.contenders
            for note in results.notes
            if note.startswith(f"{each.name} failed ")
        }
        scores = Scores.of(results)
        if match.scores is not None:
            scores = scores.with_published(match.scores, confirmed - failures.keys(), match.is_near)
        profits = {file_name(versioned(task), case): scores.model_dump_json() + "\n"}
        publish(folder.path, make_products(results) | profits)

        remarks = [match.difference] if match.difference else []
        if match.scores is not None and names:
            remarks.append(f"The replayed days did not confirm the published profits of {', '.join(names)}.")
        remarks += [
            f"The method gave the same policy for several seeds, so {each.name} counts as {len(each.seeds)} "
            f"of the {len(self.seeds)} seeds."
            for each in policies
            if len(each.seeds) < len(self.seeds)
        ]
        warnings = {
            contender.name: f"{contender.name} was trained or chosen on {seen} of the test year's days, "
            "which flatters it."
            for contender, _, seen in entrants
            if seen
        }
        on_windows = window_warnings(case.settings, case.dataset)  # A task has its windows on purpose.
        notes = [note for note in results.notes if note not in on_windows]
        return Played(task, results.case, scores, notes, results.error, failures, warnings, remarks)

    def _confirmed(self, task: str, match: Match) -> set[str]:
        """Replay a few days of each baseline, and return the contenders whose published profits hold."""
        if match.scores is None:
            return set()
        case, names = self.cases[task], ["optimum", *definition_of(task).baselines]
        few = replace(case, starts=case.starts[:: math.ceil(len(case.starts) / CHECKED_DAYS)])
        replayed = Scores.of(self._play(build_contenders(few, Request(names, [0])), self._folders[task]))
        failed = set(names) - replayed.contenders.keys()
        return match.scores.confirmed_by(replayed, match.is_near) - failed

    def _play(self, lineup: Lineup, folder: ResultFolder) -> Results:
        return play(
            lineup, folder, self.command, self.workers or local_cores(), self.ray_address, self.progress
        )
