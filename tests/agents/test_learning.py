import copy
from dataclasses import replace

import numpy as np
import pytest
import torch
from stable_baselines3.common.logger import Logger
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from vpp_agents import load_recipe
from vpp_agents.paired_trials.episodes import TRIALS, TrialEpisodes
from vpp_agents.paired_trials.proposals import Proposer
from vpp_agents.sb3.learner import StableBaselinesLearner
from vpp_agents.soap import Soap
from vpp_agents.training_env.days import SpotTrainingDays, Standardiser, TrainingDays
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.data.splits import split_days
from vpp_env.data.spot import for_spot_market, with_known_prices
from vpp_env.envs import make_env
from vpp_env.envs.hourly import HOURLY, HourlyEpisodes
from vpp_env.settings import load_settings

OFF_POLICY = {
    "steps": 12_000,
    "environments": 64,
    "action_scale": 0.3,
    "learning_rate": 0.01,
    "arguments": {"gradient_steps": 6, "gamma": 0.0, "batch_size": 128, "learning_starts": 2000},
}


def plain(recombined_days=0, **changes):
    off = {"recombined_days": recombined_days, "varied_start_share": 0, "money_weight": 0}
    return load_recipe(file=off | changes)


def regrets(run):
    return [point["validation_regret"] for point in run.curve]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("ppo", {"steps": 30_000, "environments": 64, "arguments": {"batch_size": 256}}),
        ("sac", OFF_POLICY),
        ("td3", OFF_POLICY),
        ("best", {"steps": 120_000, "environments": 32, "trials": {"batch_size": 256, "look_ahead": False}}),
    ],
)
def test_each_algorithm_learns(tmp_path, train, small_recipe, name, changes):
    curve = regrets(train(tmp_path, small_recipe(name, hidden_units=(32,), **changes)))
    assert curve[-1] < 0.85 * curve[0]


@pytest.mark.parametrize("name", ["ppo", "sac", "td3"])
def test_each_algorithm_trains_on_the_day_ahead_environment(tmp_path, train, small_recipe, name):
    arguments = {"n_steps": 2, "batch_size": 4} if name == "ppo" else {"learning_starts": 1}
    changes = {"steps": 8, "environments": 2, "validations": 1, "validation_days": 1}
    recipe = small_recipe(name, "day-ahead", environment="VPPDayAhead-v0", **changes)
    run = train(tmp_path, recipe.model_copy(update={"arguments": recipe.arguments | arguments}), "day-ahead")
    assert run.policy(np.zeros(len(run.policy.observation_names))).shape == (72,)
    assert regrets(run)[0] != regrets(run)[-1]


@pytest.mark.parametrize("name", ["ppo", "sac", "td3"])
def test_the_arrays_act_as_stable_baselines_does(case, small_recipe, name):
    training, recipe = TrainingDays(*case, plain(), np.random.default_rng(0)), small_recipe(name)
    learner = StableBaselinesLearner(training, HOURLY, recipe, Logger(None, []))
    observations = (
        np.random.default_rng(1).normal(size=(20, *learner.env.observation_space.shape)).astype("f4")
    )
    expected = learner._model.predict(learner.env.standardiser(observations), deterministic=True)[0]
    assert learner.network()(observations) == pytest.approx(expected * recipe.action_scale, abs=1e-5)


@pytest.mark.parametrize("name", ["sac", "td3"])
def test_a_resumed_learner_fills_its_new_buffer_before_it_learns(case, small_recipe, name):
    recipe = small_recipe(name, steps=1000, arguments={"learning_starts": 400})
    learner = StableBaselinesLearner(
        TrainingDays(*case, plain(), np.random.default_rng(0)), HOURLY, recipe, Logger(None, [])
    )
    learner.restore(learner.state() | {"steps": 500})
    buffered_at_updates = []
    learner.learn(lambda: buffered_at_updates.append((learner._model._n_updates, learner.steps - 500)))
    assert min(buffered for updates, buffered in buffered_at_updates if updates) > 400


def test_the_arrays_act_as_the_proposer_does():
    torch.manual_seed(0)
    proposer, observations = Proposer.of_bids(9, 3, load_recipe(preset="best"), False), torch.randn(50, 9) * 5
    proposed, scores = proposer(observations)
    expected = proposed[torch.arange(50), scores.argmax(dim=1)].detach().numpy()
    network = proposer.network(Standardiser(np.zeros(9, "f4"), np.ones(9, "f4")))
    assert len(set(scores.argmax(dim=1).tolist())) > 1
    assert network(observations.numpy()) == pytest.approx(expected, abs=1e-5)
    assert network(observations.numpy()[7]) == pytest.approx(expected[7], abs=1e-5)


