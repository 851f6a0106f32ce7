"""A likelihood of τ that allows for the uncertainty of the ranks.

The canonical likelihood treats the ranks as the underlying uniforms, so for short series it is too
narrow and overestimates τ. Here data sets with the same length, gaps and ties are simulated over a
range of τ, and ranked. The probability that they give a higher estimate than the data is fitted as
Φ(z(τ)), where Φ is the standard normal distribution function. This confidence distribution implies
the log-likelihood -z²/2 (Efron, 1993).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from bayesreserve.copulas.families.base import MOST_TAU, Family
from bayesreserve.copulas.inference.ranks import Ranks
from bayesreserve.runtime.arrays import BoolArray, FloatArray

LogDensity = Callable[[FloatArray], FloatArray]
_SETS = 400, 4000  # the minimum and maximum number of simulated data sets
_RANKS = 400_000
_LEAST_ON_EITHER_SIDE = 20


def calibrated_likelihood(
    family: Family, ranks: Ranks, estimate: float, rng: np.random.Generator
) -> LogDensity:
    """The log-likelihood of τ, up to a constant.

    Calibration is impossible if nearly all simulations fall on one side of the data, as when the
    family cannot represent them. The canonical likelihood is then returned.
    """
    least = family.least_tau(ranks.lines)
    grid = np.linspace(least, MOST_TAU, 191)
    canonical = ranks.log_likelihood(family, grid)
    plausible = grid[canonical > canonical.max() - 8]
    low, high = max(plausible[0] - 0.01, least), min(plausible[-1] + 0.01, MOST_TAU)
    taus = np.linspace(low, high, np.clip(_RANKS // ranks.u.size, *_SETS))

    # A set has the higher estimate if its likelihood climbs more steeply at the data's estimate.
    around = np.clip(estimate + np.array([-0.002, 0.002]), least, MOST_TAU)
    observed = np.diff(ranks.log_likelihood(family, around))
    slopes = []
    for part in np.array_split(taus, min(1 + len(taus) * ranks.u.size // _RANKS, len(taus))):
        uniforms = family.sample(np.repeat(family.theta(part), len(ranks.u)), ranks.lines, rng)
        slopes.append(np.diff(ranks.log_likelihoods(family, around, ranks.like(uniforms)), axis=0))
    higher = np.hstack(slopes)[0] >= observed
    if min(higher.sum(), (~higher).sum()) < _LEAST_ON_EITHER_SIDE:
        return lambda tau: ranks.share * np.interp(tau, grid, canonical)

    def stretched(tau: FloatArray) -> FloatArray:
        """Fisher's scale for an intraclass correlation, on which the error is nearly constant."""
        return np.asarray(np.log1p((ranks.lines - 1) * tau) - np.log1p(-tau))

    level, slope = _probit(stretched(taus), higher)
    return lambda tau: -ranks.share * (level + slope * stretched(tau)) ** 2 / 2


def _probit(x: FloatArray, outcomes: BoolArray) -> FloatArray:
    """The level and slope of a probit regression, by Newton's method."""
    design = np.where(outcomes, 1, -1)[:, None] * np.column_stack([np.ones_like(x), x])
    weights = np.zeros(2)
    for _ in range(25):
        z = design @ weights
        hazard = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        curvature = design.T * (hazard * (hazard + z)) @ design
        weights += np.linalg.solve(curvature + 1e-9 * np.eye(2), hazard @ design)
    return weights
