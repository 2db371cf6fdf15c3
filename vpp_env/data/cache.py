"""Keeps arrays that are slow to compute in the user's cache folder, so that other processes find them."""

import hashlib
import io
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vpp_env.files import write_atomically

MOST_FILES = 200


def cached_array(key: Iterable[bytes], compute: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    """Return `compute()`, or an earlier result. `key` must hold all that it depends on, its code included."""
    digest = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in key) + np.__version__.encode())
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "vpp-env")  # noqa: PTH111
    path = folder / f"{digest.hexdigest()}.npz"
    # A missing or damaged file is computed again. The archive has a checksum, and is never unpickled.
    with suppress(Exception), path.open("rb") as file:
        return np.array(np.load(file)["values"])
    values, content = compute(), io.BytesIO()
    np.savez(content, values=values)
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content.getvalue())
        for oldest in sorted(folder.glob("*.npz"), key=os.path.getmtime)[:-MOST_FILES]:
            oldest.unlink()
    return values
