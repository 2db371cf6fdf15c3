"""The one loop that plays every bidder through the environment and times its decisions."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vpp_benchmark.case import Case
from vpp_benchmark.contenders import Contender
from vpp_env.bidder import Bidder
from vpp_env.envs import make_env
from vpp_env.errors import VPPError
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
        )


class Runner:
    """Plays jobs. Each worker has its own copy, which builds one environment and keeps it."""

    def __init__(self, case: Case, contenders: Mapping[str, Contender]) -> None:
        self._case = case
        self._contenders = contenders
        self._env: Any = None
        self._warm: set[str] = set()

    def __call__(self, job: Job) -> EpisodeResult:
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
        actual = [self._case.dataset.actual(day) for day in days]
        began = time.perf_counter()
        schedule = plant.optimise(actual)
        return EpisodeResult.of(schedule, time.perf_counter() - began)

    def _play(self, bidder: Bidder, start: int) -> EpisodeResult:
        case = self._case
        if self._env is None:
            self._env = make_env(case.market, config=case.settings, data=case.dataset, split="all")
        self._env.reset(options={"day": case.dataset.dates[start]})
        seconds, clipped_steps, over = 0.0, 0, False
        while not over:
            situation = self._env.situation()
            began = time.perf_counter()
            bids = bidder.bid(situation)
            seconds += time.perf_counter() - began
            _, _, terminated, truncated, info = self._env.step_bids(bids)
            clipped_steps += int(info["clipped"])
            over = terminated or truncated
        return EpisodeResult.of(self._env.schedule(), seconds, clipped_steps)
