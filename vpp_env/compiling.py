"""Decorators for Numba compilation, which is cached on disk if the disk is writable."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.experimental import structref
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile a function that is called from Python. The compiled function releases the GIL."""
    # Numba notices changes to the function's own file only, not to the functions that it calls.
    function.__qualname__ += f"_{_digest_of_compiled_sources()}"
    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, **OPTIONS))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(Function, numba.njit(function, nogil=True, **OPTIONS))


def inner(function: Function) -> Function:
    """Let compiled code call a function. Python still runs it as it is written, also on NumPy arrays.

    The compiled form cannot allocate, so it skips reference counts, which would outlast a dispatch.
    """
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **OPTIONS)(function))


class _Notice(event.Listener):
    """Says once why the process pauses. Numba sends no event for a function that it loads from its cache."""

    shown = False

    def on_start(self, compilation: Any) -> None:
        if not self.shown and compilation.data["dispatcher"].py_func.__module__ == __name__:
            self.shown = True
            print(
                "vpp: compiling the dispatch, which takes under a minute and is then cached.", file=sys.stderr
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())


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
