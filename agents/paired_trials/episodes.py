"""Episodes that try several bids in each state and go on from one of them."""

import numpy as np

from vpp_agents.training_days import TrainingDays
from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.envs.observation import MAGNIFICATION, scales_for
from vpp_env.envs.spot import SpotEpisodes
from vpp_env.markets.bids import BID_SIZE

TRIALS = 4


class TrialEpisodes:
    """In the spot market, the critic also sees how far the plant is from its schedule."""

    def __init__(self, training: TrainingDays, count: int) -> None:
        self._training, self._count = training, count
        self._episodes = training.episodes(count * TRIALS)
        self._state_scales = scales_for(training.days.plant).states
        self.length, self.standardiser = self._episodes.length, training.standardiser()

    def begin(self) -> tuple[Floats32, Floats32]:
        """The policy's and the critic's inputs for each new episode."""
        days, states = self._training.draw_starts(self._count)
        self._episodes.begin(days.repeat(TRIALS), states.repeat(TRIALS, axis=0))
        observations, critic_inputs = self._observe()
        return observations[::TRIALS], critic_inputs[::TRIALS]

    def try_all(self, actions: Floats) -> tuple[Floats, Floats32, Floats32]:
        """Shaped rewards and the next inputs, a row for each of each episode's `TRIALS` actions."""
        bids = self._episodes.to_bids(actions.reshape(-1, BID_SIZE))
        return self._training.shaping.advance(self._episodes, bids), *self._observe()

    def go_on_from(self, trials: Ints) -> None:
        self._episodes.go_on_from(np.repeat(trials, TRIALS))

    def _observe(self) -> tuple[Floats32, Floats32]:
        episodes, observations = self._episodes, self.standardiser(self._episodes.observe())
        if not isinstance(episodes, SpotEpisodes):
            return observations, observations
        drift = MAGNIFICATION * (episodes.states - episodes.observed_states) / self._state_scales
        return observations, np.hstack([observations, np.tanh(drift / 3).astype(np.float32) * 3])
