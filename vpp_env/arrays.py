"""Array types, and the check on arrays that come from outside."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vpp_env.errors import InputError

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def finite_array(values: ArrayLike, name: str, shape: tuple[int, ...] | None = None) -> Floats:
    """A fresh float array, or an error that says what is wrong with `name`."""
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of numbers, not {values!r:.60}") from None
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, not {array.shape}")
    if np.count_nonzero(np.isfinite(array)) < array.size:  # quicker than all() on a few values
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name} must be finite, but there is NaN or infinity at {where}")
    return array
