"""One day's bids from its forecasts, with the accounts to expect."""

import datetime as dt
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vpp_benchmark.case import Case
from vpp_benchmark.policies import PolicySource, first_run, load_policies
from vpp_benchmark.report.day_view import packed_days
from vpp_benchmark.report.page import render_page
from vpp_benchmark.report.tables import Table, csv_text, number
from vpp_benchmark.runner import EpisodeResult
from vpp_benchmark.suite import Entries, line_up
from vpp_env.arrays import Floats
from vpp_env.bidder import Situation
from vpp_env.data import Data, Dataset, load_dataset
from vpp_env.data.bid_sheet import write_bid_sheet
from vpp_env.data.plausibility import doubts
from vpp_env.data.splits import episode_start
from vpp_env.errors import InputError
from vpp_env.files import refuse_existing, write_file
from vpp_env.markets.bids import BID_COLUMNS
from vpp_env.plant import plant_for
from vpp_env.schedule import Schedule
from vpp_env.settings import Config, load_settings

BIDDERS = ("plan", "pso", "ga", "aco", "rule", "passive", "rl")
EXPECTED = "Expected means dispatched on the forecasts. Forecast errors usually cost part of this profit."


@dataclass(frozen=True, eq=False)
class DayBids:
    """What `bid_day` found."""

    date: dt.date
    currency: str
    expected: Schedule
    """The dispatch and the accounts if the forecasts hold."""
    notes: tuple[str, ...]
    title: str
    files: tuple[Path, ...]
    """The sheet, the accounts and the page, if they were written."""

    @property
    def bids(self) -> Floats:
        """(periods, 3): energy in kW, service in kW and hydrogen in Nm³/h."""
        return self.expected.bids


def bid_day(
    contender: str | None = None,
    *,
    policy: PolicySource | None = None,
    config: Config = None,
    data: Data = None,
    scenario: int | None = None,
    day: str | dt.date | None = None,
    timezone: str | None = None,
    state: Mapping[str, float] | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    command: str = "",
) -> DayBids:
    """Bid one day ahead. No actual value of that day is read.

    Args:
        contender, policy: Give at most one: a name such as "pso@500", or a policy as for `evaluate`.
            The default is "plan".
        config, data, scenario: As for `gym.make`. The data holds the day's forecasts and prices.
        day: Needed if the data has more than one.
        timezone: The clock to bid on, instead of that of the settings.
        state: As the day begins, such as `{"reservoir_kwh": 900}`.
        seed: Of the search, or which of a run's seeds bids.
        out: The sheet's path, in which "{date}" stands for the day. The accounts and a page of plots
            are written beside it. Without one, nothing is written.
        command: Shown on the page.
    """
    if contender is not None and policy is not None:
        raise InputError("give a contender or a policy, not both")
    policies = load_policies([] if policy is None else [(None, policy)])
    name, run = "rl" if policies else contender or "plan", first_run(policies)
    if name.partition("@")[0] not in BIDDERS:
        raise InputError(f"{name!r} cannot bid a day ahead; choose one of {', '.join(BIDDERS)}, or --policy")
    source = os.fspath(data) if isinstance(data, str | os.PathLike) else None
    changes = {key: value for key, value in (("source", source), ("timezone", timezone)) if value is not None}
    settings = load_settings(
        config or (run.settings if run else None), scenario=scenario, episode_days=1, data=changes
    )
    dataset = _forecast_day(load_dataset(settings, None if source else data, forecasts_only=True), day)
    case, forecast, plant = (
        Case(settings, dataset, "day-ahead", (0,), "all"),
        dataset.forecast(0),
        plant_for(settings),
    )
    files = () if out is None else _paths(Path(os.fspath(out).replace("{date}", str(forecast.date))))
    start = plant.state_with(**(state or {}))

    lineup = line_up(case, Entries([name], [seed or 0], policies))
    (player,) = lineup.contenders
    seed = player.seeds[0] if seed is None else seed
    if seed not in player.seeds:
        raise InputError(f"the policy has no seed {seed}; it has {', '.join(map(str, player.seeds))}")
    assert player.make_bidder is not None
    situation = Situation(settings, case.market, dataset.forecast(0), np.empty((0, 3)), start.copy())
    bids = player.make_bidder(seed, forecast.date).bid(situation)
    expected, best = plant.dispatch_day(forecast, bids, start), plant.optimise([forecast], start)

    notes = [
        *dataset.notes,
        *lineup.notes,
        *doubts(settings, dataset),
        *_remarks(bids, expected, best, settings.currency),
    ]
    named = zip(plant.state_names, start, strict=True)
    levels = ", ".join(f"{key} = {value:,g}" for key, value in named if value or key in plant.store_names)
    title = f"Bids for {forecast.date} by {name}" + (f", from {levels}" if levels else "")
    found = DayBids(forecast.date, settings.currency, expected, tuple(dict.fromkeys(notes)), title, files)
    if files:
        _write(found, case, best, name, command)
    return found


