"""Figures of whole days: totals by season and scenario, convergence, and sensitivity to prices."""

from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import get_args

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from vpp_baselines.search import Method
from vpp_benchmark.paper.day_figures import with_legend
from vpp_benchmark.paper.published import SCENARIOS
from vpp_benchmark.paper.study import BURNT, MADE, SERVICE_ACCESS, SOLD, DayResult, Study
from vpp_benchmark.paper.tables import NAMES
from vpp_benchmark.report.style import ASSET_COLOURS, contender_colours, new_figure
from vpp_benchmark.report.tables import number
from vpp_env.arrays import Floats
from vpp_env.assets import Hydrogen

# The scenarios differ in lightness, in a hue that no asset uses.
SCENARIO_COLOURS = {1: "#E3CFD8", 2: "#C497AB", 3: "#A05C7B", 4: "#6B1F45"}
BAR_WIDTH = 0.2


def totals(
    study: Study, panels: Mapping[str, str], scenarios: Sequence[int] = SCENARIOS, threshold: bool = False
) -> Figure:
    """Plot daily totals, with a panel for each flow: the optimum's as bars, and PSO's as markers."""
    figure, (row,) = new_figure(1, len(panels), height_in=3, squeeze=False)
    places = np.arange(len(study.days))
    for axes, (flow, label) in zip(row, panels.items(), strict=True):
        for index, scenario in enumerate(scenarios):
            shifted = places + BAR_WIDTH * (index - (len(scenarios) - 1) / 2)
            optimum, pso = (
                [study.outcome(season, scenario, solver).total(flow) for season in study.days]
                for solver in ("optimum", "pso")
            )
            axes.bar(
                shifted, optimum, BAR_WIDTH, color=SCENARIO_COLOURS[scenario], label=f"scenario {scenario}"
            )
            axes.plot(shifted, pso, "o", ms=4, mfc="white", mec="black", clip_on=False, label="PSO")
        if threshold:
            threshold_kwh = study.settings.service_market.threshold_kwh
            axes.axhline(threshold_kwh, color="black", linestyle="--", linewidth=1, label="threshold")
        axes.set_xticks(places, [season.capitalize() for season in study.days])
        axes.set(ylabel=label, ylim=(0, max(1, axes.get_ylim()[1])))
        axes.grid(False, axis="x")
    return with_legend(figure)


def hydrogen_by_access(study: Study) -> Figure:
    """Plot each season's use of hydrogen without and with access to the service market."""
    figure, row = new_figure(1, 2, height_in=3.6, sharey=True)
    uses = {
        BURNT: ("burnt in the fuel cell", Hydrogen.colours["fuel_cell_kw"]),
        SOLD: ("sold in the hydrogen market", ASSET_COLOURS["grid"]),
    }
    titles = {3: "Scenario 3: hydrogen is the only store", 4: "Scenario 4: with pumped storage"}
    seasons = np.arange(len(study.days))
    places = (seasons[:, None] + [-0.21, 0.21]).ravel()
    for axes, (scenario, title) in zip(row, titles.items(), strict=True):
        outcomes = [
            study.outcome(season, scenario, **SERVICE_ACCESS[access])
            for season in study.days
            for access in ("no access", "with the threshold")
        ]
        bottom = np.zeros(len(places))
        for flow, (label, colour) in uses.items():
            nm3 = np.array([outcome.total(flow) for outcome in outcomes])
            bars = axes.bar(places, nm3, 0.38, bottom=bottom, color=colour, label=label)
            if flow == BURNT:
                axes.bar_label(bars, [*map(number, nm3)], fontsize=8, padding=1)
            bottom += nm3
        labels = [
            "no\naccess"
            if not o.case.service
            else "service\npaid"
            if o.reached_threshold
            else "below\nthresh."
            for o in outcomes
        ]
        axes.set_xticks(places, labels, fontsize=8)
        names = axes.secondary_xaxis(-0.14)
        names.set_xticks(seasons, [season.capitalize() for season in study.days])
        names.tick_params(length=0)
        names.spines["bottom"].set_visible(False)
        axes.set_title(title)
        axes.grid(False, axis="x")
    row[0].set_ylabel("Hydrogen, Nm³/day")
    return with_legend(figure)


