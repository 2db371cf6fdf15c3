"""Computes one day's bids from its forecasts, with the expected revenues and costs."""

import datetime as dt
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from vpp_baselines import BidSheet
from vpp_benchmark.bidding.day import Desk
from vpp_benchmark.bidding.outlook import Outlook, outlook_of
from vpp_benchmark.bidding.setpoints import bid_columns, in_units, period_csv, period_table, setpoint_columns
from vpp_benchmark.bidding.settling import with_states
from vpp_benchmark.bidding.today import File, Today
from vpp_benchmark.case import Case
from vpp_benchmark.contenders.baselines import A_DAY_AHEAD, CONTENDERS
from vpp_benchmark.contenders.lineup import Request, build_contenders
from vpp_benchmark.contenders.policies import Loaded, PolicySource, first_run, load_policies
from vpp_benchmark.report.tables import Table, csv_text, number, printable
from vpp_benchmark.runner import EpisodeResult
from vpp_benchmark.statistics import TIE
from vpp_env.arrays import Floats
from vpp_env.console import for_stdout
from vpp_env.data import Data
from vpp_env.data.bid_sheet import sheet_text
from vpp_env.data.dataset import SELL
from vpp_env.data.plausibility import data_warnings
from vpp_env.data.wall_clock import fixed_zone, period_starts
from vpp_env.envs.bidder import Bidder
from vpp_env.envs.market import MARKETS, Market, MarketName
from vpp_env.envs.setup import settings_for
from vpp_env.envs.spot import SPOT
from vpp_env.errors import InputError
from vpp_env.files import refuse_existing, write_files
from vpp_env.plant import plant_for
from vpp_env.plant.measured_state import handed_on, state_flags
from vpp_env.products.layout import SERVICE_BID
from vpp_env.schedule import Schedule
from vpp_env.settings import Config, Settings, load_settings
from vpp_env.settings.data import BUILT_IN

