"""The interface of a copula family."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from bayesreserve.runtime.arrays import FloatArray

MOST_TAU = 0.95


class Family(ABC):
    """A family with one parameter θ for all pairs of lines. Each method takes an array of θ.

    Attributes
    ----------
    title
        Its name in a sentence.
    signed
        Whether two lines can depend negatively on each other.
    """

    title: ClassVar[str]
    signed: ClassVar[bool] = False

    @abstractmethod
    def tau(self, theta: FloatArray) -> FloatArray:
        """Kendall's τ."""

    @abstractmethod
    def theta(self, tau: FloatArray) -> FloatArray:
        """The inverse of ``tau``."""

    @abstractmethod
    def log_density(self, u: FloatArray, theta: FloatArray) -> FloatArray:
        """The log density of points ``u`` (point, line) under each θ, as (theta, point)."""

    @abstractmethod
    def diagonal(self, theta: FloatArray, u: FloatArray) -> FloatArray:
        """C(u, u): the probability that two lines are both at or below their ``u`` quantile."""

    @abstractmethod
    def conditional_quantile(self, theta: FloatArray, u: FloatArray, w: FloatArray) -> FloatArray:
        """The ``w`` quantile of a second line, given that the first is at ``u``."""

    @abstractmethod
    def sample_several(self, theta: FloatArray, lines: int, rng: np.random.Generator) -> FloatArray:
        """Draw one point for each θ, for three or more lines."""

    def lower_tail(self, theta: FloatArray) -> FloatArray:
        """The coefficient of lower tail dependence."""
        return np.zeros_like(theta)

    def upper_tail(self, theta: FloatArray) -> FloatArray:
        """The coefficient of upper tail dependence."""
        return np.zeros_like(theta)

    def least_tau(self, lines: int) -> float:
        """The lowest τ allowed. A common negative τ is available for two lines only."""
        return -MOST_TAU if self.signed and lines == 2 else 0.0

    def sample(self, theta: FloatArray, lines: int, rng: np.random.Generator) -> FloatArray:
        """Draw one point for each θ, as (theta, line).

        With two lines and a given seed, the first line's sample is the same for every family and θ.
        """
        if lines > 2:
            return self.sample_several(theta, lines, rng)
        u = independent(len(theta), 2, rng)
        u[:, 1] = self.conditional_quantile(theta, u[:, 0], u[:, 1])
        return u


def independent(points: int, lines: int, rng: np.random.Generator) -> FloatArray:
    """Independent uniforms, none of them zero."""
    return np.maximum(rng.random((points, lines)), 2.0**-53)
