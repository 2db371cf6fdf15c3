"""Calls out of order, and memory shared by accident."""

import copy
import random

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence

from tests.playing import EVERY_MARKET, dataset_of, episode, random_actions
from vpp_env.envs import DayAheadEnv, HourlyEnv, HourlyVectorEnv, make_env
from vpp_env.envs.market import MARKETS
from vpp_env.settings import Settings

CONFIG = Settings(scenario=2, episode_days=2)
MAKERS = {
    "hourly": lambda: HourlyEnv(CONFIG),
    "spot": lambda: make_env("spot", config=CONFIG),
    "day-ahead": lambda: DayAheadEnv(CONFIG),
    "batched": lambda: HourlyVectorEnv(2, CONFIG, autoreset_mode="Disabled"),
}
each_kind = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


@each_kind
def test_step_needs_a_running_episode(make):
    env = make()
    action = np.zeros(env.action_space.shape)
    with pytest.raises(ResetNeeded, match=r"call reset\(\)"):
        env.step(action)
    episode(env)
    for call in (env.step, env.actions_to_bids, env.bids_to_actions):
        with pytest.raises(ResetNeeded, match=r"call reset\(\)"):
            call(action)


@each_kind
def test_later_steps_change_nothing_that_was_returned_or_passed_in(make):
    env = make()
    actions, kept, ended = random_actions(env, 0), [env.reset(seed=0)], False
    copies = copy.deepcopy(kept)
    while not ended:
        copies.append(copy.deepcopy(action := 2 * next(actions)))
        step = env.step(action)
        kept += [action, step]
        copies.append(copy.deepcopy(step))
        ended = np.all(step[2])
    env.reset(seed=1)
    env.step(next(actions))
    assert data_equivalence(tuple(kept), tuple(copies), exact=True)


@pytest.mark.parametrize("market", EVERY_MARKET)
def test_writing_into_what_was_returned_changes_nothing(market):
    env = make_env(market, config=CONFIG, data=MARKETS[market].default_data)
    _, *expected = episode(env)
    observation, _ = env.reset(seed=0)
    for action, step in zip(random_actions(env, 0), expected, strict=False):
        situation, schedule = env.situation(), env.schedule()
        known = situation.state, situation.past_kw, situation.forecast.power_kw, situation.forecast.prices
        for values in (observation, *known, schedule.bids, schedule.end_state, *schedule.flows.values()):
            values[...] = 7
        result = env.step(action)
        assert data_equivalence(result, step, exact=True)
        observation = result[0]
    assert not (env.schedule().bids == 7).any()


def test_a_dataset_changed_in_place_reaches_new_environments_only():
    dataset = dataset_of(Settings(), (300, 0, 200))
    old = HourlyEnv(data=dataset, split="all")
    before = episode(old)[-1][1]
    dataset.actual_kw[..., 2] = 900
    assert episode(HourlyEnv(data=dataset, split="all"))[-1][1] != before
    assert episode(old)[-1][1] == before


@each_kind
def test_global_random_generators_are_left_alone(make):
    def global_states():
        return random.getstate(), repr(np.random.get_state()[1].tolist()), np.random.get_state()[2]  # noqa: NPY002

    before, env = global_states(), make()
    env.reset()
    episode(env)
    assert global_states() == before
