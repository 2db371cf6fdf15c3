"""The public training environment, and the adapter to Stable-Baselines3."""

import io
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

from vpp_agents import make_training_vec, to_sb3, train
from vpp_agents.recipe import load_recipe
from vpp_agents.training_env import env as training_env
from vpp_benchmark import evaluate
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.data.splits import split_days
from vpp_env.envs import make_env
from vpp_env.settings import load_settings

VALUES = load_settings(learning={"actions": "values"})
DAYS = load_dataset(VALUES, "generated-spot").select(range(35))
QUIET = {"contenders": "passive", "data": "typical", "days": 1, "progress": False}


@pytest.fixture(autouse=True)
def few_days(monkeypatch):
    def recipe(*arguments):
        full = load_recipe(*arguments)
        return full.model_copy(update={"recombined_days": min(full.recombined_days, 12)})

    monkeypatch.setattr(training_env, "load_recipe", recipe)


def played(env, seed=0):
    """The observations, rewards and profits of one episode of the same action."""
    observations, steps = env.reset(seed=seed)[0], []
    for _ in range(24):
        steps.append(env.step(np.full(env.action_space.shape, 0.2)))
    return (
        observations,
        np.array([step[1] for step in steps]),
        np.array([step[4]["profit"] for step in steps]),
    )


@pytest.mark.parametrize("market", ["hourly", "day-ahead", "spot", "intraday"])
def test_shaping_changes_only_the_reward_and_the_spaces_are_those_of_the_market(market):
    shaped, plain = (
        make_training_vec(market, 3, config=VALUES, data=DAYS, shape=each) for each in (True, False)
    )
    scoring = make_env("spot" if market == "day-ahead" else market, config=VALUES, data=DAYS)
    assert (shaped.observation_names, shaped.action_names) == (
        scoring.observation_names,
        scoring.action_names,
    )
    (seen, rewards, profits), (also_seen, true_rewards, also_profits) = played(shaped), played(plain)
    assert np.array_equal(seen, also_seen)
    assert profits == pytest.approx(also_profits)
    assert true_rewards == pytest.approx(0.001 * profits)
    assert not np.allclose(rewards, true_rewards)
    assert played(shaped)[1] == pytest.approx(rewards)
    assert not np.allclose(played(shaped, seed=1)[1], rewards)


def test_without_augmentation_it_plays_the_real_training_days():
    real = gym.make_vec(
        "vpp_env:VPPHourly-v0", len(days := split_days(DAYS, "train")), config=VALUES, data=DAYS
    )
    known = {row.tobytes() for row in real.reset(options={"day": [DAYS.dates[day] for day in days]})[0]}
    for augment in (False, True):
        seen = make_training_vec("hourly", 20, config=VALUES, data=DAYS, augment=augment).reset(seed=0)[0]
        assert {row.tobytes() in known for row in seen} == {not augment}


def test_it_knows_only_the_training_days():
    others = ~np.isin(range(35), split_days(DAYS, "train"))[:, None, None]
    changed = replace(DAYS, actual_kw=DAYS.actual_kw + 99 * others, prices=DAYS.prices + others)
    first, second = (played(make_training_vec("hourly", 8, data=days))[1] for days in (DAYS, changed))
    assert np.array_equal(first, second)


def test_daily_rewards_hold_the_shaped_ones_back():
    daily = load_settings(VALUES, spot={"reward": "daily"})
    each_period, held = (
        played(make_training_vec("spot", 2, config=each, data=DAYS))[1] for each in (VALUES, daily)
    )
    assert not held[:-1].any()
    assert held[-1] == pytest.approx(each_period.sum(axis=0))


def test_making_it_does_not_import_torch():
    script = (
        "import sys, vpp_agents; vpp_agents.make_training_vec('hourly', 2, data='typical', augment=False)"
    )
    found = subprocess.run(
        [sys.executable, "-c", f"{script}; print('torch' in sys.modules)"], capture_output=True
    )
    assert found.stdout.strip() == b"False"


