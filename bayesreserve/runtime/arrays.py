"""The array types of the package, and the way a value takes ownership of one."""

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
    """Lock an array, so that a result cannot be changed behind its owner's back."""
    values.flags.writeable = False
    return values


def adding_up_to(total: float, parts: FloatArray) -> FloatArray:
    """With any gap to the total shared among the parts, in proportion to their sizes."""
    sizes = np.abs(parts)
    return np.asarray(parts + (total - parts.sum()) * sizes / (sizes.sum() or 1))
