"""How time and memory grow with the job."""

import gc
import math
import mmap
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from vpp_benchmark.speed.measuring import Effort, Row, cpu_seconds, median_of
from vpp_benchmark.speed.workload import Workload
from vpp_env.data import Dataset
from vpp_env.settings import Settings, load_settings

PROCESS_MEMORY = Path("/proc/self/statm")


def scaling(settings: Settings, dataset: Dataset, effort: Effort) -> Iterator[Row]:
    """Each job is done at one size and at ten times that."""
    days, factors = effort.scaled_days, (1, 10)
    few_days = _first_days(dataset, days)
    batches = [Workload(settings, few_days, effort.episodes).repeated(factor) for factor in factors]
    spans = [Workload(settings, _first_days(dataset, days * factor), days * factor) for factor in factors]
    lengths = [Workload(load_settings(settings, episode_days=factor), few_days, days) for factor in factors]
    for name, workloads, batched, cold in (
        ("environments", batches, True, False),
        ("days, cold", spans, False, True),
        ("episode length", lengths, False, False),
    ):
        small, large = (_cost(workload, batched, cold, effort.repeats) for workload in workloads)
        measured = f"time × {large[0] / small[0]:.1f}, memory × {large[1] / small[1]:.1f}"
        yield Row(f"Ten times the {name}", measured, target="about × 10 or less")


def _cost(workload: Workload, batched: bool, cold: bool, repeats: int) -> tuple[float, int]:
    """CPU seconds, and the peak of the bytes that Python, NumPy and Numba allocate."""
    make = workload.batched if batched else workload.single
    if cold:
        seconds = median_of(1, lambda: cpu_seconds(lambda: workload.play(make())))
    else:
        holder_of_plans = make()
        seconds = median_of(repeats, partial(cpu_seconds, partial(workload.play, holder_of_plans)))
    gc.collect()
    tracemalloc.start()
    try:
        workload.play(make())
        return seconds, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def memory(settings: Settings, dataset: Dataset, effort: Effort) -> Iterator[Row]:
    """Resident memory after the steps, less that after the first two passes over the days."""
    workload = Workload(settings, dataset, effort.episodes)
    for name, env in (("single", workload.single()), ("batched", workload.batched())):
        measured = "needs Linux"
        if PROCESS_MEMORY.exists():
            for _ in range(2):
                workload.play(env)
            before = _resident_mb()
            for _ in range(math.ceil(effort.memory_steps / workload.steps)):
                workload.play(env)
            measured = f"{_resident_mb() - before:+.1f} MB"
        yield Row(f"Memory over {effort.memory_steps:,} steps, {name}", measured, target="flat")


def _resident_mb() -> float:
    return int(PROCESS_MEMORY.read_text().split()[1]) * mmap.PAGESIZE / 1e6


def _first_days(dataset: Dataset, count: int) -> Dataset:
    fields = ("dates", "actual_kw", "forecast_kw", "prices")
    return replace(dataset, **{name: getattr(dataset, name)[:count] for name in fields})
