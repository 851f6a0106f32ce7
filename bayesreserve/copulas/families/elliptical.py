"""The Gaussian and Student copulas. ``degrees=None`` means the Gaussian.

The classes have one correlation for all pairs of lines, and the functions take a matrix.
"""

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtr, ndtri, stdtr, stdtrit

from bayesreserve.copulas.families.base import Family
from bayesreserve.runtime.arrays import FloatArray, IntArray

_SINGULAR, _LARGEST_ENTRY = 1e-4, 1000  # limits on an eigenvalue, and on a Cholesky entry
DEGREES = 4.0  # of a Student copula whose degrees of freedom are neither given nor fitted
ELLIPTICAL = ("gaussian", "student")


class Gaussian(Family):
    """θ is the correlation. The Student copula inherits these formulas, and sets ``degrees``."""

    title = "Gaussian"
    signed = True
    degrees: float | None = None

    def tau(self, theta: FloatArray) -> FloatArray:
        """Kendall's τ, which does not depend on the degrees of freedom."""
        return np.asarray(2 / np.pi * np.arcsin(np.clip(theta, -1, 1)))

    def theta(self, tau: FloatArray) -> FloatArray:
        """The inverse of ``tau``."""
        return np.asarray(np.sin(np.pi / 2 * tau))

    def upper_tail(self, theta: FloatArray) -> FloatArray:
        """The tail dependence, equal in both tails (Embrechts, McNeil and Straumann, 2002)."""
        if self.degrees is None:
            return np.asarray(1.0 * (theta >= 1))
        with np.errstate(divide="ignore"):
            distance = np.sqrt((self.degrees + 1) * np.maximum(1 - theta, 0) / (1 + theta))
        return np.asarray(2 * stdtr(self.degrees + 1, -distance))

    def lower_tail(self, theta: FloatArray) -> FloatArray:
        """The copula is symmetric."""
        return self.upper_tail(theta)

    def diagonal(self, theta: FloatArray, u: FloatArray) -> FloatArray:
        """C(u, u), by Owen's T function and its counterpart for the Student, as integrals."""
        widest = np.arctan(np.sqrt((1 - theta) / (1 + theta)))
        squares, owen = _scores(self.degrees, u) ** 2, 0.0
        for node, weight in zip(*np.polynomial.legendre.leggauss(48), strict=True):
            radius = squares / np.cos(widest * (node + 1) / 2) ** 2
            if self.degrees is not None:
                radius = self.degrees * np.log1p(radius / self.degrees)
            owen += weight * widest / (4 * np.pi) * np.exp(-radius / 2)
        return u - 2 * owen

    def log_density(self, u: FloatArray, theta: FloatArray) -> FloatArray:
        """The log density of points (point, line), as (correlation, point)."""
        x, lines, rho = _scores(self.degrees, u), u.shape[1], theta[:, None]
        along = x.sum(axis=1) ** 2 / lines
        distance = along / (1 + (lines - 1) * rho) + ((x**2).sum(axis=1) - along) / (1 - rho)
        log_determinant = np.log1p((lines - 1) * rho) + (lines - 1) * np.log1p(-rho)
        return _against_margins(self.degrees, x, distance) - log_determinant / 2

    def sample_several(self, theta: FloatArray, lines: int, rng: np.random.Generator) -> FloatArray:
        """A point for each correlation."""
        shocks, rho = rng.standard_normal((len(theta), lines)), theta[:, None]
        common = shocks.mean(axis=1, keepdims=True)
        normal = np.sqrt(1 - rho) * (shocks - common) + np.sqrt(1 + (lines - 1) * rho) * common
        return _uniforms(self.degrees, normal, rng)

    def conditional_quantile(self, theta: FloatArray, u: FloatArray, w: FloatArray) -> FloatArray:
        """The ``w`` quantile of a second line, given that the first is at ``u``."""
        spread = np.sqrt(1 - theta**2)
        if self.degrees is None:
            return np.asarray(ndtr(theta * ndtri(u) + spread * ndtri(w)))
        x = stdtrit(self.degrees, u)
        spread = spread * np.sqrt((self.degrees + x**2) / (self.degrees + 1))
        return np.asarray(stdtr(self.degrees, theta * x + spread * stdtrit(self.degrees + 1, w)))


