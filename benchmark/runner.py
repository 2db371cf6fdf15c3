"""The one loop that plays every bidder through the environment and times its decisions."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from vpp_benchmark.case import Case
from vpp_benchmark.contenders import Contender
from vpp_env.bidder import Bidder
from vpp_env.data.dataset import SELL, Dataset
from vpp_env.envs import make_env
from vpp_env.errors import VPPError
from vpp_env.markets import spot
from vpp_env.markets.bids import BID_COLUMNS
from vpp_env.plant import plant_for
from vpp_env.schedule import Schedule


class Job(NamedTuple):
    """One contender with one seed on one episode."""

    contender: str
    seed: int
    start: int


@dataclass(frozen=True)
class EpisodeResult:
    """A finished job, in plain values that JSON keeps exactly."""

    profit: float
    accounts: dict[str, float]
    series: dict[str, list[float]]
    """The bids and the flows, period by period."""
    days_at_threshold: int
    clipped_steps: int
    gap: float
    decision_seconds: float
    counterfactual_profits: list[float] = field(default_factory=list)
    """In the spot market, the profit if all had gone as forecast, and if only the prices had not."""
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
        self._envs: dict[int, Any] = {}
        self._worlds = [case.dataset, *(_counterfactuals(case.dataset) if case.market == "spot" else ())]
        self._warm: set[str] = set()

    def __call__(self, job: Job) -> EpisodeResult:
        if own := self._case.own_cases.get(job.start):
            runner = Runner(own, self._contenders)
            runner._warm = self._warm if own.settings is self._case.settings else set()
            return runner(job._replace(start=0))
        contender = self._contenders[job.contender]
        date = self._case.dataset.dates[job.start]
        try:
            if contender.name not in self._warm:
                self._warm_up(contender, job)
                self._warm.add(contender.name)
            if contender.make_bidder is None:
                return self._optimise(self._case.days_of(job.start))
            return self._play(contender.make_bidder(job.seed, date), job.start)
        except VPPError as error:
            error.add_note(f"It happened while {contender.name} played {date}.")
            raise

    def _warm_up(self, contender: Contender, job: Job) -> None:
        """Untimed decisions, so that imports, compilation and model building count against nobody."""
        make_bidder = contender.make_warm_up_bidder or contender.make_bidder
        if make_bidder is None:
            self._optimise(self._case.days_of(job.start))
        else:
            self._play(make_bidder(job.seed, self._case.dataset.dates[job.start]), job.start)

    def _optimise(self, days: range) -> EpisodeResult:
        plant = plant_for(self._case.settings)
        actual, *others = ([world.actual(day) for day in days] for world in self._worlds)
        state = plant.state_with(**self._case.state)
        began = time.perf_counter()
        schedule = plant.optimise(actual, state)
        result = EpisodeResult.of(schedule, time.perf_counter() - began)
        # Without deviations, the accounts that only the spot market has are 0.
        accounts = result.accounts | dict.fromkeys(spot.ACCOUNTS if others else (), 0.0)
        return replace(
            result,
            accounts=accounts,
            counterfactual_profits=[plant.optimise(each, state).profit for each in others],
        )

    def _play(self, bidder: Bidder, start: int) -> EpisodeResult:
        env, seconds, clipped_steps, over = self._begin(0, start), 0.0, 0, False
        while not over:
            situation = env.situation()
            began = time.perf_counter()
            bids = bidder.bid(situation)
            seconds += time.perf_counter() - began
            _, _, over, _, info = env.step_bids(bids)
            clipped_steps += int(info["clipped"] or getattr(bidder, "clipped", False))
        schedule, profits = env.schedule(), []
        for world in range(1, len(self._worlds)):
            env = self._begin(world, start)
            for bids in schedule.bids:
                env.step_bids(bids)
            profits.append(env.schedule().profit)
        return replace(EpisodeResult.of(schedule, seconds, clipped_steps), counterfactual_profits=profits)

    def _begin(self, world: int, start: int) -> Any:
        case = self._case
        if world not in self._envs:
            self._envs[world] = make_env(
                case.market, config=case.settings, data=self._worlds[world], split="all"
            )
        self._envs[world].reset(options={"day": case.dataset.dates[start], "state": case.state})
        return self._envs[world]


def _counterfactuals(dataset: Dataset) -> tuple[Dataset, Dataset]:
    """The days with everything as forecast, and with the output as forecast but the real prices."""
    real_prices, imbalance = dataset.as_forecast(), dataset.imbalance_price
    if imbalance is not None:  # It keeps its distance from the sell price.
        imbalance = imbalance + (dataset.expected_prices - dataset.prices)[..., SELL]
    return replace(real_prices, prices=dataset.expected_prices, imbalance_price=imbalance), real_prices
