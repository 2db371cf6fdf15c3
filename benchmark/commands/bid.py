"""Write a day's bids from its forecasts and prices, with the accounts to expect and a page of plots."""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from vpp_benchmark.case import Case
from vpp_benchmark.contenders import Contender
from vpp_benchmark.options import add_case_options, non_negative
from vpp_benchmark.policies import Loaded, load_policies
from vpp_benchmark.report.day_view import packed_days
from vpp_benchmark.report.page import render_page
from vpp_benchmark.report.tables import Table, csv_text, number, printable
from vpp_benchmark.results import Results
from vpp_benchmark.runner import Outcome
from vpp_benchmark.suite import Entries, line_up
from vpp_env.bidder import Situation
from vpp_env.data import load_dataset
from vpp_env.data.bid_sheet import write_bid_sheet
from vpp_env.data.plausibility import doubts
from vpp_env.data.splits import episode_start
from vpp_env.data.writing import refuse_existing, write_file
from vpp_env.errors import InputError
from vpp_env.plant import plant_for
from vpp_env.schedule import BID_COLUMNS, Schedule
from vpp_env.settings import load_settings

BIDDERS = ("plan", "pso", "ga", "aco", "rule", "passive", "rl")
EXPECTED = "Expected means dispatched on the forecasts. Forecast errors usually cost part of this profit."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)
    group = parser.add_argument_group("the day")
    group.add_argument("--day", metavar="DATE", help="needed if the data has more than one")
    group.add_argument("--timezone", metavar="ZONE", help="the clock to bid on, instead of that of [data]")
    group.add_argument(
        "--state",
        action="append",
        default=[],
        type=_named_number,
        metavar="NAME=VALUE",
        help="as the day begins, such as reservoir_kwh=900, tank_nm3=40, battery_kwh=100 or pump_on=1; "
        "repeat it for several (default: the settings' initial values)",
    )
    who = parser.add_argument_group("who bids").add_mutually_exclusive_group()
    who.add_argument(
        "--contender", metavar="NAME", help=f"{', '.join(BIDDERS)}, or as in pso@500 (default: plan)"
    )
    who.add_argument("--policy", metavar="POLICY", help="a run's folder or an exported policy")
    parser.add_argument("--seed", type=non_negative, help="of the search, or which of a run's seeds bids")
    parser.add_argument("--out", type=Path, metavar="FILE", help="the sheet (default: bids-DATE.csv)")


def run(arguments: argparse.Namespace) -> None:
    policies = load_policies([] if arguments.policy is None else [(None, arguments.policy)])
    case = _forecast_case(arguments, policies.get("rl"))
    settings, dataset = case.settings, case.dataset
    day, plant = dataset.forecast(0), plant_for(settings)
    sheet, accounts, page = _paths(arguments.out or Path(f"bids-{day.date}.csv"))
    state = plant.state_with(**dict(arguments.state))
    contender, seed, fit = _contender(arguments, case, policies)

    assert contender.make_bidder is not None
    began = time.perf_counter()
    situation = Situation(settings, case.market, dataset.forecast(0), np.empty((0, 3)), state.copy())
    bids = contender.make_bidder(seed, day.date).bid(situation)
    seconds = time.perf_counter() - began
    expected = plant.dispatch_day(day, bids, state)
    schedules = {contender.name: expected, "optimum": plant.optimise([day], state)}

    notes = list(dict.fromkeys([*dataset.notes, *fit, *doubts(settings, dataset)]))
    if not np.allclose(bids, expected.bids, atol=1e-4):
        notes.append("Some bids were outside their range, and were clipped to it.")
    if (missed := schedules["optimum"].profit - expected.profit) > 0.05:
        notes.append(f"If the forecasts hold, the best bids earn {missed:,.2f} {settings.currency} more.")
    if expected.gap > 0:
        notes.append(
            f"The dispatch stopped early, within {expected.gap:,.2f} {settings.currency} of the best."
        )
    if not expected.days_at_threshold and expected.flows["service_delivered_kw"].sum() > 0.01:
        notes.append("The service is expected to stay under the threshold, and its pay to be forfeited.")
    levels = ", ".join(
        f"{name} = {value:,g}"
        for name, value in zip(plant.state_names, state, strict=True)
        if value or name in plant.store_names
    )
    title = f"Bids for {day.date} by {contender.name}" + (f", from {levels}" if levels else "")
    outcomes = {name: [[Outcome.of(schedule, seconds)]] for name, schedule in schedules.items()}
    shown = [contender, replace(contender, name="optimum")]
    table = _accounts_table(expected, settings.currency)
    html = render_page(
        "bid.html.jinja",
        "vpp_benchmark.commands",
        heading=title,
        accounts=table,
        notes=notes,
        bids=_bids_table(expected, settings.step_minutes),
        contender=contender.name,
        packed_days=packed_days(Results(case, shown, outcomes, arguments.command_line, notes)),
        command=arguments.command_line,
    )

    totals = {name: float(values.sum()) for name, values in expected.accounts.items()}
    rows = [
        {"account": name, "expected": round(total, 2) + 0.0, "currency": settings.currency}
        for name, total in (*totals.items(), ("profit", expected.profit))
    ]
    write_bid_sheet(sheet, {day.date: expected.bids}, dataset.utc_offset_minutes)
    write_file(accounts, csv_text(rows))
    write_file(page, html)
    print(f"{printable(title)}\n")
    replace(table, notes=[*table.notes, *notes]).print()
    print(f"\nBids:     {sheet}\nAccounts: {accounts}\nPlots:    {page}")