def convergence(study: Study) -> Figure:
    figure, axes = new_figure()
    optimum = study.outcome(study.first_season, 4, "forecast optimum").profit
    dispatches = np.arange(1, study.effort.budget + 1)
    for (method, colour), dashes in zip(
        contender_colours(get_args(Method)).items(), ("-", "--", "-."), strict=True
    ):
        gaps = optimum - np.array([o.convergence.best_scores for o in study.repeats(method) if o.convergence])
        axes.plot(dispatches, np.median(gaps, axis=0), dashes, color=colour, label=NAMES[method], lw=1.8)
        axes.fill_between(dispatches, gaps.min(axis=0), gaps.max(axis=0), color=colour, alpha=0.12, lw=0)
    axes.set_yscale("symlog", linthresh=10)
    axes.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=10, subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(lambda value, _: number(value))
    axes.set(xlabel="Dispatches", ylabel=f"Gap to the optimum, {study.settings.currency}")
    axes.set_ylim(bottom=max(0, 0.8 * axes.dataLim.ymin))
    axes.legend()
    return figure


def _surface(study: Study, scenario: int, measure: Callable[[DayResult], float]) -> Floats:
    """Return the mean of `measure` over the days, with shape (hydrogen factors, electricity factors)."""
    factors = study.effort.factors
    return np.array(
        [[fmean(map(measure, study.at_prices(scenario, e, h))) for e in factors] for h in factors]
    )


def price_sensitivity(study: Study) -> Figure:
    factors = study.effort.factors
    measures: dict[str, Callable[[DayResult], float]] = {
        "Profit": lambda outcome: outcome.profit,
        "Revenue": lambda outcome: outcome.paper_accounts.revenue,
    }
    figure, rows = new_figure(2, len(SCENARIOS), height_in=5.2, sharex=True, sharey="row")
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(factors)))
    for row, (name, measure) in zip(rows, measures.items(), strict=True):
        row[0].set_ylabel(f"{name}, {study.settings.currency}/day")
        for axes, scenario in zip(row, SCENARIOS, strict=True):
            surface = _surface(study, scenario, measure)
            if scenario <= 2:
                axes.plot(factors, surface[0], ".-", color="black")
                continue
            for factor, values, colour in zip(factors, surface, colours, strict=True):
                axes.plot(factors, values, ".-", color=colour, label=f"{factor:g}")
    for column, scenario in zip(rows.T, SCENARIOS, strict=True):
        column[0].set_title(f"Scenario {scenario}")
        column[1].set_xlabel("Electricity price factor")
    entries = rows[0, -1].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=len(factors), title="Hydrogen price factor")
    return figure


def hydrogen_sensitivity(study: Study) -> Figure:
    labels = [f"{factor:g}" for factor in study.effort.factors]
    uses = {"made": MADE, "sold": SOLD, "burnt": BURNT}
    figure, rows = new_figure(2, len(uses), height_in=5.6, sharex=True, sharey=True)

    def nm3(scenario: int, flow: str) -> Floats:
        return _surface(study, scenario, lambda outcome: outcome.total(flow))

    surfaces = {(scenario, use): nm3(scenario, flow) for scenario in (3, 4) for use, flow in uses.items()}
    highest = max(1, *(surface.max() for surface in surfaces.values()))
    for axes, ((scenario, use), surface) in zip(rows.flat, surfaces.items(), strict=True):
        cells = axes.pcolormesh(labels, labels, surface, cmap="Greens", vmin=0, vmax=highest)
        for (row, column), value in np.ndenumerate(surface):
            colour = "white" if value > 0.6 * highest else "black"
            axes.text(column, row, number(value), ha="center", va="center", fontsize=7, color=colour)
        axes.set(title=f"Scenario {scenario}: {use}", xlabel="Electricity price factor")
        axes.set_ylabel("Hydrogen price factor")
        axes.label_outer()
    figure.colorbar(cells, ax=rows, label="Hydrogen, Nm³/day", aspect=40)
    return figure
