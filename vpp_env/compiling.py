"""Decorators for Numba compilation, which is cached on disk if the disk is writable."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.experimental import structref
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function that is called from Python. The compiled function releases the GIL."""
    # Numba notices changes to the function's own file only, not to the functions that it calls.
    function.__qualname__ += f"_{_digest_of_compiled_sources()}"
    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, error_model="numpy"))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls. It cannot allocate, so it skips reference counts."""
    return cast(Function, numba.njit(function, _nrt=False, error_model="numpy", forceinline=True))


def elementwise(function: Function) -> Function:
    """Make a formula callable both from compiled code with scalars and from Python with NumPy arrays."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function))


@cache
def _digest_of_compiled_sources() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join(text for text in sources if b"vpp_env.compiling" in text)).hexdigest()[:8]


@structref.register
class _BoxType(numba.types.StructRef):
    pass


class Box(structref.StructRefProxy):
    """A tuple of arrays, which compiled code reads as `content`. Make one with `boxed`; it does not pickle.

    Numba inspects every array of a tuple at every call, which takes longer than a dispatch. A box is
    inspected once.
    """

    content: Any


structref.define_proxy(Box, _BoxType, ["content"])


@compiled
def boxed(content: Any) -> Box:
    return Box(content)
