"""The benchmark's figures."""

from itertools import chain, pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator

from vpp_benchmark.report.style import MARKET_COLOURS, contender_colours, new_figure, product_colours, styled
from vpp_benchmark.report.summary import by_knowledge, flagged
from vpp_benchmark.report.tables import number, printable, seconds
from vpp_benchmark.results import Results, Summary
from vpp_env.schedule import product_accounts

_LABELS = {
    "energy": "Energy, net of purchases",
    "service": "Service",
    "hydrogen": "Hydrogen",
}
_OTHER_ACCOUNTS = "Assets' accounts, penalties and stored value"
_MARKERS = "osD^vPX<>"


@styled()
def regret_by_contender(results: Results) -> Figure | None:
    summaries = _without_optimum(results)
    if not summaries:
        return None
    colours = contender_colours(results.summaries)
    figure, axes = new_figure(height_in=0.9 + 0.32 * len(summaries))
    for row, (name, summary) in enumerate(summaries.items()):
        mean = summary.regret.mean
        axes.barh(row, mean, 0.65, color=colours[name], xerr=_error_bars([summary]), capsize=3)
        end = np.nanmax([mean, summary.regret.high])
        axes.annotate(number(mean), (end, row), (6, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(summaries)), [_label(name, each) for name, each in summaries.items()])
    information = {each.name: each.information for each in results.contenders}
    for row, (above, below) in enumerate(pairwise(summaries)):
        if information[above] != information[below]:
            axes.axhline(row + 0.5, color="black", linewidth=0.8)
    axes.invert_yaxis()
    axes.margins(x=0.08)
    axes.grid(axis="y", visible=False)
    axes.set_xlabel(_money(results, "Mean regret"))
    return figure


@styled()
def regret_against_time(results: Results) -> Figure | None:
    summaries = _without_optimum(results)
    if len(summaries) < 2:
        return None
    colours = contender_colours(results.summaries)
    figure, axes = new_figure(height_in=3.8)
    policies = {contender.name for contender in results.contenders if contender.is_policy}
    kinds: dict[str, list[str]] = {}
    for name in sorted(summaries, key=lambda name: summaries[name].decision_seconds):
        kinds.setdefault(name if name in policies else name.partition("@")[0], []).append(name)
    handles, labels = [], []
    for place, (kind, names) in enumerate(kinds.items()):
        points = [summaries[name] for name in names]
        times, regrets = [each.decision_seconds for each in points], [each.regret.mean for each in points]
        errors = _error_bars(points)
        marker = _MARKERS[place % len(_MARKERS)]
        handles.append(
            axes.errorbar(times, regrets, errors, color=colours[names[0]], marker=marker, capsize=3)
        )
        labels.append(flagged(shortened(kind), not all(each.proven for each in points)))
        for name, time, regret in zip(names, times, regrets, strict=True):
            if name != kind:
                axes.annotate(name.removeprefix(kind), (time, regret), (5, 5), textcoords="offset points")
    figure.legend(handles, labels, loc="outside right upper")
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: seconds(value)))
    axes.xaxis.set_minor_formatter(FuncFormatter(lambda *_: ""))
    exponents = np.log10([each.decision_seconds for each in summaries.values()])
    axes.set_xlim(10 ** np.floor(exponents.min() - 0.05), 10 ** np.ceil(exponents.max() + 0.05))
    _regret_axis(axes, [each.regret.mean for each in summaries.values()])
    axes.set(xlabel="Decision time a day", ylabel=_money(results, "Mean regret"))
    return figure


@styled()
def learning_curves(results: Results) -> Figure | None:
    learners = [each for each in results.contenders if any(run.curve for run in each.runs)]
    if not learners:
        return None
    colours = contender_colours(results.summaries)
    figure, (by_steps, by_time) = new_figure(1, 2, sharey=True)
    handles, regrets = {}, []
    for contender in learners:
        for run in contender.runs:
            regret = [point["validation_regret"] for point in run.curve]
            style = {"color": colours[contender.name], "marker": ".", "linewidth": 1.2}
            [handles[contender.name]] = by_steps.plot(
                [point["steps"] for point in run.curve], regret, **style
            )
            by_time.plot([point["seconds"] / 60 for point in run.curve], regret, **style)
            regrets += regret
    figure.legend(handles.values(), map(shortened, handles), loc="outside right upper")
    by_steps.xaxis.set_major_formatter(EngFormatter(sep=""))
    _regret_axis(by_steps, regrets)
    by_steps.set(xlabel="Environment steps", ylabel=_money(results, "Validation regret"))
    by_time.set(xlabel="Minutes of training")
    return figure


@styled()
def revenue_by_market(results: Results) -> Figure:
    names = list(results.summaries)
    figure, axes = new_figure(height_in=1.2 + 0.32 * len(names))
    rows = np.arange(len(names))
    gains, losses = np.zeros(len(names)), np.zeros(len(names))
    products = list(results.case.shown.products.values())
    groups, colours = product_accounts(products), product_colours(products)
    others = [name for name in results.account_names if name not in chain(*groups.values())]
    bars = [
        (_LABELS.get(name, shortened(name)), colours[name], accounts) for name, accounts in groups.items()
    ]
    for label, colour, its_accounts in (*bars, (_OTHER_ACCOUNTS, MARKET_COLOURS["costs"], others)):
        accounts = [name for name in results.account_names if name in its_accounts]
        values = np.array([sum(results.account(name, account) for account in accounts) for name in names])
        left = np.where(values >= 0, gains, losses)
        axes.barh(rows, values, 0.65, left=left, color=colour, label=label)
        gains, losses = gains + np.maximum(values, 0), losses + np.minimum(values, 0)
    profits = [results.summaries[name].profit for name in names]
    axes.plot(profits, rows, "D", color="black", markeredgecolor="white", label="Profit")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(rows, [flagged(shortened(name), results.has_gap(name)) for name in names])
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.grid(axis="y", visible=False)
    axes.set_xlabel(_money(results, "Mean"))
    figure.legend(loc="outside upper center", ncols=5)
    return figure


def _without_optimum(results: Results) -> dict[str, Summary]:
    names = chain.from_iterable(by_knowledge(results).values())
    return {name: results.summaries[name] for name in names if name != "optimum"}


def _error_bars(summaries: list[Summary]) -> Any:
    mean, low, high = np.transpose([each.regret for each in summaries])
    return np.maximum([mean - low, high - mean], 0).tolist()  # Matplotlib 3.8 warns about an array.


def _regret_axis(axes: Any, regrets: list[float]) -> None:
    """Use a log scale if one poor bidder would flatten the rest and every regret is at least 1."""
    if min(regrets) >= 1 and max(regrets) > 10 * min(regrets):
        axes.set_yscale("log", subs=(2, 5))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
        axes.yaxis.set_minor_formatter(FuncFormatter(lambda value, _: number(value)))
    else:
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        bottom, top = min(0, *regrets), axes.get_ylim()[1]
        axes.set_ylim(bottom, top + 0.03 * (top - bottom))


def shortened(name: str) -> str:
    text = printable(name)
    return text if len(text) <= 30 else f"{text[:29]}…"


def _label(name: str, summary: Summary) -> str:
    return flagged(shortened(name), not summary.proven)


def _money(results: Results, what: str) -> str:
    return f"{what}, {shortened(results.case.settings.currency)} a day"
