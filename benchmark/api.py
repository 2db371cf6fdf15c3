"""The `evaluate` function, which is the Python interface to the benchmark."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vpp_benchmark.contenders.policies import PolicySource
from vpp_benchmark.folder import ResultFolder, publish
from vpp_benchmark.play import play, set_up
from vpp_benchmark.report.products import make_products
from vpp_benchmark.results import Summary
from vpp_env.console import for_stdout
from vpp_env.data import Data
from vpp_env.envs.market import MarketName
from vpp_env.errors import InputError, require_whole
from vpp_env.settings import Config


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The result of `evaluate`. Printing it shows the summary table."""

    summary: dict[str, Summary]
    """The summary statistics of each policy and baseline, by name."""
    rows: list[dict[str, object]] = field(repr=False)
    """The rows of results.csv, ready for `pandas.DataFrame`."""
    report: str = field(repr=False)
    """The report, as one HTML page."""
    notes: tuple[str, ...]
    """Caveats to keep in mind when reading the results."""
    markdown: str = field(repr=False)
    """The summary table with the notes, in Markdown."""

    def __str__(self) -> str:
        return for_stdout(self.markdown)


def evaluate(
    policy: PolicySource | Mapping[str, PolicySource] | None = None,
    *,
    market: MarketName | None = None,
    policy_market: MarketName | None = None,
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

    If a contender fails, the others finish. Its error is then raised, with their results as `evaluation`.

    Args:
        policy: A run or its folder, an `observation -> action` callable, a Stable-Baselines3 model, a
            `WrappedPolicy`, or an object or class with a method `bid(situation)`. It is named "rl"; to
            benchmark several, pass a mapping from names to policies. Your own code runs in this process.
            If it has a method `reset()`, that is called at the start of each episode.
        market: "hourly", "day-ahead", "spot" or "intraday". By default the policy's own, or else hourly.
        policy_market: The environment that a callable was made for, if it is not `market`.
        config, data, scenario: The same as for `gym.make`. The settings default to those of a given run.
        contenders: The baselines, such as `["pso", "mpc", "random"]`. By default, those of `vpp evaluate`.
        days: "test", "validation", "train", "all", a number of test days, or dates as "FIRST:LAST".
        seed, seeds: The searches and random actions play `seeds` times, with seeds counted from `seed`.
        out: A folder for results.csv, report.html and the rest. Without one, nothing is written.
        resume: Reuse the episode results that are already saved in `out`.
        workers, ray_address: The number of local processes, or the address of a running Ray cluster. The
            default is one process per core. If a policy is your own code, the default is to run everything
            in this process, so that decision times are comparable.
        progress: Show progress on stderr.
    """
    require_whole("workers", 1 if workers is None else workers, least=1)
    if resume and out is None:
        raise InputError("resume needs out, the folder to go on in")
    sources: list[tuple[str | None, PolicySource]] = []
    if policy is not None:
        sources += policy.items() if isinstance(policy, Mapping) else [(None, policy)]
    options: Any = {"config": config, "data": data, "scenario": scenario, "market": market, "days": days}
    options["resumed"] = Path(out) if resume and out else None
    lineup = set_up(sources, contenders, seed=seed, seeds=seeds, policy_market=policy_market, **options)
    folder = None if out is None else ResultFolder(Path(out), lineup.case, resume)
    market = lineup.case.market.name
    command = (
        f"vpp_benchmark.evaluate(policy, market={market!r}, policy_market={policy_market!r}, "
        f"config=settings, data=data, contenders={contenders!r}, days={days!r}, seed={seed}, seeds={seeds})"
    )
    results = play(lineup, folder, command, workers, ray_address, progress)
    products = make_products(results)
    if folder is not None:
        publish(folder.path, products)
    evaluation = Evaluation(
        results.summaries,
        results.rows(),
        products["report.html"],
        tuple(results.notes),
        products["summary.md"],
    )
    if results.error is not None:
        vars(results.error)["evaluation"] = evaluation
        raise results.error
    return evaluation
