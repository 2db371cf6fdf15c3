"""What the learners get in the intraday market."""

import numpy as np
import pytest
from stable_baselines3.common.logger import Logger

from tests.intraday.test_market import DAYS, MERCHANT
from vpp_agents.recipe import load_recipe
from vpp_agents.sb3.learner import StableBaselinesLearner
from vpp_agents.shaping import reward_unit
from vpp_agents.training_days import IntradayTrainingDays
from vpp_env.data.splits import split_days
from vpp_env.envs.intraday import INTRADAY

MARKET_DAYS = INTRADAY.dataset(DAYS, MERCHANT)


def training_days(name="ppo", **changes):
    recipe = load_recipe(name, market="intraday", file={"recombined_days": 8, "environments": 128} | changes)
    return IntradayTrainingDays(MERCHANT, MARKET_DAYS, recipe, np.random.default_rng(0)), recipe


def test_only_the_price_gaps_of_whole_training_days_are_rescaled():
    before = MARKET_DAYS.intraday_price.copy()
    days = training_days()[0].dataset
    sources = [MARKET_DAYS.dates.index(date) for date in days.dates]
    assert set(sources) <= set(split_days(MARKET_DAYS, "train"))
    assert np.array_equal(days.actual_kw, MARKET_DAYS.actual_kw[sources])
    cleared = days.prices[..., 1]
    factors = (days.intraday_price - cleared) / (before[sources] - cleared)
    assert np.median(factors, axis=1).std() > 0.05 and (factors > 0).all()
    assert np.array_equal(MARKET_DAYS.intraday_price, before)


def test_the_gap_s_weight_pays_for_what_is_stored_beyond_the_zero_action():
    played = {}
    for weight, energy in [(0, 0), (0, -0.3), (0.5, -0.3)]:
        training, _ = training_days(price_gap_weight=weight)
        episodes, days = training.episodes(8), np.arange(8)
        episodes.begin(days, training.days.origins[days])
        rewards = training.shaping.advance(episodes, episodes.to_bids(np.tile([energy, 0.0, 0.0], (8, 1))))
        plant = training.days.plant
        played[weight, energy] = rewards, episodes.states[:, plant.state_names.index("reservoir_kwh")]
    assert played[0, 0][0] == pytest.approx(0, abs=1e-9)
    stored_kwh, days = played[0, -0.3][1] - played[0, 0][1], training.dataset
    gaps = (days.intraday_price - days.prices[..., 1])[:, 0].clip(-1, 1)
    added = (played[0.5, -0.3][0] - played[0, -0.3][0]) * reward_unit(plant, days.expected_prices)
    assert stored_kwh.max() > 10
    assert added == pytest.approx(0.5 * gaps * stored_kwh)


@pytest.mark.parametrize("name", ["ppo", "sac", "td3"])
def test_the_exported_network_has_the_dead_band_that_it_was_trained_with(name):
    training, recipe = training_days(name)
    learner = StableBaselinesLearner(training, INTRADAY, recipe, Logger(None, []))
    observations = np.random.default_rng(1).normal(size=(128, *learner.env.observation_space.shape))
    outputs = learner._model.predict(learner.env.standardiser(observations.astype("f4")), deterministic=True)[
        0
    ]
    learner.env.step_async(outputs)
    actions, plain = learner.network()(observations.astype("f4")), outputs * recipe.action_scale
    assert actions == pytest.approx(learner.env._actions, abs=1e-6)
    assert actions[:, 0] == pytest.approx(plain[:, 0] - 0.12 * np.tanh(plain[:, 0] / 0.12), abs=1e-6)
    assert actions[:, 1:] == pytest.approx(plain[:, 1:], abs=1e-6)
