"""Builds the `Case` for a day that is to be bid. It holds none of that day's actual values."""

import datetime as dt
from bisect import bisect_left
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from vpp_benchmark.bidding.clock_changes import repeats_an_hour, with_true_periods
from vpp_benchmark.case import Case
from vpp_env.data import Data, Dataset
from vpp_env.data.days import PARTIAL_DAYS, NoSeriesError, NoWholeDayError
from vpp_env.data.forecasts import POWER_NAMES
from vpp_env.data.loading import DataSource
from vpp_env.data.splits import as_date, episode_start
from vpp_env.data.spot import expected_prices, for_spot_market, has_price_forecasts
from vpp_env.data.typical import tariff_prices
from vpp_env.data.wall_clock import WallClock, fixed_zone, is_standard_day
from vpp_env.envs.market import Market
from vpp_env.envs.setup import settings_naming
from vpp_env.errors import InputError
from vpp_env.settings import Settings

NAME_THE_ZONE = "If the clocks change that day, name the zone, as in --timezone Europe/Berlin."


class Desk:
    """What is known at the gate: the forecasts, and earlier days. The arguments are those of `bid_day`.

    `learns` says whether the bidder needs earlier days, and is None if nothing is to be learnt from them.
    """

    def __init__(
        self, market: Market, configured: Settings, data: Data, history: Data, learns: bool | None
    ) -> None:
        settings, data = settings_naming(market, configured, data, None)
        self._market, self._settings, self._learns = market, settings, learns
        self._knows_prices = market.knows_prices(settings)
        self._needs_series = bool({*POWER_NAMES} - {*settings.data.absent} or settings.asset_columns)
        self.source, self._configured = DataSource(settings, data), DataSource(configured)
        self._history = None if history is None else DataSource(settings, history)

    def case(self, day: str | dt.date | None) -> Case:
        """Build the case of one day, on the wall clock if the forecasts cover it."""
        zone = self.source.zone
        days, date, wall_clock = self._choose_day(day)
        if zone is None or is_standard_day(date, zone):
            cut = any(PARTIAL_DAYS in note for note in days.notes) and len(days.dates) == 1
            unsure = cut and zone is not None and not isinstance(zone, ZoneInfo)
            note = f"The forecasts run beyond these 24 hours. {NAME_THE_ZONE}"
            return replace(self._case_of(days, date, None), notes=(note,) if unsure else ())
        case = self._case_of(days, date, wall_clock)
        if wall_clock is None:
            note = (
                f"The forecasts do not cover {date} from midnight to midnight on the wall clock, so these "
                f"bids and the windows run on standard time, {fixed_zone(days.utc_offset_minutes)}."
            )
            return replace(case, notes=(note,))
        repeated, second = None, WallClock(zone, fold=1)
        if repeats_an_hour(case, zone):
            repeated = self._case_of(self._forecasts(second, date), date, second).dataset
        return with_true_periods(case, zone, repeated)

    def _forecasts(self, wall_clock: WallClock | None, day: str | dt.date | None) -> Dataset:
        try:
            return self.source.days(
                wall_clock,
                forecasts_only=True,
                with_prices=self._knows_prices,
                unfinished=self._learns is None,
            )
        except NoSeriesError:
            return self._day_without_series(wall_clock, day)

    def _day_without_series(self, wall_clock: WallClock | None, day: str | dt.date | None) -> Dataset:
        """Return a day for a battery alone, which needs no rows. By default, it is the next day."""
        priced = self.source.days(wall_clock, forecasts_only=True, unfinished=True)
        dates = (priced.dates[-1] + dt.timedelta(1) if day is None else as_date(day),)
        notes = tuple(note for note in priced.notes if PARTIAL_DAYS not in note)
        prices = tariff_prices(self._settings, dates)
        return replace(priced.select([0]), dates=dates, prices=prices, notes=notes)

    def _choose_day(self, day: str | dt.date | None) -> tuple[Dataset, dt.date, WallClock | None]:
        """Return the days, the date to bid, and the wall clock if they are on it, which is tried first."""
        zone, errors = self.source.zone, []
        for wall_clock in (WallClock(zone), None) if isinstance(zone, ZoneInfo) else (None,):
            try:
                days = self._forecasts(wall_clock, day)
                date = days.dates[0 if day is None else episode_start(days, day)]
            except InputError as error:
                errors.append(error)
                continue
            if day is None and len(days.dates) > 1:
                raise InputError(
                    f"{days.name} has {len(days.dates):,} days, from {days.dates[0]} to {days.dates[-1]}: "
                    "choose one with --day, or give the day's forecasts with --data"
                )
            return days, date, wall_clock
        if len(errors) == 1 and isinstance(errors[0], NoWholeDayError):
            errors[0].add_note(NAME_THE_ZONE)
        raise errors[0]

    def _case_of(self, days: Dataset, date: dt.date, wall_clock: WallClock | None) -> Case:
        settings, market = self._settings, self._market
        today = days.select([episode_start(days, date)]).as_forecast()
        today = replace(today, imbalance_price=None, intraday_price=None, test_from=None)
        # Synthetic days are used as history only if the user asks for them.
        may_have_earlier = date > days.dates[0] or not self._needs_series
        sources = [self.source] if may_have_earlier else []
        if not self._configured.is_built_in:
            sources.append(self._configured)
        sources, notes = [self._history] if self._history else sources, list[str]()
        if not self._knows_prices:
            earlier = self._earlier_days(sources, date, wall_clock, notes, for_prices=True)
            today, note = _with_forecast_prices(today, earlier, settings)
            notes.append(note)
        elif has_price_forecasts(today):
            notes.append(
                "The price forecasts were not used: they are for --market spot, with the prices unknown."
            )
        history = None if self._learns is None else self._earlier_days(sources, date, wall_clock, notes)
        if history is None and self._learns:
            advice = f"this bidder learns from days before {date}; give them with --history."
            raise InputError(" ".join([advice, *notes]))
        today = replace(today, forecast_prices=today.prices, notes=(*today.notes, *notes))
        return Case(settings, today, market, (0,), "all", history=history)

    def _earlier_days(
        self,
        sources: list[DataSource],
        date: dt.date,
        clock: WallClock | None,
        notes: list[str],
        for_prices: bool = False,
    ) -> Dataset | None:
        """Return the days before `date` from the first source that has any, and add to `notes`.

        A day whose meters are incomplete still counts `for_prices`.
        """
        for source in sources:
            try:
                days = source.days(clock, forecasts_only=for_prices, unfinished=True)
                if not (count := bisect_left(days.dates, date)):
                    continue
                days = days.select(range(count))
                if not for_prices:  # A bid for tomorrow needs no held-out days.
                    days = replace(self._market.dataset(days, self._settings), every_day_in_every_split=True)
            except InputError as error:
                if source is self._history and (for_prices or self._learns or self._knows_prices):
                    raise
                notes.append(f"Not usable as history: {error}.")
                continue
            use = "history of prices" if for_prices else "history"
            notes.append(f"The {use} is {len(days.dates):,} days of {days.name}, up to {days.dates[-1]}.")
            return days
        return None


