"""Computes the next trade in the intraday market."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vpp_benchmark.bidding.bid import bidder_of, configured_for, require_lot, setpoints_path
from vpp_benchmark.bidding.day import Desk
from vpp_benchmark.bidding.setpoints import bid_columns, cell, in_units, period_csv, setpoint_columns
from vpp_benchmark.bidding.today import File, Today
from vpp_benchmark.contenders.policies import PolicySource, load_policies
from vpp_benchmark.report.tables import Table, printable
from vpp_env.arrays import Floats
from vpp_env.console import for_stdout
from vpp_env.data import Data
from vpp_env.data.bid_sheet import sheet_text
from vpp_env.data.dataset import BUY
from vpp_env.data.plausibility import data_warnings
from vpp_env.envs.intraday import INTRADAY
from vpp_env.errors import InputError
from vpp_env.files import write_file
from vpp_env.plant import plant_for
from vpp_env.plant.measured_state import state_flags
from vpp_env.products.layout import ENERGY_BID
from vpp_env.settings import Config

LARGEST_SPIKE_RATIO = 60
"""Real spikes have reached some tens of times the day's highest cleared price. Another unit gives more."""


@dataclass(frozen=True, eq=False)
class Trade:
    """The result of `next_trade`."""

    start: dt.datetime
    trade_kw: float
    """What to sell in the period that begins at `start`. It is negative for a purchase."""
    bids: Floats
    """The period's new position, service and hydrogen."""
    title: str
    table: Table
    file: Path | None
    """The sheet of the day's positions with this one in it, if it was written."""

    def __str__(self) -> str:
        return for_stdout(f"{printable(self.title)}\n\n{self.table.markdown()}")


def next_trade(
    contender: str | None = None,
    *,
    sheet: File | None = None,
    bids: File | None = None,
    price: float | None = None,
    at: str | None = None,
    policy: PolicySource | None = None,
    history: Data = None,
    config: Config = None,
    data: Data = None,
    scenario: int | None = None,
    day: str | dt.date | None = None,
    timezone: str | None = None,
    state: Mapping[str, float] | None = None,
    seed: int | None = None,
    lot_kw: float | None = None,
    mw: bool = False,
    out: File | None = None,
    setpoints: File | None = None,
) -> Trade:
    """Compute the coming period's trade, by default with "mpc". The other arguments are those of `bid_day`.

    Args:
        sheet: The day's bid sheet. The default is `position` under `[intraday]`.
        bids: The sheet that the last trade wrote. Without it, nothing has been traded yet.
        price: The coming period's intraday price per kWh, unless the data has it.
        at: The coming period's start, such as "14:00". The default is where the data's actual values end.
        data: The day's forecasts and cleared prices, with the actual values and intraday prices so far.
        state: What is measured now. The other states are those that the day's bids lead to.
        out: The path of the new sheet, in which "{date}" stands for the period's start.
    """
    require_lot(lot_kw)
    policies = load_policies([] if policy is None else [(None, policy)])
    settings = configured_for(INTRADAY, config, policies, scenario, timezone)
    if (sheet := sheet or settings.intraday.position) is None:
        raise InputError("a trade changes the day-ahead position, so give the day's bid sheet with --sheet")
    settings = settings.model_copy(
        update={"intraday": settings.intraday.model_copy(update={"position": None})}
    )
    today = Today.read(Desk(INTRADAY, settings, data, history, learns=False), sheet, bids, day, at, price)
    case, episode, period = today.case, today.case.episode(0), today.period
    name, bidder, notes = bidder_of(case, contender, "mpc", policies, seed)

    env, said = today.played_so_far(INTRADAY, state or {})
    now = env.situation()
    assert (
        now.intraday_prices is not None and now.forecast.position is not None and now.relaxed_from is not None
    )
    usual = float(np.abs(now.forecast.prices[:, BUY]).max())
    if (largest := np.abs(now.intraday_prices).max()) > LARGEST_SPIKE_RATIO * max(
        usual, settings.price_scale / 2
    ):
        raise InputError(
            f"an intraday price is {largest:,g} per kWh against {usual:.4g} a day ahead: its unit is wrong"
        )
    if period:  # A bidder prepares its day in the first period.
        opening = now.intraday_prices[:1]
        bidder.bid(replace(now, past_kw=now.past_kw[:0], state=now.relaxed_from, intraday_prices=opening))
    plant, held = plant_for(now.settings), now.forecast.position[period]
    new = plant.clip_bids(now.forecast, bidder.bid(now), period)[0]
    trade_kw = float(new[ENERGY_BID] - held[ENERGY_BID])
    if lot_kw:
        trade_kw = lot_kw * round(trade_kw / lot_kw)
        lowest, highest = (
            bound[period, ENERGY_BID] - held[ENERGY_BID] for bound in plant.bid_range(now.forecast)
        )
        trade_kw += lot_kw * (int(trade_kw < lowest - 1e-6) - int(trade_kw > highest + 1e-6))
        new[ENERGY_BID] = held[ENERGY_BID] + trade_kw

    start = today.starts[period]
    stamp, shown = f"{start:%Y-%m-%d-%H%M%z}", case.shown
    file = None if out is None else Path(os.fspath(out).replace("{date}", stamp))
    setpoints_file = setpoints_path(setpoints, stamp, [file])
    env.step_bids(new)
    to_run = {name: values[-1:] for name, values in setpoint_columns(now.settings, env.schedule()).items()}
    before = in_units(bid_columns(settings, held[None]), mw)
    columns = in_units(bid_columns(settings, new[None]) | to_run, mw)
    if file is not None:
        today.bids[period] = new
        by_date, step_minutes = {episode.date: today.bids}, settings.step_minutes
        write_file(
            file,
            sheet_text(
                shown.bid_columns,
                by_date,
                start.tzinfo,
                step_minutes,
                episode.state or {},
                INTRADAY.name,
                mw,
            ),
        )
    if setpoints_file is not None:
        write_file(setpoints_file, period_csv([start], columns))
    amount = f"{abs(trade_kw) / 1000:,.4f} MW" if mw else f"{abs(trade_kw):,.1f} kW"
    title = (
        f"{'Buy' if trade_kw < 0 else 'Sell'} {amount} for {start.isoformat(' ', 'minutes')} "
        f"at {now.intraday_prices[-1]:.4g} {settings.currency}/kWh, says {name}"
    )
    levels = {name: round(now.state[plant.state_names.index(name)], 4) for name in plant.store_names}
    notes += [*episode.dataset.notes, *case.notes, *said, *data_warnings(settings, case.dataset)]
    if levels:
        notes.append(f"The period begins with {state_flags(levels)}")
    rows = [
        [name, cell(name, before[name][0]) if name in before else "", cell(name, values[0])]
        for name, values in columns.items()
    ]
    return Trade(
        start, trade_kw, new, title, Table(["Bid or setpoint", "Day-ahead", "Now"], rows, notes=notes), file
    )