def accounts_table(schedule: Schedule, currency: str) -> Table:
    rows = [
        [name.replace("_", " "), number(total, 2)]
        for name, total in schedule.totals.items()
        if abs(total) >= 0.005
    ]
    return Table(
        ["Account", f"Expected, {currency}"],
        [*rows, ["profit", number(schedule.profit, 2)]],
        notes=[EXPECTED],
    )


def _forecast_day(days: Dataset, day: str | dt.date | None) -> Dataset:
    """The one day, with its forecasts in the place of the actuals, so that no actual can reach a bid."""
    if day is None and len(days.dates) > 1:
        raise InputError(
            f"{days.name} has {len(days.dates):,} days, from {days.dates[0]} to {days.dates[-1]}: "
            "choose one with --day, or give the day's forecasts with --data"
        )
    return days.select([0 if day is None else episode_start(days, day)]).as_forecast()


def _paths(sheet: Path) -> tuple[Path, Path, Path]:
    if sheet.suffix.lower() != ".csv":
        raise InputError(f"--out names the sheet and must end in .csv, unlike {sheet}")
    paths = sheet, sheet.with_name(f"{sheet.stem}-accounts.csv"), sheet.with_suffix(".html")
    for path in paths:
        refuse_existing(path)
    return paths


def _remarks(bids: Floats, expected: Schedule, best: Schedule, currency: str) -> Iterator[str]:
    if not np.allclose(bids, expected.bids, atol=1e-4):
        yield "Some bids were outside their range, and were clipped to it."
    if (missed := best.profit - expected.profit) > 0.05:
        yield f"If the forecasts hold, the best bids earn {missed:,.2f} {currency} more."
    if expected.gap > 0:
        yield f"The dispatch stopped early, within {expected.gap:,.2f} {currency} of the best."
    if not expected.days_at_threshold and expected.flows["service_delivered_kw"].sum() > 0.01:
        yield "The service is expected to stay under the threshold, and its pay to be forfeited."


def _write(found: DayBids, case: Case, best: Schedule, contender: str, command: str) -> None:
    settings, (sheet, accounts, page) = case.settings, found.files
    shown = [[EpisodeResult.of(schedule, 0)] for schedule in (found.expected, best)]
    bid_rows = [
        ["{:02}:{:02}".format(*divmod(period * settings.step_minutes, 60)), *(number(bid, 1) for bid in bids)]
        for period, bids in enumerate(found.bids)
    ]
    html = render_page(
        "bid.html.jinja",
        heading=found.title,
        accounts=accounts_table(found.expected, settings.currency),
        notes=found.notes,
        bids=Table(["time", *BID_COLUMNS], bid_rows),
        contender=contender,
        packed_days=packed_days(case, shown, shown[1]),
        command=command,
    )
    rows = [
        {"account": name, "expected": round(total, 2) + 0.0, "currency": settings.currency}
        for name, total in (*found.expected.totals.items(), ("profit", found.expected.profit))
    ]
    write_bid_sheet(sheet, {found.date: found.bids}, case.dataset.utc_offset_minutes)
    write_file(accounts, csv_text(rows))
    write_file(page, html)
