"""The kernels of the Gumbel, Clayton and Frank copulas, in any dimension.

They work in log space and take an array of parameters, so that a posterior is evaluated, or
sampled with a different θ for each scenario, in one call. The samplers draw the lines' own shocks
first and use the generator alike for every θ, so one seed gives common random numbers.

References
----------
Marshall and Olkin (1988) for sampling by frailty. Hofert, Mächler and McNeil (2012) for the
densities. Kanter (1975) for the stable law.
"""

from functools import cache

import numpy as np
from scipy.special import gammaincinv, logsumexp, spence, wrightomega

from bayesreserve.runtime.arrays import FloatArray

_TINY = 1e-9  # nearer independence than this, the formulas divide zero by zero


def _log_exponentials(rng: np.random.Generator, *shape: int) -> FloatArray:
    return np.log(rng.standard_exponential(shape))


def _log1mexp(x: FloatArray) -> FloatArray:
    """log(1 - exp(-x)) for x > 0, accurate at both ends."""
    with np.errstate(divide="ignore"):
        return np.where(x < np.log(2), np.log(-np.expm1(-x)), np.log1p(-np.exp(-x)))


def gumbel_log_density(u: FloatArray, theta: FloatArray) -> FloatArray:
    """Of points (point, line) under each θ."""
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
            kept = log_a + np.log(np.maximum(order - powers / theta, 0))
            log_a = np.logaddexp(kept, np.roll(log_a, 1, axis=1) - np.log(theta))
    polynomial = logsumexp(log_a[:, None] + powers * log_root[..., None], axis=-1)
    inverse_slopes = lines * np.log(theta) + (theta - 1) * log_x.sum(axis=1) + x.sum(axis=1)
    return np.asarray(polynomial - np.exp(log_root) - lines * log_t + inverse_slopes)


def gumbel_sample(theta: FloatArray, lines: int, rng: np.random.Generator) -> FloatArray:
    """A point for each θ."""
    shocks = _log_exponentials(rng, len(theta), lines)
    alpha = 1 / np.maximum(theta, 1 + _TINY)
    angle = np.pi * (1 - rng.random(len(theta)))
    # The frailty is positive stable; this is alpha times its logarithm.
    frailty = (
        alpha * np.log(np.sin(alpha * angle))
        + (1 - alpha) * (np.log(np.sin((1 - alpha) * angle)) - _log_exponentials(rng, len(theta)))
        - np.log(np.sin(angle))
    )
    return np.asarray(np.exp(-np.exp(alpha[:, None] * shocks - frailty[:, None])))


def gumbel_second(theta: FloatArray, u: FloatArray, w: FloatArray) -> FloatArray:
    """The ``w`` quantile of a second line, given that the first is at ``u``."""
    # z = (x^θ + y^θ)^(1/θ) solves z + (θ - 1) log z = x + (θ - 1) log x - log w.
    excess, x = np.maximum(theta - 1, _TINY), -np.log(u)
    z = excess * wrightomega((x - np.log(w)) / excess + np.log(x / excess))
    gap = np.maximum(theta * np.log(z / x), np.finfo(float).tiny)
    return np.asarray(np.exp(-z * np.exp(_log1mexp(gap) / theta)))


def clayton_log_density(u: FloatArray, theta: FloatArray) -> FloatArray:
    """Of points (point, line) under each θ."""
    lines = u.shape[1]
    theta = np.maximum(theta, _TINY)[:, None]
    x = -theta[..., None] * np.log(u)
    log_sum = np.logaddexp(0, logsumexp(x + _log1mexp(x), axis=-1))  # log(1 + Σ (u^-θ - 1))
    constant = np.log1p(theta * np.arange(lines)).sum(axis=1, keepdims=True)
    return np.asarray(
        constant - (1 + theta) * np.log(u).sum(axis=1) - (lines + 1 / theta) * log_sum
    )


