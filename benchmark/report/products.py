"""The output files of a benchmark."""

from typing import Any

import numpy as np
import tomli_w
from matplotlib.figure import Figure

from vpp_benchmark.case import Case
from vpp_benchmark.provenance import machine, source_fingerprint
from vpp_benchmark.report import charts
from vpp_benchmark.report.day_view import packed_days
from vpp_benchmark.report.page import render_page
from vpp_benchmark.report.style import data_uri
from vpp_benchmark.report.summary import (
    accounts_table,
    field_table,
    paired_table,
    regret_parts_table,
    risk_table,
    summary_table,
)
from vpp_benchmark.report.tables import Table, csv_text
from vpp_benchmark.report.verdict import verdicts
from vpp_benchmark.results import Results
from vpp_env.settings import Settings
from vpp_env.versions import versions


def make_products(results: Results) -> dict[str, str]:
    """Return the text of each output file, by file name."""
    standalone = summary_table(results, [*verdicts(results), f"{results.case}.", *results.notes])
    markdown, latex = standalone.markdown(), standalone.latex()
    return {
        "results.csv": csv_text(results.rows()),
        "report.html": _report(results, markdown, latex),
        "summary.md": markdown,
        "summary.tex": latex,
    }


def _report(results: Results, markdown: str, latex: str) -> str:
    def image(figure: Figure | None) -> str | None:
        return None if figure is None else data_uri(figure)

    case = results.case
    ranked = sorted(results.contenders, key=lambda each: (not each.is_policy, each.name == "optimum"))
    shown = ranked[0].name
    return render_page(
        "benchmark.html.jinja",
        results=results,
        verdicts=verdicts(results),
        summary=summary_table(results),
        paired=paired_table(results),
        regret_parts=regret_parts_table(results),
        risk=risk_table(results),
        field=field_table(results),
        accounts=accounts_table(results),
        regret=image(charts.regret_by_contender(results)),
        regret_against_time=image(charts.regret_against_time(results)),
        learning=image(charts.learning_curves(results)),
        revenue=image(charts.revenue_by_market(results)),
        days=[case.dataset.dates[start] for start in case.starts],
        median_day=int(np.argsort(results.regret(shown)[0])[len(case.starts) // 2]),
        shown=shown,
        shown_beside=ranked[-1].name,
        packed_days=packed_days(
            case,
            [results.outcomes[each.name][0] for each in results.contenders],
            results.outcomes["optimum"][0],
        ),
        provenance=_provenance(results),
        settings=_settings_file(case),
        markdown=markdown,
        latex=latex,
    )


def _settings_file(case: Case) -> str:
    """Return the settings as TOML. Those of what the plant lacks are left out, unless they were changed."""

    def shown(table: dict[str, Any], defaults: dict[str, Any], path: str, is_hidden: bool) -> dict[str, Any]:
        kept = {}
        for key, value in table.items():
            hidden = is_hidden or not case.shown.has(path + key)
            if hidden and value == defaults.get(key):
                continue
            is_table = isinstance(value, dict) and isinstance(defaults.get(key), dict)
            kept[key] = shown(value, defaults[key], f"{path}{key}.", hidden) if is_table else value
        return kept

    own, usual = (each.model_dump(mode="json", exclude_none=True) for each in (case.settings, Settings()))
    return tomli_w.dumps(shown(own, usual, "", False))


def _provenance(results: Results) -> Table:
    dataset, dates = results.case.dataset, results.case.dates
    fingerprint = results.case.market.fingerprint(dataset)
    rows = [
        ("Data", f"{dataset.name}, fingerprint {fingerprint}, {dataset.forecasts} forecasts"),
        ("Days", f"{len(dates)} from {dates[0]} to {dates[-1]}"),
        *((f"Training of {each.name}", each.runs[0].command) for each in results.contenders if each.runs),
        ("Versions", ", ".join(f"{name} {version}" for name, version in versions().items())),
        ("Source fingerprint", source_fingerprint()),
        ("Machine", machine()),
    ]
    return Table(("What", "Value"), rows, text_columns=2)
