"""The study's tables: plain numbers for CSV, and the same rows formatted for the page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from statistics import fmean, median
from typing import get_args

from vpp_baselines.search import Method, Objective
from vpp_benchmark.paper import economics, published
from vpp_benchmark.paper.published import SCENARIOS
from vpp_benchmark.paper.study import BURNT, MADE, SERVICE_ACCESS, SOLD, Study
from vpp_benchmark.report.tables import Table, number

Row = dict[str, str | float | None]

NAMES = {"optimum": "optimum", "pso": "PSO", "ga": "GA", "aco": "ACO"}


def formatted(rows: Sequence[Row], columns: Mapping[str, str], text_columns: int = 1) -> Table:
    """Format rows as a table. `columns` maps a row's keys to headings.

    Prices get two decimals, times get one, and other numbers get none.
    """

    def cell(key: str, value: str | float | None) -> str:
        if value is None or isinstance(value, str):
            return value or "–"
        digits = 2 if key.endswith(("_price", "_seconds")) else int(key.endswith("_years"))
        return number(value, digits) if math.isfinite(value) else "never"

    cells = [[cell(key, row[key]) for key in columns] for row in rows]
    return Table(list(columns.values()), cells, text_columns)


def account_rows(study: Study, season: str) -> Iterator[Row]:
    """Return one of the paper's Tables 3-6, with rows for PSO, the optimum and the published values."""
    for scenario, source in product(SCENARIOS, ("pso", "optimum", "published")):
        ours = None if source == "published" else study.outcome(season, scenario, source)
        accounts = ours.paper_accounts if ours else published.TABLES[season, scenario]
        reached = ours.reached_threshold if ours else season in published.THRESHOLD_SEASONS[scenario]
        yield {
            "scenario": str(scenario),
            "source": NAMES.get(source, source),
            **accounts._asdict(),
            "balance": accounts.balance,
            "other_accounts": ours.profit - accounts.balance if ours else None,
            "profit": ours.profit if ours else None,
            "threshold_reached": "yes" if reached else "no",
        }


def hydrogen_use_rows(study: Study) -> Iterator[Row]:
    """Return how the optimum uses its hydrogen under each kind of access to the service market."""
    for scenario, season, access in product((3, 4), study.days, SERVICE_ACCESS):
        outcome = study.outcome(season, scenario, **SERVICE_ACCESS[access])
        yield {
            "scenario": str(scenario),
            "season": season,
            "service_access": access,
            "service_paid": "yes" if outcome.case.service and outcome.reached_threshold else "no",
            "made_nm3": outcome.total(MADE),
            "sold_nm3": outcome.total(SOLD),
            "burnt_nm3": outcome.total(BURNT),
            "profit": outcome.profit,
        }


def search_rows(study: Study) -> list[Row]:
    """Return a row for each search of the method comparison."""
    optimum = study.outcome(study.first_season, 4).profit
    return [
        {
            "method": NAMES[method],
            "seed": study.seed + outcome.case.repeat,
            "dispatches": len(trace.best_scores),
            "iterations": trace.iterations,
            "best_iteration": trace.best_iteration,
            "cpu_seconds": outcome.cpu_seconds,
            "profit": outcome.profit,
            "gap": optimum - outcome.profit,
        }
        for method in get_args(Method)
        for outcome in study.repeats(method)
        if (trace := outcome.convergence)
    ]


def method_rows(study: Study) -> list[Row]:
    searches = search_rows(study)

    def summary(name: str) -> Row:
        def values(key: str) -> list[float]:
            return [float(row[key] or 0) for row in searches if row["method"] == name]

        return {
            "method": name,
            **{
                key: fmean(values(key))
                for key in ("dispatches", "iterations", "cpu_seconds", "profit", "gap")
            },
            "best_iteration": median(values("best_iteration")),
            "smallest_gap": min(values("gap")),
            "largest_gap": max(values("gap")),
        }

    rows = [summary(NAMES[method]) for method in get_args(Method)]
    optimum = study.outcome(study.first_season, 4)
    exact: Row = {"method": "optimum", "cpu_seconds": optimum.cpu_seconds, "profit": optimum.profit}
    return [*rows, {key: exact.get(key) for key in rows[0]}]


