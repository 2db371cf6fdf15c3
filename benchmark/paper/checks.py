"""A check for each of the paper's findings. It returns whether the finding holds, and its numbers."""

from itertools import pairwise, product
from statistics import fmean

import numpy as np

from vpp_benchmark.paper.price_relations import NO_HYDROGEN_ARBITRAGE, closest_sides
from vpp_benchmark.paper.published import SCENARIOS, THRESHOLD_SEASONS
from vpp_benchmark.paper.study import BURNT, MADE, SERVICE_ACCESS, SOLD, DayResult, Study
from vpp_benchmark.report.tables import number
from vpp_env.arrays import Floats
from vpp_env.tariff import tariff_for

NOTHING = 0.5
"""A day's kWh or Nm³ below this count as none."""
MOSTLY = 0.8
STRAIGHT = 0.01
"""A relation counts as linear if no residual of a linear fit exceeds this share of the range."""

Checked = tuple[bool | None, str]
"""Whether a finding holds (None if the study has no day to test it on), and the numbers as text."""


def _by_season(label: str, rows: dict[str, list[float]], digits: int = 0) -> str:
    parts = [f"{name}: " + " / ".join(number(value, digits) for value in row) for name, row in rows.items()]
    return f"{label} — {'; '.join(parts)}."


def _scenario_totals(study: Study, solver: str, flow: str) -> dict[str, list[float]]:
    return {
        season: [study.outcome(season, n, solver).total(flow) for n in SCENARIOS] for season in study.days
    }


def ranking(study: Study, solver: str) -> Checked:
    profits = {s: [study.outcome(s, n, solver).profit for n in (4, 2, 3, 1)] for s in study.days}
    holds = all(first > second for row in profits.values() for first, second in pairwise(row))
    return holds, _by_season("Profit of scenarios 4 / 2 / 3 / 1", profits)


def threshold(study: Study, solver: str) -> Checked:
    reached = {n: [s for s in study.days if study.outcome(s, n, solver).reached_threshold] for n in SCENARIOS}
    holds = all(reached[n] == [s for s in study.days if s in THRESHOLD_SEASONS[n]] for n in SCENARIOS)
    return holds, " ".join(
        f"Scenario {n}: {', '.join(seasons) or 'never'}." for n, seasons in reached.items()
    )


def curtailment(study: Study, solver: str) -> Checked:
    kwh = _scenario_totals(study, solver, "curtailed_kw")
    holds = all(one > three > NOTHING > max(two, four) for one, two, three, four in kwh.values())
    return holds, _by_season("kWh curtailed in scenarios 1 to 4", kwh)


def lost_load(study: Study, solver: str) -> Checked:
    kwh = _scenario_totals(study, solver, "lost_load_kw")
    holds = all(one > NOTHING > max(others) for one, *others in kwh.values())
    return holds, _by_season("kWh lost in scenarios 1 to 4", kwh)


def idle_fuel_cell(study: Study, solver: str) -> Checked:
    kwh: dict[str, list[float]] = {
        season: [
            study.outcome(season, scenario, solver).total(flow)
            for scenario, flow in ((1, "lost_load_kw"), (3, "lost_load_kw"), (3, "fuel_cell_kw"))
        ]
        for season in ("spring", "winter")
        if season in study.days
    }
    if not kwh:
        return None, "The data has no spring or winter day."
    holds = all(lost > NOTHING > max(others) for lost, *others in kwh.values())
    return holds, _by_season("kWh lost in scenario 1 / lost in 3 / from the fuel cell", kwh)


def arbitrage(study: Study, solver: str) -> Checked:
    shares = {}
    for season, day in study.days.items():
        tariff, outcome = tariff_for(study.settings, day.date.month), study.outcome(season, 2, solver)
        flows = (outcome.flow("pump_kw"), tariff.valley), (outcome.flow("turbine_kw"), tariff.peak)
        shares[season] = [100 * kw[window].sum() / max(kw.sum(), NOTHING) for kw, window in flows]
    holds = min(min(row) for row in shares.values()) >= 100 * MOSTLY
    return holds, _by_season("In scenario 2, % of pumping in valleys / of generation in peaks", shares)


def hydrogen_alone(study: Study, solver: str) -> Checked:
    nm3 = {s: [study.outcome(s, 3, solver).total(flow) for flow in (MADE, SOLD, BURNT)] for s in study.days}
    holds = all(
        sold > NOTHING > burnt if season in ("spring", "winter") else burnt > NOTHING > sold
        for season, (_, sold, burnt) in nm3.items()
    )
    return holds, _by_season("Nm³ made / sold / burnt", nm3)


def hydrogen_as_backup(study: Study, solver: str) -> Checked:
    kwh = {season: [study.outcome(season, 4, solver).total("fuel_cell_kw")] for season in study.days}
    holds = all((row[0] > NOTHING) == (season != "summer") for season, row in kwh.items())
    return holds, _by_season("kWh from the fuel cell", kwh)


