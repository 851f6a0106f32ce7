"""A family's parameter from ranks: canonical maximum likelihood, then Metropolis-Hastings.

Both work on Kendall's τ, which is bounded and means the same in every family.
"""

from dataclasses import dataclass

import numpy as np

from bayesreserve.arrays import BoolArray, FloatArray
from bayesreserve.copulas.families import FAMILIES, MOST_TAU, least_tau

_CHAINS, _DRAWS, _WARM_UP = 4, 2500, 100
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Estimate:
    """The maximum of a family's likelihood, and the likelihood's width in τ."""

    tau: float
    log_likelihood: float
    width: float


def pseudo_observations(series: FloatArray) -> FloatArray:
    """Each column's ranks over n + 1, with ties averaged."""
    from scipy.stats import rankdata

    return np.asarray(rankdata(series, axis=0) / (len(series) + 1))


def log_likelihood(family: str, u: FloatArray, tau: FloatArray) -> FloatArray:
    """The copula's log-likelihood of the points at each τ."""
    copula = FAMILIES[family]
    parts = np.array_split(copula.theta(tau), 1 + len(tau) * u.size // _CELLS_AT_ONCE)
    return np.concatenate([copula.log_density(u, theta).sum(axis=1) for theta in parts])


def maximise(family: str, u: FloatArray) -> Estimate:
    """Canonical maximum likelihood, on ever finer grids, which no second peak misleads."""
    grid = np.linspace(least_tau(family, u.shape[1]), MOST_TAU, 191)
    values = log_likelihood(family, u, grid)
    # A normal log-likelihood stays within 2 of its peak over four standard deviations.
    width = (grid[1] - grid[0]) * (values > values.max() - 2).sum() / 4
    for _ in range(3):
        best = int(values.argmax())
        grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 81)
        values = log_likelihood(family, u, grid)
    return Estimate(float(grid[values.argmax()]), float(values.max()), float(width))


def metropolis_hastings(
    family: str, u: FloatArray, estimate: Estimate, rng: np.random.Generator
) -> tuple[FloatArray, BoolArray]:
    """Chains of τ under a uniform prior, of shape (chain, draw), and which proposals were accepted.

    This is an independence sampler. It proposes from a Cauchy law around the estimate, cut to the
    prior's range, so all the likelihoods are known before the chains start.
    """
    bounds = np.array([least_tau(family, u.shape[1]), MOST_TAU])
    low, high = np.arctan((bounds - estimate.tau) / estimate.width)
    angles = rng.uniform(low, high, (_WARM_UP + _DRAWS, _CHAINS))
    proposals = estimate.tau + estimate.width * np.tan(angles)
    log_proposal = 2 * np.log(np.cos(angles))
    log_weights = log_likelihood(family, u, proposals.ravel()).reshape(angles.shape) - log_proposal

    chains = np.arange(_CHAINS)
    state = np.zeros(angles.shape, dtype=int)
    thresholds = -rng.standard_exponential(angles.shape)
    for draw in range(1, len(state)):
        gain = log_weights[draw] - log_weights[state[draw - 1], chains]
        state[draw] = np.where(gain > thresholds[draw], draw, state[draw - 1])
    accepted = state == np.arange(len(state))[:, None]
    return proposals[state, chains][_WARM_UP:].T.copy(), accepted[_WARM_UP:].T
