"""The Frank copula."""

from functools import cache

import numpy as np
from scipy.special import logsumexp, spence

from bayesreserve.copulas.families.archimedean import TINY, log1mexp
from bayesreserve.copulas.families.base import Family
from bayesreserve.runtime.arrays import FloatArray


class Frank(Family):
    """Symmetric, with no dependence in either tail. For two lines θ may be negative."""

    title = "Frank"
    signed = True

    def tau(self, theta: FloatArray) -> FloatArray:
        """Kendall's τ, through the Debye function."""
        size = np.maximum(np.abs(theta), 0.01)
        debye = (np.pi**2 / 6 + size * log1mexp(size) - spence(-np.expm1(-size))) / size
        exact = np.sign(theta) * (1 - 4 * (1 - debye) / size)
        return np.where(np.abs(theta) < 0.01, theta / 9 - theta**3 / 900, exact)

    def theta(self, tau: FloatArray) -> FloatArray:
        """The inverse of ``tau``."""
        return np.asarray(np.sign(tau) * np.interp(np.abs(tau), *_tau_table()))

    def diagonal(self, theta: FloatArray, u: FloatArray) -> FloatArray:
        """C(u, u). A negative θ is equivalent to a positive θ with the second line reflected."""
        size, v = np.maximum(np.abs(theta), TINY), np.where(theta < 0, 1 - u, u)
        positive = -log1mexp(log1mexp(size) - log1mexp(size * u) - log1mexp(size * v)) / size
        return np.where(theta < 0, u - positive, positive)

    def log_density(self, u: FloatArray, theta: FloatArray) -> FloatArray:
        """The log density of points (point, line) under each θ."""
        lines = u.shape[1]
        # For two lines, a negative θ is equivalent to a positive θ with the second line reflected.
        points = np.where((theta < 0)[:, None, None] & (np.arange(lines) == 1), 1 - u, u)
        theta = np.maximum(np.abs(theta), TINY)[:, None]
        scaled = theta[..., None] * points
        log_terms = log1mexp(scaled).sum(axis=-1)
        log_h = log_terms - (lines - 1) * log1mexp(theta)

        # The polylogarithm Li_{1-d}(h) is h Σ A_k h^k / (1 - h)^d, with Eulerian numbers A_k.
        powers = np.arange(lines - 1)
        eulerian = np.where(powers == 0, 1.0, 0.0)
        for order in range(2, lines):
            eulerian = (powers + 1) * eulerian + np.maximum(order - powers, 0) * np.roll(
                eulerian, 1
            )
        polynomial = logsumexp(np.log(eulerian) + powers * log_h[..., None], axis=-1)
        polylogarithm = log_h + polynomial - lines * log1mexp(-log_h)
        return np.asarray(
            (lines - 1) * np.log(theta) + polylogarithm - scaled.sum(axis=-1) - log_terms
        )

    def sample_several(self, theta: FloatArray, lines: int, rng: np.random.Generator) -> FloatArray:
        """A point for each θ, which must not be negative."""
        shocks = rng.standard_exponential((len(theta), lines))
        size = np.maximum(theta, TINY)
        # The logarithmic frailty is a geometric count whose parameter is drawn first (Kemp 1981).
        log_failure = log1mexp(size * (1 - rng.random(len(theta))))
        frailty = 1 + np.floor(-rng.standard_exponential(len(theta)) / log_failure)
        t = shocks / frailty[:, None]
        return np.asarray(-log1mexp(t - log1mexp(size)[:, None]) / size[:, None])

    def conditional_quantile(self, theta: FloatArray, u: FloatArray, w: FloatArray) -> FloatArray:
        """The ``w`` quantile of a second line, given that the first is at ``u``."""
        size = np.maximum(np.abs(theta), 1e-6)
        odds = np.log1p(-w) - np.log(w) - size * np.where(theta < 0, 1 - u, u)
        return np.asarray((np.logaddexp(0, odds) - np.logaddexp(-size, odds)) / size)


@cache
def _tau_table() -> tuple[FloatArray, FloatArray]:
    theta = np.append(0, np.geomspace(1e-3, 1e3, 100_000))
    return Frank().tau(theta), theta
