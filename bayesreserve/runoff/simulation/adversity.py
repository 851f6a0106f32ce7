"""A rough measure of how adverse a year's news is, good enough to rank scenarios by."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayesreserve.native import Kernel
from bayesreserve.runtime.arrays import FloatArray

ADVERSE_SHARE = 0.025
"""The share of worst scenarios that re-reserving focuses on: five times those beyond an SCR."""

_LINEAR_RANGE = 4  # in mean absolute deviations; larger news has a diminishing effect


@dataclass(frozen=True, eq=False)
class Adversity:
    """A regression of a line's ultimate cost on a year's news, both on an arcsinh scale.

    The score depends only on the news, so selecting scenarios by it does not change their mean
    given the news.
    """

    centre: FloatArray
    per_unit: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, news: FloatArray, costs: FloatArray) -> Self:
        """``news`` is of shape (variable, scenario)."""
        rows = np.vstack([news, costs])
        centre = np.median(rows, axis=1, keepdims=True)
        spread = np.abs(rows - centre).mean(axis=1, keepdims=True)
        per_unit = 1 / np.where(spread > 1e-10 * np.abs(centre), _LINEAR_RANGE * spread, np.inf)
        covariance = np.cov(_tamed(rows, centre, per_unit)[0])
        weights = np.linalg.lstsq(covariance[:-1, :-1], covariance[:-1, -1], rcond=1e-8)[0]
        return cls(centre[:-1], per_unit[:-1], weights)

    def __call__(self, news: FloatArray) -> FloatArray:
        """Each scenario's score. Higher is more adverse."""
        return self.weights @ _tamed(news, self.centre, self.per_unit)[0]


@Kernel
def _tamed(x: Any, centre: Any, per_unit: Any) -> tuple[Any]:
    return (np.arcsinh((x - centre) * per_unit),)
