"""Array types, and the array chores that every layer has."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]
_Array = TypeVar("_Array", bound=NDArray[Any])


def read_only(array: _Array) -> _Array:
    """Lock an array that the caller owns, and return it."""
    array.setflags(write=False)
    return array


def with_room(array: _Array, rows: int) -> _Array:
    """The array itself if it has that many rows, else a longer copy with some to spare."""
    return array if rows <= len(array) else resized(array, rows + rows // 4 + 16)


def resized(array: _Array, rows: int) -> _Array:
    """A longer copy, whose new rows are not set."""
    longer: _Array = np.empty_like(array, shape=(rows, *array.shape[1:]))
    longer[: len(array)] = array
    return longer
