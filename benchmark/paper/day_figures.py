"""Figures over the hours of a day, with a column for each season. They show the optimal dispatch."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from vpp_benchmark.paper.published import SCENARIOS
from vpp_benchmark.paper.study import Study
from vpp_benchmark.report.style import ASSET_COLOURS, MARKET_COLOURS, new_figure
from vpp_env.arrays import Floats
from vpp_env.assets import Hydrogen, PumpedStorage, flexible_load
from vpp_env.tariff import tariff_for


class Series(NamedTuple):
    flow: str
    label: str
    colour: str
    sign: int = 1
    hatch: str | None = None


COLOURS = {**flexible_load.COLOURS, **PumpedStorage.colours, **Hydrogen.colours}
RAISED = Series("load_raised_kw", "load raised (+) or lowered (−)", COLOURS["load_raised_kw"])
LOWERED = RAISED._replace(flow="load_lowered_kw", sign=-1)
PUMP = Series("pump_kw", "pump", COLOURS["pump_kw"], -1)
TURBINE = Series("turbine_kw", "turbine", COLOURS["turbine_kw"])
ELECTROLYSER = Series("electrolyser_kw", "electrolyser", COLOURS["electrolyser_kw"], -1, "////")
FUEL_CELL = Series("fuel_cell_kw", "fuel cell", COLOURS["fuel_cell_kw"])
MADE = ELECTROLYSER._replace(flow="hydrogen_made_nm3_per_h", label="made", sign=1)
BURNT = FUEL_CELL._replace(flow="hydrogen_burnt_nm3_per_h", label="burnt in the fuel cell", sign=-1)
SOLD = Series("hydrogen_delivered_nm3_per_h", "sold", ASSET_COLOURS["grid"], -1)
RESERVOIR = Series("reservoir_kwh", "Reservoir, kWh", COLOURS["reservoir_kwh"])
TANK = Series("tank_nm3", "Tank, Nm³", COLOURS["tank_nm3"])


def prices(study: Study) -> Figure:
    looks = (("buy", "#000000", "-"), ("sell", MARKET_COLOURS["energy"], "--"))
    figure, (panels,) = _season_grid(study, [f"{study.settings.currency}/kWh"])
    for axes, day in zip(panels, study.days.values(), strict=True):
        _lines(study, axes, np.array(day.prices), (*looks, ("service", MARKET_COLOURS["service"], "-")))
    return with_legend(figure)


def days(study: Study) -> Figure:
    looks = [(name, ASSET_COLOURS[name.lower()], "-") for name in ("wind", "PV", "load")]
    figure, (panels,) = _season_grid(study, ["Power, kW"])
    for axes, day in zip(panels, study.days.values(), strict=True):
        _lines(study, axes, np.array(day.power_kw), looks)
        for line in axes.patches[-len(looks) :]:  # PV's yellow is faint without an outline
            line.set_path_effects([withStroke(linewidth=2.6, foreground="#555555")])
    return with_legend(figure)


def service(study: Study) -> Figure:
    figure, rows = _season_grid(study, [f"Scenario {n}, kW" for n in SCENARIOS], sharey=True)
    for scenario, panels in zip(SCENARIOS, rows, strict=True):
        for axes, (season, day) in zip(panels, study.days.items(), strict=True):
            outcome = study.outcome(season, scenario)
            signs = np.where(tariff_for(study.settings, day.date.month).valley, -1, 1)
            look = Series("", "peak shaving (+) or valley filling (−)", MARKET_COLOURS["service"])
            _bars(study, axes, signs * outcome.flow("service_paid_kw"), 0, look)
            if not outcome.reached_threshold:
                axes.text(0.5, 0.7, "below the threshold", ha="center", transform=axes.transAxes)
    return with_legend(figure)


def dispatch(
    study: Study, scenario: int, label: str, flows: Sequence[Series], level: Series | None = None
) -> Figure:
    """Plot stacked flows, and below them a store's level if one is given."""
    figure, rows = _season_grid(study, [label, level.label] if level else [label])
    for column, season in enumerate(study.days):
        outcome = study.outcome(season, scenario)
        stacks = {sign: np.zeros(study.settings.periods_per_day) for sign in (1, -1)}
        for series in flows:
            values = series.sign * outcome.flow(series.flow)
            _bars(study, rows[0, column], values, stacks[series.sign], series)
            stacks[series.sign] = stacks[series.sign] + values
        if level:
            initial = getattr(study.settings, level.flow.partition("_")[0]).band.initial
            rows[1, column].plot(_edges_h(study), [initial, *outcome.flow(level.flow)], color=level.colour)
    return with_legend(figure)


def _edges_h(study: Study) -> Floats:
    return np.linspace(0, 24, study.settings.periods_per_day + 1)


def _lines(study: Study, axes: Axes, columns: Floats, looks: Sequence[tuple[str, str, str]]) -> None:
    for values, (label, colour, dashes) in zip(columns.T, looks, strict=True):
        axes.stairs(values, _edges_h(study), baseline=None, label=label, color=colour, ls=dashes, lw=1.8)


def _bars(study: Study, axes: Axes, values: Floats, bottom: Floats | float, look: Series) -> None:
    axes.use_sticky_edges = False
    axes.stairs(
        bottom + values,
        _edges_h(study),
        baseline=bottom,
        fill=True,
        label=look.label,
        facecolor=look.colour,
        hatch=look.hatch,
        edgecolor="white",
        linewidth=0,
    )
    axes.axhline(0, color="#555555", linewidth=0.6)


def _season_grid(study: Study, labels: Sequence[str], sharey: bool | str = "row") -> tuple[Figure, Any]:
    height_in = 1.3 + 1.4 * len(labels)
    figure, rows = new_figure(
        len(labels), len(study.days), height_in, sharex=True, sharey=sharey, squeeze=False
    )
    for column, (season, day) in zip(rows.T, study.days.items(), strict=True):
        column[0].set_title(season.capitalize() + ("" if study.typical_days else f", {day.date}"))
        column[-1].set(xlabel="Hour of the day", xlim=(0, 24), xticks=range(0, 25, 6))
        tariff = tariff_for(study.settings, day.date.month)
        for axes in column:
            axes.grid(False)
            for name, window, colour in (
                ("valley", tariff.valley, "#E8F0F8"),
                ("peak", tariff.peak, "#EEE6DA"),
            ):
                for start, end in _edges_h(study)[np.diff(window, prepend=0, append=0) != 0].reshape(-1, 2):
                    axes.axvspan(start, end, color=colour, linewidth=0, zorder=0, label=f"{name} hours")
    for row, label in zip(rows, labels, strict=True):
        row[0].set_ylabel(label)
    return figure, rows


def with_legend(figure: Figure) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=len(entries))
    return figure