def convergence_rows(study: Study) -> list[Row]:
    return [
        {
            "method": NAMES[method],
            "seed": study.seed + outcome.case.repeat,
            "dispatches": n,
            "best_profit": best,
        }
        for method in get_args(Method)
        for outcome in study.repeats(method)
        if outcome.convergence
        for n, best in enumerate(outcome.convergence.best_scores, start=1)
    ]


def objective_rows(study: Study) -> Iterator[Row]:
    """Return rows that compare PSO in scenario 4 when it maximises profit and revenue (equation 1)."""
    for season, objective in product(study.days, get_args(Objective)):
        outcome = study.outcome(season, 4, "pso", objective=objective)
        accounts = outcome.paper_accounts
        yield {
            "season": season,
            "objective": objective,
            "revenue": accounts.revenue,
            "purchases": accounts.purchases,
            "other_accounts": outcome.profit - accounts.revenue + accounts.purchases,
            "profit": outcome.profit,
            "regret": study.outcome(season, 4).profit - outcome.profit,
        }


def sensitivity_rows(study: Study) -> list[Row]:
    return [
        {
            "scenario": scenario,
            "electricity_factor": electricity,
            "hydrogen_factor": hydrogen,
            "season": outcome.case.season,
            "profit": outcome.profit,
            "revenue": outcome.paper_accounts.revenue,
            "hydrogen_made_nm3": outcome.total(MADE),
            "hydrogen_sold_nm3": outcome.total(SOLD),
            "hydrogen_burnt_nm3": outcome.total(BURNT),
        }
        for scenario, electricity, hydrogen in product(SCENARIOS, study.effort.factors, study.effort.factors)
        for outcome in study.at_prices(scenario, electricity, hydrogen)
    ]


def payback_rows(study: Study, financing: economics.Financing) -> Iterator[Row]:
    """Return the payback of adding hydrogen to scenarios 1 and 2, weighting the days equally over a year."""
    capital, upkeep = economics.construction_cost(study.settings), economics.upkeep_per_year(study.settings)
    yearly_cost = financing.annuity(capital) + upkeep
    for (without, with_hydrogen), source in product(((1, 3), (2, 4)), ("optimum", "pso", "published")):
        added = economics.DAYS_PER_YEAR * fmean(
            _earnings(study, season, with_hydrogen, source) - _earnings(study, season, without, source)
            for season in study.days
        )
        yield {
            "scenarios": f"{with_hydrogen} over {without}",
            "source": NAMES.get(source, source),
            "construction_cost": capital,
            "added_per_year": added,
            "cost_per_year": yearly_cost,
            "net_per_year": added - yearly_cost,
            "payback_years": economics.payback_years(capital, added - upkeep),
            "discounted_payback_years": economics.payback_years(
                capital, added - upkeep, financing.discount_rate
            ),
        }


def _earnings(study: Study, season: str, scenario: int, source: str) -> float:
    if source == "published":
        return published.TABLES[season, scenario].balance
    return study.outcome(season, scenario, source).profit


def dispatch_rows(study: Study) -> list[Row]:
    """Return the time series behind the figures."""
    outcomes = [study.outcome(*case) for case in product(study.days, SCENARIOS, ("optimum", "pso"))]
    names = list(study.outcome(study.first_season, 4).flows)
    return [
        {
            "season": outcome.case.season,
            "scenario": outcome.case.scenario,
            "source": NAMES[outcome.case.solver],
            "hour": period * study.settings.step_h,
            **{name: outcome.flows[name][period] if name in outcome.flows else None for name in names},
        }
        for outcome in outcomes
        for period in range(study.settings.periods_per_day)
    ]
