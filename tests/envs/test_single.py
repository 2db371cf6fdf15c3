"""Gymnasium's contract, and what an agent may know."""

import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from tests.playing import EVERY_ID, EVERY_MARKET, IDS, episode, random_actions, same
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.data.splits import split_days
from vpp_env.envs import HourlyEnv, make_env
from vpp_env.envs.view import view_of
from vpp_env.settings import Settings


@pytest.mark.parametrize(
    ("env_id", "scenario"), [(IDS[0], 1), (IDS[0], 4), (IDS[1], 3), (IDS[2], 4), (EVERY_ID[3], 4)]
)
def test_check_env_passes_without_warnings(env_id, scenario):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, scenario=scenario).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("env_id", IDS)
def test_spaces_are_flat_finite_float32_and_named(env_id):
    env = gym.make(env_id, data="typical").unwrapped
    for space in (env.observation_space, env.action_space):
        assert space.dtype == np.float32 and len(space.shape) == 1 and space.is_bounded()
    assert len(set(env.observation_names)) == env.observation_space.shape[0]
    assert env.reset(seed=0)[1].keys() == env.step(env.action_space.sample())[4].keys()


@pytest.mark.parametrize("market", EVERY_MARKET)
def test_a_seed_gives_one_episode_and_nothing_survives_reset(market):
    config = {"scenario": 2, "episode_days": 2}
    fresh, used = make_env(market, config=config), make_env(market, config=config)
    expected = episode(fresh, seed=3)
    assert not same(episode(used, seed=4), expected)
    used.reset(seed=3)
    used.step(-np.ones(used.action_space.shape))
    used.reset(seed=3)
    assert len(used.schedule().bids) == 0
    assert same(episode(used, seed=3), expected)
    assert same(used.schedule().flows.values(), fresh.schedule().flows.values())


def test_a_plan_does_not_depend_on_the_days_played_before():
    first, second = (HourlyEnv({"currency": name}) for name in ("A", "B"))
    episode(first, day="2022-03-01")
    assert same(episode(first, day="2022-03-02"), episode(second, day="2022-03-02"))


@pytest.mark.parametrize("split", [None, "validation", "test"])
def test_episodes_are_drawn_from_the_split_and_any_day_can_be_named(split):
    dataset, env, drawn = load_dataset(Settings()), HourlyEnv(scenario=1, split=split), set()
    for seed in range(20):
        env.reset(seed=seed)
        drawn.add(env.situation().forecast.date)
    assert len(drawn) > 10
    assert drawn <= {dataset.dates[day] for day in split_days(dataset, split or "train")}
    env.reset(options={"day": "2022-01-30"})
    assert str(env.situation().forecast.date) == "2022-01-30"


def test_keywords_override_the_config_and_rllib_s_one_mapping_works(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text("scenario = 2\nstep_minutes = 30\n")
    settings = gym.make(IDS[0], config=path, scenario=3).unwrapped.settings
    assert (settings.scenario, settings.step_minutes) == (3, 30)
    one_mapping, keywords = HourlyEnv({"scenario": 1, "split": "test"}), HourlyEnv(scenario=1, split="test")
    assert same(episode(one_mapping), episode(keywords))


def seen_before_each_step(market, dataset):
    env = make_env(market, config={"episode_days": 2}, data=dataset, split="all")
    observation, _ = env.reset(options={"day": dataset.dates[0]})
    actions, seen, ended = random_actions(env, 0), [], False
    while not ended:
        action, situation = next(actions), env.situation()
        known = situation.forecast.power_kw, situation.past_kw, situation.state
        seen.append((observation, env.actions_to_bids(action), *known))
        observation, _, ended, *_ = env.step(action)
    return seen


@pytest.mark.parametrize(
    ("market", "first_changed"),
    [*(("hourly", period) for period in (0, 1, 13, 23, 24, 46)), ("day-ahead", 0), ("day-ahead", 24)],
)
def test_changing_a_future_actual_changes_nothing_that_the_agent_sees(market, first_changed):
    dataset = load_dataset(Settings())
    actual_kw = dataset.actual_kw.copy()
    actual_kw.reshape(-1, 3)[first_changed:] += (170, 90, 40)
    before, after = (
        seen_before_each_step(market, d) for d in (dataset, replace(dataset, actual_kw=actual_kw))
    )
    blind_steps = 1 + first_changed // (1 if market == "hourly" else 24)
    assert same(before[:blind_steps], after[:blind_steps])
    if market == "hourly":
        assert not same(before[blind_steps:], after[blind_steps:])


@pytest.mark.parametrize("market", EVERY_MARKET)
def test_the_observation_follows_from_the_situation_alone(market):
    env = make_env(market)
    observation, _ = env.reset(seed=1)
    view, actions, ended = (
        view_of(env.situation(), env.situation().rules),
        random_actions(env, 0),
        False,
    )
    while not ended:
        assert np.array_equal(view.observe(env.situation()), observation)
        observation, _, ended, *_ = env.step(next(actions))


@pytest.mark.parametrize("market", EVERY_MARKET)
def test_bad_actions_are_refused_and_leave_the_episode_as_it_was(market):
    env, untouched = make_env(market, scenario=1), make_env(market, scenario=1)
    env.reset(seed=0), untouched.reset(seed=0)
    good = np.zeros(env.action_space.shape)
    for bad, cause in (
        (good * np.nan, "finite"),
        (good + np.inf, "finite"),
        (good[1:], "shape"),
        ("up", "numbers"),
    ):
        for step in (env.step, env.step_bids):
            with pytest.raises(InputError, match=cause):
                step(bad)
    with pytest.raises(InputError, match="shape"):
        env.step(good[None])
    assert same(env.step(good.tolist()), untouched.step(good))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: make_env("weekly"), "must be hourly, day-ahead, spot or intraday, not 'weekly'"),
        (lambda: HourlyEnv(split="dev"), "unknown split"),
        (lambda: HourlyEnv(render_mode="human"), "unknown render_mode"),
        (lambda: HourlyEnv().reset(options={"date": "2022-01-01"}), "unknown reset option 'date'"),
        (lambda: HourlyEnv().reset(options={"day": "1999-01-01"}), "not a day of"),
    ],
)
def test_bad_arguments_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
