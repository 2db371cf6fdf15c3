"""Turns what a user's method returns for each seed into one contender."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from vpp_agents import Run
from vpp_benchmark.case import Case
from vpp_benchmark.contenders.contender import Contender
from vpp_benchmark.contenders.policies import Loaded, PolicySource, load_policies, policy_contender
from vpp_benchmark.suite.table import Task
from vpp_env.data.splits import split_days
from vpp_env.settings.data import BUILT_IN


class Entrant(NamedTuple):
    """A policy as a contender of a task."""

    contender: Contender
    mismatches: list[str]
    """Notes on any mismatch between it and the task."""
    seen_test_days: int
    """The most days of the test year that one of its runs was trained or chosen on."""


def entrant_of_runs(name: str, runs: Sequence[Run], case: Case) -> Entrant:
    if len({run.seed for run in runs}) < len(runs):  # Different policies that were trained with one seed.
        runs = [run.model_copy(update={"seed": seed}) for seed, run in enumerate(runs)]
    contender, mismatches = policy_contender(name, list(runs), case, 0)
    return Entrant(contender, mismatches, max(_seen_test_days(run, case) for run in runs))


def entrant_of_method(
    name: str, method: Callable[..., PolicySource], tasks: Sequence[Task], case: Case
) -> Entrant:
    """Call the method with each seed's task. A policy that it returns more than once plays once."""
    policies: dict[object, Loaded] = {}
    for place, task in enumerate(tasks):
        policy = load_policies([(name, method(task))])[name]
        if isinstance(policy, list):  # The runs of a folder take turns.
            run = policy[place % len(policy)]
            policies.setdefault(run.policy.fingerprint, run)
        else:
            policies.setdefault(id(policy), policy)
    if all(isinstance(each, Run) for each in policies.values()):
        return entrant_of_runs(name, [*policies.values()], case)
    centre = tasks[0].settings.learning.centre
    by_seed = [
        entrant_of_runs(name, [each], case)
        if isinstance(each, Run)
        else Entrant(*policy_contender(name, each, case, 0, centre=centre), seen_test_days=0)
        for each in policies.values()
    ]

    def make_bidder(seed: int, date: dt.date) -> Any:
        contender = by_seed[seed].contender
        assert contender.make_bidder is not None
        return contender.make_bidder(contender.seeds[0], date)

    identities = dict.fromkeys(range(len(by_seed)))
    return Entrant(
        replace(by_seed[0].contender, identities=identities, make_bidder=make_bidder, runs=()),
        [*dict.fromkeys(note for each in by_seed for note in each.mismatches)],
        max(each.seen_test_days for each in by_seed),
    )


def _seen_test_days(run: Run, case: Case) -> int:
    """Count days of the whole test year, played or not, because neighbouring days are alike."""
    dataset, (source, fingerprint) = case.dataset, run.trained_on
    if (source in BUILT_IN) != (dataset.name in BUILT_IN):  # Synthetic dates say nothing about real ones.
        return 0
    seen = set(run.training_dates)
    if fingerprint == dataset.fingerprint:
        as_trained = replace(dataset, split_order=run.settings.split_order, test_from=run.settings.test_from)
        seen.update(dataset.dates[day] for day in split_days(as_trained, "validation"))
    return len(seen.intersection(dataset.dates[day] for day in split_days(dataset, "test")))
