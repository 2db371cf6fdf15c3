"""Training from Python: one call, going further, starting from another run, and users' own SB3 code."""

import shutil
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode

import vpp_agents
from vpp_benchmark import evaluate
from vpp_cli import main
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.data.spot import for_spot_market
from vpp_env.settings import Settings, load_settings

SMALL = {"environments": 8, "hidden_units": [16], "recombined_days": 0, "validations": 1}
TRIALS = {"trials": {"critic_units": [16], "look_ahead": False}}


def train(algo="ppo", steps=384, recipe=None, **keywords):
    method = {"preset": "best"} if algo == "best" else {"algo": algo}
    recipe = SMALL | (TRIALS if algo == "best" else {"arguments": {"batch_size": 64}}) | (recipe or {})
    keywords = {"data": "typical", "progress": False} | keywords
    return vpp_agents.train(**method, recipe=recipe, steps=steps, **keywords)


def test_one_call_trains_reports_each_validation_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points = []
    run = train(on_validation=points.append)
    assert points == run.curve
    assert not any(tmp_path.iterdir())
    found = evaluate(run, contenders="rl", days="validation", workers=1, progress=False)
    assert found.summary["rl"].regret.mean == pytest.approx(run.validation_regret, abs=1)


def test_policy_kwargs_and_device_reach_the_algorithm():
    arguments = {"batch_size": 64, "device": "cpu", "policy_kwargs": {"net_arch": {"pi": [5], "vf": [7, 7]}}}
    assert train(recipe={"arguments": arguments}).policy.network.arrays["bias_0"].shape == (5,)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"policy_kwargs": {"activation_fn": "relu"}}, "activation_fn in policy_kwargs"),
        ({"policy_kwargs": {"depth": 2}}, "depth"),
        ({"policy_kwargs": 3}, "must be a table"),
        ({"device": "abacus"}, "abacus"),
        pytest.param(
            {"device": "cuda"},
            "cannot find",
            marks=pytest.mark.skipif(torch.cuda.is_available(), reason="a GPU"),
        ),
    ],
)
def test_arguments_that_cannot_be_honoured_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        train(recipe={"arguments": {"batch_size": 64} | arguments})


@pytest.mark.parametrize("algo", ["ppo", "best"])
def test_a_finished_run_trains_further(algo, tmp_path):
    first = train(algo, 768, out=tmp_path)
    longer = train(algo, 1536, out=tmp_path, resume=True)
    assert (longer.training_steps, longer.finished) == (1536, True)
    assert longer.curve[: len(first.curve)] == first.curve
    with pytest.raises(InputError, match="steps was 1536 and is 768"):
        train(algo, 768, out=tmp_path, resume=True)
    (tmp_path / "seed-0" / "checkpoint.pt").unlink()
    with pytest.raises(InputError, match="to go on from"):
        train(algo, 3072, out=tmp_path, resume=True)
    assert vpp_agents.load_runs(tmp_path)[0].curve == longer.curve


def test_a_run_goes_on_with_the_same_changes_after_the_built_in_recipe_has_changed(tmp_path):
    train(steps=384, out=tmp_path, recipe={"learning_rate": 0.0123})
    assert train(steps=768, out=tmp_path, resume=True).training_steps == 768
    with pytest.raises(InputError, match=r"learning_rate was 0\.0123"):
        train(steps=768, out=tmp_path, resume=True, recipe={"learning_rate": 0.5})


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3", "best"])
def test_a_run_on_new_data_begins_with_the_other_run_s_policy(algo, tmp_path, case):
    other = replace(case[1], name="other", actual_kw=case[1].actual_kw * 0.8, prices=case[1].prices * 1.5)
    source = train(algo, out=tmp_path / "first", seed=5)
    run = train(algo, data=other, start_from=tmp_path / "first")
    found = evaluate(source, data=other, contenders="rl", days="validation", workers=1, progress=False)
    assert run.curve[0]["validation_regret"] == pytest.approx(found.summary["rl"].regret.mean, abs=1)
    assert "from a policy of" in run.label


def test_changes_apply_to_the_recipe_of_the_run_that_is_started_from(tmp_path):
    train("best", out=tmp_path / "first")
    options = {
        "data": "typical",
        "start_from": tmp_path / "first",
        "out": tmp_path / "next",
        "progress": False,
    }
    with pytest.raises(InputError, match=r"trials\.proposals was 12 and is 3"):
        vpp_agents.train(recipe={"trials": {"proposals": 3}}, **options)
    run = vpp_agents.train(recipe={"learning_rate": 1e-4}, **options)
    assert run.policy.network.arrays["bias_0"].shape == (16,)


def test_a_run_can_start_from_one_with_another_optimiser(tmp_path):
    train(recipe={"optimiser": "adam"}, out=tmp_path)
    assert train(recipe={"optimiser": "soap"}, start_from=tmp_path).finished


def test_a_run_says_how_many_of_its_test_days_its_source_was_trained_on(tmp_path):
    days, recipe = load_dataset(Settings()), {"validation_days": 1}
    train(data=days.select(range(42)), recipe=recipe, out=tmp_path)
    run = train(data=days.select(range(7, 49)), recipe=recipe, start_from=tmp_path)
    assert run.label.endswith("including 7 of this data's test dates")


def test_an_unknown_market_is_named():
    with pytest.raises(InputError, match="not 'day_ahead'"):
        vpp_agents.load_recipe(market="day_ahead")


