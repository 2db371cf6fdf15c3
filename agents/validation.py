"""A policy's score on the validation days."""

import warnings

import numpy as np

from vpp_agents.bidder import CallableBidder
from vpp_agents.policy import Policy
from vpp_env.arrays import Floats
from vpp_env.bidder import Market
from vpp_env.data import Dataset
from vpp_env.data.splits import episode_starts
from vpp_env.envs import DayAheadEnv
from vpp_env.envs.hourly import HourlyEpisodes
from vpp_env.envs.prepared_days import prepared_days
from vpp_env.errors import InputError
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings


class Validation:
    """Plays single days, also where episodes are longer, so that their optimum is quick to prove."""

    def __init__(self, settings: Settings, dataset: Dataset, market: Market, most_days: int) -> None:
        self._settings, self._dataset, self._market = load_settings(settings, episode_days=1), dataset, market
        try:
            days = episode_starts(dataset, "validation")
        except InputError:
            warnings.warn(f"{dataset.name} has no validation days, so training days stand in", stacklevel=2)
            days = episode_starts(dataset, "train")
        self._days = np.array(days)[
            np.linspace(0, len(days) - 1, min(len(days), most_days)).round().astype(int)
        ]
        self._episodes = HourlyEpisodes(prepared_days(self._settings, dataset), len(self._days))

    def mean_optimum(self) -> float:
        plant = plant_for(self._settings)
        return float(np.mean([plant.optimise([self._dataset.actual(day)]).profit for day in self._days]))

    def mean_accounts(self, policy: Policy) -> dict[str, float]:
        accounts = self._play_hourly(policy) if self._market == "hourly" else self._play_day_ahead(policy)
        return dict(zip(self._episodes.plant.account_names, accounts.mean(axis=0).tolist(), strict=True))

    def _play_hourly(self, policy: Policy) -> Floats:
        episodes, layout = self._episodes, self._episodes.plant.layout
        episodes.begin(self._days)
        accounts = np.zeros((len(self._days), len(episodes.plant.account_names)))
        while not episodes.ended:
            records = episodes.advance(episodes.to_bids(policy(episodes.observe()).astype(float)))
            accounts += records[:, layout.accounts]
        return accounts

    def _play_day_ahead(self, policy: Policy) -> Floats:
        env = DayAheadEnv(self._settings, self._dataset, split="all")
        bidder, accounts = CallableBidder(policy, policy.market), []
        for day in self._days:
            env.reset(options={"day": self._dataset.dates[day]})
            info = env.step_bids(bidder.bid(env.situation()))[-1]
            accounts.append([info[name] for name in self._episodes.plant.account_names])
        return np.array(accounts)
