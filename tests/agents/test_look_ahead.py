from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from stable_baselines3.common.logger import Logger

import vpp_agents
from tests.playing import bid_through
from vpp_agents import CallableBidder, load_recipe, load_runs, runs, shipped_run
from vpp_agents.paired_trials.likely_days import likely_day
from vpp_agents.paired_trials.look_ahead import LookAhead
from vpp_agents.training import make_learner
from vpp_baselines.forecasting.next_error import NextError
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.data.dataset import NET_SIGNS
from vpp_env.envs import MARKETS, make_env
from vpp_env.envs.view import view_of
from vpp_env.forecast_errors import error_weights
from vpp_env.settings import load_settings

DAYS = load_dataset(load_settings()).select(range(60))


def play(bidder, dataset, day, market="hourly"):
    return bid_through(make_env(market, data=dataset, split="all"), bidder, day=dataset.dates[day])


def test_looking_ahead_earns_more_than_the_network_alone():
    policy = shipped_run().policy
    leads = [
        play(policy.bidder(), DAYS, day).profit - play(CallableBidder(policy), DAYS, day).profit
        for day in range(21, 28)
    ]
    assert np.mean(leads) > 0


def test_no_bid_depends_on_its_own_period_or_a_later_one():
    changed = DAYS.actual_kw.copy()
    changed[:, 9:] *= 0.7
    first, second = (
        play(shipped_run().bidder(), days, 22).bids for days in (DAYS, replace(DAYS, actual_kw=changed))
    )
    assert np.array_equal(first[:10], second[:10])
    assert not np.allclose(first[10], second[10])


@pytest.mark.parametrize("market", ["hourly", "spot", "intraday"])
@pytest.mark.parametrize("price_shift", [0, -2])
def test_looking_ahead_values_a_bid_as_its_trial_did_in_training(market, price_shift):
    """With exact forecasts, a likely outcome is the real one, so reward plus next value must agree."""
    settings, rules = load_settings(data="generated-spot", spot={"prices_known": True}), MARKETS[market]
    days = load_dataset(settings).select(range(9)).as_forecast()
    days = replace(days, imbalance_price=None, intraday_price=days.intraday_price + price_shift)
    changes = {"environments": 1, "recombined_days": 0, "varied_start_share": 0, "hidden_units": [8]}
    recipe = load_recipe(preset="best", market=market, file=changes)
    run = SimpleNamespace(recipe=recipe, market=market, settings=settings)
    learner = make_learner(run, rules.dataset(days, settings), np.random.default_rng(0), Logger(None, []))
    stored, trials, rng = LookAhead.of(learner.network().arrays), learner._episodes, np.random.default_rng(1)
    trials.begin()
    day = likely_day(view_of(trials._episodes.situation(), rules), stored.critic, stored.errors)
    for period in range(24):
        actions = rng.normal(0, 0.3, (4, 3))
        day.open_period(trials._episodes.situation(), rules.shows_day_so_far)
        foreseen = day.worth(actions, 1)
        day.close_period(day.bids(actions[:1]))
        rewards, _, inputs = trials.try_all(actions)
        tried = rewards + learner._critic(torch.from_numpy(inputs)).detach().numpy()[:, 0] * (period < 23)
        assert np.ptp(tried) > 0.01
        assert foreseen - foreseen[0] == pytest.approx(tried - tried[0], abs=1e-4)
        trials.go_on_from(np.array([0]))


def test_the_error_model_finds_the_bias_the_persistence_and_the_spread():
    rng, forecast_kw = np.random.default_rng(0), DAYS.forecast_kw + 300
    noise_kw = rng.normal(0, 10, forecast_kw.shape) * [1, 0, 0]
    for period in range(1, 24):
        noise_kw[:, period] += 0.8 * noise_kw[:, period - 1]
    model = NextError.fit(replace(DAYS, forecast_kw=forecast_kw, actual_kw=0.9 * forecast_kw + 20 + noise_kw))
    expected_kw = 0.9 * forecast_kw[0] + 20
    assert model.unbiased_kw(forecast_kw[0]) == pytest.approx(expected_kw, abs=4)
    past_kw, weights = expected_kw[:12] + np.array([30, 0, 0]), error_weights(forecast_kw[0])
    outcomes_kw = model.outcomes_kw(forecast_kw[0], weights, past_kw, 12, np.array([0, 1]))
    assert (outcomes_kw - expected_kw[12]) @ NET_SIGNS == pytest.approx([24, 34], abs=2)


def test_a_day_ahead_the_bids_allow_for_a_known_bias():
    policy, biased = shipped_run().policy, replace(DAYS, actual_kw=DAYS.actual_kw * [1, 1, 1.15])
    arrays = {**policy.network.arrays, **replace(policy.look_ahead, errors=NextError.fit(biased)).arrays}
    aware = replace(policy, network=replace(policy.network, arrays=arrays))
    profits = [play(each.bidder(), biased, 22, "day-ahead").profit for each in (aware, policy)]
    assert profits[0] > profits[1] + 100


@pytest.mark.parametrize("name", ["critic_weight_1", "error_factors", "error_spread_kw"])
@pytest.mark.parametrize("damage", ["missing", "cut"])
def test_damaged_arrays_are_refused_when_the_policy_is_opened(tmp_path, name, damage):
    run = shipped_run()
    arrays = dict(run.policy.network.arrays)
    whole = arrays.pop(name)
    if damage == "cut":
        arrays[name] = whole[1:]
    policy = replace(run.policy, network=replace(run.policy.network, arrays=arrays))
    runs.save_run(run.model_copy(update={"policy": policy}), tmp_path)
    with pytest.raises(InputError, match="damaged"):
        load_runs(tmp_path)


@pytest.mark.parametrize("market", ["hourly", "spot", "intraday"])
@pytest.mark.parametrize("config", [{"scenario": 1}, {"step_minutes": 30, "episode_days": 2}])
def test_the_preset_trains_and_bids_without_stores_and_over_several_days_of_half_hours(market, config):
    days = load_dataset(load_settings(config), "generated-spot").select(range(28))
    recipe = {"environments": 4, "recombined_days": 3, "validations": 1, "validation_days": 1}
    run = vpp_agents.train(
        market=market, config=config, data=days, preset="best", recipe=recipe, steps=1600, progress=False
    )
    assert run.policy.look_ahead is not None
    assert run.curve[0]["validation_regret"] != run.curve[-1]["validation_regret"]


def test_no_trade_depends_on_a_later_price_or_on_its_own_period_s_outcome():
    days = load_dataset(load_settings(data="generated-spot")).select(range(9))
    later = (np.arange(24) >= 9)[None]
    changed = replace(
        days,
        actual_kw=days.actual_kw * np.where(later, 0.7, 1)[..., None],
        intraday_price=days.intraday_price + 1.5 * np.roll(later, 1) * later,
        imbalance_price=days.imbalance_price + 1,
    )
    first, second = (play(shipped_run("intraday").bidder(), d, 8, "intraday").bids for d in (days, changed))
    assert np.array_equal(first[:10], second[:10])
    assert not np.allclose(first[10], second[10])