def clayton_sample(theta: FloatArray, lines: int, rng: np.random.Generator) -> FloatArray:
    """A point for each θ."""
    theta = np.maximum(theta, 1e-5)  # the gamma quantile is slow and loose beyond
    shocks = _log_exponentials(rng, len(theta), lines)
    # A gamma of small shape underflows, so draw its logarithm from one of shape + 1.
    frailty = -theta * rng.standard_exponential(len(theta))
    frailty += np.log(gammaincinv(1 / theta + 1, rng.random(len(theta))))
    return np.asarray(np.exp(-np.logaddexp(0, shocks - frailty[:, None]) / theta[:, None]))


def clayton_second(theta: FloatArray, u: FloatArray, w: FloatArray) -> FloatArray:
    """The ``w`` quantile of a second line, given that the first is at ``u``."""
    theta = np.maximum(theta, _TINY)
    log_excess = np.log(np.expm1(-theta / (1 + theta) * np.log(w))) - theta * np.log(u)
    return np.asarray(np.exp(-np.logaddexp(0, log_excess) / theta))


def frank_tau(theta: FloatArray) -> FloatArray:
    """Kendall's τ, through the Debye function."""
    size = np.maximum(np.abs(theta), 0.01)
    debye = (np.pi**2 / 6 + size * _log1mexp(size) - spence(-np.expm1(-size))) / size
    exact = np.sign(theta) * (1 - 4 * (1 - debye) / size)
    return np.where(np.abs(theta) < 0.01, theta / 9 - theta**3 / 900, exact)


@cache
def _frank_table() -> tuple[FloatArray, FloatArray]:
    theta = np.append(0, np.geomspace(1e-3, 1e3, 100_000))
    return frank_tau(theta), theta


def frank_theta(tau: FloatArray) -> FloatArray:
    """The inverse of ``frank_tau``."""
    return np.asarray(np.sign(tau) * np.interp(np.abs(tau), *_frank_table()))


def frank_log_density(u: FloatArray, theta: FloatArray) -> FloatArray:
    """Of points (point, line) under each θ."""
    lines = u.shape[1]
    # On two lines, a negative θ is the positive one with the second line turned over.
    points = np.where((theta < 0)[:, None, None] & (np.arange(lines) == 1), 1 - u, u)
    theta = np.maximum(np.abs(theta), _TINY)[:, None]
    scaled = theta[..., None] * points
    log_terms = _log1mexp(scaled).sum(axis=-1)
    log_h = log_terms - (lines - 1) * _log1mexp(theta)

    # The polylogarithm Li_{1-d}(h) is h Σ A_k h^k / (1 - h)^d, with Eulerian numbers A_k.
    powers = np.arange(lines - 1)
    eulerian = np.where(powers == 0, 1.0, 0.0)
    for order in range(2, lines):
        eulerian = (powers + 1) * eulerian + np.maximum(order - powers, 0) * np.roll(eulerian, 1)
    polynomial = logsumexp(np.log(eulerian) + powers * log_h[..., None], axis=-1)
    polylogarithm = log_h + polynomial - lines * _log1mexp(-log_h)
    return np.asarray((lines - 1) * np.log(theta) + polylogarithm - scaled.sum(axis=-1) - log_terms)


def frank_sample(theta: FloatArray, lines: int, rng: np.random.Generator) -> FloatArray:
    """A point for each θ, which must not be negative."""
    shocks = rng.standard_exponential((len(theta), lines))
    size = np.maximum(theta, _TINY)
    # The logarithmic frailty is a geometric count whose own parameter is drawn first (Kemp 1981).
    log_failure = _log1mexp(size * (1 - rng.random(len(theta))))
    frailty = 1 + np.floor(-rng.standard_exponential(len(theta)) / log_failure)
    t = shocks / frailty[:, None]
    return np.asarray(-_log1mexp(t - _log1mexp(size)[:, None]) / size[:, None])


def frank_second(theta: FloatArray, u: FloatArray, w: FloatArray) -> FloatArray:
    """The ``w`` quantile of a second line, given that the first is at ``u``."""
    size = np.maximum(np.abs(theta), 1e-6)
    odds = np.log1p(-w) - np.log(w) - size * np.where(theta < 0, 1 - u, u)
    return np.asarray((np.logaddexp(0, odds) - np.logaddexp(-size, odds)) / size)
