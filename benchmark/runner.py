"""The evaluation loop, which runs every bidder through the environment and times its decisions."""

import datetime as dt
import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from vpp_baselines import BidSheet
from vpp_benchmark.case import Case
from vpp_benchmark.contenders.contender import Contender, MakeBidder
from vpp_benchmark.episode import Episode
from vpp_env.arrays import Floats
from vpp_env.data.dataset import SELL, Dataset, Day, certain_days
from vpp_env.data.splits import episode_starts
from vpp_env.envs.market import Market
from vpp_env.errors import InputError, VPPError
from vpp_env.schedule import Schedule
from vpp_env.tariff import tariff_for


class Job(NamedTuple):
    """One contender with one seed on one episode."""

    contender: str
    seed: int
    start: int


@dataclass(frozen=True)
class EpisodeResult:
    """The result of a job, in plain values that survive a round trip through JSON exactly."""

    profit: float
    accounts: dict[str, float]
    series: dict[str, list[float]]
    """The bids and the flows, period by period."""
    days_at_threshold: int
    clipped_steps: int
    gap: float
    decision_seconds: float
    counterfactual_profits: list[float] = field(default_factory=list)
    """In the spot market, the profit if all had gone as forecast, and with only the prices as they were."""
    end_state: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, schedule: Schedule, decision_seconds: float, clipped_steps: int = 0) -> "EpisodeResult":
        series = dict(zip(schedule.bid_columns, schedule.bids.T, strict=True)) | schedule.flows
        return cls(
            profit=schedule.profit,
            accounts=schedule.totals,
            series={name: (np.round(values, 6) + 0.0).tolist() for name, values in series.items()},
            days_at_threshold=int(schedule.days_at_threshold),
            clipped_steps=clipped_steps,
            gap=float(schedule.gap),
            decision_seconds=decision_seconds,
            end_state=schedule.end_state.tolist(),
        )


class Failure(NamedTuple):
    """Why a job has no result."""

    reason: str
    error: Exception

    def __reduce__(self) -> tuple[Any, ...]:
        """Send the error from a worker with its traceback, or a plain one if it does not pickle."""
        error = self.error
        if not isinstance(error, VPPError):
            error.add_note("".join(traceback.format_tb(error.__traceback__)))
        try:
            cloudpickle.loads(cloudpickle.dumps(error))
        except Exception:
            error = RuntimeError(self.reason)
        return Failure, (self.reason, error)


class Runner:
    """Plays jobs. Each worker has its own copy, and warms each contender up once."""

    def __init__(self, case: Case, contenders: Mapping[str, Contender]) -> None:
        self._case, self._contenders = case, contenders
        days = _practice_days(case)
        if case.dataset.positions is not None:  # The user's sheet need not cover the warm-up.
            days = replace(
                days,
                positions=dict.fromkeys(
                    days.dates, np.zeros((days.prices.shape[1], len(case.settings.bid_columns)))
                ),
            )
        self._practice = Episode(case.settings, days)
        self._warm: set[str] = set()

    def __call__(self, job: Job) -> EpisodeResult | Failure:
        contender, market = self._contenders[job.contender], self._case.market
        if contender.name not in self._warm:
            self._warm.add(contender.name)
            # An untimed warm-up keeps imports, compilation and model building out of the decision time.
            with suppress(Exception):  # Only a failure on a scored day counts.
                _play(
                    contender.make_warm_up_bidder or contender.make_bidder, job.seed, market, self._practice
                )
        episode = self._case.episode(job.start)
        others = [
            replace(episode, dataset=days)
            for days in market.counterfactuals(episode.dataset, episode.settings)
        ]
        metered_kw = self._case.metered_kw if contender.is_metered else None
        try:
            return _play(contender.make_bidder, job.seed, market, episode, *others, metered_kw=metered_kw)
        except Exception as error:
            error.add_note(f"It happened while {contender.name} played {episode.date}.")
            return Failure(
                str(error) if isinstance(error, VPPError) else f"{type(error).__name__}: {error}", error
            )


def _play(
    make_bidder: MakeBidder | None,
    seed: int,
    market: Market,
    episode: Episode,
    *counterfactuals: Episode,
    metered_kw: Mapping[dt.date, Floats] | None = None,
) -> EpisodeResult:
    """Play an episode, and also settle its bids in the counterfactual ones."""
    if make_bidder is None:
        began = time.perf_counter()
        result = EpisodeResult.of(episode.optimum(market), time.perf_counter() - began)
        # Without deviations, the accounts that the market adds are 0.
        accounts = result.accounts | {name: result.accounts.get(name, 0.0) for name in market.accounts}
        profits = [other.optimum(market).profit for other in counterfactuals]
        return replace(result, accounts=accounts, counterfactual_profits=profits)
    schedule, _, seconds, clipped_steps = episode.play(market, make_bidder(seed, episode.date))
    if metered_kw:
        schedule = episode.as_metered(market, schedule, metered_kw)
    sheet = BidSheet(episode.by_date(schedule.bids))
    profits = [other.play(market, sheet).schedule.profit for other in counterfactuals]
    return replace(EpisodeResult.of(schedule, seconds, clipped_steps), counterfactual_profits=profits)


def _practice_days(case: Case) -> Dataset:
    """Return a warm-up episode that reveals nothing about the scored ones.

    It is a training episode that is not scored. Failing that, it is a constant output at the tariff's prices.
    """
    dataset, length, scored = case.dataset, case.settings.episode_days, set(case.dates)
    with suppress(InputError):
        for start in episode_starts(dataset, "train", length):
            if scored.isdisjoint(dataset.dates[start : start + length]):
                return dataset.select(case.days_of(start))
    first = dataset.forecast(case.starts[0])
    power_kw = np.full_like(first.power_kw, first.power_kw.mean())
    series = {name: np.full_like(values, values.mean()) for name, values in first.series.items()}
    dates = (dataset.dates[0] - dt.timedelta(length - day) for day in range(length))
    days = [Day(date, power_kw, tariff_for(case.settings, date.month).prices, series) for date in dates]
    practice = certain_days(dataset.name, days)
    return replace(practice, intraday_price=practice.prices[..., SELL])
