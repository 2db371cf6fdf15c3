"""The day that is running: its sheet, its meters so far, and where they leave the plant."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from vpp_benchmark.bidding.day import Desk
from vpp_benchmark.bidding.settling import with_states
from vpp_benchmark.case import Case
from vpp_env.arrays import Floats
from vpp_env.data.bid_sheet import Sheet, read_sheet
from vpp_env.data.dataset import SELL
from vpp_env.data.forecasts import POWER_NAMES
from vpp_env.data.splits import as_date
from vpp_env.data.wall_clock import fixed_zone, is_standard_day, period_starts
from vpp_env.envs import MarketEnv
from vpp_env.envs.market import Market
from vpp_env.errors import InputError
from vpp_env.plant import plant_for
from vpp_env.plant.measured_state import start_from

File = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Today:
    case: Case
    """Its one episode has the actual values so far, and then the forecasts."""
    bids: Floats
    """The day's bids as they stand."""
    starts: list[dt.datetime]
    period: int
    """The coming period."""

    @classmethod
    def read(
        cls,
        desk: Desk,
        sheet: File,
        bids: File | None,
        day: str | dt.date | None,
        at: str | None,
        price: Any = None,
    ) -> Self:
        """Read the day from its sheet, any later `bids`, and the desk's data."""
        settings = desk.source.settings
        names = plant_for(settings).state_names
        first, latest = (
            read_sheet(each, settings, desk.source.zone, names) for each in (sheet, bids or sheet)
        )
        date = max(first.bids) if day is None else as_date(day)
        case = desk.case(date)
        position, standing = (_bids_on(date, *each, case) for each in ((first, sheet), (latest, bids)))
        case = with_states(case, {date: first.states[date]})
        zone = case.zone or fixed_zone(case.dataset.utc_offset_minutes)
        starts, episode = period_starts(date, zone, settings.step_minutes), case.episode(0)

        measured_kw = np.column_stack([desk.source.values_at(name, starts) for name in POWER_NAMES])
        measured_kw[:, np.isin(POWER_NAMES, settings.data.absent)] = np.nan
        prices = desk.source.values_at("intraday_price", starts)
        period = _period_at(at, starts) if at else _known_periods(measured_kw)
        if at is None and price is None and case.market.trades:
            period = max(period, _known_periods(prices[:, None]) - 1)
        if period == len(starts):
            raise InputError(
                f"{case.dataset.name} has actual values for all of {date}; name a time with --at"
            )
        prices[period] = prices[period] if price is None else price
        forecast_kw, day_ahead = episode.dataset.forecast_kw[0], episode.dataset.prices[0, :, SELL]
        days = replace(
            episode.dataset,
            actual_kw=_continued(measured_kw, forecast_kw, period).clip(0)[None],
            intraday_price=_continued(prices, day_ahead, period + 1)[None],
            auction_prices=episode.dataset.prices,
            positions={date: position},
        )
        if case.market.trades and not np.isfinite(prices[period]):
            raise InputError(f"there is no intraday price for {starts[period]:%H:%M}; give it with --price")
        late = "The actual values end early, so their last forecast error is carried on."
        notes = (*case.notes, late) if _known_periods(measured_kw) < period else case.notes
        episode = replace(episode, dataset=days, state=episode.state or {})
        return cls(replace(case, special={0: episode}, notes=notes), standing, starts, period)

    def played_so_far(self, market: Market, measured: Mapping[str, float]) -> tuple[MarketEnv, list[str]]:
        """Return an environment at the coming period. What is not measured is as the bids leave it."""
        episode = self.case.episode(0)
        settings, state, notes = start_from(episode.settings, measured)
        env: Any = replace(episode, settings=settings).make_env(market)
        plant = plant_for(settings)
        opening = episode.start_state.clip(plant.layout.lowest, plant.layout.highest)
        env.reset(options={"state": dict(zip(plant.state_names, opening, strict=True))})
        for bids in self.bids[: self.period]:
            env.step_bids(bids)
        env._episode.correct(plant.corrected(env.schedule().end_state, state)[None])
        return env, notes


def _bids_on(date: dt.date, sheet: Sheet, path: File | None, case: Case) -> Floats:
    if date not in sheet.bids:
        raise InputError(f"the sheet {path} has no bids for {date}")
    if is_standard_day(date, sheet.zone) != (case.zone is None):
        raise InputError(f"of the sheet {path} and the forecasts, only one has {date} on the wall clock")
    return sheet.bids[date]


def _period_at(at: str, starts: list[dt.datetime]) -> int:
    for period, start in enumerate(starts):  # In a repeated hour, the offset tells the two apart.
        if at.strip().zfill(5) in (f"{start:%H:%M}", start.isoformat(timespec="minutes")[11:]):
            return period
    raise InputError(f"--at must be the start of a period, such as {starts[1]:%H:%M}, not {at!r}")


def _known_periods(values: Floats) -> int:
    """Count the periods up to the last one that every series with any value has reached."""
    ends = [np.flatnonzero(known)[-1] + 1 for known in ~np.isnan(values.T) if known.any()]
    return int(min(ends, default=0))


def _continued(known: Floats, expected: Floats, periods: int) -> Floats:
    """Return the known values of the first periods, with blanks at the last error, and then the expected."""
    errors = pd.DataFrame(known - expected).ffill().fillna(0).to_numpy(copy=True)
    errors[periods:] = 0
    return expected + errors.reshape(expected.shape)
