"""One episode of a benchmark, and the loop that plays a bidder through it."""

import datetime as dt
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data import Dataset
from vpp_env.envs import MarketEnv
from vpp_env.envs.bidder import Bidder
from vpp_env.envs.market import Market
from vpp_env.envs.starts import reset_options, state_on
from vpp_env.plant import plant_for
from vpp_env.plant.metering import as_metered
from vpp_env.schedule import Schedule
from vpp_env.settings import Settings


class Played(NamedTuple):
    schedule: Schedule
    bids: Floats
    """The bids as they were made, before clipping."""
    decision_seconds: float
    clipped_steps: int


@dataclass(frozen=True, eq=False)
class Episode:
    """The days of one episode, with the settings and the state that they are played in."""

    settings: Settings
    dataset: Dataset
    state: Mapping[str, float] | None = None
    """Overrides of the configured initial state. With None, it is drawn as `random_start_share` says."""
    history: Dataset | None = None
    """For a day of 23 or 25 hours, the days that bidders learn from, cut to the same periods."""

    @property
    def date(self) -> dt.date:
        return self.dataset.dates[0]

    @property
    def start_state(self) -> Floats:
        plant = plant_for(self.settings)
        return state_on(plant, self.date) if self.state is None else plant.state_with(**self.state)

    @property
    def reset_options(self) -> dict[str, Any]:
        return reset_options(plant_for(self.settings), self.date, self.start_state)

    def make_env(self, market: Market) -> MarketEnv:
        return market.env(config=market.playing_settings(self.settings), data=self.dataset, split="all")

    def optimum(self, market: Market) -> Schedule:
        days = range(len(self.dataset.dates))
        return market.optimum(plant_for(self.settings), self.dataset, days, self.start_state)

    def as_metered(
        self, market: Market, schedule: Schedule, metered_kw: Mapping[dt.date, Floats]
    ) -> Schedule:
        plant, dataset = plant_for(self.settings), self.dataset
        days = [
            replace(dataset.actual(day), position=market.forecast(plant, dataset, day).position)
            for day in range(len(dataset.dates))
        ]
        return as_metered(
            schedule, self.settings, days, np.concatenate([metered_kw[day.date] for day in days])
        )

    def by_date(self, bids: Floats) -> dict[dt.date, Floats]:
        return dict(zip(self.dataset.dates, np.split(bids, len(self.dataset.dates)), strict=True))

    def play(self, market: Market, bidder: Bidder) -> Played:
        env, bids, seconds, clipped_steps, over = self.make_env(market), [], 0.0, 0, False
        env.reset(options=self.reset_options)
        while not over:
            situation = env.situation()
            began = time.perf_counter()
            bids.append(bidder.bid(situation))
            seconds += time.perf_counter() - began
            _, _, over, _, info = env.step_bids(bids[-1])
            clipped_steps += int(info["clipped"] or getattr(bidder, "clipped", False))
        return Played(env.schedule(), np.vstack(bids), seconds, clipped_steps)