def _with_forecast_prices(today: Dataset, earlier: Dataset | None, settings: Settings) -> tuple[Dataset, str]:
    """Return the day with forecast prices in place of its cleared prices, and a note on their source."""
    # This refuses forecast columns that have gaps, or another unit than the latest prices.
    for_spot_market(replace(today, prices=today.prices if earlier is None else earlier.prices[-1:]), settings)
    known = today
    if earlier is not None:
        known = replace(
            today,
            dates=earlier.dates + today.dates,
            zone=earlier.zone,
            utc_offset_minutes=earlier.utc_offset_minutes,
            forecast_kw=np.concatenate([earlier.forecast_kw, today.forecast_kw]),
            prices=np.concatenate([earlier.prices, today.prices]),
        )
    # A forecast column of one day broadcasts over the earlier ones, whose results are dropped.
    prices = expected_prices(known, settings)[-1:]
    if has_price_forecasts(today):
        note = "The prices are the data's forecasts."
    elif np.array_equal(prices, tariff_prices(settings, today.dates)):
        note = "No earlier market prices are known, so the prices are the tariff's."
    else:
        late_days = (today.dates[0] - known.dates[-2]).days - 1
        note = "The prices are the built-in forecast."
        if late_days:
            note += f" It lacks the prices of the last {late_days:,} days, which makes it worse."
    return replace(today, prices=prices), note
