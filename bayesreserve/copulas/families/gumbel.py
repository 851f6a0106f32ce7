"""The Gumbel copula. Its frailty is positive stable, and is drawn after Kanter (1975)."""

import numpy as np
from scipy.special import logsumexp, wrightomega

from bayesreserve.copulas.families.archimedean import TINY, log1mexp, log_exponentials
from bayesreserve.copulas.families.base import Family
from bayesreserve.runtime.arrays import FloatArray


class Gumbel(Family):
    """A copula with upper tail dependence, in which bad years coincide. θ is at least 1."""

    title = "Gumbel"

    def tau(self, theta: FloatArray) -> FloatArray:
        """Kendall's τ."""
        return 1 - 1 / theta

    def theta(self, tau: FloatArray) -> FloatArray:
        """The inverse of ``tau``."""
        return 1 / (1 - tau)

    def upper_tail(self, theta: FloatArray) -> FloatArray:
        """Above zero for any θ above 1."""
        return 2 - 2 ** (1 / theta)

    def diagonal(self, theta: FloatArray, u: FloatArray) -> FloatArray:
        """C(u, u)."""
        return np.asarray(u ** (2 ** (1 / theta)))

    def log_density(self, u: FloatArray, theta: FloatArray) -> FloatArray:
        """The log density of points (point, line) under each θ."""
        lines = u.shape[1]
        theta = theta[:, None]
        x = -np.log(u)
        log_x = np.log(x)
        log_t = logsumexp(theta[..., None] * log_x, axis=-1)
        log_root = log_t / theta

        # The generator's d-th derivative is exp(-t^(1/θ)) t^-d Σ a_k t^(k/θ), up to sign.
        # Differentiating once more gives a recursion for the a_k with no negative term.
        powers = np.arange(lines + 1)
        log_a = np.where(powers == 0, 0.0, -np.inf) + np.zeros_like(theta)
        with np.errstate(divide="ignore"):
            for order in range(lines):
                same_power = log_a + np.log(np.maximum(order - powers / theta, 0))
                log_a = np.logaddexp(same_power, np.roll(log_a, 1, axis=1) - np.log(theta))
        polynomial = logsumexp(log_a[:, None] + powers * log_root[..., None], axis=-1)
        inverse_slopes = lines * np.log(theta) + (theta - 1) * log_x.sum(axis=1) + x.sum(axis=1)
        return np.asarray(polynomial - np.exp(log_root) - lines * log_t + inverse_slopes)

    def sample_several(self, theta: FloatArray, lines: int, rng: np.random.Generator) -> FloatArray:
        """A point for each θ."""
        shocks = log_exponentials(rng, len(theta), lines)
        alpha = 1 / np.maximum(theta, 1 + TINY)
        angle = np.pi * (1 - rng.random(len(theta)))
        # The frailty is positive stable; this is alpha times its logarithm.
        frailty = (
            alpha * np.log(np.sin(alpha * angle))
            + (1 - alpha)
            * (np.log(np.sin((1 - alpha) * angle)) - log_exponentials(rng, len(theta)))
            - np.log(np.sin(angle))
        )
        return np.asarray(np.exp(-np.exp(alpha[:, None] * shocks - frailty[:, None])))

    def conditional_quantile(self, theta: FloatArray, u: FloatArray, w: FloatArray) -> FloatArray:
        """The ``w`` quantile of a second line, given that the first is at ``u``."""
        # z = (x^θ + y^θ)^(1/θ) solves z + (θ - 1) log z = x + (θ - 1) log x - log w.
        excess, x = np.maximum(theta - 1, TINY), -np.log(u)
        z = excess * wrightomega((x - np.log(w)) / excess + np.log(x / excess))
        gap = np.maximum(theta * np.log(z / x), np.finfo(float).tiny)
        return np.asarray(np.exp(-z * np.exp(log1mexp(gap) / theta)))
