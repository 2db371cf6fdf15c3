"""Hourly episodes that try several bids in each state and go on from one of them."""

import numpy as np

from vpp_agents.playground import Playground
from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.dispatch.inputs import inputs_of
from vpp_env.envs.episodes import HourlyEpisodes
from vpp_env.envs.observation import hourly_names
from vpp_env.envs.prepared_days import PreparedDays

TRIALS = 4


class TrialEpisodes:
    """A `blind` policy observes, and bids from, a twin of each episode in which the day goes as forecast.

    The real episode is dispatched on the same bids and gives the reward. The critic sees both.
    """

    def __init__(self, playground: Playground, count: int, blind: bool) -> None:
        self._playground, self._count = playground, count
        self._real = HourlyEpisodes(playground.days, count * TRIALS)
        self._seen = HourlyEpisodes(_as_forecast(playground.days), count * TRIALS) if blind else self._real
        self.length = self._real.length
        self.standardiser = self._real_standardiser = playground.hourly_standardiser()
        if blind:
            sees = np.array(["_error" not in name for name in hourly_names(self._real.plant)])
            self.standardiser = self.standardiser._replace(gain=self.standardiser.gain * sees)

    def begin(self) -> tuple[Floats32, Floats32]:
        """The policy's and the critic's inputs for each new episode."""
        first_days = np.repeat(self._playground.draw_first_days(self._count), TRIALS)
        for episodes in {self._real, self._seen}:
            episodes.begin(first_days)
        observations, critic_inputs = self._observe()
        return observations[::TRIALS], critic_inputs[::TRIALS]

    def try_all(self, actions: Floats) -> tuple[Floats, Floats32, Floats32]:
        """Shaped rewards and the next inputs, a line for each of each episode's `TRIALS` actions."""
        bids, states_before = self._seen.to_bids(actions.reshape(-1, 3)), self._real.states
        rewards = self._playground.shaping.reward(self._real.advance(bids), states_before)
        if self._seen is not self._real:
            self._seen.advance(bids)
        return rewards, *self._observe()

    def go_on_from(self, lines: Ints) -> None:
        for episodes in {self._real, self._seen}:
            episodes.states = np.repeat(episodes.states[lines], TRIALS, axis=0)

    def _observe(self) -> tuple[Floats32, Floats32]:
        observations = self.standardiser(self._seen.observe())
        if self._seen is self._real:
            return observations, observations
        # The twins differ only in what follows the day's features.
        own = self._real_standardiser(self._real.observe())[:, self._real.days.outlook.features.shape[1] :]
        return observations, np.hstack([observations, own])


def _as_forecast(days: PreparedDays) -> PreparedDays:
    """The same prepared days, plans included, with the forecasts in place of the actuals."""
    twin = object.__new__(PreparedDays)
    twin.__dict__.update(days.__dict__)
    forecasts = map(days.dataset.forecast, range(len(days.dataset.dates)))
    inputs = np.concatenate([inputs_of(days.plant.settings, forecast) for forecast in forecasts])
    twin.inputs = np.hstack([inputs, days.inputs[:, inputs.shape[1] :]]).copy(order="C")
    twin.outlook = days.outlook._replace(actual_kw=days.dataset.forecast_kw.reshape(-1, 3).copy())
    return twin
