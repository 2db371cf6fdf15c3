"""The benchmark's tables."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate

import numpy as np

from vpp_benchmark.report.tables import Table, number, seconds
from vpp_benchmark.report.verdict import verdict_on, verdicts
from vpp_benchmark.results import Results, Summary
from vpp_benchmark.statistics import FEWEST_BLOCKS, TIE, Estimate, win_and_loss_rates, worst_mean

MARK = "†"
WORST_DAYS = 3


def flagged(text: str, unproven: bool) -> str:
    return f"{text} {MARK}" if unproven else text


def gap_notes(results: Results) -> list[str]:
    """Return a note for each contender with a solve that stopped before proving optimality."""
    currency = results.case.settings.currency
    notes = []
    for name, seeds in results.outcomes.items():
        if gaps := [outcome.gap for seed in seeds for outcome in seed if outcome.gap > 0]:
            effect = "every regret may be too low" if name == "optimum" else "its profit may be too low"
            notes.append(
                f"{MARK} Not proven: solves for {name} stopped early in {len(gaps)} of its episodes, "
                f"at most {max(gaps):,.3g} {currency} short of the bound, so {effect}."
            )
    return notes


def by_knowledge(results: Results) -> dict[str, list[str]]:
    """Group the contenders' names by the information that they had."""
    groups: dict[str, list[str]] = {}
    for each in results.contenders:
        groups.setdefault(each.information, []).append(each.name)
    return groups


def summary_table(results: Results, notes: Iterable[str] = ()) -> Table:
    groups = by_knowledge(results)
    header = (
        *("Contender", "Seeds", "Profit", "Regret", "95% interval", "Median", "Worst 5%", "Gap closed"),
        *("Curtailed, kWh", "Lost load, kWh", "Threshold met", "Decision time"),
    )
    rows = [
        (
            name,
            str(summary.seeds),
            flagged(number(summary.profit), results.has_gap(name)),
            flagged(number(summary.regret.mean), not summary.proven),
            "–" if name == "optimum" else interval_text(summary.regret),
            *(flagged(number(x), not summary.proven) for x in (summary.median_regret, summary.worst_regret)),
            _gap_closed(results, summary),
            number(summary.curtailed_kwh),
            number(summary.lost_load_kwh),
            share_text(summary.threshold_share),
            seconds(summary.decision_seconds),
        )
        for names in groups.values()
        for name, summary in ((name, results.summaries[name]) for name in names)
    ]
    firsts = accumulate(map(len, groups.values()), initial=0)
    headings = {first: f"Knew {known}" for first, known in zip(firsts, groups, strict=False)}
    legend = (
        f"{_units(results)} The interval, the median and the worst 5% of days refer to the regret. "
        "The interval is a bootstrap over seeds and weeks. "
        "Gap closed is the share of passive's regret that a contender avoids."
    )
    table = Table(header, rows, notes=[legend, *gap_notes(results), *notes], headings=headings)
    about = {"Curtailed, kWh": "curtailed_kw", "Lost load, kWh": "lost_load_kw", "Threshold met": "threshold"}
    return table.with_columns([title for title in header if results.case.shown.has(about.get(title, ""))])


def terminal_table(results: Results) -> Table:
    """Return the summary table with only the columns that fit a terminal."""
    header = ("Contender", "Profit", "Regret", "95% interval", "Gap closed", "Threshold met", "Decision time")
    notes = ["", _units(results), *gap_notes(results), *(f"Note: {note}" for note in results.notes)]
    return replace(summary_table(results).with_columns(header), notes=[*notes, "", *verdicts(results)])


def paired_table(results: Results) -> Table | None:
    """Compare each policy or bid sheet on the same days with every other contender but the optimum."""
    others = [contender.name for contender in results.contenders if contender.name != "optimum"]
    subjects = [each.name for each in results.contenders if each.is_policy or each.name == "bids"]
    information, rows = {each.name: each.information for each in results.contenders}, []
    tie = TIE * results.case.settings.money_unit
    for place, name in enumerate(subjects):
        for rival in (other for other in others if other not in subjects[: place + 1]):
            lead = results.lead(name, rival)
            won, lost = win_and_loss_rates(results.profit(name), results.profit(rival), tie)
            mean = flagged(number(lead.mean), results.has_gap(name) or results.has_gap(rival))
            facts = verdict_on(results.case, lead), "yes" if information[name] == information[rival] else "no"
            rows.append((name, rival, *facts, mean, interval_text(lead), share_text(won), share_text(lost)))
    note = (
        f"The lead is the difference in profit on the same days, in {results.case.settings.currency} a day. "
        f"A verdict needs an interval that excludes zero, and days from {FEWEST_BLOCKS} weeks. "
        f"A day on which the profits differ by at most {tie:.2g} is neither won nor lost."
    )
    header = (
        "Policy",
        "Against",
        "Verdict",
        "Same information",
        "Lead",
        "95% interval",
        "Days won",
        "Days lost",
    )
    return Table(header, rows, text_columns=4, notes=[note]) if rows else None


