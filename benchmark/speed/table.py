"""Measure the default plant's speed, and print the figures as one Markdown table."""

import argparse
import os
import platform
import sys
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

from vpp_benchmark.provenance import machine
from vpp_benchmark.speed import growth, rates
from vpp_benchmark.speed.measuring import Effort, Row
from vpp_benchmark.speed.waits import waits
from vpp_benchmark.speed.workload import Workload
from vpp_env import VPPError
from vpp_env.data import Dataset, load_dataset
from vpp_env.settings import Settings

HEADER = "| Figure | Measured | × highspy | × tuned highspy | × Pyomo | Target |\n|:--|--:|--:|--:|--:|:--|"
PARTS = {
    "cores": rates.two_cores,
    "day-ahead": rates.day_ahead,
    "search": rates.searches,
    "scaling": growth.scaling,
    "assets": growth.assets,
    "memory": growth.memory,
    "training": rates.training,  # last, because it loads torch
}
LONG_MEMORY_STEPS = 10_000_000


def lines(
    datasets: dict[str, Dataset], parts: Sequence[str], effort: Effort, beside: Path | None = None
) -> Iterator[str]:
    """Yield the table's rows as they are measured. Parts other than "hourly" use the first dataset."""
    settings, first_references = Settings(), None
    if "hourly" in parts:
        rates.load_compiled_code()
        for label, dataset in datasets.items():
            workload = Workload(settings, dataset, effort.episodes)
            references = rates.references(workload, effort)
            first_references = first_references or references
            for row in (
                *references,
                *rates.hourly_rates(workload, effort),
                *rates.value_rates(workload, effort),
            ):
                yield _line(row._replace(figure=f"{label}: {row.figure}"), references)
    if "reserves" in parts:
        rows = rates.reserve_rates(effort)
        yield from (
            _line(row._replace(figure=f"Battery with reserves: {row.figure}"), rows[:1]) for row in rows
        )
    for name, measure in PARTS.items():
        if name in parts:
            for row in measure(settings, next(iter(datasets.values())), effort):
                yield _line(row, first_references)
    if "waits" in parts:
        yield from (_line(row, None) for row in waits(effort, beside))


def _line(row: Row, references: tuple[Row, ...] | None) -> str:
    ratios = ["", "", ""]
    for index, reference in enumerate(references or ()):
        if row.periods_per_s and reference.periods_per_s:
            ratio = row.periods_per_s / reference.periods_per_s
            ratios[index] = f"{ratio:,.{0 if ratio >= 10 else 2}f}"
    return f"| {' | '.join([row.figure, row.measured, *ratios, row.target])} |"


def main(argv: Sequence[str] | None = None) -> int:
    names = ["hourly", "reserves", *PARTS, "waits"]
    parser = argparse.ArgumentParser(prog="python -m vpp_benchmark.speed", description=__doc__)
    parser.add_argument(
        "--data", action="append", default=[], metavar="FILE", help="also time a tidy file's days"
    )
    parser.add_argument(
        "--only",
        nargs="+",
        choices=names,
        default=names,
        help="the parts to measure",
        type=lambda name: {"start": "waits"}.get(name, name),
    )
    parser.add_argument("--long", action="store_true", help=f"watch memory for {LONG_MEMORY_STEPS:,} steps")
    parser.add_argument(
        "--beside", type=os.path.abspath, metavar="DIR", help="another checkout, for the waits"
    )
    arguments = parser.parse_args(argv)
    beside = arguments.beside and Path(arguments.beside)
    effort = Effort(memory_steps=LONG_MEMORY_STEPS) if arguments.long else Effort()
    try:
        datasets = {"Generated days": load_dataset(Settings())}
        for file in arguments.data:
            datasets["/".join(Path(file).parts[-2:])] = load_dataset(Settings(), file)
        print(HEADER)
        for line in lines(datasets, arguments.only, effort, beside):
            print(line, flush=True)
    except (VPPError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    libraries = ", ".join(f"{name} {version(name)}" for name in ("highspy", "pyomo", "numba", "gymnasium"))
    print(f"\n{machine()}, Python {platform.python_version()}, {libraries}.")
    return 0
