import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from vpp_agents import CallableBidder, load_runs, runs, shipped_run
from vpp_benchmark import evaluate
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.envs import make_env
from vpp_env.settings import load_settings


def play(env, act, day="2023-04-15"):
    observation, ended = env.reset(options={"day": day})[0], False
    while not ended:
        observation, _, ended, _, _ = act(observation)
    return env.schedule()


def test_an_exported_policy_acts_the_same_without_torch(run_folder, tmp_path):
    (run,) = load_runs(run_folder)
    run.export(tmp_path / "policy")
    script = (
        "import sys, numpy, vpp_agents\n"
        "policy = vpp_agents.load_runs(sys.argv[1])[0].policy\n"
        "print(*policy(numpy.ones(len(policy.observation_names))), int('torch' in sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "policy"], text=True).split()
    assert np.array(printed, float) == pytest.approx(
        [*run.policy(np.ones(len(run.policy.observation_names))), 0]
    )
    with pytest.raises(InputError, match="already holds a policy"):
        run.export(tmp_path / "policy")


@pytest.mark.parametrize("writes", [1, 2])
def test_a_save_that_is_stopped_leaves_a_policy_whose_two_files_belong_together(
    tmp_path, monkeypatch, writes
):
    old = shipped_run()
    arrays = {name: 2 * values for name, values in old.policy.network.arrays.items()}
    new = old.model_copy(
        update={"seed": 9, "policy": replace(old.policy, network=replace(old.policy.network, arrays=arrays))}
    )
    runs.save_run(old, tmp_path)
    write, done = runs.write_atomically, []

    def write_then_stop(*arguments):
        write(*arguments)
        done.append(arguments)
        if len(done) == writes:
            raise KeyboardInterrupt

    monkeypatch.setattr(runs, "write_atomically", write_then_stop)
    with pytest.raises(KeyboardInterrupt):
        runs.save_run(new, tmp_path)
    (found,) = load_runs(tmp_path)
    assert found.policy.fingerprint == (new if found.seed == 9 else old).policy.fingerprint


def test_another_plant_is_an_error_or_a_warning():
    policy = shipped_run().policy
    with pytest.raises(InputError, match="scenario was 4 and is 2"):
        policy.check(load_settings(scenario=2))
    with pytest.warns(UserWarning, match=r"pump\.rated_kw was 300.* and is 200"):
        policy.check(load_settings(pump={"rated_kw": 200}))
    with pytest.raises(InputError, match="observed values"):
        policy(np.zeros(5))


@pytest.mark.filterwarnings("error")
def test_the_shipped_policy_fits_the_default_case_and_is_near_the_optimum():
    run = shipped_run()
    run.policy.check(load_settings())
    assert run.trained_on[1] == load_dataset(load_settings()).fingerprint
    env = make_env("hourly", data="typical")
    assert play(env, lambda seen: env.step(run.policy(seen))).profit > 2004.8 - 300


@pytest.mark.parametrize("market", ["hourly", "day-ahead", "spot", "intraday"])
def test_each_market_has_a_shipped_policy_with_the_default_settings(market):
    """`evaluate` takes its settings from a run that it is given."""
    run = shipped_run(market)
    assert run.policy.market == market
    expected = load_settings() if market == "spot" else load_settings(spot={"dispatch": "steer"})
    assert run.settings.model_dump(exclude={"data"}) == expected.model_dump(exclude={"data"})


@pytest.mark.parametrize("config", [{"random_start_share": 1}, {"episode_days": 3}])
def test_the_shipped_hourly_policy_is_ahead_of_plan_from_other_states(config):
    days = 3 // config.get("episode_days", 1)
    found = evaluate(config=config, contenders="rl,plan", days=days, workers=1, progress=False)
    assert found.summary["rl"].regret.mean < found.summary["plan"].regret.mean
    assert not [note for note in found.notes if note.startswith("rl")]


def test_the_spot_market_has_its_own_shipped_policy_which_improves_on_the_zero_action():
    found = evaluate(market="spot", contenders="rl", days=1, workers=1, progress=False)
    assert "plays the forecast day through" not in found.report

    def mean_reward(policy):
        env = gym.make_vec("vpp_env:VPPSpot-v1", 200, config={"random_start_share": 1}, split="validation")
        observations, total = env.reset(seed=0)[0], 0
        for _ in range(24):
            observations, rewards, *_ = env.step(policy(observations))
            total += rewards.mean()
        return total

    assert mean_reward(shipped_run("spot").policy) > mean_reward(lambda _: np.zeros((200, 3))) + 0.02


def test_a_policy_bids_from_situations_as_it_acts_in_the_environment():
    run, env = shipped_run(), make_env("hourly", config={"episode_days": 2})
    bidder, day = CallableBidder(run.policy), load_dataset(load_settings()).dates[40]
    acted = play(env, lambda seen: env.step(run.policy(seen)), day)
    assert np.array_equal(
        play(env, lambda _: env.step_bids(bidder.bid(env.situation())), day).bids, acted.bids
    )


def test_an_hourly_policy_bids_a_day_ahead_as_if_the_forecast_comes_true():
    run, dataset = shipped_run(), load_dataset(load_settings())
    hourly = make_env("hourly", data=replace(dataset, actual_kw=dataset.forecast_kw))
    day_ahead = make_env("day-ahead", data=dataset)
    day_ahead.reset(options={"day": dataset.dates[40]})
    expected = play(hourly, lambda seen: hourly.step(run.policy(seen)), dataset.dates[40]).bids
    assert np.array_equal(CallableBidder(run.policy).bid(day_ahead.situation()), expected)


@pytest.mark.parametrize("action", [[0, np.nan, 0], [0, 0], "up"])
def test_a_bad_action_is_named(action):
    env = make_env("hourly", data="typical")
    env.reset(seed=0)
    with pytest.raises(InputError, match="the action"):
        CallableBidder(lambda _: action).bid(env.situation())
