"""Array type aliases, and validation of arrays that users pass in."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vpp_env.errors import InputError

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def as_columns(*columns: ArrayLike) -> Floats:
    """Stack arrays along a new last axis, after broadcasting them to one shape."""
    table = np.empty((*np.broadcast_shapes(*set(map(np.shape, columns))), len(columns)))
    for index, column in enumerate(columns):
        table[..., index] = column
    return table


def columns_of(table: Floats) -> Floats:
    """Return a view whose first axis is the table's last, so that its columns can be unpacked."""
    return table.transpose(-1, *range(table.ndim - 1))


def joined(*tables: NDArray[Any]) -> NDArray[Any]:
    """Put tables side by side, along their last axis."""
    return np.concatenate(tables, axis=-1)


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
