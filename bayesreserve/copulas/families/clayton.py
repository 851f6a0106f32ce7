"""The Clayton copula and its survival copula."""

import numpy as np
from scipy.special import gammaincinv, logsumexp

from bayesreserve.copulas.families.archimedean import TINY, log1mexp, log_exponentials
from bayesreserve.copulas.families.base import Family
from bayesreserve.runtime.arrays import FloatArray


class Clayton(Family):
    """A copula with lower tail dependence, in which good years coincide. θ is at least 0."""

    title = "Clayton"

    def tau(self, theta: FloatArray) -> FloatArray:
        """Kendall's τ."""
        return theta / (theta + 2)

    def theta(self, tau: FloatArray) -> FloatArray:
        """The inverse of ``tau``."""
        return 2 * tau / (1 - tau)

    def lower_tail(self, theta: FloatArray) -> FloatArray:
        """Above zero for any θ above 0."""
        return 2 ** (-1 / np.maximum(theta, 1e-3))

    def diagonal(self, theta: FloatArray, u: FloatArray) -> FloatArray:
        """C(u, u)."""
        theta = np.maximum(theta, TINY)
        return np.asarray(u * np.exp(-np.log1p(-np.expm1(theta * np.log(u))) / theta))

    def log_density(self, u: FloatArray, theta: FloatArray) -> FloatArray:
        """The log density of points (point, line) under each θ."""
        lines = u.shape[1]
        theta = np.maximum(theta, TINY)[:, None]
        x = -theta[..., None] * np.log(u)
        log_sum = np.logaddexp(0, logsumexp(x + log1mexp(x), axis=-1))  # log(1 + Σ (u^-θ - 1))
        constant = np.log1p(theta * np.arange(lines)).sum(axis=1, keepdims=True)
        return np.asarray(
            constant - (1 + theta) * np.log(u).sum(axis=1) - (lines + 1 / theta) * log_sum
        )

    def sample_several(self, theta: FloatArray, lines: int, rng: np.random.Generator) -> FloatArray:
        """A point for each θ."""
        theta = np.maximum(theta, 1e-5)  # below this, the gamma quantile is slow and inaccurate
        shocks = log_exponentials(rng, len(theta), lines)
        # A gamma of small shape underflows, so draw its logarithm from one of shape + 1.
        frailty = -theta * rng.standard_exponential(len(theta))
        frailty += np.log(gammaincinv(1 / theta + 1, rng.random(len(theta))))
        return np.asarray(np.exp(-np.logaddexp(0, shocks - frailty[:, None]) / theta[:, None]))

    def conditional_quantile(self, theta: FloatArray, u: FloatArray, w: FloatArray) -> FloatArray:
        """The ``w`` quantile of a second line, given that the first is at ``u``."""
        theta = np.maximum(theta, TINY)
        log_excess = np.log(np.expm1(-theta / (1 + theta) * np.log(w))) - theta * np.log(u)
        return np.asarray(np.exp(-np.logaddexp(0, log_excess) / theta))


class SurvivalClayton(Clayton):
    """The Clayton copula rotated by 180 degrees, which exchanges its tails."""

    title = "survival Clayton"

    def lower_tail(self, theta: FloatArray) -> FloatArray:
        """Clayton's upper tail dependence."""
        return super().upper_tail(theta)

    def upper_tail(self, theta: FloatArray) -> FloatArray:
        """Clayton's lower tail dependence."""
        return super().lower_tail(theta)

    def diagonal(self, theta: FloatArray, u: FloatArray) -> FloatArray:
        """Both lines lie above ``u`` as often as Clayton's lie below ``1 - u``."""
        return 2 * u - 1 + super().diagonal(theta, 1 - u)

    def log_density(self, u: FloatArray, theta: FloatArray) -> FloatArray:
        """Clayton's log density at ``1 - u``."""
        return super().log_density(1 - u, theta)

    def sample_several(self, theta: FloatArray, lines: int, rng: np.random.Generator) -> FloatArray:
        """One minus a Clayton sample."""
        return 1 - super().sample_several(theta, lines, rng)

    def conditional_quantile(self, theta: FloatArray, u: FloatArray, w: FloatArray) -> FloatArray:
        """Clayton's conditional quantile, reflected."""
        return 1 - super().conditional_quantile(theta, 1 - u, 1 - w)
