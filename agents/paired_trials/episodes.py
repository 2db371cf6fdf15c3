"""Episodes that try several bids in each state and continue from one of them."""

import numpy as np

from vpp_agents.paired_trials.critic_inputs import PRICES, coming_errors_kw, hidden_inputs, rest_of_day
from vpp_agents.training_env.days import TrainingDays
from vpp_env.arrays import Floats, Floats32, Ints

TRIALS = 4


class TrialEpisodes:
    """A batch of episodes, each held in `TRIALS` copies so that several actions can be tried in a state.

    In the spot market, the critic also sees how far the plant is from its schedule. An `informed` critic sees
    more of the rest of the day, and in the spot market also the coming forecast errors. In the intraday
    market, the critic sees the last price in place of the coming one, whose noise then stays out of a trial.
    """

    def __init__(self, training: TrainingDays, count: int, informed: bool = False) -> None:
        self._training, self._count, self._informed = training, count, informed
        self._episodes, days = training.episodes(count * TRIALS), training.days
        self._rest = rest_of_day(days.plant, days.tables) if informed else days.tables.features[:, :0]
        self._errors_kw = np.zeros((count * TRIALS, days.periods, 0))
        self.length, self.standardiser = self._episodes.length, training.standardiser()

    def begin(self) -> tuple[Floats32, Floats32]:
        """Start new episodes, and return the policy's and the critic's inputs for each."""
        self._training.begin(self._episodes, self._count, TRIALS)
        observations, critic_inputs = self._observe()
        return observations[::TRIALS], critic_inputs[::TRIALS]

    def try_all(self, actions: Floats) -> tuple[Floats, Floats32, Floats32]:
        """Step each episode's `TRIALS` actions, and return the shaped reward and next inputs of each."""
        bids = self._episodes.to_bids(actions.reshape(-1, actions.shape[-1]))
        return self._training.shaping.advance(self._episodes, bids), *self._observe()

    def go_on_from(self, trials: Ints) -> None:
        self._episodes.go_on_from(np.repeat(trials, TRIALS))

    def _observe(self) -> tuple[Floats32, Floats32]:
        episodes, days, observed = self._episodes, self._episodes.days, self._episodes.observe()
        observations = known = self.standardiser(observed)
        period, features = episodes.rows[0] % episodes.periods, days.tables.features
        if episodes.dataset.intraday_price is not None:
            observed[:, : features.shape[1]][:, PRICES] = features[episodes.rows - 1, PRICES] * (period > 0)
            known = self.standardiser(observed)
        known = np.hstack([known, self._rest[episodes.rows]])
        if episodes.market.shows_day_so_far:
            return observations, known
        if self._informed and period == 0:
            today, copies = np.unique(episodes.rows // days.periods, return_inverse=True)
            error_kw = days.dataset.actual_kw[today] - days.dataset.forecast_kw[today]
            self._errors_kw = coming_errors_kw(error_kw)[copies]
        drift = episodes.states - episodes.observed_states
        return observations, np.hstack([known, hidden_inputs(days.plant, drift, self._errors_kw[:, period])])