def regret_parts_table(results: Results) -> Table | None:
    if not results.outcomes["optimum"][0][0].counterfactual_profits:
        return None
    rows = [
        (name, *map(number, results.regret_parts(name).mean(axis=(0, 1))), number(summary.regret.mean))
        for name, summary in results.summaries.items()
        if name != "optimum"
    ]
    note = (
        "The same bids are settled three times, each against that day's own optimum. The first column is "
        "their regret if everything had gone as forecast, which is what hedging and mistakes cost. The "
        "second is what the real prices add to that, and the third what the real wind, PV and load then add. "
        "In all three, the imbalance price keeps its real distance from the sell price."
    )
    header = (
        "Contender",
        "With all as forecast",
        "Not knowing the prices",
        "Not knowing the output",
        "Regret",
    )
    return Table(header, rows, notes=[note])


def risk_table(results: Results) -> Table:
    case, rows = results.case, []
    for name, summary in results.summaries.items():
        regret, profit = results.regret(name).mean(axis=0), results.profit(name)
        worst = [
            f"{number(regret[each])} on {case.dataset.dates[case.starts[each]]}"
            for each in np.argsort(-regret)[:WORST_DAYS]
        ]
        deviated_kwh = results.per_day(name, results.deviated_kwh).mean()
        money = (summary.worst_regret, -worst_mean(-profit))
        rows.append(
            (name, "–" if name == "optimum" else "; ".join(worst), *map(number, (*money, deviated_kwh)))
        )
    header = ("Contender", "Largest regrets", "Regret, worst 5%", "Profit, worst 5%", "Deviated, kWh")
    note = (
        "The largest regrets are means over the seeds. "
        "Each worst 5% column is the mean over the days with the highest regret, or the lowest profit. "
        "Deviated is the mean energy a day that was delivered above or below the bid."
    )
    return Table(header, rows, notes=[note])


def field_table(results: Results) -> Table:
    """Return a table of what each contender is, what information it had and what it cost to compute."""
    rows = [
        (
            contender.name,
            contender.description,
            contender.information,
            contender.preparation,
            seconds(results.summaries[contender.name].decision_seconds),
            number(results.per_day(contender.name, lambda outcome: outcome.clipped_steps).mean(), 1),
        )
        for contender in results.contenders
    ]
    header = (
        "Contender",
        "What it is",
        "What it knew",
        "Preparation",
        "Decision time",
        "Clipped steps",
    )
    note = (
        "The decision time is the wall time that a contender needs for a day's bids, after a warm-up. "
        "The market's own dispatch is not counted. "
        "Clipped steps is the number of steps a day in which an action or a bid was outside its range."
    )
    return Table(header, rows, text_columns=4, notes=[note])


def accounts_table(results: Results) -> Table:
    names = list(results.summaries)
    rows = [
        (account.replace("_", " ").capitalize(), *(number(results.account(name, account)) for name in names))
        for account in filter(results.case.shown.has, results.account_names)
    ]
    rows.append(("Profit", *(number(results.summaries[name].profit) for name in names)))
    return Table(("Account", *(flagged(name, results.has_gap(name)) for name in names)), rows)


def _units(results: Results) -> str:
    settings = results.case.settings
    text = f"Figures are daily means, and money is in {settings.currency}. "
    text += "Regret is the optimum's profit less the contender's."
    if settings.episode_days > 1:
        text += f" Medians, worst cases, wins and losses refer to whole {settings.episode_days}-day episodes."
    return text


def _gap_closed(results: Results, summary: Summary) -> str:
    if math.isnan(summary.gap_closed):
        return "–"
    return flagged(
        f"{number(100 * summary.gap_closed, 1)}%", not summary.proven or results.has_gap("passive")
    )


def share_text(share: float) -> str:
    """Format a share as a percentage, showing 0% and 100% only for exactly 0 and 1."""
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def interval_text(estimate: Estimate) -> str:
    return "–" if math.isnan(estimate.low) else f"{number(estimate.low)} to {number(estimate.high)}"