def test_ppo_plain_is_the_library_s_ppo_behind_its_normaliser(tmp_path):
    options = {"preset": "ppo-plain", "data": DAYS, "seed": 3, "out": tmp_path, "progress": False}
    run = train(steps=2048, **options)
    env = VecNormalize(to_sb3(gym.make_vec("vpp_env:VPPHourly-v0", 8, config=VALUES, data=DAYS)))
    model = PPO("MlpPolicy", env, n_steps=256, batch_size=256, seed=3).learn(2048)
    seen = 3 * env.get_original_obs()
    assert run.policy(seen) == pytest.approx(
        model.predict(env.normalize_obs(seen), deterministic=True)[0], abs=1e-4
    )
    assert (run.aids, run.settings.learning.actions, len(run.curve)) == ((), "values", 1)
    assert train(steps=4096, resume=True, **options).training_steps == 4096
    with pytest.warns(UserWarning, match='learning.actions = "values"'):
        run.policy.check(load_settings())


@pytest.mark.parametrize("market", ["hourly", "day-ahead"])
def test_ppo_learns_value_actions_by_its_own_recipe(market):
    recipe = {"recombined_days": 8, "environments": 4, "validation_days": 1, "arguments": {"batch_size": 96}}
    run = train(market=market, config=VALUES, data=DAYS, recipe=recipe, steps=96, progress=False)
    assert run.label == "PPO on values"
    found = evaluate(
        run, config={}, data=DAYS, contenders="zero-action,passive", days=1, workers=1, progress=False
    )
    assert min(found.summary[name].profit for name in ("rl", "zero-action")) > found.summary["passive"].profit
    assert "which bids by the relaxation" in found.report
    with pytest.raises(InputError, match="a dead_band needs"):
        train(market=market, config=VALUES, data=DAYS, recipe={"dead_band": 0.1})


@pytest.mark.parametrize("env_id", ["VPPHourly-v0", "VPPDayAhead-v0"])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_to_sb3_passes_on_options_and_episode_statistics(env_id, mode):
    own = {"autoreset_mode": gym.vector.AutoresetMode(mode)}
    batch = gym.make_vec(
        f"vpp_env:{env_id}", 2, data="typical", **(own if "Hourly" in env_id else {"vector_kwargs": own})
    )
    env, total, over = to_sb3(gym.wrappers.vector.RecordEpisodeStatistics(batch)), 0, [False]
    env.set_options({"day": "2023-04-15"})
    first, second = env.reset()
    assert np.array_equal(first, second)
    while not over[0]:
        _, rewards, over, infos = env.step(np.zeros((2, *env.action_space.shape)))
        total += rewards[1]
    assert infos[1]["episode"]["r"] == pytest.approx(total, rel=1e-5)
    assert infos[1]["terminal_observation"].shape == first.shape


@pytest.mark.parametrize(("algorithm", "own"), [(PPO, {"n_steps": 32}), (SAC, {"buffer_size": 100})])
@pytest.mark.parametrize("normalised", [True, False])
def test_a_model_that_lost_its_normaliser_is_refused(algorithm, own, normalised):
    env = to_sb3(gym.make_vec("vpp_env:VPPHourly-v0", 2, data="typical"))
    env = VecNormalize(env) if normalised else env
    model, saved = algorithm("MlpPolicy", env, seed=0, **own).learn(64), io.BytesIO()
    model.save(saved)
    if normalised:
        with pytest.raises(InputError, match=r"VecNormalize\.load"):
            evaluate(algorithm.load(io.BytesIO(saved.getvalue())), **QUIET)
    reloaded = algorithm.load(io.BytesIO(saved.getvalue()), env=env if normalised else None)
    found = evaluate({"live": model, "reloaded": reloaded}, **QUIET).summary
    assert found["live"].profit == found["reloaded"].profit


@pytest.mark.parametrize("market", ["hourly", "day-ahead", "intraday"])
def test_paired_trials_learn_value_actions_and_look_ahead_from_their_bids(market):
    days = load_dataset(load_settings(), "generated-spot").select(range(35))
    recipe = {"recombined_days": 8, "environments": 4, "validation_days": 1, "validations": 1}
    run = train(
        market=market, config=VALUES, data=days, preset="best", recipe=recipe, steps=1, progress=False
    )
    assert run.policy.network.proposals(run.policy.network.arrays["mean"]).shape == (12, 5)
    found = evaluate(run, config={}, data=days, contenders="passive", days=1, workers=1, progress=False)
    assert found.summary["rl"].profit > found.summary["passive"].profit
