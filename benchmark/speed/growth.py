"""How time and memory scale with the size of the workload."""

import gc
import math
import mmap
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from vpp_benchmark.report.tables import seconds
from vpp_benchmark.speed.measuring import Effort, Row, cpu_seconds, median_of
from vpp_benchmark.speed.workload import DAY_AHEAD_ID, Workload
from vpp_env.data import Dataset
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings

PROCESS_MEMORY = Path("/proc/self/statm")


def scaling(settings: Settings, dataset: Dataset, effort: Effort) -> Iterator[Row]:
    """Measure each workload at one size and at ten times that size."""
    days, factors = effort.scaled_days, (1, 10)
    few_days = dataset.select(range(days))
    batches = [Workload(settings, few_days, effort.episodes).repeated(factor) for factor in factors]
    spans = [Workload(settings, dataset.select(range(days * factor)), days * factor) for factor in factors]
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
    """Return the CPU seconds, and the peak bytes that Python, NumPy and Numba allocate."""
    make = workload.batched if batched else workload.single
    if cold:
        time_s = median_of(1, lambda: cpu_seconds(lambda: workload.play(make())))
    else:
        holder_of_cache = make()
        time_s = median_of(repeats, partial(cpu_seconds, partial(workload.play, holder_of_cache)))
    gc.collect()
    tracemalloc.start()
    try:
        workload.play(make())
        return time_s, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def assets(settings: Settings, dataset: Dataset, effort: Effort) -> Iterator[Row]:
    """Time the default plant with more and more batteries, all different, that share 400 kW and 800 kWh."""
    for count in effort.battery_counts:
        batteries = [
            {
                "kind": "battery",
                "name": f"b{n}",
                "rated_kw": 400 / count,
                "capacity_kwh": 800 / count,
                "efficiency": 0.95 - n / 200,
            }
            for n in range(count)
        ]
        workload = Workload(load_settings(settings, assets=batteries), dataset, effort.asset_days)
        plant, days = plant_for(workload.settings), [*map(dataset.actual, workload.first_days)]
        jobs: dict[str, tuple[Callable[[], object], int]] = {
            "relaxation": (partial(_each, plant.relax, days), len(days)),
            "hourly step": (partial(workload.play, workload.batched()), workload.steps),
            "day-ahead step": (partial(workload.play, workload.single(DAY_AHEAD_ID)), len(days)),
            "optimum": (partial(_each, plant.optimise, [[day] for day in days]), len(days)),
        }
        times = (
            f"{name} {seconds(median_of(1, partial(cpu_seconds, job)) / n)}"
            for name, (job, n) in jobs.items()
        )
        yield Row(f"Batteries added: {count}", ", ".join(times))


def _each(function: Callable[[Any], object], arguments: list[Any]) -> list[object]:
    return list(map(function, arguments))


def memory(settings: Settings, dataset: Dataset, effort: Effort) -> Iterator[Row]:
    """Measure how much resident memory grows after the first two passes over the days."""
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
