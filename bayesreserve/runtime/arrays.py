"""The array types of the package, and two small array helpers."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.signedinteger[Any]]
BoolArray = NDArray[np.bool_]

_Scalar = TypeVar("_Scalar", bound=np.generic)

Draws = Mapping[str, FloatArray]
"""Parameters by name, with one value for each scenario along the last axis."""


def read_only(values: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Make an array read-only, so that a caller cannot alter a stored result."""
    values.flags.writeable = False
    return values


def adding_up_to(total: float, parts: FloatArray) -> FloatArray:
    """Adjust the parts to sum to the total, sharing the gap in proportion to absolute size."""
    sizes = np.abs(parts)
    return np.asarray(parts + (total - parts.sum()) * sizes / (sizes.sum() or 1))
