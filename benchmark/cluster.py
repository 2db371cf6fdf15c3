"""Jobs on a running Ray cluster."""

import os
import socket
from collections.abc import Generator, Sequence
from itertools import islice
from typing import Any
from urllib.parse import urlsplit

from vpp_benchmark.parallel import ATTEMPTS, ONE_THREAD, call_pickled, lost_workers
from vpp_env.errors import InputError

MOST_PENDING = 1000


def connect(address: str) -> Any:
    """Connect to the cluster at `address`, unless Ray is already connected, and return the `ray` module."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    try:
        import ray
    except ImportError:
        raise InputError("--ray-address needs Ray: pip install 'vpp-env[ray]'") from None
    if address in ("", "local"):  # Ray would start a cluster of its own.
        raise InputError("--ray-address needs a running cluster; leave it out to use this machine's cores")
    if not ray.is_initialized():
        try:
            _knock(address)
            ray.init(address, logging_level="ERROR", runtime_env={"env_vars": ONE_THREAD})
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot join a Ray cluster at {address}: {error}") from None
    return ray


def _knock(address: str) -> None:
    """Fail at once if nothing listens at `address`, because Ray itself would keep retrying."""
    place = urlsplit(address if "://" in address else f"//{address}")
    if place.hostname and place.port:
        socket.create_connection((place.hostname, place.port), timeout=10).close()


def on_cluster(function: bytes, jobs: Sequence[Any], address: str) -> Generator[tuple[int, Any]]:
    """Yield each job's index and result as it ends. Ray retries a job if its worker or node is lost."""
    ray = connect(address)
    task = ray.remote(num_cpus=1, max_retries=ATTEMPTS - 1)(call_pickled)
    shared = ray.put(function)
    waiting = enumerate(jobs)
    running: dict[Any, int] = {}
    try:
        while True:
            for index, job in islice(waiting, MOST_PENDING - len(running)):
                running[task.remote(shared, job)] = index
            if not running:
                return
            [ended], _ = ray.wait(list(running))
            index = running.pop(ended)
            try:
                result = ray.get(ended)
            except ray.exceptions.RayTaskError as error:
                raise error.cause from None
            except ray.exceptions.RayError as error:
                raise lost_workers(jobs[index]) from error
            yield index, result
    finally:
        for reference in running:
            ray.cancel(reference, force=True)
