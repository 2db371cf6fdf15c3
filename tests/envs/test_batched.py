"""The batched environment against single ones in Gymnasium's own vector environment."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from numpy.testing import assert_array_equal

from tests.playing import EVERY_ID, IDS, episode, random_actions
from vpp_env import InputError
from vpp_env.envs import HourlyEnv, HourlyVectorEnv, IntradayVectorEnv, SpotVectorEnv


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = [ours[key] for key in theirs], list(theirs.values())
    if isinstance(theirs, tuple | list) or theirs.dtype == object:
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        assert ours.dtype == theirs.dtype
        assert_array_equal(ours, theirs)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "config"),
    [
        (IDS[0], {}),
        (IDS[0], {"episode_days": 2, "battery": {"enabled": True}}),
        (IDS[2], {}),
        (EVERY_ID[3], {"episode_days": 2, "step_minutes": 60, "random_start_share": 0.5}),
        (IDS[2], {"episode_days": 2, "battery": {"enabled": True}}),
    ],
)
def test_it_equals_sync_vector_env(mode, env_id, config):
    batched = gym.make_vec(env_id, num_envs=3, config=config, autoreset_mode=mode)
    singles = SyncVectorEnv([lambda: gym.make(env_id, config=config).unwrapped] * 3, autoreset_mode=mode)
    assert isinstance(batched, HourlyVectorEnv | SpotVectorEnv | IntradayVectorEnv)
    assert batched.autoreset_mode is batched.metadata["autoreset_mode"] is mode
    assert (batched.observation_space, batched.action_space) == (
        singles.observation_space,
        singles.action_space,
    )
    assert_same(batched.reset(seed=7), singles.reset(seed=7))
    actions, ends = random_actions(batched, 0), 0
    for _ in range(100):
        action = 1.2 * next(actions)
        assert_same(step := batched.step(action), singles.step(action))
        ends += step[2].all()
        if mode is AutoresetMode.DISABLED and step[2].all():
            assert_same(*(env.reset(options={"reset_mask": step[2].copy()}) for env in (batched, singles)))
    assert ends >= 2


def test_the_batch_reports_its_seed():
    batched = HourlyVectorEnv(2, data="typical")
    batched.reset(seed=7)
    assert batched.np_random_seed == 7


def test_each_environment_can_have_its_own_seed_or_day():
    batched, single = HourlyVectorEnv(2), HourlyEnv()
    assert_array_equal(batched.reset(seed=[9, 4])[0], [single.reset(seed=seed)[0] for seed in (9, 4)])
    days = ["2022-05-01", "2023-01-01"]
    assert_array_equal(
        batched.reset(options={"day": days})[0], [single.reset(options={"day": d})[0] for d in days]
    )


@pytest.mark.parametrize("threads", [2, 7])
@pytest.mark.parametrize("make", [HourlyVectorEnv, SpotVectorEnv, IntradayVectorEnv])
def test_threads_change_no_number(make, threads):
    assert_same(episode(make(5, threads=threads)), episode(make(5)))


def test_it_converts_as_a_single_environment_does():
    batched, single = HourlyVectorEnv(1), HourlyEnv()
    batched.reset(seed=2), single.reset(seed=2)
    rng = np.random.default_rng(0)
    for _ in range(24):
        action, bids = rng.uniform(-1, 1, (1, 3)), rng.normal(0, (900, 400, 40), (1, 3))
        assert_array_equal(batched.actions_to_bids(action), single.actions_to_bids(action[0]))
        assert_array_equal(batched.bids_to_actions(bids)[0], single.bids_to_actions(bids))
        batched.step(action), single.step(action[0])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda env: HourlyVectorEnv(0), "at least 1"),
        (lambda env: HourlyVectorEnv(2, autoreset_mode="same_step"), "choose one of NextStep, SameStep"),
        (lambda env: HourlyVectorEnv(2, render_mode="rgb_array"), "does not render"),
        (lambda env: env.reset(seed=[1, 2, 3]), "one for each of 2"),
        (lambda env: env.reset(options={"reset_mask": np.array([True, False])}), "select all"),
        (lambda env: env.step(np.zeros(3)), r"shape \(2, 3\)"),
        (lambda env: env.step([[0, 0, 0], [0, np.nan, 0]]), r"at \[1, 1\]"),
    ],
)
def test_bad_arguments_are_refused(call, cause):
    env = HourlyVectorEnv(2, data="typical")
    env.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        call(env)
