"""The benchmark as one function."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path

from vpp_benchmark.case import choose_case
from vpp_benchmark.folder import ResultFolder
from vpp_benchmark.policies import PolicySource, load_policies
from vpp_benchmark.report.products import make_products
from vpp_benchmark.results import Summary
from vpp_benchmark.suite import Entries, line_up, play
from vpp_env.bidder import Market
from vpp_env.data import Data, load_dataset
from vpp_env.errors import InputError
from vpp_env.settings import Config, load_settings

__all__ = ["Evaluation", "evaluate"]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `evaluate` found. Printing it shows the summary table."""

    summary: dict[str, Summary]
    """By contender."""
    rows: list[dict[str, object]] = field(repr=False)
    """The rows of results.csv, ready for `pandas.DataFrame`."""
    report: str = field(repr=False)
    """The report, as one HTML page."""
    notes: tuple[str, ...]
    """What a reader of the numbers must know."""
    markdown: str = field(repr=False)
    """The summary table with the notes."""

    def __str__(self) -> str:
        return self.markdown


def evaluate(
    policy: PolicySource | Mapping[str, PolicySource] | None = None,
    *,
    market: Market | None = None,
    policy_market: Market | None = None,
    config: Config = None,
    data: Data = None,
    scenario: int | None = None,
    contenders: str | Sequence[str] | None = None,
    days: str | int = "test",
    seed: int = 0,
    seeds: int = 1,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: bool = True,
) -> Evaluation:
    """Benchmark a policy against the baselines, on the same days and through the same environment.

    Args:
        policy: Any `observation -> action` callable, or a run's folder; it is named "rl". A mapping
            names several. A callable is called in this process, with one observation at a time.
        market: "hourly" or "day-ahead". By default the policy's own, or else hourly.
        policy_market: The environment that a callable was made for, if it is not `market`.
        config, data, scenario: As for `gym.make`. The settings default to a run's own.
        contenders: The others, such as `["pso", "mpc", "random"]`. By default, those of `vpp evaluate`.
        days: "test", "validation", "train", "all", or a number of test days.
        seed, seeds: The searches and random actions play `seeds` times, with seeds counted from `seed`.
        out: A folder for results.csv, report.html and the rest. Without one, nothing is written.
        resume: Reuse the finished pieces in `out`.
        workers, ray_address: Local processes (by default one a core), or a running Ray cluster.
        progress: Show progress on stderr.
    """
    for name, value, least in (("seed", seed, 0), ("seeds", seeds, 1), ("workers", workers, 1)):
        unset = name == "workers" and value is None
        if not unset and (isinstance(value, bool) or not isinstance(value, Integral) or value < least):
            raise InputError(f"{name} must be a whole number from {least}, got {value!r}")
    if resume and out is None:
        raise InputError("resume needs out, the folder to go on in")
    sources: list[tuple[str | None, PolicySource]] = []
    if policy is not None:
        sources += policy.items() if isinstance(policy, Mapping) else [(None, policy)]
    policies = load_policies(sources)
    run = next((loaded[0] for loaded in policies.values() if isinstance(loaded, list)), None)
    config = run.settings if config is None and run else config
    source = os.fspath(data) if isinstance(data, str | os.PathLike) else None
    settings = load_settings(config, scenario=scenario, data=source)
    market = market or policy_market or (run.policy.market if run else "hourly")
    case = choose_case(settings, load_dataset(settings, data), market, days)
    lineup = line_up(case, Entries(contenders, range(seed, seed + seeds), policies, policy_market))
    folder = None if out is None else ResultFolder(Path(out), case, resume)
    command = (
        f"vpp_benchmark.evaluate(policy, market={market!r}, policy_market={policy_market!r}, "
        f"config=settings, data=data, contenders={contenders!r}, days={days!r}, seed={seed}, seeds={seeds})"
    )
    results = play(lineup, folder, command, workers, ray_address, progress)
    products = make_products(results)
    if folder is not None:
        folder.publish(products)
    return Evaluation(
        results.summaries,
        results.rows(),
        products["report.html"],
        tuple(results.notes),
        products["summary.md"],
    )
