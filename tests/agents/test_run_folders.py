import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from vpp_agents import create_run, load_runs, train_seed
from vpp_agents.run_folder import read_run_file
from vpp_agents.validation import Validation
from vpp_env import InputError


@pytest.fixture
def copy(run_folder, tmp_path):
    return shutil.copytree(run_folder, tmp_path / "run")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_is_never_overwritten(copy, train, small_recipe):
    before = contents(copy)
    with pytest.raises(InputError, match="already holds a run"):
        train(copy, small_recipe("ppo"))
    with pytest.raises(InputError, match=r"recipe\.steps was 1536 and is 99"):
        train(copy, small_recipe("ppo", steps=99), resume=True)
    train(copy, small_recipe("ppo"), resume=True)
    assert contents(copy) == before


def test_resuming_can_add_a_seed(copy, train, small_recipe):
    train(copy, small_recipe("ppo"), seed=1, resume=True)
    assert [run.seed for run in load_runs(copy)] == [0, 1]


def fail_on_third_checkpoint(monkeypatch, error):
    """Each validation syncs three files, so the seventh is the third checkpoint."""
    calls, sync = [], os.fsync

    def failing_sync(descriptor):
        calls.append(descriptor)
        if len(calls) == 7:
            raise error
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", failing_sync)


@pytest.mark.parametrize("name", ["ppo", "sac", "td3", "best"])
def test_a_full_disk_keeps_the_last_checkpoint(tmp_path, monkeypatch, case, train, small_recipe, name):
    arguments = {"learning_starts": 1400} if name in ("sac", "td3") else {}
    recipe = small_recipe(name, arguments=arguments)
    create_run(tmp_path, *case, "hourly", recipe, [0])
    with monkeypatch.context() as patch:
        fail_on_third_checkpoint(patch, OSError(errno.ENOSPC, "No space left on device"))
        with pytest.raises(OSError, match="No space"):
            train_seed(tmp_path, case[1], 0, progress=False)
    with pytest.warns(UserWarning, match="unfinished"):
        (saved,) = load_runs(tmp_path)
    resumed = train(tmp_path, recipe, resume=True)
    assert [point["steps"] for point in resumed.curve] == [0, 768, 1536]
    assert resumed.curve[:2] == saved.curve


@pytest.mark.end_to_end
def test_a_kill_while_saving_resumes_to_the_same_policy(tmp_path, case, train, small_recipe):
    recipe = small_recipe("best")
    create_run(tmp_path / "killed", *case, "hourly", recipe, [0])
    script = (
        "import itertools, os, signal, sys, vpp_agents\n"
        "from vpp_env.data import load_dataset\n"
        "from vpp_env.settings import load_settings\n"
        "calls = itertools.count(1)\n"
        "os.fsync = lambda _: next(calls) == 7 and os.kill(os.getpid(), signal.SIGKILL)\n"
        "vpp_agents.train_seed(sys.argv[1], load_dataset(load_settings(data='typical')), 0, False)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "killed"]).returncode == -signal.SIGKILL
    resumed, whole = train(tmp_path / "killed", recipe, resume=True), train(tmp_path / "whole", recipe)
    assert resumed.curve[-1]["validation_profit"] == whole.curve[-1]["validation_profit"]


@pytest.mark.parametrize("name", ["run.json", "seed-0/policy.json", "seed-0/policy.npz"])
def test_a_truncated_file_is_named(copy, name):
    (copy / name).write_bytes((copy / name).read_bytes()[:200])
    with pytest.raises(InputError, match=rf"{name}.* damaged"):
        load_runs(copy)


def test_a_truncated_checkpoint_is_named_and_kept(copy, case):
    (copy / "seed-0/policy.json").unlink()
    (checkpoint := copy / "seed-0/checkpoint.pt").write_bytes(checkpoint.read_bytes()[:200])
    with pytest.raises(InputError, match=r"checkpoint\.pt is damaged"):
        train_seed(copy, case[1], 0, progress=False)
    assert checkpoint.stat().st_size == 200


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"format": "other"}, "not a vpp-run file"), ({"format_version": 99}, "version 99")],
)
def test_a_foreign_or_newer_folder_is_refused(copy, changes, cause):
    (copy / "run.json").write_text(json.dumps(json.loads((copy / "run.json").read_text()) | changes))
    with pytest.raises(InputError, match=cause):
        load_runs(copy)


def test_a_folder_without_a_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a run folder"):
        load_runs(tmp_path)


def test_pickled_arrays_are_not_loaded(copy):
    np.savez(copy / "seed-0/policy.npz", mean=np.array([{}], dtype=object))
    with pytest.raises(InputError, match="allow_pickle"):
        load_runs(copy)


def test_a_day_ahead_run_of_release_0_1_goes_on_in_the_environment_that_it_began_in(tmp_path):
    stored = json.loads((Path(__file__).with_name("format-1") / "run.json").read_text())
    for algorithm, market in (("ppo", "day-ahead"), ("trials", "hourly")):
        recipe = stored["recipe"] | {"algorithm": algorithm}
        (tmp_path / "run.json").write_text(json.dumps(stored | {"market": "day-ahead", "recipe": recipe}))
        assert read_run_file(tmp_path).recipe.training_market("day-ahead").name == market


def test_an_unfinished_blind_run_of_release_0_1_goes_on(tmp_path, case, monkeypatch):
    validated, validate = [], Validation.mean_accounts
    monkeypatch.setattr(
        Validation, "mean_accounts", lambda self, policy: validated.append(policy) or validate(self, policy)
    )
    folder = shutil.copytree(Path(__file__).with_name("format-1-blind"), tmp_path / "run")
    with pytest.warns(UserWarning, match="unfinished"):
        (before,) = load_runs(folder)
    with pytest.warns(UserWarning, match="no longer change how a policy learns"):
        train_seed(folder, case[1], 0, progress=False)
    assert np.array_equal(validated[-1].network.arrays["gain"], before.policy.network.arrays["gain"])
    (after,) = load_runs(folder)
    assert after.finished and after.curve[:2] == before.curve and len(after.curve) > 2


def test_a_folder_of_format_1_opens_acts_and_resumes(tmp_path, case):
    """The folder was written once. Never write it again: a later format needs a migration."""
    folder = shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "run")
    with pytest.warns(UserWarning, match="unfinished"):
        (run,) = load_runs(folder)
    assert run.policy(np.ones(78)) == pytest.approx([-0.056312, -0.007873, 0.035135], abs=1e-5)
    train_seed(folder, case[1], 0, progress=False)
    assert [point["steps"] for point in load_runs(folder)[0].curve] == [0, 384, 768]