BIDDERS = [name for name, entry in CONTENDERS.items() if entry.writes_sheets]
SHEET_MARKETS = [name for name, market in MARKETS.items() if A_DAY_AHEAD.includes(market)]
NO_HISTORY = (
    "Forecast errors usually cost part of this profit. With a --history of them, their cost is shown."
)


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
    outlook: Outlook | None = None
    """With a history, the profit's mean and range over scenarios, and the chance of missing the threshold."""
    prices: Floats | None = None
    """The buy, sell and service prices that the bids rest on, with shape (periods, 3)."""
    setpoints: Table | None = None
    """Each period's bids, assets' powers, stores' levels, curtailment and price, if the forecasts hold."""
    has_threshold: bool = True

    @property
    def bids(self) -> Floats:
        """The bids (periods, products): energy and service in kW, hydrogen in Nm³/h, and any others."""
        return self.expected.bids

    def __str__(self) -> str:
        tables = "\n".join(table.markdown() for table in (self.setpoints, self.table()) if table)
        return for_stdout(f"{printable(self.title)}\n{printable(self.headline)}\n{tables}")

    def table(self) -> Table:
        """Return a table of the expected accounts, with the notes and the end state."""
        table = self._accounts()
        notes = [*table.notes, *self.notes]
        if self.end_state:
            notes.append(f"If the forecasts hold, the day ends with {state_flags(self.end_state)}")
        return replace(table, notes=notes)

    @property
    def _totals(self) -> dict[str, list[float]]:
        """The profit and each account: the mean over the scenarios, if any, and then as forecast."""
        sides = [each for each in (self.outlook, self.expected) if each is not None]
        accounts = {name: [each.totals[name] for each in sides] for name in self.expected.totals}
        return accounts | {"profit": [each.profit for each in sides]}

    def _accounts(self) -> Table:
        rows = [
            [name.replace("_", " "), *(number(total, 2) for total in totals)]
            for name, totals in self._totals.items()
            if name == "profit" or max(map(abs, totals)) >= 0.005
        ]
        header = (
            ["Mean over scenarios", "If the forecasts hold"] if self.outlook else ["If the forecasts hold"]
        )
        header = [f"{title}, {self.currency}" for title in header]
        return Table(["Account", *header], rows, notes=[] if self.outlook else [NO_HISTORY])

    @property
    def headline(self) -> str:
        """What to expect, in words. It is empty without an `outlook`."""
        if self.outlook is None:
            return ""
        _, mean, low, high, missed = self.outlook
        risk = f" The chance of missing the service threshold is {missed:.0%}."
        offers_service = self.has_threshold and self.bids[:, SERVICE_BID].sum() > 0.01
        return (
            f"Expect a profit of {number(mean)} {self.currency}, with a 10 to 90% range of {number(low)} to "
            f"{number(high)}.{risk if offers_service else ''}"
        )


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
    sheet: File | None = None,
    at: str | None = None,
    lot_kw: float | None = None,
    mw: bool = False,
    setpoints: File | None = None,
) -> DayBids:
    """Compute one day's bids from its forecasts. No actual value of that day is read.

    Args:
        contender, policy: Give at most one: a name such as "pso@500", or a policy as for `evaluate`.
            The default is "plan".
        market: "day-ahead", where the day's prices are known, or "spot", where they are forecast. The default
            is "spot" for a policy that was trained for it, and otherwise "day-ahead".
        history: Earlier days, from which prices are forecast and forecast errors are learnt. The default
            is the earlier days of `data`, or if there are none, those of the files that the settings name.
        config, data, scenario: The same as for `gym.make`. The data holds the day's forecasts and prices.
        day: The date to bid for. It is needed if the data has forecasts for more than one day.
        timezone: The market's time zone, which overrides the settings. The day runs from midnight to
            midnight in local time. A `Dataset` stays on its standard time.
        state: The plant's initial state, such as `{"reservoir_kwh": 900}`. It is saved in the bid sheet.
        seed: The seed of a search, or which of a run's seeds to use.
        out: The bid sheet's path, in which "{date}" stands for the day. The accounts and a page of plots
            are written beside it. Without one, nothing is written.
        command: The command line to show on the page of plots.
        sheet, at: The bid sheet of the day before, and the time on that day at which `state` was measured,
            such as "11:00". The rest of that day is then played on its forecasts, which the history holds.
        lot_kw: The bids in kW are rounded to multiples of this.
        mw: Whether the sheet, the tables and the page are in MW.
        setpoints: The path of a CSV file for `DayBids.setpoints`, in which "{date}" stands for the day.
    """
    require_lot(lot_kw)
    policies = load_policies([] if policy is None else [(None, policy)])
    run, kind = first_run(policies), (contender or "plan").partition("@")[0]
    if kind not in BIDDERS:
        raise InputError(
            f"{contender!r} cannot bid a day ahead; choose one of {', '.join(BIDDERS)}, or --policy"
        )
    market = market or (run.policy.market if run and run.policy.market in SHEET_MARKETS else "day-ahead")
    if market not in SHEET_MARKETS:
        raise InputError(f"a day is bid in {A_DAY_AHEAD}, not in {market!r}")
    configured = configured_for(MARKETS[market], config, policies, scenario, timezone)
    case = Desk(MARKETS[market], configured, data, history, learns=CONTENDERS[kind].needs_history).case(day)
    date, settings, notes = case.dates[0], case.settings, list[str]()
    if sheet is not None:
        state, notes = _state_at_midnight(configured, (history, data), sheet, date, at, state or {})
    elif at is not None:
        raise InputError("a state that is measured before midnight needs that day's bids: give --sheet")
    case = with_states(case, {date: state or {}})
    today = case.episode(0)
    today = replace(today, state=today.state or {})  # An operator's day never begins at random.
    plant, known = plant_for(today.settings), today.dataset.forecast(0)
    files = () if out is None else _paths(Path(os.fspath(out).replace("{date}", str(date))))
    setpoints_file = setpoints_path(setpoints, str(date), files)

    name, bidder, said = bidder_of(case, contender, "plan", policies, seed)
    expected, bids, *_ = today.play(case.market, bidder)
    if lot_kw is not None:
        bids = _in_lots(expected, lot_kw, *plant.bid_range(known))
        expected = today.play(case.market, BidSheet({date: bids})).schedule
    best = today.optimum(case.market)
    notes += [*case.dataset.notes, *case.notes, *said, *data_warnings(settings, case.dataset)]
    if not case.market.knows_prices(settings):
        sell = known.prices[:, SELL]
        notes.append(
            f"The sell price is forecast at {sell.mean():.3g}, from {sell.min():.3g} to {sell.max():.3g}."
        )
    notes += _remarks(bids, expected, best, settings)
    named = zip(plant.state_names, today.start_state, strict=True)
    levels = ", ".join(f"{key} = {value:,g}" for key, value in named if value or key in plant.store_names)
    title = f"Bids for {date} by {name}" + (f", from {levels}" if levels else "")
    zone = case.zone or fixed_zone(case.dataset.utc_offset_minutes)
    starts = period_starts(date, zone, settings.step_minutes)
    columns = in_units(bid_columns(settings, expected.bids) | setpoint_columns(settings, expected), mw)
    price_name = "sell_price" if case.market.knows_prices(settings) else "sell_price_forecast"
    columns[price_name] = known.prices[:, SELL]
    found = DayBids(
        *(date, settings.currency, expected, tuple(dict.fromkeys(notes)), title, files),
        end_state=handed_on(plant, expected.end_state),
        outlook=outlook_of(
            today, case.market, expected.bids, case.history and (today.history or case.history)
        ),
        prices=known.prices,
        setpoints=period_table(starts, columns),
        has_threshold=case.shown.has("threshold"),
    )
    texts = _texts(found, case, best, name, command, mw) if files else {}
    write_files(texts | ({setpoints_file: period_csv(starts, columns)} if setpoints_file else {}))
    return found


def require_lot(lot_kw: float | None) -> None:
    if lot_kw is not None and not 0 < lot_kw < np.inf:
        raise InputError(f"a lot must be a number of kW above 0, not {lot_kw}")


