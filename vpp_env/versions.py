"""The versions of the software that produce a result."""

import platform
from importlib.metadata import PackageNotFoundError, version

_LIBRARIES = (
    "vpp-env",
    "gymnasium",
    "highspy",
    "pyomo",
    "numba",
    "numpy",
    "scipy",
    "stable-baselines3",
    "torch",
)


def versions() -> dict[str, str]:
    def installed(library: str) -> str:
        try:
            return version(library)
        except PackageNotFoundError:
            return "not installed"

    return {"python": platform.python_version()} | {library: installed(library) for library in _LIBRARIES}
