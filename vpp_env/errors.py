"""The package's exceptions. The command line prints their messages without a traceback."""

from numbers import Integral

from gymnasium.error import ResetNeeded


class VPPError(Exception):
    """Base of every error raised on purpose."""


class InputError(VPPError, ValueError):
    """A setting, file, action or argument that cannot be used."""


class SolverError(VPPError, RuntimeError):
    """A solve that ended without an answer."""


class InfeasibleError(SolverError):
    """A program that has no solution."""


class NotRunningError(VPPError, ResetNeeded):
    """An environment used before `reset` or after its episode's end."""


def require_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least}, got {value!r}")
