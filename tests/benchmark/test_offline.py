import gymnasium as gym
import numpy as np
import pytest

from vpp_benchmark import evaluate
from vpp_benchmark.offline import export_episodes
from vpp_cli import main
from vpp_env.errors import InputError

minari = pytest.importorskip("minari")

QUICK = {"data": "typical", "scenario": 2, "workers": 1, "progress": False}


@pytest.fixture(autouse=True)
def datasets(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    return tmp_path


def profits(dataset):
    return [episode.infos["profit"].sum() for episode in dataset]


@pytest.mark.parametrize(
    ("market", "config"),
    [
        ("hourly", {"episode_days": 2, "pump": {"rated_kw": 250}}),
        ("day-ahead", {}),
        ("spot", {"spot": {"free_band_kw": float("inf")}}),
    ],
)
def test_an_episode_replays_exactly_in_the_recovered_environment(market, config):
    options = QUICK | {"data": "generated", "days": 1}
    export_episodes("vpp/rule-v0", "rule", market=market, config=config, **options)
    dataset = minari.load_dataset("vpp/rule-v0")
    env, episode, (start,) = (
        dataset.recover_environment(),
        dataset[0],
        dataset.storage.get_episode_metadata([0]),
    )
    assert env.unwrapped.settings.scenario == 2
    observations, rewards = [env.reset(options=start["options"])[0]], []
    for action, ended in zip(episode.actions, episode.terminations, strict=True):
        assert action in env.action_space
        observation, reward, terminated, _, _ = env.step(action)
        assert terminated == ended
        observations.append(observation)
        rewards.append(reward)
    np.testing.assert_array_equal(observations, episode.observations)
    np.testing.assert_array_equal(rewards, episode.rewards)


@pytest.mark.parametrize(
    ("market", "name"), [("hourly", "plan"), ("hourly", "random"), ("day-ahead", "optimum"), ("spot", "plan")]
)
def test_episodes_earn_what_the_benchmark_reports(market, name):
    options = QUICK | {"market": market, "days": 2, "seeds": 2}
    rows = evaluate(contenders=[name], **options).rows
    dataset = export_episodes("played-v0", name, **options)
    assert profits(dataset) == pytest.approx([row["profit"] for row in rows], abs=0.05)


def test_a_callable_is_recorded():
    action = np.array([-0.1, 0, 0], np.float32)
    dataset = export_episodes("own-v0", policy=lambda _: action, **QUICK)
    env = gym.make("vpp_env:VPPHourly-v0", data="typical", scenario=2)
    env.reset(options=next(iter(dataset.storage.get_episode_metadata([0])))["options"])
    assert dataset[0].rewards == pytest.approx([env.step(action)[1] for _ in range(24)], abs=1e-5)


def test_the_command_saves_a_dataset_and_never_replaces_one(datasets, capsys):
    command = ["export-episodes", "vpp/passive-v0", "--data", "typical", "--workers", "1", "--contender"]
    main([*command, "passive"])
    assert f"4 episodes, 96 steps, in {datasets / 'vpp' / 'passive-v0'}" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        main([*command, "rule"])
    assert "exists already" in capsys.readouterr().err
    assert minari.load_dataset("vpp/passive-v0").storage.metadata["algorithm_name"] == "passive"


@pytest.mark.parametrize(
    ("dataset_id", "contender", "cause"),
    [
        ("no-version", "rule", "looks like"),
        ("../outside-v0", "rule", "looks like"),
        ("vpp/a-v0", "rul", "did you mean rule"),
        ("vpp/a-v0", None, "exactly one"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(dataset_id, contender, cause, datasets):
    with pytest.raises(InputError, match=cause):
        export_episodes(dataset_id, contender, **QUICK)
    assert list(datasets.iterdir()) == []
