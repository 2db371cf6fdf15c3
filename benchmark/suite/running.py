"""Runs the suite: trains on each task's first year, plays its second, and reports all tasks together."""

import math
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from vpp_agents import Run, create_run, load_runs
from vpp_agents.api import choose_recipe
from vpp_benchmark.case import Case
from vpp_benchmark.contenders.baselines import CONTENDERS
from vpp_benchmark.contenders.contender import Contender
from vpp_benchmark.contenders.lineup import Lineup, Request, build_contenders
from vpp_benchmark.contenders.policies import PolicySource, load_policies, policy_contender, zero_actions
from vpp_benchmark.folder import ResultFolder, publish
from vpp_benchmark.parallel import local_cores
from vpp_benchmark.play import play
from vpp_benchmark.report.products import make_products
from vpp_benchmark.report.tables import Table, printable
from vpp_benchmark.results import Results
from vpp_benchmark.suite import report
from vpp_benchmark.suite.scores import Scores, file_name, published
from vpp_benchmark.suite.table import TASKS, case_of, task_for
from vpp_benchmark.training import train_runs
from vpp_env.console import for_stdout
from vpp_env.data import Data
from vpp_env.data.plausibility import window_warnings
from vpp_env.errors import InputError, require_whole
from vpp_env.settings import load_settings
from vpp_env.settings.root import Centre

RECIPES = {"best": (None, "best"), "ppo": ("ppo", None)}
"""Our policies, each with its algorithm or preset."""
QUICK_DAYS, CHECKED_DAYS = 10, 3
QUICK_RECIPE = {"steps": 300_000, "recombined_days": 500, "validations": 2, "validation_days": 10}
Noted = tuple[Contender, list[str]]
"""A policy as a contender, with notes on any mismatch between it and the task."""


@dataclass(frozen=True, eq=False)
class SuiteResult:
    """The result of `run_suite`. Printing it shows the table."""

    standings: dict[str, dict[str, report.Standing]]
    """By task and contender: the regret, and the lead over the best optimiser."""
    table: Table = field(repr=False)

    def __str__(self) -> str:
        return for_stdout(self.table.markdown())


def run_suite(
    method: Callable[..., PolicySource] | None = None,
    *,
    name: str = "own",
    tasks: str | Sequence[str] | None = None,
    data: Data = None,
    timezone: str | None = None,
    centre: Centre = "plan",
    seeds: int | None = None,
    days: int | None = None,
    quick: bool = False,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: bool = True,
) -> SuiteResult:
    """Score a method, or else our own policies, against the baselines on the named tasks.

    Args:
        method: A function from a `Task` to a policy or bidder, as `evaluate` takes them. It is called for
            each task and seed. If profits are published for the data, the others are not played again.
        name: What the tables call the method.
        tasks: Names of `TASKS`, as a list or separated by commas. By default, all that the data allows.
        data: Two years, as for `gym.make`. The default is the generated ones.
        timezone: The market's, such as "Europe/Berlin", so that price forecasts allow for summer time.
        centre: The `learning.centre` of the policies.
        seeds, days: How many seeds are trained (3), and how many evenly spread test days are played (all).
        quick: Use one seed, ten days and short training, to see that everything runs.
        out: A folder for the reports. What is finished there is reused. Without one, nothing is kept.
        workers, ray_address, progress: As for `evaluate`.
    """
    seeds = (1 if quick else 3) if seeds is None else seeds
    days = QUICK_DAYS if quick and days is None else days
    for option, value in {"seeds": seeds, "days": days, "workers": workers}.items():
        require_whole(option, 1 if value is None else value, least=1)
    load_settings(learning={"centre": centre})
    if method is not None and not callable(method):
        raise InputError(f"the method must be a function that takes a task, not {type(method).__name__}")
    if not isinstance(name, str) or name.partition("@")[0].strip() in {"", *RECIPES, *CONTENDERS}:
        raise InputError(f"the name {name!r} is taken or is no text; give the method another")
    cases, notes = _cases(tasks, data, timezone, days)
    if quick:
        notes.append("This is a quick run, with few days and short training. Do not report its numbers.")
    command = f"vpp_benchmark.run_suite(data=data, {tasks=}, {centre=}, {seeds=}, {days=}, {quick=})"
    place: Any = TemporaryDirectory() if out is None else nullcontext(out)
    with place as folder:
        suite = _Suite(Path(folder), cases, centre, range(seeds), command, workers, ray_address, progress)
        runs = suite.train(quick) if method is None else {}
        played = {}
        for task, case in cases.items():
            if progress:
                print(printable(f"{task}: {case}"), file=sys.stderr)
            policies = suite.trained_by(method, name, task) if method else suite.trained_in(runs[task], task)
            played[task] = suite.score(task, policies, may_reuse=method is not None)
        table = report.table(played, notes)
        publish(suite.out, report.products(played, table))
    result = SuiteResult({task: each.standings for task, each in played.items()}, table)
    if error := next((each.error for each in played.values() if each.error), None):
        vars(error)["evaluation"] = result
        raise error
    return result


