"""The report, with its figures as SVG files and its tables as CSV files."""

import base64
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import fmean

from matplotlib.figure import Figure

from vpp_benchmark.paper import day_figures as hours
from vpp_benchmark.paper import economics, published, tables
from vpp_benchmark.paper import summary_figures as summaries
from vpp_benchmark.paper.checks import NOTHING
from vpp_benchmark.paper.findings import CENTRAL_FINDING, finding_rows
from vpp_benchmark.paper.price_relations import relation_rows
from vpp_benchmark.paper.study import BURNT, Study
from vpp_benchmark.report.page import render_page
from vpp_benchmark.report.style import data_uri, styled
from vpp_benchmark.report.tables import csv_text
from vpp_env.files import write_atomically

POWER = "Net output, kW"


def write_report(study: Study, out: Path, financing: economics.Financing) -> None:
    for folder in ("figures", "tables"):
        (out / folder).mkdir(parents=True, exist_ok=True)
    seasons = {season: n for season, n in published.TABLE_NUMBERS.items() if season in study.days}
    found: dict[str, Iterable[tables.Row]] = {
        **{f"table-{n}-{season}": tables.account_rows(study, season) for season, n in seasons.items()},
        "findings": finding_rows(study),
        "price-relations": relation_rows(study),
        "methods": tables.method_rows(study),
        "searches": tables.search_rows(study),
        "convergence": tables.convergence_rows(study),
        "objectives": tables.objective_rows(study),
        "sensitivity": tables.sensitivity_rows(study),
        "dispatch": tables.dispatch_rows(study),
    }
    if study.compares_service_access:
        found["hydrogen-use"] = tables.hydrogen_use_rows(study)
    if study.settings.currency == "CNY":  # Table 1's costs cannot be set against other money.
        found["payback"] = tables.payback_rows(study, financing)
    rows = {name: list(table) for name, table in found.items()}
    for name, table in rows.items():
        write_atomically(out / "tables" / f"{name}.csv", csv_text(table))

    figures = {}
    with styled():
        for name, figure in _figures(study):
            figures[name] = data_uri(figure)
            write_atomically(
                out / "figures" / f"{name}.svg", base64.b64decode(figures[name].partition(",")[2])
            )

    def mean_profit(solver: str, objective: str = "profit") -> float:
        return fmean(study.outcome(season, 4, solver, objective=objective).profit for season in study.days)

    page = render_page(
        "paper.html.jinja",
        package="vpp_benchmark.paper",
        study=study,
        money=study.settings.currency,
        seasons=seasons,
        rows=rows,
        formatted=tables.formatted,
        figures=figures,
        central_verdict=CENTRAL_FINDING.verdict(study, "optimum"),
        burns_in_scenario_4=any(study.outcome(season, 4).total(BURNT) > NOTHING for season in study.days),
        published=published,
        verdicts=Counter(row["optimum"] for row in rows["findings"]),
        pso_regret=mean_profit("optimum") - mean_profit("pso"),
        revenue_objective_loss=mean_profit("pso") - mean_profit("pso", "revenue"),
        financing=financing,
        upkeep_per_year=economics.upkeep_per_year(study.settings),
        warnings=_warnings(study),
    )
    write_atomically(out / "report.html", page)


def _warnings(study: Study) -> list[str]:
    found = list(study.data_notes)
    if missing := [season for season in published.SEASONS if season not in study.days]:
        found.append(f"Seasons with no day in the data, and so not tested: {', '.join(missing)}.")
    if added := ", ".join(asset.name for asset in study.settings.all_assets if asset.name):
        found.append(
            f"Every scenario also has {added}, unlike the paper's. See tables/dispatch.csv for the flows."
        )
    if study.settings.currency != "CNY":
        found.append(f"The published amounts are in CNY and ours in {study.settings.currency}, unconverted.")
    if (gap := max(outcome.gap for outcome in study.outcomes)) > 0.01:
        found.append(
            f"Some solves stopped early, and may have missed up to {gap:.2f} {study.settings.currency}."
        )
    return found


def _figures(study: Study) -> Iterator[tuple[str, Figure]]:
    """Yield each figure with its name. Those that are also in the paper have the paper's figure number."""
    hydrogen = (hours.MADE, hours.BURNT, hours.SOLD)
    pumped, converters = (hours.TURBINE, hours.PUMP), (hours.FUEL_CELL, hours.ELECTROLYSER)
    energy = {"energy_sold_kw": "Bid for sale, kWh/day", "energy_bought_kw": "Bid to buy, kWh/day"}
    service = {"service_paid_kw": "Service paid for, kWh/day"}
    sold = {"hydrogen_delivered_nm3_per_h": "Hydrogen sold, Nm³/day"}
    if study.compares_service_access:
        yield "hydrogen-by-access", summaries.hydrogen_by_access(study)
    yield "03-prices", hours.prices(study)
    yield "04-days", hours.days(study)
    yield "05-convergence", summaries.convergence(study)
    yield "06-energy-bids", summaries.totals(study, energy)
    yield "07-service-bids", summaries.totals(study, service, threshold=True)
    yield "08-service-by-period", hours.service(study)
    yield "09-hydrogen-bids", summaries.totals(study, sold, scenarios=(3, 4))
    yield "10-demand-response", hours.dispatch(study, 1, "Change of load, kW", (hours.RAISED, hours.LOWERED))
    yield "11-pumped-storage", hours.dispatch(study, 2, POWER, pumped, hours.RESERVOIR)
    yield "12-hydrogen-scenario-3", hours.dispatch(study, 3, "Hydrogen, Nm³/h", hydrogen, hours.TANK)
    yield "13-hydrogen-power", hours.dispatch(study, 3, POWER, converters)
    yield "14-combined-storage", hours.dispatch(study, 4, POWER, (*pumped, *converters), hours.RESERVOIR)
    yield "15-hydrogen-scenario-4", hours.dispatch(study, 4, "Hydrogen, Nm³/h", hydrogen, hours.TANK)
    yield "16-curtailment", summaries.totals(study, {"curtailed_kw": "Wind and PV curtailed, kWh/day"})
    yield "17-lost-load", summaries.totals(study, {"lost_load_kw": "Load lost, kWh/day"})
    yield "18-price-sensitivity", summaries.price_sensitivity(study)
    yield "18-hydrogen-use", summaries.hydrogen_sensitivity(study)
