"""The evaluation loop, which runs every bidder through the environment and times its decisions."""

import datetime as dt
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vpp_benchmark.case import Case
from vpp_benchmark.contenders import Contender, MakeBidder
from vpp_env.arrays import Floats
from vpp_env.data.dataset import SELL, Dataset
from vpp_env.data.splits import episode_starts
from vpp_env.envs import MarketEnv, make_env
from vpp_env.envs.starts import reset_options
from vpp_env.errors import InputError
from vpp_env.markets import spot
from vpp_env.markets.bids import BID_COLUMNS
from vpp_env.plant import plant_for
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
        series = dict(zip(BID_COLUMNS, schedule.bids.T, strict=True)) | schedule.flows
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


class Runner:
    """Plays jobs. Each worker has its own copy, which builds its environments once."""

    def __init__(self, case: Case, contenders: Mapping[str, Contender]) -> None:
        self._case = case
        self._contenders = contenders
        self._worlds = _worlds_of(case)
        self._practice = [_World(case, _practice_days(case))]
        self._warm: set[str] = set()

    def __call__(self, job: Job) -> EpisodeResult:
        contender, where = self._contenders[job.contender], "the warm-up day"
        try:
            if contender.name not in self._warm:
                # An untimed warm-up keeps imports, compilation and model building out of the decision time.
                _play(contender.make_warm_up_bidder or contender.make_bidder, job.seed, self._practice, 0)
                self._warm.add(contender.name)
            where = str(self._case.dataset.dates[job.start])
            if own := self._case.own_cases.get(job.start):
                return _play(contender.make_bidder, job.seed, _worlds_of(own), 0)
            return _play(contender.make_bidder, job.seed, self._worlds, job.start)
        except Exception as error:
            error.add_note(f"It happened while {contender.name} played {where}.")
            raise


class _World:
    """The actual days or a counterfactual version of them, with its environment."""

    def __init__(self, case: Case, dataset: Dataset) -> None:
        self.case = replace(case, dataset=dataset)

    @cached_property
    def _env(self) -> MarketEnv:
        case = self.case
        return make_env(case.market, config=case.settings, data=case.dataset, split="all")

    def begin(self, start: int) -> MarketEnv:
        plant, date = plant_for(self.case.settings), self.case.dataset.dates[start]
        self._env.reset(options=reset_options(plant, date, self.case.start_state(start)))
        return self._env

    def optimise(self, start: int) -> EpisodeResult:
        case, plant = self.case, plant_for(self.case.settings)
        days, state = [*map(case.dataset.actual, case.days_of(start))], case.start_state(start)
        began = time.perf_counter()
        schedule = plant.optimise(days, state)
        return EpisodeResult.of(schedule, time.perf_counter() - began)

    def profit_of(self, bids: Floats, start: int) -> float:
        env = self.begin(start)
        for period_bids in bids:
            env.step_bids(period_bids)
        return env.schedule().profit


def _worlds_of(case: Case) -> list[_World]:
    counterfactuals = _counterfactuals(case.dataset) if case.market == "spot" else ()
    return [_World(case, dataset) for dataset in (case.dataset, *counterfactuals)]


def _play(make_bidder: MakeBidder | None, seed: int, worlds: list[_World], start: int) -> EpisodeResult:
    """Play an episode in the first world, and also settle its bids in the counterfactual ones."""
    real, *others = worlds
    if make_bidder is None:
        result = real.optimise(start)
        # Without deviations, the accounts that only the spot market has are 0.
        accounts = result.accounts | dict.fromkeys(spot.ACCOUNTS if others else (), 0.0)
        profits = [world.optimise(start).profit for world in others]
        return replace(result, accounts=accounts, counterfactual_profits=profits)
    bidder = make_bidder(seed, real.case.dataset.dates[start])
    env, seconds, clipped_steps, over = real.begin(start), 0.0, 0, False
    while not over:
        situation = env.situation()
        began = time.perf_counter()
        bids = bidder.bid(situation)
        seconds += time.perf_counter() - began
        _, _, over, _, info = env.step_bids(bids)
        clipped_steps += int(info["clipped"] or getattr(bidder, "clipped", False))
    schedule = env.schedule()
    profits = [world.profit_of(schedule.bids, start) for world in others]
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
    days = dataset.select(case.days_of(case.starts[0]))
    dates = tuple(dataset.dates[0] - dt.timedelta(length - day) for day in range(length))
    power_kw = np.broadcast_to(days.forecast_kw.mean(), days.forecast_kw.shape).copy()
    prices = np.array([tariff_for(case.settings, date.month).prices for date in dates])
    series = {name: np.full_like(values, values.mean()) for name, values in days.forecast_series.items()}
    made_up = Dataset(dataset.name, dates, power_kw, power_kw, prices, forecast_prices=prices)
    return replace(made_up, actual_series=series, forecast_series=series)


def _counterfactuals(dataset: Dataset) -> tuple[Dataset, Dataset]:
    """Return the days with everything as forecast, and with the forecast output but the actual prices."""
    real_prices, imbalance = dataset.as_forecast(), dataset.imbalance_price
    if imbalance is not None:  # Keep its difference from the sell price.
        imbalance = imbalance + (dataset.expected_prices - dataset.prices)[..., SELL]
    return replace(real_prices, prices=dataset.expected_prices, imbalance_price=imbalance), real_prices
