"""The kernels of the Gaussian and Student copulas. The Gaussian has no degrees of freedom: None.

Each comes in two forms: with one correlation for all pairs, of which a whole array is taken at
once as for the Archimedean families, and with a matrix.
"""

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtr, ndtri, stdtr, stdtrit

from bayesreserve.runtime.arrays import FloatArray, IntArray


def tau_of(correlation: FloatArray) -> FloatArray:
    """Kendall's τ, which does not depend on the degrees of freedom."""
    return np.asarray(2 / np.pi * np.arcsin(np.clip(correlation, -1, 1)))


def correlation_of(tau: FloatArray) -> FloatArray:
    """The inverse of ``tau_of``."""
    return np.asarray(np.sin(np.pi / 2 * tau))


def tail_dependence(degrees: float | None, correlation: FloatArray) -> FloatArray:
    """The same in both tails (Embrechts, McNeil and Straumann, 2002)."""
    if degrees is None:
        return np.asarray(1.0 * (correlation >= 1))
    with np.errstate(divide="ignore"):
        distance = np.sqrt((degrees + 1) * np.maximum(1 - correlation, 0) / (1 + correlation))
    return np.asarray(2 * stdtr(degrees + 1, -distance))


def log_density(degrees: float | None, u: FloatArray, correlation: FloatArray) -> FloatArray:
    """Of points (point, line) under each correlation; gives (correlation, point)."""
    x, lines, rho = _scores(degrees, u), u.shape[1], correlation[:, None]
    along = x.sum(axis=1) ** 2 / lines
    distance = along / (1 + (lines - 1) * rho) + ((x**2).sum(axis=1) - along) / (1 - rho)
    log_determinant = np.log1p((lines - 1) * rho) + (lines - 1) * np.log1p(-rho)
    return _against_margins(degrees, x, distance) - log_determinant / 2


def matrix_log_likelihood(degrees: float | None, u: FloatArray, matrix: FloatArray) -> float:
    """Of points with gaps, each row on the lines that it has."""
    x, total = _scores(degrees, u), 0.0
    patterns, pattern_of = np.unique(~np.isnan(u), axis=0, return_inverse=True)
    for index, seen in enumerate(patterns):
        rows, own = x[pattern_of.ravel() == index][:, seen], matrix[np.ix_(seen, seen)]
        distance = (rows * np.linalg.solve(own, rows.T).T).sum(axis=1)
        log_determinant = np.linalg.slogdet(own)[1]
        total += (_against_margins(degrees, rows, distance) - log_determinant / 2).sum()
    return float(total)


def sample(
    degrees: float | None, correlation: FloatArray, lines: int, rng: np.random.Generator
) -> FloatArray:
    """A point for each correlation."""
    shocks, rho = rng.standard_normal((len(correlation), lines)), correlation[:, None]
    common = shocks.mean(axis=1, keepdims=True)
    normal = np.sqrt(1 - rho) * (shocks - common) + np.sqrt(1 + (lines - 1) * rho) * common
    return _uniforms(degrees, normal, rng)


def matrix_sample(
    degrees: float | None, matrices: FloatArray, chosen: IntArray, rng: np.random.Generator
) -> FloatArray:
    """A point for each of ``chosen``, which counts into the matrices.

    The symmetric root takes a singular matrix, and for equal correlations it is that of ``sample``.
    """
    normal = rng.standard_normal((len(chosen), matrices.shape[-1]))
    values, vectors = np.linalg.eigh(matrices)
    roots = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.mT
    ends = np.bincount(chosen, minlength=len(roots)).cumsum()
    for root, rows in zip(roots, np.split(np.argsort(chosen), ends[:-1]), strict=True):
        normal[rows] = normal[rows] @ root
    return _uniforms(degrees, normal, rng)


def second(
    degrees: float | None, correlation: FloatArray, u: FloatArray, w: FloatArray
) -> FloatArray:
    """The ``w`` quantile of a second line, given that the first is at ``u``."""
    spread = np.sqrt(1 - correlation**2)
    if degrees is None:
        return np.asarray(ndtr(correlation * ndtri(u) + spread * ndtri(w)))
    x = stdtrit(degrees, u)
    spread = spread * np.sqrt((degrees + x**2) / (degrees + 1))
    return np.asarray(stdtr(degrees, correlation * x + spread * stdtrit(degrees + 1, w)))


def _uniforms(degrees: float | None, normal: FloatArray, rng: np.random.Generator) -> FloatArray:
    if degrees is None:
        return np.asarray(ndtr(normal))
    chi_squared = 2 * gammaincinv(degrees / 2, rng.random((len(normal), 1)))
    return np.asarray(stdtr(degrees, normal * np.sqrt(degrees / chi_squared)))


def _scores(degrees: float | None, u: FloatArray) -> FloatArray:
    if degrees is None:
        return np.asarray(ndtri(u))
    distinct, places = np.unique(u, return_inverse=True)  # ranks repeat, and the quantile is slow
    return np.asarray(stdtrit(degrees, distinct)[places].reshape(u.shape))


def _against_margins(degrees: float | None, x: FloatArray, distance: FloatArray) -> FloatArray:
    """The joint log density at these squared distances, less that of the margins."""
    if degrees is None:
        return np.asarray(((x**2).sum(axis=1) - distance) / 2)
    lines, half = x.shape[1], degrees / 2
    constant = gammaln(half + lines / 2) + (lines - 1) * gammaln(half) - lines * gammaln(half + 0.5)
    margins = (half + 0.5) * np.log1p(x**2 / degrees).sum(axis=1)
    return np.asarray(constant + margins - (half + lines / 2) * np.log1p(distance / degrees))