def _named_number(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected such as reservoir_kwh=900, got {text!r}") from None


def _forecast_case(arguments: argparse.Namespace, policy: Loaded | None) -> Case:
    """The one day, with its forecasts in the place of the actuals, so that no actual can reach a bid."""
    config = arguments.config or (policy[0].settings if isinstance(policy, list) else None)
    data = {"source": arguments.data, "timezone": arguments.timezone}
    data = {name: value for name, value in data.items() if value is not None}
    settings = load_settings(config, scenario=arguments.scenario, episode_days=1, data=data)
    days = load_dataset(settings, forecasts_only=True)
    if arguments.day is None and len(days.dates) > 1:
        raise InputError(
            f"{days.name} has {len(days.dates):,} days, from {days.dates[0]} to {days.dates[-1]}: "
            "choose one with --day, or give the day's forecasts with --data"
        )
    index = 0 if arguments.day is None else episode_start(days, arguments.day)
    forecast_kw, prices = days.forecast_kw[[index]], days.prices[[index]]
    day = replace(
        days, dates=(days.dates[index],), actual_kw=forecast_kw, forecast_kw=forecast_kw, prices=prices
    )
    return Case(settings, day, "day-ahead", (0,), "all")


def _paths(sheet: Path) -> tuple[Path, Path, Path]:
    if sheet.suffix.lower() != ".csv":
        raise InputError(f"--out names the sheet and must end in .csv, unlike {sheet}")
    paths = sheet, sheet.with_name(f"{sheet.stem}-accounts.csv"), sheet.with_suffix(".html")
    for path in paths:
        refuse_existing(path)
    return paths


def _contender(
    arguments: argparse.Namespace, case: Case, policies: dict[str, Loaded]
) -> tuple[Contender, int, list[str]]:
    """The contender, its seed, and notes on how it fits the plant."""
    name = "rl" if policies else arguments.contender or "plan"
    if name.partition("@")[0] not in BIDDERS:
        raise InputError(f"{name!r} cannot bid a day ahead; choose one of {', '.join(BIDDERS)}, or --policy")
    lineup = line_up(case, Entries([name], [arguments.seed or 0], policies))
    (contender,) = lineup.contenders
    seed = contender.seeds[0] if arguments.seed is None else arguments.seed
    if seed not in contender.seeds:
        raise InputError(f"the policy has no seed {seed}; it has {', '.join(map(str, contender.seeds))}")
    # Tomorrow is never among the days that a policy was trained on.
    return contender, seed, [note for note in lineup.notes if not note.startswith(f"{name} was trained on")]


def _accounts_table(schedule: Schedule, currency: str) -> Table:
    totals = {name.replace("_", " "): float(values.sum()) for name, values in schedule.accounts.items()}
    rows = [[name, number(total, 2)] for name, total in totals.items() if abs(total) >= 0.005]
    rows.append(["profit", number(schedule.profit, 2)])
    return Table(["Account", f"Expected, {currency}"], rows, notes=[EXPECTED])


def _bids_table(schedule: Schedule, step_minutes: int) -> Table:
    rows = [
        ["{:02}:{:02}".format(*divmod(period * step_minutes, 60)), *(number(bid, 1) for bid in bids)]
        for period, bids in enumerate(schedule.bids)
    ]
    return Table(["time", *BID_COLUMNS], rows)