def _cases(names: str | Sequence[str] | None, *days: Any) -> tuple[dict[str, Case], list[str]]:
    """Return the tasks that the data allows, and a note on each of the others."""
    names = [*map(str.strip, names.split(","))] if isinstance(names, str) else names
    names = [*TASKS] if names is None else names
    if not names or not TASKS.keys() >= set(names):
        raise InputError(f"the tasks are {', '.join(TASKS)}; choose among them, not {list(names)}")
    cases, skipped = {}, {}
    for name in names:
        try:
            cases[name] = case_of(name, *days)
        except InputError as error:
            skipped[name] = error
    if not cases:
        raise skipped[names[0]]
    return cases, [f"{name} was skipped: {error}." for name, error in skipped.items()]


@dataclass
class _Suite:
    out: Path
    cases: Mapping[str, Case]
    centre: Centre
    seeds: Sequence[int]
    command: str
    workers: int | None
    ray_address: str | None
    progress: bool

    def __post_init__(self) -> None:
        self._folders = {}
        for task, case in self.cases.items():
            path, scores = self.out / report.versioned(task), file_name(report.versioned(task), case)
            self._folders[task] = ResultFolder(path, case, resume=True)
            if any(other.name != scores for other in path.glob(f"{path.name}-*.json")):
                raise InputError(f"{path} holds results for another time zone; choose another --out")
        if (self.out / "report.html").exists() and not (self.out / "suite.md").exists():
            raise InputError(f"{self.out} holds another kind of report; choose another --out")

    def train(self, quick: bool) -> dict[str, dict[str, Path]]:
        """Train our policies, and return their folders by task and name."""
        runs: dict[str, dict[str, Path]] = {task: {} for task in self.cases}
        changes = QUICK_RECIPE if quick else None
        for task, case in self.cases.items():
            settings = load_settings(case.settings, learning={"centre": self.centre})
            for name, recipe in RECIPES.items():
                variant = "-quick" * quick + f"-{self.centre}" * (self.centre != "plan")
                out = runs[task][name] = self._folders[task].path / (name + variant)
                chosen = choose_recipe(case.market.name, *recipe, changes, None, out, None, settings)
                create_run(
                    out, settings, case.dataset, case.market.name, chosen, self.seeds, self.command, True
                )
        folders = {folder: self.cases[task] for task in runs for folder in runs[task].values()}
        train_runs(folders, self.seeds, self.workers, self.ray_address, self.progress)
        return runs

    def trained_in(self, folders: Mapping[str, Path], task: str) -> list[Noted]:
        runs = {
            name: [run for run in load_runs(path) if run.seed in self.seeds] for name, path in folders.items()
        }
        return [policy_contender(name, each, self.cases[task], 0) for name, each in runs.items()]

    def trained_by(self, method: Callable[..., PolicySource], name: str, task: str) -> list[Noted]:
        case = self.cases[task]
        made = [method(task_for(task, case, self.centre, seed)) for seed in self.seeds]
        as_contender = partial(policy_contender, name, case=case, centre=self.centre)
        if all(isinstance(each, Run) for each in made) and len({run.seed for run in made}) == len(made):
            return [as_contender(made, seed=0)]
        loaded = [load_policies([(name, each)])[name] for each in made]
        by_seed, notes = zip(*(as_contender(each, seed=0) for each in loaded), strict=True)

        def make_bidder(seed: int, date: Any) -> Any:
            return by_seed[seed].make_bidder(by_seed[seed].seeds[0], date)

        joined = replace(by_seed[0], identities=dict.fromkeys(self.seeds), make_bidder=make_bidder, runs=())
        return [(joined, notes[0])]

    def score(self, task: str, noted: list[Noted], may_reuse: bool) -> report.Played:
        """Play the policies and their zero action, and each baseline that has no confirmed profits."""
        case, folder, names = self.cases[task], self._folders[task], ["optimum", *TASKS[task].baselines]
        stored = published(report.versioned(task), case) if may_reuse else None
        policies, mismatches = [each for each, _ in noted], [note for _, own in noted for note in own]
        confirmed, notes = set[str](), []
        if stored is not None:
            few = replace(case, starts=case.starts[:: math.ceil(len(case.starts) / CHECKED_DAYS)])
            replayed = self._play(build_contenders(few, Request(names, [0])), folder)
            confirmed = stored.confirmed_by(Scores.of(replayed))
        names = [name for name in names if name not in confirmed]
        if stored is not None and names:
            notes.append(f"The published profits were not confirmed for {', '.join(names)}.")
        optimum, *baselines = build_contenders(case, Request(["optimum", *names], [0])).contenders
        untrained = zero_actions(policies, case, 0) if any(each.actions for each in policies) else []
        results = self._play(Lineup(case, [optimum, *policies, *untrained, *baselines], mismatches), folder)
        scores = Scores.of(results)
        if stored is not None:
            for name, score in stored.on(scores.dates).contenders.items():
                if name in confirmed - scores.contenders.keys():
                    scores.contenders[name] = score.model_copy(
                        update={"is_published": True, "zero_action": None}
                    )
        profits = {file_name(report.versioned(task), case): scores.model_dump_json() + "\n"}
        publish(folder.path, make_products(results) | profits)
        on_windows = window_warnings(case.settings, case.dataset)  # A task has its windows on purpose.
        notes += [note for note in results.notes if note not in on_windows]
        return report.Played(task, results.case, scores, notes, results.error)

    def _play(self, lineup: Lineup, folder: ResultFolder) -> Results:
        return play(
            lineup, folder, self.command, self.workers or local_cores(), self.ray_address, self.progress
        )