class Student(Gaussian):
    """The Gaussian copula with a common random scale, which makes extremes coincide."""

    title = "Student"

    def __init__(self, degrees: float = DEGREES) -> None:
        self.degrees = degrees


def matrix_log_likelihood(degrees: float | None, u: FloatArray, matrix: FloatArray) -> float:
    """The log-likelihood of points with gaps. Each row uses only its observed lines."""
    x, total = _scores(degrees, u), 0.0
    patterns, pattern_of = np.unique(~np.isnan(u), axis=0, return_inverse=True)
    for index, seen in enumerate(patterns):
        rows, submatrix = x[pattern_of.ravel() == index][:, seen], matrix[np.ix_(seen, seen)]
        distance = (rows * np.linalg.solve(submatrix, rows.T).T).sum(axis=1)
        log_determinant = np.linalg.slogdet(submatrix)[1]
        total += (_against_margins(degrees, rows, distance) - log_determinant / 2).sum()
    return float(total)


def likeliest_matrix(degrees: float | None, u: FloatArray, start: FloatArray) -> FloatArray | None:
    """The maximum likelihood matrix for points without gaps, or None if it is nearly singular.

    Any triangular matrix with rows of length 1 is the Cholesky factor of a correlation matrix, so
    the search over such factors needs no constraint.
    """
    from scipy.optimize import minimize

    x, lines = _scores(degrees, u), len(start)
    below = np.tril_indices(lines, -1)

    def root_of(entries: FloatArray) -> FloatArray:
        root = np.eye(lines)
        root[below] = entries
        return root / np.linalg.norm(root, axis=1, keepdims=True)

    def misfit(entries: FloatArray) -> float:
        root = root_of(entries)
        distance = (np.linalg.solve(root, x.T) ** 2).sum(axis=0)
        return float(np.log(np.diag(root)).sum() - _against_margins(degrees, x, distance).mean())

    first = np.linalg.cholesky(start)
    entries = (first / np.diag(first)[:, None])[below]
    bounds = [(-_LARGEST_ENTRY, _LARGEST_ENTRY)] * len(entries)
    root = root_of(minimize(misfit, entries, method="L-BFGS-B", bounds=bounds).x)
    matrix = root @ root.T
    np.fill_diagonal(matrix, 1)
    return matrix if np.linalg.eigvalsh(matrix)[0] > _SINGULAR else None


def matrix_sample(
    degrees: float | None, matrices: FloatArray, chosen: IntArray, rng: np.random.Generator
) -> FloatArray:
    """Draw one point for each entry of ``chosen``, which indexes the matrices.

    The symmetric square root allows a singular matrix. If all correlations are equal, it gives the
    same sample as a single θ.
    """
    normal = rng.standard_normal((len(chosen), matrices.shape[-1]))
    values, vectors = np.linalg.eigh(matrices)
    roots = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.mT
    ends = np.bincount(chosen, minlength=len(roots)).cumsum()
    for root, rows in zip(roots, np.split(np.argsort(chosen), ends[:-1]), strict=True):
        normal[rows] = normal[rows] @ root
    return _uniforms(degrees, normal, rng)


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
    """The joint log density at these squared distances, minus the marginal log densities."""
    if degrees is None:
        return np.asarray(((x**2).sum(axis=1) - distance) / 2)
    lines, half = x.shape[1], degrees / 2
    constant = gammaln(half + lines / 2) + (lines - 1) * gammaln(half) - lines * gammaln(half + 0.5)
    margins = (half + 0.5) * np.log1p(x**2 / degrees).sum(axis=1)
    return np.asarray(constant + margins - (half + lines / 2) * np.log1p(distance / degrees))