def test_soap_solves_a_badly_conditioned_regression_better_than_adam():
    def final_loss(make_optimiser):
        torch.manual_seed(0)
        inputs = torch.randn(200, 8) * torch.logspace(0, -2, 8) @ torch.linalg.qr(torch.randn(8, 8))[0]
        targets, layer = inputs @ torch.randn(8, 2), torch.nn.Linear(8, 2)
        optimiser = make_optimiser(layer)
        for step in range(300):
            optimiser.param_groups[0]["lr"] = 0.05 * (1 - step / 300)
            optimiser.zero_grad()
            (loss := (layer(inputs) - targets).square().mean()).backward()
            optimiser.step()
        return loss.item()

    assert final_loss(lambda m: Soap([m], 0)) < 0.1 * final_loss(lambda m: torch.optim.Adam(m.parameters()))


def test_shaping_ranks_a_days_policies_as_profit_does(case):
    training = TrainingDays(*case, plain(), np.random.default_rng(0))
    episodes, profit, shaped = HourlyEpisodes(training.days, 30), 0, 0
    episodes.begin(np.full(30, 2))
    while not episodes.ended:
        bids = episodes.to_bids(training.rng.uniform(-0.5, 0.5, (30, 3)))
        profit = profit + copy.copy(episodes).advance(bids)[:, episodes.plant.layout.profit]
        shaped = shaped + training.shaping.advance(episodes, bids)
    assert shaped / 24 == pytest.approx([training.shaping.day_reward(2, each) for each in profit])
    assert np.array_equal(np.argsort(shaped), np.argsort(profit))


def test_learning_never_touches_validation_or_test_days():
    settings = load_settings()
    dataset = load_dataset(settings)
    held_out = np.ones((len(dataset.dates), 1, 1))
    held_out[split_days(dataset, "train")] = 0
    changed = {name: getattr(dataset, name) + held_out for name in ("actual_kw", "forecast_kw", "prices")}
    first, second = (
        TrainingDays(settings, each, plain(30), np.random.default_rng(0))
        for each in (dataset, replace(dataset, **changed))
    )
    assert np.array_equal(first.days.inputs, second.days.inputs)


def test_days_are_drawn_in_proportion_to_their_prices(case):
    settings, dataset = case
    dearer = replace(dataset, prices=dataset.prices * np.array([10, 1, 1, 1])[:, None, None])
    shares = [
        np.mean(
            TrainingDays(settings, dearer, plain(money_weight=weight), np.random.default_rng(0)).draw_starts(
                2000
            )[0]
            == 0
        )
        for weight in (0, 1)
    ]
    assert shares == pytest.approx([0.25, 0.75], abs=0.04)


def test_twins_share_a_day_and_its_relaxation_but_not_always_a_state(case):
    recipe = plain(20, trials={"twins": 4}, varied_start_share=0.5)
    training = TrainingDays(*case, recipe, np.random.default_rng(0))
    episodes, plant = training.episodes(200), training.days.plant
    training.begin(episodes, 200)
    days, states = episodes.first_days.reshape(-1, 4), episodes.states
    assert not np.ptp(days, axis=1).any() and np.ptp(days) > 0
    assert np.array_equal(episodes.start_states, training.days.origins[episodes.first_days])
    assert 0.3 < (states != episodes.start_states).any(axis=1).mean() < 0.6
    assert (states == plant.initial_state).all(axis=1).any()
    assert states[:, plant.state_names.index("reservoir_kwh")].max() > 1500
    assert states[:, plant.state_names.index("pump_on")].any()
    for state in states:
        plant.state_with(**dict(zip(plant.state_names, state, strict=True)))


def test_in_the_spot_market_only_the_critic_and_the_rewards_see_actual_values():
    settings, inputs = load_settings(), []
    dataset = with_known_prices(load_dataset(settings))
    for data in (dataset, replace(dataset, actual_kw=dataset.actual_kw * 0.7)):
        episodes = TrialEpisodes(
            SpotTrainingDays(settings, data.select(range(8)), plain(), np.random.default_rng(0)),
            2,
            informed=True,
        )
        episodes.begin()
        steps = [episodes.try_all(np.full((2, TRIALS, 3), -0.2)) for _ in range(episodes.length)]
        inputs.append([np.array(part) for part in zip(*steps, strict=True)])
    rewards, policy_inputs, critic_inputs = zip(*inputs, strict=True)
    assert np.array_equal(*policy_inputs)
    assert not np.allclose(*rewards)
    assert not np.allclose(*critic_inputs)


