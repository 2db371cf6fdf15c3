"""Computes one day's bids from its forecasts, with the expected revenues and costs."""

import datetime as dt
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from vpp_benchmark.bidding.day import Desk
from vpp_benchmark.bidding.settling import with_states
from vpp_benchmark.case import Case
from vpp_benchmark.contenders.baselines import A_DAY_AHEAD, CONTENDERS
from vpp_benchmark.contenders.lineup import Request, build_contenders
from vpp_benchmark.contenders.policies import PolicySource, first_run, load_policies
from vpp_benchmark.report.day_view import packed_days
from vpp_benchmark.report.page import render_page
from vpp_benchmark.report.tables import Table, csv_text, number, printable
from vpp_benchmark.runner import EpisodeResult
from vpp_benchmark.statistics import TIE
from vpp_env.arrays import Floats
from vpp_env.console import for_stdout
from vpp_env.data import Data
from vpp_env.data.bid_sheet import sheet_text
from vpp_env.data.plausibility import data_warnings
from vpp_env.data.wall_clock import fixed_zone, period_starts
from vpp_env.envs.market import MARKETS, MarketName
from vpp_env.envs.setup import settings_for
from vpp_env.errors import InputError
from vpp_env.files import refuse_existing, write_files
from vpp_env.markets.bids import BID_COLUMNS
from vpp_env.plant import plant_for
from vpp_env.plant.measured_state import handed_on, state_flags
from vpp_env.schedule import Schedule
from vpp_env.settings import Config, Settings

BIDDERS = [name for name, entry in CONTENDERS.items() if entry.writes_sheets]
SHEET_MARKETS = [name for name, market in MARKETS.items() if A_DAY_AHEAD.includes(market)]
EXPECTED = "Expected means dispatched on the forecasts. Forecast errors usually cost part of this profit."


@dataclass(frozen=True, eq=False)
class DayBids:
    """The result of `bid_day`. Printing it shows the expected revenues and costs."""

    date: dt.date
    currency: str
    expected: Schedule
    """The dispatch and the accounts if the forecasts hold."""
    notes: tuple[str, ...]
    title: str
    files: tuple[Path, ...]
    """The paths of the bid sheet, the accounts and the HTML page, if they were written."""
    end_state: dict[str, float] = field(default_factory=dict)
    """The plant's state at the end of the day if the forecasts hold. Pass it as the next day's `state`."""

    @property
    def bids(self) -> Floats:
        """The bids, with shape (periods, 3): energy in kW, service in kW and hydrogen in Nm³/h."""
        return self.expected.bids

    def __str__(self) -> str:
        return for_stdout(f"{printable(self.title)}\n\n{self.table().markdown()}")

    def table(self) -> Table:
        """Return a table of the expected accounts, with the notes and the end state."""
        table = accounts_table(self.expected, self.currency)
        ending = [f"If the forecasts hold, the day ends with {state_flags(self.end_state)}"]
        return replace(table, notes=[*table.notes, *self.notes, *ending * bool(self.end_state)])