def buying_for_hydrogen(study: Study, solver: str) -> Checked:
    kwh = {}
    for season, day in study.days.items():
        tariff = tariff_for(study.settings, day.date.month)
        bought_kw = sum(
            np.clip(-outcome.flow("net_export_kw"), 0, outcome.flow("electrolyser_kw"))
            for outcome in (study.outcome(season, scenario, solver) for scenario in (3, 4))
        ) * np.array([tariff.valley, ~tariff.valley & ~tariff.peak])
        kwh[season] = list(study.settings.step_h * bought_kw.sum(axis=1))
    holds = bool(np.sum(list(kwh.values()), axis=0).min() > NOTHING)
    return holds, _by_season("kWh bought for electrolysis in scenarios 3 and 4, in valley / flat hours", kwh)


def buying_for_fuel_cell(study: Study, _solver: str) -> Checked:
    sides = closest_sides(NO_HYDROGEN_ARBITRAGE, study)
    if sides is None:
        return None, "The tariff lacks one of the three windows."
    cost, saving = (number(side, 2) for side in sides)
    return sides[0] > sides[1], f"A kWh costs {cost} in the valley and saves {saving}, before service pay."


def service_draws_hydrogen(study: Study, _solver: str) -> Checked:
    if not study.compares_service_access:
        return None, "This study was computed without the comparison; run it again."
    pairs = {
        season: (study.outcome(season, 3, **SERVICE_ACCESS["no access"]), study.outcome(season, 3))
        for season in study.days
        if study.outcome(season, 3).reached_threshold
    }
    if not pairs:
        return None, "Scenario 3 never reaches the threshold."
    nm3 = {name: [o.total(flow) for flow in (BURNT, SOLD) for o in pair] for name, pair in pairs.items()}
    holds = all(
        burnt > burnt_without + NOTHING and sold < sold_without - NOTHING
        for burnt_without, burnt, sold_without, sold in nm3.values()
    )
    return holds, _by_season("Nm³ burnt without / with access, then the same for Nm³ sold", nm3)


def threshold_draws_hydrogen(study: Study, _solver: str) -> Checked:
    reaching = [(n, s) for n, s in product((3, 4), study.days) if study.outcome(s, n).reached_threshold]
    nm3 = {
        f"scenario {n} in {s}": [study.outcome(s, n, threshold=on).total(BURNT) for on in (True, False)]
        for n, s in reaching
    }
    if not nm3:
        return None, "Neither scenario 3 nor 4 reaches the threshold."
    holds = any(held > free + NOTHING for held, free in nm3.values())
    least_kwh = min(study.outcome(s, n).total("service_paid_kw") for n, s in reaching)
    spare_kwh = least_kwh - study.settings.service_market.threshold_kwh
    spare = f" The closest of these days has {number(spare_kwh)} kWh of service to spare."
    return holds, _by_season("Nm³ burnt with / without the threshold, where it is reached", nm3) + spare


def _revenue(outcomes: list[DayResult]) -> float:
    return fmean(outcome.paper_accounts.revenue for outcome in outcomes)


def _bend(study: Study, scenario: int) -> float:
    """Return the largest residual of a linear fit of revenue to the price factors, relative to its range."""
    grid = list(product(study.effort.factors, repeat=2))
    revenue: Floats = np.array([_revenue(study.at_prices(scenario, *factors)) for factors in grid])
    design = np.column_stack([np.ones(len(grid)), grid])
    misses = revenue - design @ np.linalg.lstsq(design, revenue)[0]
    return float(np.abs(misses).max() / max(np.ptp(revenue), NOTHING))


def _bends(study: Study, *scenarios: int) -> tuple[list[float], str]:
    bends = [_bend(study, scenario) for scenario in scenarios]
    percents = {f"scenario {n}": [100 * bend] for n, bend in zip(scenarios, bends, strict=True)}
    return bends, _by_season("Largest miss of a linear fit, in % of revenue's range", percents, digits=1)


def linear_without_hydrogen(study: Study, _solver: str) -> Checked:
    bends, numbers = _bends(study, 1, 2)
    return max(bends) <= STRAIGHT, numbers


def bent_with_hydrogen(study: Study, _solver: str) -> Checked:
    bends, numbers = _bends(study, 3, 4)
    return min(bends) > STRAIGHT, numbers


def revenue_peaks(study: Study, _solver: str) -> Checked:
    factors = study.effort.factors
    revenue = {f"scenario {n}": [_revenue(study.at_prices(n, f, f)) for f in factors] for n in (3, 4)}
    holds = any(max(row) > row[-1] for row in revenue.values())
    steps = np.diff(
        [[_revenue(study.at_prices(n, e, h)) for e in factors] for n, h in product((3, 4), factors)]
    )
    numbers = _by_season(f"Revenue with both prices at {factors[0]:g} to {factors[-1]:g} times", revenue)
    falls = f"{(steps < -NOTHING).sum()} of {steps.size} steps"
    return holds, f"{numbers} When the electricity price rises alone, revenue falls in {falls}."


def hydrogen_follows_price(study: Study, _solver: str) -> Checked:
    low, *_, high = study.effort.factors
    nm3 = {
        f"scenario {n}": [
            fmean(outcome.total(flow) for outcome in study.at_prices(n, *factors))
            for flow in (SOLD, BURNT)
            for factors in ((high, low), (low, high))
        ]
        for n in (3, 4)
    }
    holds = all(row[1] > row[0] + NOTHING and row[3] <= row[2] + NOTHING for row in nm3.values())
    label = "Nm³ a day sold with electricity dearest / with hydrogen dearest, then the same for Nm³ burnt"
    return holds, _by_season(label, nm3)
