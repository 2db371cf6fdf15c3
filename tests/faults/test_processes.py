"""Environments copied, sent to other processes and shared among threads."""

import copy
import gc
import importlib.util
import multiprocessing
import pickle
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import pytest

from tests.playing import IDS, episode, finish, random_actions, same
from vpp_env.envs import DayAheadEnv, HourlyEnv, HourlyVectorEnv, SpotEnv, SpotVectorEnv

TWO_DAYS = {"scenario": 2, "episode_days": 2}
MAKERS = {
    "hourly": HourlyEnv,
    "day-ahead": DayAheadEnv,
    "spot": SpotEnv,
    "spot batched": lambda config: SpotVectorEnv(2, config, threads=2),
    "batched": lambda config: HourlyVectorEnv(2, config, threads=2),
}
PATIENCE_S = 300


def under_way(kind):
    env = MAKERS[kind](TWO_DAYS)
    env.reset(seed=5)
    actions = random_actions(env, 1)
    for _ in range(1 if kind == "day-ahead" else 30 if "spot" in kind else 15):
        env.step(next(actions))
    return env


@pytest.mark.parametrize("kind", MAKERS)
def test_a_copy_made_in_mid_episode_goes_on_alike_and_apart(kind):
    env = under_way(kind)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = [*finish(env), env.reset()]
    for duplicate in copies:
        assert same([*finish(duplicate), duplicate.reset()], expected)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_child_forked_after_solves_goes_on():
    envs = [under_way(kind) for kind in MAKERS]
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe()
    child = context.Process(target=lambda: sender.send([finish(env) for env in envs]), daemon=True)
    child.start()
    sender.close()
    assert receiver.poll(PATIENCE_S)
    for steps, env in zip(receiver.recv(), envs, strict=True):
        assert same(steps, finish(env))
    child.join()


def test_a_fresh_process_goes_on_from_a_pickle_and_loads_nothing_heavy(tmp_path):
    envs = [under_way(kind) for kind in MAKERS]
    script = """
import pickle, sys, numpy
envs = pickle.load(sys.stdin.buffer)
steps = [env.step(numpy.zeros(env.action_space.shape)) for env in envs]
pickle.dump((steps, sorted({"torch", "pandas", "matplotlib"} & set(sys.modules))), sys.stdout.buffer)
"""
    command = [sys.executable, "-c", script]
    run = subprocess.run(
        command, input=pickle.dumps(envs), capture_output=True, cwd=tmp_path, timeout=PATIENCE_S
    )
    assert run.stderr == b""
    steps, heavy_modules = pickle.loads(run.stdout)
    assert same(steps, [env.step(0 * env.action_space.low) for env in envs])
    assert heavy_modules == []
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("env_id", "context", "count"),
    [(IDS[0], "spawn", 1), (IDS[0], None, 2), (IDS[1], None, 2), (IDS[2], None, 2)],
)
def test_async_vector_env_equals_sync(env_id, context, count):
    expected = episode(gym.make_vec(env_id, count, "sync", scenario=2))
    envs = gym.make_vec(env_id, count, "async", {"context": context}, scenario=2)
    try:
        assert same(episode(envs), expected)
    finally:
        envs.close()


@pytest.mark.parametrize("kind", MAKERS)
def test_two_environments_in_two_threads_do_not_disturb_each_other(kind):
    def play(config, first_seed):
        env = MAKERS[kind](config)
        return [tuple(episode(env, first_seed + seed)) for seed in range(2 if kind == "day-ahead" else 8)]

    # A currency of their own gives the threads nothing compiled or prepared to start from.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(2) as pool:
            together = list(pool.map(play, [{"scenario": 2, "currency": kind}] * 2, (0, 1)))
    finally:
        sys.setswitchinterval(interval)
    for first_seed, episodes in enumerate(together):
        assert same(episodes, play({"scenario": 2}, first_seed))


def test_prepared_days_are_shared_and_go_with_the_last_environment():
    envs = [HourlyEnv({"scenario": 1, "currency": "shared"}, "typical") for _ in range(2)]
    episode(envs[0]), episode(envs[1])
    assert envs[0]._episode.days is envs[1]._episode.days
    table = weakref.ref(envs[0]._episode.days.inputs)
    del envs
    gc.collect()
    assert table() is None


def test_code_compiles_where_no_cache_can_be_written(tmp_path, monkeypatch):
    # Files in the folders' places stop even root, whom permissions do not.
    (tmp_path / "__pycache__").touch()
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    path = tmp_path / "read_only.py"
    path.write_text("from vpp_env.compiling import compiled\n@compiled\ndef double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("read_only", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    assert module.double(4) == 8
    assert module.double.stats.cache_path is None


def test_the_caller_can_run_highs_with_more_threads_after_a_solve():
    script = (
        "import highspy, gymnasium\n"
        "env = gymnasium.make('vpp_env:VPPDayAhead-v0', data='typical', scenario=1)\n"
        "env.reset(seed=0); env.step(0 * env.action_space.sample())\n"
        "own = highspy.Highs()\n"
        "own.silent(); own.setOptionValue('threads', 2); own.addBinary()\n"
        "print(own.run().name)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "kOk"


def test_a_solve_works_after_the_caller_ran_highs_with_more_threads():
    script = (
        "import highspy, gymnasium\n"
        "own = highspy.Highs()\n"
        "own.silent(); own.setOptionValue('threads', 2); own.addBinary(); own.run()\n"
        "env = gymnasium.make('vpp_env:VPPDayAhead-v0', data='typical')\n"
        "env.reset(seed=0)\n"
        "print(env.step(0 * env.action_space.sample())[2])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "True"
