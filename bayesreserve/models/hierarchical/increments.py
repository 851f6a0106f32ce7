"""The distribution of one amount, given its mean and scale. ``math`` is PyMC's module or NumPy."""

from math import gamma, log, pi, sqrt
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.runtime.arrays import BoolArray, FloatArray
from bayesreserve.triangle import Triangle

DEGREES = 7
_PEAK = gamma((DEGREES + 1) / 2) / gamma(DEGREES / 2) / sqrt(DEGREES * pi)
_MEAN_SIZE = 2 * _PEAK * DEGREES / (DEGREES - 1)  # of a Student-t's absolute value


class Increment(NamedTuple):
    """A point mass at zero, mixed with a two-piece Student-t whose halves meet at the mode.

    Attributes
    ----------
    mean
        The mean, conditional on a non-zero amount.
    upside
        The probability of lying above the mode, which is also that side's share of the width.
    zero_odds
        The odds of exactly zero.
    """

    mean: Any
    scale: Any
    upside: Any
    zero_odds: Any

    @property
    def mode(self) -> Any:
        """The mode, which is below the mean if the upper side is wider."""
        return self.mean - 2 * _MEAN_SIZE * self.scale * (2 * self.upside - 1)

    def log_density(self, math: Any, amount: Any, can_be_zero: Any) -> Any:
        """A probability at zero and a density elsewhere."""
        gap = amount - self.mode
        width = 2 * self.scale * math.where(gap > 0, self.upside, 1 - self.upside)
        student = -(DEGREES + 1) / 2 * math.log(1 + (gap / width) ** 2 / DEGREES)
        moved = student + log(_PEAK) - math.log(self.scale)
        zero, either = math.log(self.zero_odds), math.log(1 + self.zero_odds)
        return math.where(amount * amount > 0, moved, zero) - can_be_zero * either

    def expected(self) -> FloatArray:
        """The mean, zeros included."""
        return self.mean / (1 + self.zero_odds)

    def draw(self, rng: np.random.Generator) -> FloatArray:
        """One value for each element."""
        return self.at(*rng.random((2, *self.scale.shape)))

    def at(self, first: Any, second: Any) -> Any:
        """Transform two uniforms into one value of the distribution.

        The first uniform is used three times, with rescaling: to decide whether the value is zero,
        to choose the side of the mode, and as the angle of ``student``.
        """
        left = first - (1 - first) * self.zero_odds
        side = self.upside - (left >= self.upside)
        size = student(DEGREES, pi / 2 * (self.upside - np.maximum(left, 0)) / side, second)
        return np.where(left >= 0, self.mode + 2 * self.scale * side * size, 0.0)


def student(degrees: int, angle: Any, uniform: Any) -> Any:
    """A Student-t, from a uniform and an angle that is uniform too (Bailey, 1994)."""
    return np.sqrt(degrees * np.maximum((1 - uniform) ** (-2 / degrees) - 1, 0)) * np.cos(angle)


def logistic(math: Any, x: Any) -> Any:
    """The inverse of the logit."""
    return 0.5 + 0.5 * np.tanh(x / 2) if math is np else math.sigmoid(x)


def in_money(triangle: Triangle, increments: FloatArray, unit: float) -> FloatArray:
    """The currency value of one model unit, at the prices when each increment was paid."""
    worth = np.full(increments.shape, unit)
    return np.divide(np.diff(triangle.cumulative), increments, worth, where=increments != 0)


def on_cells(values: FloatArray, cells: BoolArray) -> FloatArray:
    """Arrange values of shape (cell, draw) by origin and step, with NaN in the other cells."""
    table = np.full((*cells.shape, values.shape[-1]), np.nan)
    table[cells] = values
    return table