def configured_for(
    market: Market, config: Config, policies: Mapping[str, Loaded], scenario: int | None, timezone: str | None
) -> Settings:
    run, clock = first_run(policies), {} if timezone is None else {"timezone": timezone}
    config = config or (run.settings if run else None)
    settings = settings_for(market, config, scenario=scenario, episode_days=1, data=clock)
    return settings.continuing(run.settings if run else None)


def bidder_of(
    case: Case, contender: str | None, default: str, policies: Mapping[str, Loaded], seed: int | None
) -> tuple[str, Bidder, list[str]]:
    """Return the name of who bids, its bidder, and notes on how it fits the case."""
    if contender is not None and policies:
        raise InputError("give a contender or a policy, not both")
    name = "rl" if policies else contender or default
    lineup = build_contenders(case, Request([name], [seed or 0], policies))
    player = lineup.contenders[0]
    seed = player.seeds[0] if seed is None else seed
    if seed not in player.seeds:
        raise InputError(f"the policy has no seed {seed}; it has {', '.join(map(str, player.seeds))}")
    if player.make_bidder is None:
        raise InputError(f"{name} needs the actual day in advance, so it cannot bid")
    return name, player.make_bidder(seed, case.dates[0]), lineup.notes


def _state_at_midnight(
    settings: Settings,
    sources: tuple[Data, Data],
    sheet: File,
    date: dt.date,
    at: str | None,
    state: Mapping[str, float],
) -> tuple[dict[str, float], list[str]]:
    """Play the rest of the day before `date` from a measured state."""
    settings, (history, data) = load_settings(settings, spot={"prices_known": True}), sources
    names_files = settings.data.series_files or settings.data.source not in BUILT_IN
    desk = Desk(SPOT, settings, data if history is None and not names_files else history, None, learns=None)
    today = Today.read(desk, sheet, None, date - dt.timedelta(1), at)
    env, notes = today.played_so_far(SPOT, state)
    for bids in today.bids[today.period :]:
        env.step_bids(bids)
    note = f"The state at midnight was worked out from that at {today.starts[today.period]:%H:%M}."
    return handed_on(plant_for(env.settings), env.schedule().end_state), [note, *notes]


def _in_lots(schedule: Schedule, lot_kw: float, lowest: Floats, highest: Floats) -> Floats:
    lots = np.clip((schedule.bids / lot_kw).round(), np.ceil(lowest / lot_kw), np.floor(highest / lot_kw))
    return np.where([name.endswith("_kw") for name in schedule.bid_columns], lot_kw * lots, schedule.bids)


def _paths(sheet: Path) -> tuple[Path, Path, Path]:
    if sheet.suffix.lower() != ".csv":
        raise InputError(f"--out names the sheet and must end in .csv, unlike {sheet}")
    paths = sheet, sheet.with_name(f"{sheet.stem}-accounts.csv"), sheet.with_suffix(".html")
    for path in paths:
        refuse_existing(path)
    return paths


def setpoints_path(path: File | None, stamp: str, others: Collection[Path | None]) -> Path | None:
    if path is None:
        return None
    file = Path(os.fspath(path).replace("{date}", stamp))
    if file.resolve() in {other.resolve() for other in others if other}:
        raise InputError(f"--setpoints needs a file of its own, and --out already writes {file}")
    refuse_existing(file)
    return file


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


def _texts(
    found: DayBids, case: Case, best: Schedule, contender: str, command: str, mw: bool
) -> dict[Path, str]:
    """Return the sheet, the accounts and the page by their paths."""
    settings, (sheet, accounts, page) = case.settings, found.files
    shown = [[EpisodeResult.of(schedule, 0)] for schedule in (found.expected, best)]
    zone = case.zone or fixed_zone(case.dataset.utc_offset_minutes)
    episode = case.episode(0)
    is_forecast, sell = not case.market.knows_prices(settings), episode.dataset.prices[0, :, SELL]
    # A trade imports this module too, and should not wait for the libraries of a page.
    from vpp_benchmark.report.day_view import packed_days
    from vpp_benchmark.report.page import render_page

    html = render_page(
        "bid.html.jinja",
        heading=found.title,
        headline=found.headline,
        accounts=found._accounts(),
        notes=found.notes,
        end_state=state_flags(found.end_state),
        setpoints=found.setpoints,
        contender=contender,
        packed_days=packed_days(case, shown, shown[1], mw),
        command=command,
    )
    rows = [
        {"account": name, "expected": round(totals[-1], 2) + 0.0, "currency": settings.currency}
        | ({"mean_over_scenarios": round(totals[0], 2) + 0.0} if found.outlook else {})
        for name, totals in found._totals.items()
        if case.shown.has(name)
    ]
    state, prices = episode.state or {}, sell if is_forecast else None
    bids = sheet_text(
        case.shown.bid_columns,
        {found.date: found.bids},
        zone,
        settings.step_minutes,
        state,
        case.market.name,
        mw,
        prices,
    )
    return {sheet: bids, accounts: csv_text(rows), page: html}
