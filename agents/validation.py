"""A policy's score on the validation days."""

import warnings
from functools import partial

import numpy as np

from vpp_agents.policy import Policy
from vpp_env.data import Dataset
from vpp_env.data.splits import episode_starts
from vpp_env.envs import make_env
from vpp_env.envs.market import MARKETS, MarketName
from vpp_env.envs.prepared_days import prepared_days
from vpp_env.envs.starts import reset_options, state_on
from vpp_env.errors import InputError
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings


class Validation:
    """Scores policies on single days, even if episodes are longer, so that the optimum is quick to solve."""

    def __init__(self, settings: Settings, dataset: Dataset, market: MarketName, most_days: int) -> None:
        self._settings, self._dataset = load_settings(settings, episode_days=1), dataset
        self._market = MARKETS[market]
        try:
            days = episode_starts(dataset, "validation")
        except InputError:
            warnings.warn(f"{dataset.name} has no validation days, so training days stand in", stacklevel=2)
            days = episode_starts(dataset, "train")
        self._days = np.array(days)[
            np.linspace(0, len(days) - 1, min(len(days), most_days)).round().astype(int)
        ]
        self._plant = plant_for(self._settings)
        self._states = np.array([state_on(self._plant, dataset.dates[day]) for day in self._days])
        self._env = make_env(
            market, config=self._market.playing_settings(self._settings), data=dataset, split="all"
        )

    def mean_optimum(self) -> float:
        optimum = partial(self._market.optimum, self._plant, self._dataset)
        starts = zip(self._days, self._states, strict=True)
        return float(np.mean([optimum([day], state).profit for day, state in starts]))

    def mean_accounts(self, policy: Policy) -> dict[str, float]:
        if policy.market == self._market.name and not self._market.bids_whole_day and not policy.look_ahead:
            return self._play_together(policy)
        bidder, totals = policy.bidder(), []
        for day, state in zip(self._days, self._states, strict=True):
            self._env.reset(options=reset_options(self._plant, self._dataset.dates[day], state))
            while not self._env.step_bids(bidder.bid(self._env.situation()))[2]:
                pass
            totals.append(self._env.schedule().totals)
        return {name: float(np.mean([each[name] for each in totals])) for name in totals[0]}

    def _play_together(self, policy: Policy) -> dict[str, float]:
        days = prepared_days(self._settings, self._dataset, self._market)
        episodes = self._market.episodes(days, len(self._days))
        episodes.begin(self._days, self._states)
        names, columns = episodes.dispatcher.model.account_names, episodes.dispatcher.layout.accounts
        accounts = np.zeros((len(self._days), len(names)))
        while not episodes.ended:
            accounts += episodes.advance(episodes.to_bids(policy(episodes.observe()).astype(float)))[
                :, columns
            ]
        return dict(zip(names, accounts.mean(axis=0).tolist(), strict=True))
