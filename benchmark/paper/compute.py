"""Solving every case of the study, in the day-ahead market."""

import time
from collections import defaultdict
from dataclasses import replace
from itertools import product
from typing import Any, get_args

import numpy as np

from vpp_baselines.search import Method, SearchBidder
from vpp_benchmark.paper.published import SCENARIOS, SEASONS
from vpp_benchmark.paper.study import Convergence, DayResult, Effort, Experiment, Study, StudyDay
from vpp_benchmark.parallel import parallel_map
from vpp_env.data.dataset import PRICE_COLUMNS, SERVICE, Dataset, Day
from vpp_env.data.typical import typical_days
from vpp_env.envs.bidder import Situation
from vpp_env.plant import plant_for
from vpp_env.products.layout import ENERGY_BID
from vpp_env.settings import Settings, load_settings
from vpp_env.versions import versions

FULL = Effort(budget=400, repeats=5, factors=(0.5, 0.75, 1, 1.25, 1.5, 1.75, 2))
QUICK = Effort(budget=40, repeats=2, factors=(0.5, 1, 2))

Days = dict[str, tuple[Day, Day]]
"""The forecast and the actual day of each season."""


def compute_study(
    settings: Settings,
    dataset: Dataset,
    effort: Effort,
    *,
    seed: int = 0,
    command: str = "",
    workers: int | None = None,
    ray_address: str | None = None,
) -> Study:
    started = time.perf_counter()
    days = {season: (dataset.forecast(n), dataset.actual(n)) for season, n in season_days(dataset).items()}
    solved = parallel_map(
        lambda cases: [_solve(case, settings, days, effort.budget, seed) for case in cases],
        _pieces(list(days), effort),
        label="The paper's study",
        workers=workers,
        ray_address=ray_address,
    )
    return Study(
        command=command,
        versions=versions(),
        settings=settings,
        data_name=dataset.name,
        data_fingerprint=dataset.fingerprint,
        data_notes=dataset.notes,
        typical_days=np.array_equal(dataset.actual_kw, typical_days(settings).actual_kw),
        exact_forecasts=all(np.array_equal(a.power_kw, b.power_kw) for a, b in days.values()),
        seed=seed,
        effort=effort,
        days={
            season: StudyDay(date=day.date, power_kw=day.power_kw.tolist(), prices=day.prices.tolist())
            for season, (_, day) in days.items()
        },
        outcomes=[outcome for piece in solved for outcome in piece],
        wall_seconds=time.perf_counter() - started,
    )


def season_days(dataset: Dataset) -> dict[str, int]:
    """Return the day closest to the mean day of each season in the data (spring is March to May)."""
    series = np.concatenate([dataset.actual_kw, dataset.prices], axis=2)
    spread = series.std(axis=(0, 1))
    series = series / np.where(spread > 1e-9, spread, 1)
    chosen = {}
    for number, season in enumerate(SEASONS):
        members = [n for n, date in enumerate(dataset.dates) if (date.month - 3) % 12 // 3 == number]
        if members:
            distances = ((series[members] - series[members].mean(axis=0)) ** 2).sum(axis=(1, 2))
            chosen[season] = members[distances.argmin()]
    return chosen


def _pieces(seasons: list[str], effort: Effort) -> list[list[Experiment]]:
    """Group the experiments into jobs, slowest first. Optima with equal settings share one compiled model."""
    searches = [
        Experiment(season=seasons[0], scenario=4, solver=method, repeat=repeat)
        for method, repeat in product(get_args(Method), range(effort.repeats))
    ]
    searches += [
        Experiment(season=season, scenario=4, solver="pso", objective="revenue") for season in seasons
    ]
    searches += [Experiment(season=s, scenario=n, solver="pso") for n, s in product(SCENARIOS[::-1], seasons)]

    optima = defaultdict(list)
    for scenario, season in product(SCENARIOS[::-1], seasons):
        for electricity, hydrogen in product(effort.factors, effort.factors if scenario > 2 else [1]):
            optima[scenario, electricity, hydrogen].append(
                Experiment(
                    season=season, scenario=scenario, electricity_factor=electricity, hydrogen_factor=hydrogen
                )
            )
    optima[4, 1, 1].append(Experiment(season=seasons[0], scenario=4, solver="forecast optimum"))
    no_threshold = [
        [
            Experiment(season=s, scenario=n, threshold=False, service=on)
            for s in seasons
            for on in (True, False)
        ]
        for n in (3, 4)
    ]
    return [*([case] for case in dict.fromkeys(searches)), *optima.values(), *no_threshold]


def _settings_for(case: Experiment, settings: Settings) -> Settings:
    """Return the experiment's settings. End values scale with prices, or low prices would fill the stores."""
    electricity, hydrogen = case.electricity_factor, case.hydrogen_factor
    factors = {"end_value_per_kwh": electricity, "end_value_per_nm3": hydrogen, "price_per_nm3": hydrogen}

    def scaled(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: scaled(inner, name) for name, inner in value.items()}
        return [*map(scaled, value)] if key == "assets" else factors[key] * value if key in factors else value

    threshold = None if case.threshold else {"threshold_kwh": 0}
    return load_settings(
        scaled(settings.model_dump()), scenario=case.scenario, episode_days=1, service_market=threshold
    )


def _solve(case: Experiment, study_settings: Settings, days: Days, budget: int, seed: int) -> DayResult:
    settings = _settings_for(case, study_settings)
    factors = np.full(len(PRICE_COLUMNS), case.electricity_factor, dtype=float)
    factors[SERVICE] *= case.service
    forecast, actual = (replace(day, prices=factors * day.prices) for day in days[case.season])
    plant = plant_for(settings)
    convergence = None
    if case == Experiment(season=next(iter(days)), scenario=4):  # Its time is reported, so compile it first.
        plant.optimise([actual])
    started = time.process_time()
    if case.solver == "optimum" or case.solver == "forecast optimum":
        schedule = plant.optimise([actual if case.solver == "optimum" else forecast])
    else:
        bidder = SearchBidder(case.solver, seed + case.repeat, budget, objective=case.objective, plain=True)
        found = bidder.search(
            Situation(settings, "day-ahead", forecast, np.empty((0, 3)), plant.initial_state)
        )
        schedule = plant.dispatch_day(actual, found.bids)
        convergence = Convergence(
            best_scores=found.trace.best_scores.tolist(),
            iterations=found.trace.iterations,
            best_iteration=found.trace.best_iteration,
        )
    cpu_seconds = time.process_time() - started

    flows = schedule.flows | {
        "energy_sold_kw": np.maximum(schedule.bids[:, ENERGY_BID], 0),
        "energy_bought_kw": np.maximum(-schedule.bids[:, ENERGY_BID], 0),
        # Below the threshold service earns nothing, so how much of it a solver reports is arbitrary.
        "service_paid_kw": schedule.flows["service_delivered_kw"] * schedule.days_at_threshold,
    }
    totals = schedule.totals | {
        name: settings.step_h * v.sum() for name, v in flows.items() if name.endswith(("_kw", "_per_h"))
    }
    given_prices = case.electricity_factor == case.hydrogen_factor == 1
    return DayResult(
        case=case,
        totals=totals,
        flows={name: values.round(6).tolist() for name, values in flows.items()} if given_prices else {},
        reached_threshold=schedule.days_at_threshold > 0,
        gap=schedule.gap,
        cpu_seconds=cpu_seconds,
        convergence=convergence,
        accounts=tuple(schedule.accounts),
    )