def test_a_recombined_spot_day_turns_out_anew_and_the_zero_action_earns_no_shaped_reward():
    settings = load_settings(data="generated-spot")
    training = SpotTrainingDays(
        settings, for_spot_market(load_dataset(settings), settings), plain(1), np.random.default_rng(0)
    )
    episodes, played = training.episodes(2), []
    for _ in range(2):
        episodes.begin(training.draw_starts(2)[0])
        actions, seen = np.array([[0, 0, 0], [0.1, 0, 0]]), episodes.observe()
        rewards = np.array([training.shaping.advance(episodes, episodes.to_bids(actions)) for _ in range(24)])
        assert rewards[:, 0] == pytest.approx(0, abs=1e-9)
        played.append((seen, rewards[:, 1]))
    assert np.array_equal(played[0][0], played[1][0])
    assert not np.allclose(played[0][1], played[1][1])


def test_the_shaped_reward_leaves_out_what_a_bid_earns_from_the_price_s_error():
    settings = load_settings("merchant", data="generated-spot")
    days, rewards = for_spot_market(load_dataset(settings).select(range(9)), settings).as_forecast(), []
    for error in (0, 0.01):
        prices = days.expected_prices + np.array([error, error, 0])
        training = SpotTrainingDays(settings, replace(days, prices=prices), plain(), np.random.default_rng(0))
        (episodes := training.episodes(1)).begin(np.array([8]))
        bids = episodes.to_bids(np.zeros((1, 3)))
        rewards.append(training.shaping.advance(episodes, bids))
    assert abs(bids[0, 0]) > 50 and rewards[0] == pytest.approx(rewards[1], abs=1e-6)


@pytest.mark.parametrize("name", ["ppo", "sac", "td3", "best"])
def test_each_algorithm_trains_in_the_spot_market(tmp_path, train, small_recipe, name):
    arguments = {"learning_starts": 100} if name in ("sac", "td3") else {}
    run = train(tmp_path, small_recipe(name, "spot", recombined_days=4, arguments=arguments), "spot")
    assert run.policy.market == "spot"
    assert run.policy.observation_names == make_env("spot").observation_names
    assert regrets(run)[0] != regrets(run)[-1]


def test_a_day_ahead_policy_trains_on_the_spot_environment_and_acts_in_its_own(tmp_path, train, small_recipe):
    run = train(tmp_path, small_recipe("ppo", "day-ahead", validation_days=1), "day-ahead")
    assert (run.policy.market, run.policy.network_market) == ("day-ahead", "spot")
    env = make_env("day-ahead", config={"episode_days": 2}, data="generated-spot")
    assert run.policy.observation_names == env.observation_names
    observation, _ = env.reset(seed=0)
    for _ in range(2):  # The second day begins with stock.
        action = run.policy(observation)
        assert env.actions_to_bids(action) == pytest.approx(run.bidder().bid(env.situation()), abs=0.5)
        assert np.array_equal(run.policy([observation]), [action])
        observation = env.step(action)[0]


def test_recipes_choose_their_environment(tmp_path):
    def recipe(text, market="day-ahead", **options):
        (tmp_path / "recipe.toml").write_text(text)
        return load_recipe(market=market, file=tmp_path / "recipe.toml", **options)

    assert recipe("").training_market("day-ahead").name == "spot"
    whole_days = recipe('environment = "VPPDayAhead-v0"')
    assert (whole_days.training_market("day-ahead").name, whole_days.steps) == ("day-ahead", 3000)
    assert recipe("[day-ahead]\nsteps = 9\ntrials = { blind = true }", preset="best").steps == 9
    with pytest.raises(InputError, match="spot market cannot train on VPPDayAhead-v0"):
        whole_days.training_market("spot")


def test_the_same_seed_trains_the_same_policy(tmp_path, train, small_recipe):
    recipe = small_recipe("best")
    first, again, other = (train(tmp_path / str(i), recipe, seed=seed) for i, seed in enumerate((1, 1, 2)))
    assert first.policy.fingerprint == again.policy.fingerprint != other.policy.fingerprint


def test_tensorboard_gets_profit_regret_and_accounts(run_folder):
    events = EventAccumulator(str(run_folder / "seed-0" / "tensorboard")).Reload()
    assert {"validation/profit", "validation/regret", "accounts/service_pay"} <= set(events.Tags()["scalars"])


@pytest.mark.parametrize(
    ("text", "cause"), [("step = 5", "nearest is 'steps'"), ("steps = 0", "steps"), ("[", "not valid TOML")]
)
def test_a_bad_recipe_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "recipe.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_recipe(file=tmp_path / "recipe.toml")
