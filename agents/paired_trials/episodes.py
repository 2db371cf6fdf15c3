"""Hourly episodes that try several bids in each state and go on from one of them."""

import numpy as np

from vpp_agents.training_days import TrainingDays
from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.envs.hourly import HourlyEpisodes
from vpp_env.envs.observation import hourly_names
from vpp_env.envs.prepared_days import PreparedDays
from vpp_env.markets.bids import BID_SIZE

TRIALS = 4


class TrialEpisodes:
    """A `blind` policy observes, and bids from, a twin of each episode in which the day goes as forecast.

    The real episode is dispatched on the same bids and gives the reward. The critic sees both.
    """

    def __init__(self, training: TrainingDays, count: int, blind: bool) -> None:
        self._training, self._count = training, count
        self._real = HourlyEpisodes(training.days, count * TRIALS)
        self._seen = (
            HourlyEpisodes(PreparedDays(training.settings, training.dataset.as_forecast()), count * TRIALS)
            if blind
            else self._real
        )
        self.length = self._real.length
        self.standardiser = self._real_standardiser = training.hourly_standardiser()
        if blind:
            sees = np.array(["_error" not in name for name in hourly_names(self._real.plant)])
            self.standardiser = self.standardiser._replace(gain=self.standardiser.gain * sees)

    def begin(self) -> tuple[Floats32, Floats32]:
        """The policy's and the critic's inputs for each new episode."""
        first_days = np.repeat(self._training.draw_first_days(self._count), TRIALS)
        for episodes in {self._real, self._seen}:
            episodes.begin(first_days)
        observations, critic_inputs = self._observe()
        return observations[::TRIALS], critic_inputs[::TRIALS]

    def try_all(self, actions: Floats) -> tuple[Floats, Floats32, Floats32]:
        """Shaped rewards and the next inputs, a row for each of each episode's `TRIALS` actions."""
        bids = self._seen.to_bids(actions.reshape(-1, BID_SIZE))
        rewards = self._training.shaping.advance(self._real, bids)
        if self._seen is not self._real:
            self._seen.advance(bids)
        return rewards, *self._observe()

    def go_on_from(self, trials: Ints) -> None:
        for episodes in {self._real, self._seen}:
            episodes.states = np.repeat(episodes.states[trials], TRIALS, axis=0)

    def _observe(self) -> tuple[Floats32, Floats32]:
        observations = self.standardiser(self._seen.observe())
        if self._seen is self._real:
            return observations, observations
        # The twins differ only in what follows the day's features.
        own = self._real_standardiser(self._real.observe())[:, self._real.days.tables.features.shape[1] :]
        return observations, np.hstack([observations, own])
