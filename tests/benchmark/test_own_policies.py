"""Users' own bidders, models and wrapped policies in the benchmark."""

from dataclasses import replace
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation, RescaleAction, TimeLimit

from tests.playing import IDS, MARKETS
from vpp_baselines import Rule
from vpp_benchmark import WrappedPolicy, evaluate
from vpp_cli import main
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.settings import load_settings

QUIET = {"workers": 1, "progress": False, "days": 2, "contenders": "rl"}
WRAPPERS = [
    lambda env: FrameStackObservation(env, 3),
    lambda env: RescaleAction(env, np.float32(0), np.float32(10)),
]


def profits(found, name="rl"):
    return [row["profit"] for row in found.rows if row["contender"] == name]


def played(env, day, act):
    (observation, _), over = env.reset(options={"day": day}), False
    while not over:
        observation, _, over, _, _ = env.step(act(observation))
    return env.unwrapped.schedule().profit


@pytest.mark.parametrize("market", MARKETS)
def test_a_bidder_or_its_class_earns_what_the_same_baseline_earns(market):
    policies = {"object": Rule(), "class": Rule, "named": "vpp_baselines:Rule"}
    found = evaluate(policies, market=market, data="typical", **QUIET | {"contenders": "rule", "days": 1})
    assert [profits(found, name) for name in policies] == [profits(found, "rule")] * 3


def test_the_command_takes_a_bidder(tmp_path, capsys):
    words = "evaluate --policy mine=vpp_baselines:Rule --contenders rule --days 1 --out"
    main([*words.split(), str(tmp_path)])
    assert "the bidder Rule" in (tmp_path / "report.html").read_text(encoding="utf-8")


def as_model(agent):
    return SimpleNamespace(reset=agent.reset, predict=lambda observation, **_: (agent(observation), None))


@pytest.mark.parametrize("given", [lambda agent: agent, lambda agent: agent.act, as_model])
def test_a_recurrent_policy_is_told_when_an_episode_begins(given):
    class Agent:
        def __init__(self):
            self.lengths = []

        def reset(self):
            self.lengths.append(0)

        def act(self, observation):
            self.lengths[-1] += 1
            return np.zeros(3)

        __call__ = act

    found = evaluate(given(agent := Agent()), config={"episode_days": 2}, **QUIET | {"days": 4})
    assert agent.lengths == [48, 48, 48]
    assert "whole 2-day episodes" in str(found)


@pytest.mark.filterwarnings("error")
def test_a_bidder_whose_bids_are_clipped_is_not_told_to_return_actions():
    bidder = SimpleNamespace(bid=lambda _: np.full((1, 3), 1e6))
    assert "rl was out of range in 48 steps, and was clipped." in evaluate(bidder, **QUIET).notes


def test_a_model_gets_its_memory_back_and_the_start_of_each_episode():
    calls = []

    class Counter:
        def predict(self, observation, state, episode_start, deterministic):
            calls.append((state, bool(episode_start[0])))
            return np.zeros(3), (state or 0) + 1

    evaluate(Counter(), **QUIET)
    assert calls == [(step or None, step == 0) for step in range(24)] * 3


def test_a_stable_baselines_model_is_played_with_its_normalisation():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from vpp_agents import to_sb3

    normaliser = VecNormalize(to_sb3(gym.make_vec(IDS[0], 2, data="typical")))
    model = PPO("MlpPolicy", normaliser, n_steps=32, n_epochs=1, seed=0).learn(64)
    row = evaluate(model, data="typical", **QUIET).rows[0]
    env = gym.make(IDS[0], data="typical")
    own = played(env, row["day"], lambda o: model.predict(normaliser.normalize_obs(o), deterministic=True)[0])
    assert row["profit"] == pytest.approx(own)


@pytest.mark.parametrize(("market", "env_id"), list(zip(MARKETS, IDS, strict=True)))
def test_a_wrapped_policy_earns_what_it_earns_in_its_wrapped_environment(market, env_id):
    env = WRAPPERS[1](WRAPPERS[0](gym.make(env_id)))

    def policy(frames):
        return np.full(
            env.action_space.shape, 5 + np.tanh(frames[0].mean() - 2 * frames[2].mean()), np.float32
        )

    for row in evaluate(WrappedPolicy(policy, WRAPPERS), market=market, **QUIET).rows:
        assert row["profit"] == pytest.approx(played(env, row["day"], policy))


@pytest.mark.parametrize(("market", "may_know"), [("hourly", True), ("spot", False)])
def test_wrappers_pass_on_real_rewards_only_where_a_bidder_may_know_them(market, may_know):
    class ShowsReward(gym.Wrapper):
        def step(self, action):
            _, reward, *rest = self.env.step(action)
            return np.array([reward]), reward, *rest

    def seen_on(dataset):
        seen = []
        policy = WrappedPolicy(lambda o: seen.append(float(o[0])) or np.zeros(3), [ShowsReward])
        evaluate(policy, market=market, data=dataset, **QUIET | {"days": 1})
        return seen[24:]

    dataset = load_dataset(load_settings(data="typical"))
    assert (seen_on(dataset) != seen_on(replace(dataset, actual_kw=dataset.actual_kw * 0.9))) == may_know


class NeedsArguments(Rule):
    def __init__(self, horizon): ...


class Peeks(gym.Wrapper):
    def reset(self, **keywords):
        self.env.reset(**keywords)
        self.env.step(np.zeros(3))
        return self.env.reset(**keywords)


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda: NeedsArguments, "give an instance"),
        (lambda: WrappedPolicy(Rule(), []), "need a callable"),
        (lambda: WrappedPolicy(np.tanh, TimeLimit), "must be a list"),
        (lambda: WrappedPolicy(lambda _: np.zeros(3), [lambda env: TimeLimit(env, 5)]), "after 5 periods"),
        (lambda: WrappedPolicy(lambda _: np.zeros(3), [Peeks]), "restarted"),
    ],
)
def test_bad_input_names_its_cause(policy, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(policy(), **QUIET)
