"""What the learners get in the intraday market."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from stable_baselines3.common.logger import Logger

from tests.envs.intraday.test_market import DAYS, MERCHANT
from vpp_agents.paired_trials.learner import PairedTrialsLearner
from vpp_agents.recipe import load_recipe
from vpp_agents.sb3.learner import StableBaselinesLearner
from vpp_agents.training_env.days import IntradayTrainingDays
from vpp_agents.training_env.shaping import reward_unit
from vpp_baselines.forecasting.gap_simulator import GapSimulator
from vpp_env.data import load_dataset
from vpp_env.data.splits import split_days
from vpp_env.envs.actions import ranges_for
from vpp_env.envs.intraday import INTRADAY
from vpp_env.envs.prepared_days import PreparedDays

MARKET_DAYS = INTRADAY.dataset(DAYS, MERCHANT)
YEAR = INTRADAY.dataset(load_dataset(MERCHANT, "generated-spot"), MERCHANT).select(range(365))


def training_days(name="ppo", **changes):
    recipe = load_recipe(name, market="intraday", file={"recombined_days": 8, "environments": 128} | changes)
    return IntradayTrainingDays(MERCHANT, MARKET_DAYS, recipe, np.random.default_rng(0)), recipe


def test_each_draw_of_a_day_is_traded_at_new_prices_and_leaves_the_data_alone():
    before, (training, _) = INTRADAY.fingerprint(MARKET_DAYS), training_days(recombined_days=1)
    episodes, seen = training.episodes(1), []
    for _ in range(2):
        episodes.begin(*training.draw_starts(1))
        fresh = INTRADAY.episodes(PreparedDays(MERCHANT, training.dataset, INTRADAY), 1)
        fresh.begin(np.array([0]))
        for _ in range(24):
            seen.append(episodes.observe())
            assert np.array_equal(seen[-1], fresh.observe())
            bids = episodes.to_bids(np.array([[0.1, 0, 0]]))
            assert np.array_equal(episodes.advance(bids), fresh.advance(bids))
    assert not np.array_equal(seen[0], seen[24])
    assert INTRADAY.fingerprint(MARKET_DAYS) == before


def test_no_day_but_a_training_day_reaches_the_learner():
    others = ~np.isin(np.arange(len(YEAR.dates)), split_days(YEAR, "train"))
    changed = YEAR.with_arrays(lambda values: (values.T * np.where(others, 2, 1)).T)
    recipe, drawn = training_days()[1], []
    for days in (YEAR, changed):
        training = IntradayTrainingDays(MERCHANT, days, recipe, np.random.default_rng(0))
        training.draw_starts(20)
        drawn.append(INTRADAY.fingerprint(training.dataset))
    assert others.any() and drawn[0] == drawn[1]


def test_simulated_gaps_keep_their_size_their_memory_and_their_relation_to_the_prices():
    rng, cleared = np.random.default_rng(0), YEAR.prices[..., 1]
    dear = cleared - cleared.mean(axis=1, keepdims=True) > 0.3
    noise = lfilter([1], [1, -0.7], rng.normal(0, 0.1, cleared.size)).reshape(cleared.shape)
    gaps = noise * np.where(dear, 3, 1)
    simulator = GapSimulator(replace(YEAR, intraday_price=cleared + gaps, imbalance_price=cleared + 3 * gaps))
    days = simulator.sample([*map(YEAR.forecast, range(len(cleared)))], rng)
    drawn = np.array([day.intraday_price for day in days]) - cleared

    def traits(gaps):
        memory = np.corrcoef(gaps[:, 1:].ravel(), gaps[:, :-1].ravel())[0, 1]
        return gaps[dear].std(), gaps[~dear].std(), memory

    assert traits(drawn) == pytest.approx(traits(gaps), rel=0.15)
    assert abs(np.corrcoef(drawn.ravel(), gaps.ravel())[0, 1]) < 0.1
    assert np.array([day.imbalance_price for day in days]) == pytest.approx(cleared + 3 * drawn)


@pytest.mark.parametrize("count", [1, 20])
def test_gaps_are_simulated_from_days_with_one_price_and_no_gap(count):
    days = YEAR.select(range(count))
    flat = replace(
        days, prices=0 * days.prices + 1, intraday_price=np.ones((count, 24)), imbalance_price=None
    )
    (day,) = GapSimulator(flat).sample([YEAR.forecast(30)], np.random.default_rng(0))
    assert day.imbalance_price is None and np.array_equal(day.intraday_price, day.prices[:, 1])


def test_untrained_proposals_use_the_machines_alike_whatever_the_position():
    training, recipe = training_days("best", hidden_units=[8])
    network = PairedTrialsLearner(training, recipe, Logger(None, [])).network()
    plant, observations = training.days.plant, np.tile(network.arrays["mean"], (2, 1))
    observations[:, INTRADAY.observation_names(plant).index("centre_flexibility")] = 0, 0.1
    without, selling = network.proposals(observations)[..., 0]
    more_kw = 0.1 * plant.power_scale_kw + (selling - without) * ranges_for(plant).slope_kw
    assert more_kw == pytest.approx(0, abs=5)
    assert (np.diff(without) > 0).all() and without[0] < -0.3 < 0.3 < without[-1]


def test_the_gap_s_weight_pays_for_what_is_stored_beyond_the_zero_action():
    played = {}
    for weight, energy in [(0, 0), (0, -0.3), (0.5, -0.3)]:
        training, _ = training_days(price_gap_weight=weight)
        episodes, days = training.episodes(8), np.arange(8)
        training.shaping.measure_from_zero_actions(episodes, days)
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


def test_recombined_days_have_valid_prices_when_the_fees_and_the_service_price_vary():
    days, rng = YEAR.select(range(21)), np.random.default_rng(0)
    prices, auction_prices = days.prices.copy(), days.auction_prices.copy()
    for each in (prices, auction_prices):
        each[..., 0], each[..., 2] = each[..., 1] + rng.random((21, 24)), rng.random((21, 24))
    days = replace(days, prices=prices, forecast_prices=prices, auction_prices=auction_prices)
    made = IntradayTrainingDays(MERCHANT, days, training_days()[1], rng).dataset
    buy, sell, service = np.moveaxis(made.auction_prices, -1, 0)
    assert (buy >= sell).all() and service.min() >= 0 and not np.allclose(sell, made.prices[..., 1])
