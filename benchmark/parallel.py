"""Independent jobs, spread over local cores or a Ray cluster."""

import multiprocessing
import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from functools import lru_cache
from typing import Any, TypeVar

import cloudpickle
import loky
from rich import progress
from rich.console import Console
from threadpoolctl import threadpool_limits

Job = TypeVar("Job")
Result = TypeVar("Result")

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
ATTEMPTS = 3
"""If a job's worker dies this many times, the job is assumed to be the cause."""
FEEDER_TIMEOUT_S = 1  # The thread stays blocked if a worker was killed before it had read a large task.


def local_cores() -> int:
    """Return how many cores this process may use, given its affinity and its container's quota."""
    return int(loky.cpu_count())


def parallel_map(
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    *,
    label: str | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
    on_result: Callable[[Job, Result], None] | None = None,
) -> list[Result]:
    """Return `[function(job) for job in jobs]`, computed in new single-threaded processes.

    With one worker, the jobs run in this process. `function` may be a lambda or a closure. Each worker
    unpickles it once, so it should hold the data that jobs share. `on_result` is called in this process as
    each job ends. A job whose worker dies is run again. `label` names a progress bar on stderr. An error or
    Ctrl-C stops every worker.
    """
    workers = min(workers or local_cores(), len(jobs))
    finished: Generator[tuple[int, Result]]
    if ray_address is not None and jobs:
        from vpp_benchmark.cluster import on_cluster

        finished = on_cluster(cloudpickle.dumps(function), jobs, ray_address)
    elif workers > 1:
        finished = _on_local_cores(cloudpickle.dumps(function), jobs, workers)
    else:
        finished = _in_this_process(function, jobs)
    results = {}
    with closing(finished), _progress_bar(is_shown=label is not None and len(jobs) > 0) as bar:
        for index, result in bar.track(finished, total=len(jobs), description=label or ""):
            if on_result is not None:
                on_result(jobs[index], result)
            results[index] = result
    return [results[index] for index in range(len(jobs))]


_unpickle_once = lru_cache(maxsize=1)(cloudpickle.loads)


def call_pickled(function: bytes, job: Any) -> Any:
    return _unpickle_once(function)(job)


def lost_workers(job: Any) -> OSError:
    return ChildProcessError(f"a worker died {ATTEMPTS} times on {job}; it may have run out of memory")


def _in_this_process(function: Callable[[Any], Any], jobs: Sequence[Any]) -> Generator[tuple[int, Any]]:
    """Run the jobs here on one thread, as a worker would. The limit covers torch, which uses OpenMP."""
    with threadpool_limits(1):
        for index, job in enumerate(jobs):
            yield index, function(job)


def _on_local_cores(function: bytes, jobs: Sequence[Any], workers: int) -> Generator[tuple[int, Any]]:
    # A pool for each worker, because a pool that loses one process fails the jobs of all its others.
    pools = [_new_pool() for _ in range(workers)]
    idle, waiting = list(range(workers)), deque(range(len(jobs)))
    running: dict[Future[Any], tuple[int, int]] = {}
    deaths: Counter[int] = Counter()
    try:
        while waiting or running:
            while waiting and idle:
                worker, index = idle.pop(), waiting.popleft()
                running[_submit(pools[worker], function, jobs[index])] = worker, index
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, index = running.pop(future)
                idle.append(worker)
                if not isinstance(future.exception(), BrokenProcessPool):
                    yield index, future.result()
                    continue
                deaths[index] += 1
                if deaths[index] == ATTEMPTS:
                    raise lost_workers(jobs[index]) from future.exception()
                _shut_down(pools[worker], kill=False)
                pools[worker] = _new_pool()
                waiting.appendleft(index)
    finally:
        busy = {worker for worker, _ in running.values()}
        for worker, pool in enumerate(pools):
            _shut_down(pool, kill=worker in busy)


def _new_pool() -> Any:
    # Unlike multiprocessing, loky does not run the caller's script again, so scripts need no main guard.
    return loky.ProcessPoolExecutor(1, initializer=_start_worker, initargs=(os.getpid(),), env=ONE_THREAD)


def _shut_down(pool: Any, kill: bool) -> None:
    # loky does not wait for the daemon thread that feeds the pool's queue. If that thread is the last to hold
    # the queue, it frees the queue's semaphores, and the interpreter's exit can cut it off halfway.
    queue = getattr(pool, "_call_queue", None)
    pool.shutdown(kill_workers=kill)
    if feeder := getattr(queue, "_thread", None):
        feeder.join(FEEDER_TIMEOUT_S)


def _submit(pool: Any, function: bytes, job: Any) -> Future[Any]:
    # A worker inherits the mask, so a Ctrl-C while it starts up prints no traceback.
    mask = getattr(signal, "pthread_sigmask", lambda *_: ())
    blocked = mask(getattr(signal, "SIG_BLOCK", 0), {signal.SIGINT})
    try:
        future: Future[Any] = pool.submit(call_pickled, function, job)
    except BrokenProcessPool as error:  # The worker died between two jobs.
        future = Future()
        future.set_exception(error)
    finally:
        mask(getattr(signal, "SIG_SETMASK", 0), blocked)
    return future


def _start_worker(parent: int) -> None:
    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        # Pyomo makes a lock on import. Under any other method it has a name, and a kill warns of a leak.
        multiprocessing.set_start_method("fork", force=True)
        threading.Thread(target=exit_with_parent, daemon=True).start()


def _progress_bar(is_shown: bool) -> progress.Progress:
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        auto_refresh=False,  # A drawing thread would count toward the times measured in this process.
        disable=not is_shown,
    )
