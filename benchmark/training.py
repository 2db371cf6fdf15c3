"""Trains the seeds of several runs side by side, on local cores or on a Ray cluster."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from rich.console import Console

from vpp_agents import train_seed
from vpp_benchmark.case import Case
from vpp_benchmark.parallel import local_cores, parallel_map
from vpp_env.errors import InputError


def train_runs(
    runs: Mapping[Path, Case],
    seeds: Sequence[int],
    workers: int | None,
    ray_address: str | None,
    progress: bool = True,
) -> None:
    """Train each seed of the runs that `create_run` made in these folders."""
    cases = {folder.resolve(): case for folder, case in runs.items()}
    # Of one run's seeds that train side by side, one shows its progress. Otherwise the seeds are counted.
    counted = ray_address is not None or len(runs) > 1
    shown = seeds[:: workers or local_cores()] if progress and not counted else []
    try:
        parallel_map(
            partial(_train_seed, cases, shown),
            [(folder, seed) for folder in cases for seed in seeds],
            label="Training seeds" if progress and counted else None,
            workers=workers,
            ray_address=ray_address,
        )
    finally:
        Console(stderr=True).show_cursor()  # A worker that was stopped leaves it hidden.


def _train_seed(cases: Mapping[Path, Case], shown: Sequence[int], job: tuple[Path, int]) -> None:
    """Train one seed. A case brings the user's asset classes to the worker, as run.json only names them."""
    out, seed = job
    if not out.is_dir():
        raise InputError(f"a worker cannot see {out}; on a cluster, put --out on a shared file system")
    train_seed(out, cases[out].dataset, seed, progress=seed in shown)
