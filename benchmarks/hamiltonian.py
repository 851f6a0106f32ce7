"""A Hamiltonian Monte Carlo sampler that, unlike NUTS, can resume after the prior has changed.

A point holds one triangle's variables, starting with those that have the normal prior, followed by
the model's constants. The sampler does not move the constants. It returns their gradient, which
the caller averages.
"""

import ctypes
from typing import Any

import numba
import numpy as np

from bayesreserve.native import CompiledDensity
from bayesreserve.runtime.arrays import FloatArray

_SIGNATURE = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)
_LEAPFROGS = 10
_ACCEPTANCE = 0.75
# For each stage: the weight of the new curvature, the trajectories, the step's adaptation rate.
_WARM_UP = [(1, 6, 0.6), (1, 6, 0.6), (1, 8, 0.6), (0.7, 10, 0.6), (0.5, 10, 0.25), (0.3, 15, 0.25)]

Prior = tuple[FloatArray, FloatArray]
"""A mean and a precision."""


class Chain:
    """The Markov chain of one triangle."""

    def __init__(
        self, density: CompiledDensity, point: FloatArray, moving: int, prior: Prior
    ) -> None:
        self.point, self._moving, self._density = point, moving, density
        self._target = _SIGNATURE(density.density.address), density.table.ctypes.data
        self._curvature, self._step = np.eye(moving), 0.05
        for weight, trajectories, adaptation in _WARM_UP:
            self.measure(prior, weight)
            self.advance(prior, trajectories, adaptation)

    def measure(self, prior: Prior, weight: float) -> None:
        """Update the metric with the curvature at the current point."""
        new = np.nan_to_num(_curvature(*self._target, self.point, self._moving, *prior))
        self._curvature += weight * ((new + new.T) / 2 - self._curvature)
        values, axes = np.linalg.eigh(self._curvature)
        self._root = np.ascontiguousarray(axes / np.sqrt(np.maximum(np.abs(values), 0.7)))

    def advance(self, prior: Prior, trajectories: int = 1, adaptation: float = 0.05) -> FloatArray:
        """Advance the chain, and return the gradient with respect to the constants."""
        for _ in range(trajectories):
            gradient, chance = _trajectory(
                *self._target, self.point, self._root, self._step, *prior
            )
            self._step = min(self._step * np.exp(adaptation * (chance - _ACCEPTANCE)), 1.0)
        return np.nan_to_num(gradient[self._moving :])


@numba.njit
def seed(number: int) -> None:
    """Seed numba's random number generator, which is separate from NumPy's."""
    np.random.seed(number)  # noqa: NPY002


@numba.njit
def _evaluated(function: Any, table: int, point: Any, mean: Any, precision: Any) -> Any:
    gradient, density = np.empty(len(point)), np.empty(1)
    if function(len(point), point.ctypes.data, gradient.ctypes.data, density.ctypes.data, table):
        return -np.inf, gradient
    gap = point[: len(mean)] - mean
    pull = precision @ gap
    gradient[: len(mean)] -= pull
    return density[0] - pull @ gap / 2, gradient


@numba.njit
def _curvature(
    function: Any, table: int, point: Any, moving: int, mean: Any, precision: Any
) -> Any:
    found, here = np.empty((moving, moving)), _evaluated(function, table, point, mean, precision)[1]
    for axis in range(moving):
        near = point.copy()
        near[axis] += 1e-4
        found[axis] = (here - _evaluated(function, table, near, mean, precision)[1])[:moving] / 1e-4
    return found


@numba.njit
def _trajectory(
    function: Any, table: int, point: Any, root: Any, step: float, mean: Any, precision: Any
) -> Any:
    moving, step = len(root), step * np.exp(np.random.uniform(-0.7, 0.3))  # noqa: NPY002
    momentum, there = np.random.randn(moving), point.copy()  # noqa: NPY002
    density, before = _evaluated(function, table, point, mean, precision)
    energy, gradient = momentum @ momentum / 2 - density, before
    push = step / 2 * (gradient[:moving] @ root)
    for _ in range(_LEAPFROGS):
        momentum += push
        there[:moving] += step * (root @ momentum)
        density, gradient = _evaluated(function, table, there, mean, precision)
        if not np.isfinite(density):
            return before, 0.0
        push = step / 2 * (gradient[:moving] @ root)
        momentum += push
    chance = np.exp(min(0.0, energy + density - momentum @ momentum / 2))
    if np.random.rand() >= chance:  # noqa: NPY002
        return before, chance
    point[:] = there
    return gradient, chance
