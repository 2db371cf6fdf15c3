"""Start states, sets of configurations, and flows in `info`."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from tests.playing import EVERY_ID, IDS
from vpp_agents import CallableBidder
from vpp_env import InputError
from vpp_env.envs.day_ahead import day_ahead_situation
from vpp_env.plant import Plant

BATCHED = [IDS[0], IDS[2]]
FULL = {"reservoir_kwh": 2000, "tank_nm3": 240}
SIZES = [{"reservoir": {"capacity_kwh": size}} for size in (300, 2100)]


def episode(env, **reset):
    observations, rewards, infos, over = [env.reset(**reset)[0]], [], [], False
    while not np.all(over):
        observation, reward, over, _, info = env.step(np.full(env.action_space.shape, 0.1, np.float32))
        observations.append(observation), rewards.append(reward), infos.append(info)
    return np.array(observations), np.array(rewards), infos


def levels(env):
    situation = env.unwrapped.situation()
    names = env.unwrapped._setup.plant.state_names
    return [situation.state[names.index(name)] for name in FULL]


@pytest.mark.parametrize("env_id", IDS)
def test_a_state_at_reset_is_the_same_as_a_configured_one_and_lasts_one_episode(env_id):
    config = {"reservoir": {"initial_kwh": 2000}, "tank": {"initial_nm3": 240}}
    env = gym.make(env_id, data="typical")
    configured = episode(gym.make(env_id, data="typical", config=config), seed=1)
    before = episode(env, seed=1)
    chosen = episode(env, seed=1, options={"state": FULL})
    assert np.array_equal(chosen[0], configured[0])
    assert np.array_equal(chosen[1], configured[1])
    assert chosen[1].sum() != before[1].sum()
    assert np.array_equal(episode(env, seed=1)[0], before[0])


@pytest.mark.parametrize("env_id", EVERY_ID)
def test_a_bidder_rebuilds_the_observations_of_an_episode_from_another_state(env_id):
    env, seen = gym.make(env_id, config={"episode_days": 2}).unwrapped, []
    bidder = CallableBidder(lambda o: seen.append(o) or np.zeros(env.action_space.shape), env.market)
    (observation, _), over = env.reset(seed=0, options={"state": FULL}), False
    while not over:
        bids = bidder.bid(env.situation())
        assert np.array_equal(seen[-1], observation)
        observation, _, over, _, _ = env.step_bids(bids)


def test_the_setting_draws_seeded_levels_for_its_share_of_episodes():
    env = gym.make(IDS[0], data="typical", config={"random_start_share": 0.5})
    drawn = np.array([(env.reset(seed=seed), levels(env))[1] for seed in [*range(100), 7]])
    assert 35 < (drawn[:, 0] > 0).sum() < 65
    assert (drawn.max(axis=0) > [1900, 225]).all()
    assert (drawn.max(axis=0) <= [2100, 250]).all()
    assert np.array_equal(drawn[-1], drawn[7])
    env.reset(options={"state": {}})
    assert levels(env) == [0, 0]
    env.reset(options={"state": "random"})
    assert min(levels(env)) > 0


@pytest.mark.parametrize("env_id", BATCHED)
@pytest.mark.parametrize("config", [{"random_start_share": 0.5}, SIZES])
def test_a_batch_draws_what_single_environments_draw(env_id, config):
    keywords = {"config": config, "data": "typical", "flows": True}
    observations, rewards, infos = episode(gym.make_vec(env_id, 6, **keywords), seed=3)
    single = gym.make(env_id, **keywords)
    for index in range(6):
        own = episode(single, seed=3 + index)
        assert np.array_equal(observations[:, index], own[0])
        assert rewards[:, index] == pytest.approx(own[1])
        assert {name: infos[5][name][index] for name in own[2][5]} == pytest.approx(own[2][5])


@pytest.mark.parametrize("state", [[{"tank_nm3": 25}, {"tank_nm3": 250}], {"tank_nm3": np.array([25, 250])}])
def test_a_batch_takes_a_state_for_each(state):
    batch = gym.make_vec(IDS[0], 2, data="typical")
    observations, _ = batch.reset(options={"state": state})
    assert observations[:, batch.observation_names.index("tank_nm3")] == pytest.approx([0.1, 1])


def test_each_episode_plays_the_configuration_that_it_drew():
    env, played = gym.make(IDS[0], config=SIZES, data="typical"), set()
    options = {"day": env.unwrapped._setup.dataset.dates[0]}
    alone = [episode(gym.make(IDS[0], config=each, data="typical"), options=options)[1] for each in SIZES]
    for seed in range(8):
        rewards = episode(env, seed=seed, options=options)[1]
        played.add(index := int(env.unwrapped.settings.reservoir.capacity_kwh > 300))
        assert np.array_equal(rewards, alone[index])
    assert played == {0, 1}
    assert np.array_equal(episode(env, options=options | {"config": 1})[1], alone[1])


@pytest.mark.parametrize("env_id", BATCHED)
def test_an_episode_from_another_state_goes_on_after_pickling(env_id):
    env = gym.make(env_id, data="typical").unwrapped
    env.reset(seed=0, options={"state": FULL})
    env.step(np.zeros(3))
    copy = pickle.loads(pickle.dumps(env))
    assert np.array_equal(copy.step(np.zeros(3))[0], env.step(np.zeros(3))[0])


@pytest.mark.parametrize("env_id", IDS)
def test_flows_are_in_info_only_on_request_and_are_the_schedule_s(env_id):
    assert "pump_kw" not in episode(gym.make(env_id, data="typical"), seed=0)[2][0]
    env = gym.make(env_id, data="typical", flows=["pump_kw", "net_export_kw"])
    first, infos = env.reset()[1], episode(env, seed=0)[2]
    assert {k: np.shape(v) for k, v in first.items()} == {k: np.shape(v) for k, v in infos[0].items()}
    flows = env.unwrapped.schedule().flows["net_export_kw"]
    assert flows.any()
    assert np.array_equal(np.ravel([info["net_export_kw"] for info in infos]), flows)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_new_settings_are_refused_and_not_ignored(make):
    env = make(IDS[0], data="typical").unwrapped
    with pytest.raises(InputError, match="config="):
        env.settings = env.settings


@pytest.mark.parametrize(
    ("keywords", "options", "cause"),
    [
        ({}, {"state": {"reservoir": 1}}, "no state 'reservoir'; it has .*reservoir_kwh"),
        ({}, {"state": {"reservoir_kwh": 9000}}, "outside its range"),
        ({}, {"state": {"reservoir_kwh": "full"}}, "reservoir_kwh must be"),
        ({}, {"state": {"reservoir_kwh": np.nan}}, "finite"),
        ({}, {"state": np.zeros(3)}, "mapping with some of"),
        ({}, {"config": 1}, "from 0 to 0"),
        ({"config": []}, {}, "empty"),
        ({"config": [{}, {"scenario": 1}]}, {}, "0 and 1 differ in their assets"),
        ({"config": [{}, {"episode_days": 2}], "data": "generated"}, {}, "differ in episode_days"),
        ({"flows": ["pump"]}, {}, "no flow 'pump'; it has .*pump_kw"),
    ],
)
def test_bad_input_names_its_cause(keywords, options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(IDS[0], **{"data": "typical", **keywords}).reset(options=options)


@pytest.mark.parametrize("env_id", BATCHED)
def test_one_episode_s_own_state_does_not_make_the_others_solve_their_days_again(env_id, monkeypatch):
    batch, solved, relax = gym.make_vec(env_id, 8), [], Plant.relax
    batch.reset(seed=0)
    monkeypatch.setattr(Plant, "relax", lambda *given: solved.append(1) or relax(*given))
    batch.reset(seed=0, options={"state": [FULL] + [{}] * 7})
    assert len(solved) == 1


def test_a_day_is_rebuilt_from_a_day_ahead_observation_with_the_state_that_it_began_in():
    env = gym.make(IDS[1]).unwrapped
    observation, _ = env.reset(seed=0, options={"state": FULL})
    view, situation = day_ahead_situation(env._setup.plant, observation)
    assert view.observe(situation) == pytest.approx(observation, abs=1e-3)
