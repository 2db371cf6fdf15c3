import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from vpp_benchmark.parallel import ATTEMPTS, parallel_map
from vpp_env.errors import InputError

posix_only = pytest.mark.skipif(sys.platform != "linux", reason="sends signals and reads /proc")


def test_closures_run_in_order_in_one_thread_workers(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    factor, seen = 3, {}
    results = parallel_map(
        lambda piece: (piece * factor, os.getpid(), os.environ["OMP_NUM_THREADS"]),
        range(6),
        workers=2,
        on_result=seen.__setitem__,
    )
    products, processes, threads = zip(*results, strict=True)
    assert products == (0, 3, 6, 9, 12, 15)
    assert len(set(processes) - {os.getpid()}) == 2
    assert set(threads) == {"1"}
    assert seen == dict(enumerate(results))


@posix_only
def test_a_lost_worker_costs_one_piece(tmp_path):
    def work(piece):
        with (tmp_path / "log").open("a") as log:
            print(piece, file=log)
        if piece == 0 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        while piece == 1 and (tmp_path / "log").read_text().split().count("0") < 2:
            time.sleep(0.01)  # Still running when the other worker dies.
        return -piece

    assert parallel_map(work, range(4), workers=2) == [0, -1, -2, -3]
    assert sorted((tmp_path / "log").read_text().split()) == ["0", "0", "1", "2", "3"]


def test_a_piece_that_always_kills_its_worker_is_an_error():
    with pytest.raises(OSError, match=f"died {ATTEMPTS} times on fatal"):
        parallel_map(lambda piece: piece == "fine" or os._exit(1), ["fine", "fatal"], workers=2)


def test_an_error_arrives_as_itself_and_stops_the_others():
    def work(piece):
        if piece:
            raise InputError("the cause")
        time.sleep(3600)

    with pytest.raises(InputError, match="the cause"):
        parallel_map(work, [0, 1], workers=2)


SCRIPT_WITHOUT_MAIN_GUARD = """
import multiprocessing, os, sys, threading, time
from vpp_benchmark.parallel import parallel_map

def busy_machine(frame, event, _):
    # Background threads lose the race with the end of the process, as they may on a loaded machine.
    if event == "call" and frame.f_code.co_name == "unregister":
        time.sleep(0.3)
    if event == "call" and frame.f_code.co_name == "close" and frame.f_back.f_code.co_name == "_feed":
        time.sleep(0.2)

threading.setprofile(busy_machine)

def work(piece):
    lock = multiprocessing.Lock()
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(3600)

try:
    parallel_map(work, [0, 1], workers=2)
except KeyboardInterrupt:
    pass
time.sleep(0.3)
sys.exit(130)
"""


def _running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@posix_only
@pytest.mark.parametrize("stop", ["ctrl-c", "kill"])
def test_no_worker_outlives_its_parent(tmp_path, stop):
    (tmp_path / "script.py").write_text(SCRIPT_WITHOUT_MAIN_GUARD)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(2)]
        assert all(map(_running, workers))
        if stop == "kill":
            parent.kill()
        else:
            os.killpg(parent.pid, signal.SIGINT)
        _, errors = parent.communicate(timeout=120)  # Returns once every process has closed the pipes.
    assert not any(map(_running, workers))
    if stop == "ctrl-c":
        assert (parent.returncode, errors.strip()) == (130, "")
