"""What makes a new process start quickly: lean imports, and a cache that is never trusted blindly."""

import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from vpp_env.data import cache, load_dataset
from vpp_env.data.cache import cached_array
from vpp_env.data.price_forecaster import _forecasts, forecast_series
from vpp_env.settings import Settings


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "vpp-env"


def run(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)


def test_a_first_step_imports_neither_pandas_nor_matplotlib_nor_torch():
    script = (
        "import gymnasium, sys\n"
        "env = gymnasium.make('vpp_env:VPPSpot-v0'); env.reset(); env.step(env.action_space.sample())\n"
        "print({'pandas', 'matplotlib', 'torch'} & set(sys.modules))"
    )
    assert run(script).stdout.split() == ["set()"]


def test_compiling_is_announced_once_and_loading_is_not(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    script = "from vpp_env.compiling import boxed; boxed((1,)); boxed((1.0,))"
    assert [run(script).stderr.count("compiling the dispatch") for _ in range(2)] == [1, 0]


def test_an_array_is_computed_once_for_each_key(folder):
    assert cached_array([b"a", b"b"], lambda: np.ones(2)).tolist() == [1, 1]
    assert cached_array([b"a", b"b"], lambda: np.zeros(2)).tolist() == [1, 1]
    assert cached_array([b"ab", b""], lambda: np.zeros(2)).tolist() == [0, 0]


@pytest.mark.parametrize("damage", ["empty", "cut", "value", "pickle"])
def test_a_damaged_file_is_replaced(damage, folder):
    cached_array([b"a"], lambda: np.full(50, 7.0))
    [path] = folder.iterdir()
    saved = path.read_bytes()
    changed = saved.replace(np.float64(7).tobytes(), np.float64(8).tobytes(), 1)
    path.write_bytes({"cut": saved[:300], "value": changed}.get(damage, b""))
    if damage == "pickle":
        np.savez(path, values=np.array([{}]))
    assert cached_array([b"a"], lambda: np.full(50, 7.0)).tolist() == [7] * 50
    assert cached_array([b"a"], lambda: np.zeros(1)).tolist() == [7] * 50


def test_a_folder_that_cannot_be_written_is_no_error(folder):
    folder.touch()  # A file in its place stops even root.
    assert cached_array([b"a"], lambda: np.ones(1)).tolist() == [1]


def test_processes_share_a_bounded_folder(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_FILES", 3)
    keys = [[bytes([number % 5])] for number in range(200)]
    with ProcessPoolExecutor(2, get_context("fork")) as pool:
        found = list(pool.map(cached_array, keys, [np.full(900, key[0][0]).copy for key in keys]))
    assert [set(values) for values in found] == [{number % 5} for number in range(200)]
    assert len(list(folder.iterdir())) <= 3


def test_a_cached_price_forecast_follows_each_of_its_inputs(folder):
    days = load_dataset(Settings(), "generated-spot")
    usual = days.dates[:12], days.prices[:12, :, 1], days.forecast_kw[:12]
    others = days.dates[:24:2], days.prices[12:24, :, 1], days.forecast_kw[12:24]
    for changed in (None, 0, 1, 2):
        inputs = [other if place == changed else usual[place] for place, other in enumerate(others)]
        np.testing.assert_array_equal(forecast_series(*inputs), _forecasts(*inputs))
