"""What every measurement shares: how much work to do, the clock, and a row of the table."""

import gc
import statistics
import time
from collections.abc import Callable
from typing import NamedTuple


class Effort(NamedTuple):
    episodes: int = 128
    """The number of different days, which is also the batch size."""
    repeats: int = 5
    pyomo_every: int = 24 + 1  # so that the sample moves through the hours of the day
    day_ahead_days: int = 16
    hourly_search_budget: int = 4000
    day_ahead_search_budget: int = 60
    training_steps: int = 100_000
    scaled_days: int = 20
    battery_counts: tuple[int, ...] = (0, 1, 2, 4, 8, 16)
    asset_days: int = 8
    memory_steps: int = 500_000
    decided_days: int = 3


class Row(NamedTuple):
    figure: str
    measured: str
    periods_per_s: float | None = None
    """The rate that is used for the speed-ups over the reference solvers."""
    target: str = ""


def cpu_seconds(job: Callable[[], object]) -> float:
    gc.collect()
    began = time.process_time()
    job()
    return time.process_time() - began


def wall_seconds(job: Callable[[], object]) -> float:
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def median_of(repeats: int, measure: Callable[[], float]) -> float:
    """Return the median of `repeats` measurements, after a warm-up run that loads code and fills caches."""
    measure()
    return statistics.median(measure() for _ in range(repeats))


def rate_row(
    figure: str, count: int, seconds: float, unit: str, periods_each: int = 1, target: str = ""
) -> Row:
    rate = count / seconds
    return Row(figure, f"{rate:,.{0 if rate >= 100 else 1}f} {unit}/s", rate * periods_each, target)
