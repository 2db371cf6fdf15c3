"""Throughput measurements: steps, days and dispatches per second."""

import gc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from vpp_baselines.search import SearchBidder
from vpp_benchmark.speed.measuring import Effort, Row, cpu_seconds, median_of, rate_row, wall_seconds
from vpp_benchmark.speed.references import highspy_seconds, pyomo_seconds
from vpp_benchmark.speed.workload import DAY_AHEAD_ID, HOURLY_ID, INTRADAY_ID, SPOT_ID, Workload
from vpp_env.data import Dataset, load_dataset
from vpp_env.envs import make_env
from vpp_env.envs.market import MarketName
from vpp_env.envs.positions import forget_positions
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings
from vpp_env.solvers.highs import OPTIONS

LARGE_BATCH_FACTOR = 32


def load_compiled_code() -> None:
    """Load the compiled code, so that a cold measurement counts the LP relaxations and not this loading."""
    workload = Workload(Settings(), load_dataset(Settings(), "generated-spot").select([0]), 1)
    for env_id in (HOURLY_ID, SPOT_ID, INTRADAY_ID):
        workload.play(workload.single(env_id))
        workload.play(workload.batched(1, env_id))


def references(workload: Workload, effort: Effort) -> tuple[Row, ...]:
    plant, problems = plant_for(workload.settings), workload.problems()
    sample = problems[:: effort.pyomo_every]
    pyomo_seconds(plant, problems[:1])  # loads Pyomo's solver interface
    return (
        rate_row("highspy, default options", len(problems), highspy_seconds(plant, problems), "periods"),
        rate_row(
            "highspy, tuned with our options",
            len(problems),
            highspy_seconds(plant, problems, OPTIONS),
            "periods",
        ),
        rate_row("Pyomo rebuilt at every step", len(sample), pyomo_seconds(plant, sample), "periods"),
    )


def hourly_rates(workload: Workload, effort: Effort) -> Iterator[Row]:
    markets = ("", HOURLY_ID, 500), ("spot, ", SPOT_ID, 300), ("intraday, ", INTRADAY_ID, 300)
    for prefix, env_id, batch_target in markets:
        if env_id == INTRADAY_ID and workload.dataset.intraday_price is None:
            prefix, days = "intraday on generated-spot, ", load_dataset(workload.settings, "generated-spot")
            workload = Workload(workload.settings, days, len(workload.dates))
        for name, make, target in (
            ("single", partial(workload.single, env_id), 60),
            (f"batch of {len(workload.dates)}", partial(workload.batched, 1, env_id), batch_target),
        ):
            cold, cached = _cold_and_cached_seconds(workload, make, effort.repeats)
            row = partial(rate_row, count=workload.steps, unit="steps")
            yield row(f"{prefix}{name}, relaxations cached", seconds=cached, target=f"{target} × highspy")
            cold_target = "" if name == "single" else f"{60 if prefix else 100} × highspy"
            yield row(f"{prefix}{name}, cold", seconds=cold, target=cold_target)


def value_rates(workload: Workload, effort: Effort) -> Iterator[Row]:
    """A step with value actions solves one more period, which is not counted."""
    settings = load_settings(workload.settings, learning={"actions": "values"})
    own = Workload(settings, workload.dataset, len(workload.dates))
    yield _cached_batch_row("value actions", own, HOURLY_ID, effort, "400 × highspy")


def reserve_rates(effort: Effort) -> tuple[Row, ...]:
    """Return highspy's rate for a battery with three reserve products, and then the rates of its batches."""
    settings = load_settings("battery-reserves")
    workload = Workload(settings, load_dataset(settings), effort.episodes)
    problems = workload.problems()
    return (
        rate_row(
            "highspy, default options",
            len(problems),
            highspy_seconds(plant_for(settings), problems),
            "periods",
        ),
        _cached_batch_row("hourly", workload, HOURLY_ID, effort, "200 × highspy"),
        _cached_batch_row("spot", workload, SPOT_ID, effort, "200 × highspy"),
    )


def _cached_batch_row(name: str, workload: Workload, env_id: str, effort: Effort, target: str) -> Row:
    _, seconds = _cold_and_cached_seconds(workload, partial(workload.batched, 1, env_id), effort.repeats)
    figure = f"{name}, batch of {len(workload.dates)}, relaxations cached"
    return rate_row(figure, workload.steps, seconds, "steps", target=target)


def _cold_and_cached_seconds(
    workload: Workload, make: Callable[[], Any], repeats: int
) -> tuple[float, float]:
    gc.collect()  # cached relaxations are freed with the last environment that used them
    forget_positions()
    play = partial(workload.play, make())
    return cpu_seconds(play), median_of(repeats, lambda: cpu_seconds(play))


def two_cores(settings: Settings, dataset: Dataset, effort: Effort) -> Iterator[Row]:
    workload = Workload(settings, dataset, effort.episodes).repeated(LARGE_BATCH_FACTOR)
    for threads, env in {count: workload.batched(count) for count in (1, 2)}.items():
        seconds = median_of(effort.repeats, partial(wall_seconds, partial(workload.play, env)))
        cores = "cores" if threads > 1 else "core"
        figure = f"Batch of {len(workload.dates):,} on {threads} {cores}, relaxations cached"
        yield rate_row(figure, workload.steps, seconds, "steps")


def day_ahead(settings: Settings, dataset: Dataset, effort: Effort) -> Iterator[Row]:
    first, workload = Workload(settings, dataset, 1), Workload(settings, dataset, effort.day_ahead_days)
    env = workload.single(DAY_AHEAD_ID)
    first.play(env)  # compiles the day's model
    seconds = cpu_seconds(lambda: workload.play(env))
    yield rate_row("Day-ahead environment", len(workload.dates), seconds, "days", settings.periods_per_day)


def searches(settings: Settings, dataset: Dataset, effort: Effort) -> Iterator[Row]:
    budgets: dict[MarketName, int] = {
        "hourly": effort.hourly_search_budget,
        "day-ahead": effort.day_ahead_search_budget,
    }
    for market, budget in budgets.items():
        env, dates, seconds = make_env(market, config=settings, data=dataset), dataset.dates[::500], 0.0
        for date in dates:
            env.reset(options={"day": date})
            SearchBidder("pso", budget=1).search(env.situation())
            seconds += cpu_seconds(
                partial(SearchBidder("pso", budget=budget, plain=True).search, env.situation())
            )
        figure = f"PSO's dispatches, {market} market"
        yield rate_row(figure, budget * len(dates), seconds, "days", settings.periods_per_day)


def training(settings: Settings, dataset: Dataset, effort: Effort) -> Iterator[Row]:
    from vpp_agents.sb3.timing import environment_share

    share = environment_share(settings, dataset, effort.training_steps)
    yield Row("Share of PPO's training time in the environment", f"{share:.0%}", target="under 25%")
