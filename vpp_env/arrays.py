"""Array type aliases, and validation of arrays that users pass in."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vpp_env.errors import InputError

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def finite_array(values: ArrayLike, name: str, shape: tuple[int, ...] | None = None) -> Floats:
    """Return a float copy of `values`, or raise an `InputError` that says what is wrong with `name`."""
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of numbers, not {values!r:.60}") from None
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, not {array.shape}")
    if array.size < 10 and math.isfinite(sum(array.ravel().tolist())):  # A fast path for one action.
        return array
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name} must be finite, but there is NaN or infinity at {where}")
    return array