def test_spot_episodes_of_several_days_play_the_errors_that_were_drawn_for_them():
    from vpp_agents.training_env.days import SpotTrainingDays

    settings = load_settings(episode_days=2, data="generated-spot")
    days = for_spot_market(load_dataset(settings).select(range(21)), settings)
    recipe = vpp_agents.load_recipe(market="spot", file={"recombined_days": 4})
    training = SpotTrainingDays(settings, days, recipe, np.random.default_rng(0))
    episodes, played = training.episodes(1), []
    for _ in range(2):
        while 0 not in training.draw_starts(1)[0]:
            pass
        episodes.begin(np.array([0]), training.days.plant.state_with(reservoir_kwh=900)[None])
        while not episodes.ended:
            played.append(episodes._slots.dispatch_inputs[1][episodes._rows, :3])
            assert np.array_equal(played[-1], training.days.dispatch_inputs[1][episodes.rows, :3])
            assert np.array_equal(played[-1], training.dataset.actual_kw.reshape(-1, 3)[episodes.rows])
            episodes.advance(episodes.to_bids(np.zeros((1, 3))))
    assert not np.array_equal(played[24:48], played[72:])


def test_a_run_begins_with_the_critic_of_an_exported_policy_that_looks_ahead(tmp_path):
    recipe = {"trials": {"critic_units": [16]}}
    source = train("best", 3072, recipe)
    source.export(tmp_path)
    run = train("best", recipe=recipe, start_from=tmp_path, seed=1)
    assert run.curve[0]["validation_regret"] == pytest.approx(source.validation_regret, abs=1)


def test_a_started_run_resumes_without_its_source_and_keeps_its_standardisation(tmp_path, run_folder):
    source = vpp_agents.load_runs(run_folder)[0]
    source.export(tmp_path / "exported")
    run = train(start_from=tmp_path / "exported", out=tmp_path / "run", seed=1)
    shutil.rmtree(tmp_path / "exported")
    longer = train(steps=3072, out=tmp_path / "run", seed=1, resume=True)
    assert longer.label == run.label
    assert longer.validation_regret < run.validation_regret
    assert np.array_equal(longer.policy.network.arrays["mean"], source.policy.network.arrays["mean"])


def test_the_command_takes_the_recipe_of_the_run_that_it_starts_from(tmp_path, run_folder):
    common = (
        f"train --data typical --contenders rl --days 1 --workers 1 --start-from {run_folder} --steps 192"
    )
    with pytest.raises(SystemExit):
        main([*common.split(), "--algo", "sac", "--out", str(tmp_path / "sac")])
    assert not (tmp_path / "sac").exists()
    main([*common.split(), "--out", str(tmp_path / "ppo")])
    assert vpp_agents.load_runs(tmp_path / "ppo")[0].policy.network.arrays["bias_0"].shape == (16,)


@pytest.mark.parametrize("recombined", [0, 20])
def test_training_episodes_begin_in_random_states_if_the_setting_says_so(recombined, case):
    from vpp_agents.training_env.days import TrainingDays
    from vpp_agents.training_env.env import TrainingVectorEnv

    settings = case[0].model_copy(update={"random_start_share": 1})
    recipe = vpp_agents.load_recipe(
        file={"recombined_days": recombined, "varied_start_share": 0, "money_weight": 0}
    )
    training = TrainingDays(settings, case[1], recipe, np.random.default_rng(0))
    env = TrainingVectorEnv(training, 16)
    env.reset()
    assert len(np.unique(env._episodes.states, axis=0)) > 8


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_batch_as_a_vec_env_behaves_as_stable_baselines_own(mode):
    from stable_baselines3.common.env_util import make_vec_env

    env_id = "vpp_env:VPPHourly-v0"
    ours = vpp_agents.to_sb3(gym.make_vec(env_id, 3, data="typical", autoreset_mode=mode))
    theirs = make_vec_env(lambda: gym.make(env_id, data="typical"), 3, seed=4)
    ours.seed(4)
    assert np.array_equal(ours.reset(), theirs.reset())
    for step in range(50):
        actions = np.full((3, 3), step / 100, np.float32)
        (*own, own_infos), (*other, other_infos) = ours.step(actions), theirs.step(actions)
        assert all(map(np.allclose, own, other))
        assert own_infos[1]["profit"] == pytest.approx(other_infos[1]["profit"])
        last = (infos[1].get("terminal_observation", 0) for infos in (own_infos, other_infos))
        assert np.array_equal(*last)


@pytest.mark.parametrize(
    ("method", "recipe"),
    [
        ({"algo": "ppo"}, {"action_scale": 0.03, "dead_band": 0}),
        ({"preset": "best"}, {"action_scale": 0.05, "trials": {"proposals": 6, "look_ahead": False}}),
    ],
)
def test_an_exported_policy_from_another_built_in_recipe_can_be_trained_further(tmp_path, method, recipe):
    days = load_dataset(load_settings(data="generated-spot")).select(range(28))
    small = {"recombined_days": 0, "validations": 1, "validation_days": 2}
    options = {"market": "spot", "data": days, "steps": 1, "progress": False, **method}
    source = vpp_agents.train(recipe=small | recipe | {"hidden_units": [24]}, **options)
    source.export(tmp_path)
    run = vpp_agents.train(recipe=small, start_from=tmp_path, **options)
    assert run.curve[0]["validation_regret"] == pytest.approx(source.validation_regret, abs=0.01)


def test_a_recipe_without_the_informed_critic_does_not_look_ahead_unless_it_asks_to():
    plain = {"informed_critic": False}
    assert not vpp_agents.load_recipe(preset="best", market="spot", file={"trials": plain}).trials.look_ahead
    with pytest.raises(InputError, match="look_ahead needs"):
        vpp_agents.load_recipe(preset="best", market="spot", file={"trials": plain | {"look_ahead": True}})
