"""A real Ray cluster of two nodes on this machine. `make cluster-test` runs this without a network."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from vpp_benchmark.parallel import parallel_map
from vpp_benchmark.suite.table import versioned
from vpp_env.errors import InputError

BIN = Path(sys.executable).parent
ADDRESS = "127.0.0.1:6390"


@pytest.fixture(scope="module", autouse=True)
def cluster(tmp_path_factory):
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.fail("Ray accepts work from anyone, so run this where loopback is the only interface")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")
    import ray
    from ray.cluster_utils import Cluster

    node = {"num_cpus": 1, "object_store_memory": 100 * 2**20}
    head = {**node, "include_dashboard": False, "gcs_server_port": int(ADDRESS.partition(":")[2])}
    nodes = Cluster(initialize_head=True, head_node_args=head)
    try:
        nodes.add_node(**node)
        yield nodes
    finally:
        ray.shutdown()
        nodes.shutdown()


def vpp(*words):
    return subprocess.run([BIN / "vpp", *map(str, words)], capture_output=True, text=True, timeout=600)


def results(out):
    return pd.read_csv(out / "results.csv").drop(columns="decision_seconds")


def test_both_nodes_work_and_a_killed_worker_costs_one_piece(tmp_path):
    def work(piece):
        import ray

        with (tmp_path / "log").open("a") as log:
            print(piece, file=log)
        if piece == 3 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(1)
        return piece, ray.get_runtime_context().get_node_id()

    pieces, nodes = zip(*parallel_map(work, range(12), ray_address=ADDRESS), strict=True)
    assert pieces == tuple(range(12))
    assert len(set(nodes)) == 2
    assert sorted(map(int, (tmp_path / "log").read_text().split())) == sorted([3, *range(12)])


def test_an_error_arrives_as_itself():
    def work(piece):
        raise InputError("the cause")

    with pytest.raises(InputError, match=r"^the cause$"):
        parallel_map(work, [0], ray_address=ADDRESS)


def test_a_benchmark_that_loses_a_worker_equals_the_local_one(tmp_path, cluster):
    import psutil  # Ray brings it.

    words = ["evaluate", "--contenders", "pso@1000,plan,rule,random", "--days", "8", "--seeds", "2"]
    command = [BIN / "vpp", *words, "--out", tmp_path / "ray", "--ray-address", ADDRESS]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as benchmark:
        [node] = cluster.worker_nodes
        raylet = psutil.Process(node.all_processes["raylet"][0].process.pid)
        victims = []
        while not victims and benchmark.poll() is None:
            time.sleep(0.05)
            if any((tmp_path / "ray").glob("pieces/*.json")):
                victims = [
                    child
                    for child in raylet.children()
                    if "call_pickled" in child.name() + " ".join(child.cmdline())
                ]
        assert victims, benchmark.stderr.read()
        victims[0].kill()
        errors = benchmark.communicate(timeout=600)[1]
    assert benchmark.returncode == 0, errors
    assert vpp(*words, "--out", tmp_path / "local").returncode == 0
    pd.testing.assert_frame_equal(results(tmp_path / "ray"), results(tmp_path / "local"), check_exact=True)


def test_seeds_trained_on_the_cluster_equal_the_local_ones(tmp_path):
    (tmp_path / "recipe.toml").write_text("environments = 128\nrecombined_days = 0\nvalidations = 2")
    words = ["train", "--data", "typical", "--recipe", tmp_path / "recipe.toml", "--steps", "6000"]
    words += ["--seeds", "2", "--contenders", "rl"]
    for name, where in (("ray", ["--ray-address", ADDRESS]), ("local", [])):
        ended = vpp(*words, "--out", tmp_path / name, *where)
        assert ended.returncode == 0, ended.stderr
    assert results(tmp_path / "ray").profit.nunique() == 8
    pd.testing.assert_frame_equal(results(tmp_path / "ray"), results(tmp_path / "local"), check_exact=True)


def test_a_suite_on_the_cluster_equals_the_local_one(tmp_path):
    words = ["suite", "--quick", "--tasks", "merchant-spot", "--days", "2"]
    for name, where in (("ray", ["--ray-address", ADDRESS]), ("local", [])):
        ended = vpp(*words, "--out", tmp_path / name, *where)
        assert ended.returncode == 0, ended.stderr
    on_ray, local = (results(tmp_path / name / versioned("merchant-spot")) for name in ("ray", "local"))
    assert {"best", "ppo", "stochastic"} <= set(local.contender)
    pd.testing.assert_frame_equal(on_ray, local, check_exact=True)


def test_an_address_without_a_cluster_is_a_plain_error(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        ended = vpp("evaluate", "--contenders", "rule", "--out", tmp_path / "out", "--ray-address", address)
    assert ended.returncode == 1
    assert "cannot join a Ray cluster" in ended.stderr
    assert "Traceback" not in ended.stderr
    assert not (tmp_path / "out").exists()
