"""Names for the array types in signatures, and a way to grow an array."""

from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Levels = NDArray[np.uint8]
"""Power levels, with links on the last axis; 0 is off."""

A = TypeVar("A", bound=NDArray[Any])


def widened(array: A, size: int, axis: int = -1, fill: float = 0) -> A:
    """The array, padded at the end of one axis to that size."""
    shape = list(array.shape)
    shape[axis] = size - shape[axis]
    return cast(A, np.concatenate([array, np.full(shape, fill, array.dtype)], axis))
