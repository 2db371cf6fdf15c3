"""The code and the machine that produce a result."""

import hashlib
import platform
from functools import cache
from importlib.resources import files
from pathlib import Path

from vpp_benchmark.parallel import local_cores


def machine() -> str:
    cores = local_cores()
    return f"{platform.system()} on {platform.machine()}, {cores} {'cores' if cores > 1 else 'core'}"


@cache
def source_fingerprint() -> str:
    """Return a hash of the code that bids and dispatches, which can change while the version does not."""
    digest = hashlib.sha256()
    for package in ("vpp_env", "vpp_baselines", "vpp_agents"):
        for path in sorted(Path(str(files(package))).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