def bid_day(
    contender: str | None = None,
    *,
    policy: PolicySource | None = None,
    market: MarketName | None = None,
    history: Data = None,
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
    """Compute one day's bids from its forecasts. No actual value of that day is read.

    Args:
        contender, policy: Give at most one: a name such as "pso@500", or a policy as for `evaluate`.
            The default is "plan".
        market: "day-ahead", where the day's prices are known, or "spot", where they are forecast. The default
            is "spot" for a policy that was trained for it, and otherwise "day-ahead".
        history: Earlier days, from which prices are forecast and `stochastic` learns its errors. The default
            is the earlier days of `data`, or if there are none, those of the files that the settings name.
        config, data, scenario: The same as for `gym.make`. The data holds the day's forecasts and prices.
        day: The date to bid for. It is needed if the data has more than one day.
        timezone: The market's time zone, which overrides the settings. The day runs from midnight to
            midnight in local time. A `Dataset` stays on its standard time.
        state: The plant's initial state, such as `{"reservoir_kwh": 900}`. It is saved in the bid sheet.
        seed: The seed of a search, or which of a run's seeds to use.
        out: The bid sheet's path, in which "{date}" stands for the day. The accounts and a page of plots
            are written beside it. Without one, nothing is written.
        command: The command line to show on the page of plots.
    """
    if contender is not None and policy is not None:
        raise InputError("give a contender or a policy, not both")
    policies = load_policies([] if policy is None else [(None, policy)])
    name, run = "rl" if policies else contender or "plan", first_run(policies)
    if (kind := name.partition("@")[0]) not in BIDDERS:
        raise InputError(f"{name!r} cannot bid a day ahead; choose one of {', '.join(BIDDERS)}, or --policy")
    market = market or (run.policy.market if run and run.policy.market in SHEET_MARKETS else "day-ahead")
    if market not in SHEET_MARKETS:
        raise InputError(f"a day is bid in {A_DAY_AHEAD}, not in {market!r}")
    config = config or (run.settings if run else None)
    clock = {} if timezone is None else {"timezone": timezone}
    configured = settings_for(MARKETS[market], config, scenario=scenario, episode_days=1, data=clock)
    case = Desk(MARKETS[market], configured, data, history, learns=bool(CONTENDERS[kind].fit)).case(day)
    case = with_states(case, {case.dates[0]: state or {}})
    settings, dataset = case.settings, case.dataset
    today = case.episode(0)
    today = replace(today, state=today.state or {})  # An operator's day never begins at random.
    date, plant = today.date, plant_for(today.settings)
    files = () if out is None else _paths(Path(os.fspath(out).replace("{date}", str(date))))

    lineup = build_contenders(case, Request([name], [seed or 0], policies))
    (player,) = lineup.contenders
    seed = player.seeds[0] if seed is None else seed
    if seed not in player.seeds:
        raise InputError(f"the policy has no seed {seed}; it has {', '.join(map(str, player.seeds))}")
    assert player.make_bidder is not None
    expected, bids, *_ = today.play(case.market, player.make_bidder(seed, date))
    best = today.optimum()

    notes = [
        *dataset.notes,
        *case.notes,
        *lineup.notes,
        *data_warnings(settings, dataset),
        *_remarks(bids, expected, best, settings),
    ]
    named = zip(plant.state_names, today.start_state, strict=True)
    levels = ", ".join(f"{key} = {value:,g}" for key, value in named if value or key in plant.store_names)
    title = f"Bids for {date} by {name}" + (f", from {levels}" if levels else "")
    end_state = handed_on(plant, expected.end_state)
    found = DayBids(date, settings.currency, expected, tuple(dict.fromkeys(notes)), title, files, end_state)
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


def _paths(sheet: Path) -> tuple[Path, Path, Path]:
    if sheet.suffix.lower() != ".csv":
        raise InputError(f"--out names the sheet and must end in .csv, unlike {sheet}")
    paths = sheet, sheet.with_name(f"{sheet.stem}-accounts.csv"), sheet.with_suffix(".html")
    for path in paths:
        refuse_existing(path)
    return paths


def _remarks(bids: Floats, expected: Schedule, best: Schedule, settings: Settings) -> Iterator[str]:
    currency = settings.currency
    if not np.allclose(bids, expected.bids, atol=1e-4):
        yield "Some bids were outside their range, and were clipped to it."
    if (missed := best.profit - expected.profit) > TIE * settings.money_unit:
        yield f"If the forecasts hold, the best bids earn {missed:,.2f} {currency} more."
    if expected.gap > 0:
        yield f"The dispatch stopped early, within {expected.gap:,.2f} {currency} of the best."
    if not expected.days_at_threshold and expected.flows["service_delivered_kw"].sum() > 0.01:
        yield "The service is expected to stay under the threshold, and its pay to be forfeited."


def _write(found: DayBids, case: Case, best: Schedule, contender: str, command: str) -> None:
    settings, (sheet, accounts, page) = case.settings, found.files
    shown = [[EpisodeResult.of(schedule, 0)] for schedule in (found.expected, best)]
    zone = case.zone or fixed_zone(case.dataset.utc_offset_minutes)
    bid_rows = [
        [start.isoformat(" ", "minutes")[11:], *(number(bid, 1) for bid in bids)]
        for start, bids in zip(
            period_starts(found.date, zone, settings.step_minutes), found.bids, strict=True
        )
    ]
    html = render_page(
        "bid.html.jinja",
        heading=found.title,
        accounts=accounts_table(found.expected, settings.currency),
        notes=found.notes,
        end_state=state_flags(found.end_state),
        bids=Table(["time", *BID_COLUMNS], bid_rows),
        contender=contender,
        packed_days=packed_days(case, shown, shown[1]),
        command=command,
    )
    rows = [
        {"account": name, "expected": round(total, 2) + 0.0, "currency": settings.currency}
        for name, total in (*found.expected.totals.items(), ("profit", found.expected.profit))
    ]
    bids = sheet_text({found.date: found.bids}, zone, settings.step_minutes, case.episode(0).state or {})
    write_files({sheet: bids, accounts: csv_text(rows), page: html})
