"""A family's one parameter from ranks: canonical maximum likelihood, then Metropolis-Hastings.

Both work on Kendall's τ, which is bounded and means the same in every family.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from bayesreserve.copulas.families.registry import MOST_TAU, Family, family_of
from bayesreserve.copulas.inference.calibrated_likelihood import LogDensity
from bayesreserve.copulas.inference.ranks import Ranks
from bayesreserve.copulas.tau_prior import TauPrior, log_prior
from bayesreserve.runtime.arrays import FloatArray

FITTED_DEGREES = (3.0, 4.0, 6.0, 10.0, 20.0)
_CHAINS, _DRAWS, _WARM_UP = 4, 2500, 100


@dataclass(frozen=True, eq=False)
class Estimate:
    """The maximum of a family's likelihood.

    Attributes
    ----------
    tau
        With a matrix, the mean over the pairs.
    log_evidence
        The log of the marginal likelihood.
    """

    tau: float
    log_likelihood: float
    log_evidence: float
    parameters: int
    degrees: float | None = None
    matrix: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class Chains:
    """A family's posterior, of shape (chain, draw).

    Attributes
    ----------
    taus
        With matrices, the mean over the pairs of each.
    from_zero
        Whether the family stops at independence, and the data do not rule that out.
    """

    taus: FloatArray
    acceptance_rate: float | None = None
    from_zero: bool = False
    matrices: FloatArray | None = None


def degrees_to_try(name: str, given: float | None) -> tuple[float | None, ...]:
    """A Student's degrees of freedom; other families have none."""
    return (None,) if name != "student" else (given,) if given else tuple(FITTED_DEGREES)


def maximise(name: str, ranks: Ranks, prior: TauPrior | None, degrees: float | None) -> Estimate:
    """One τ for all pairs. A Student's degrees of freedom are fitted too, unless given."""
    tried = degrees_to_try(name, degrees)
    found = [_peak(family_of(name, each), ranks, prior) for each in tried]
    taus, log_likelihoods, log_evidences = np.transpose(found)
    best = log_likelihoods.argmax()
    return Estimate(
        tau=float(taus[best]),
        log_likelihood=float(log_likelihoods[best]),
        log_evidence=float(logsumexp(log_evidences) - np.log(len(tried))),
        parameters=1 + (len(tried) > 1),
        degrees=tried[best],
    )


def _peak(family: Family, ranks: Ranks, prior: TauPrior | None) -> tuple[float, float, float]:
    """The best τ and its likelihood, on ever finer grids; and the evidence, by quadrature."""
    grid = np.linspace(family.least_tau(ranks.lines), MOST_TAU, 191)
    values = ranks.log_likelihood(family, grid)
    middles = _middles(grid[0])
    weights = log_prior(prior, middles)
    evidence = logsumexp(weights + ranks.share * np.interp(middles, grid, values))
    for _ in range(4):
        best = int(values.argmax())
        grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 21)
        values = ranks.log_likelihood(family, grid)
    return grid[values.argmax()], values.max(), evidence - logsumexp(weights)


def metropolis_hastings(
    log_posterior: LogDensity, least: float, rng: np.random.Generator
) -> Chains:
    """Chains of τ, from an independence sampler.

    It proposes from a Cauchy law around the posterior's peak, cut to the prior's range, so all the
    likelihoods are known before the chains start.
    """
    grid = _middles(least)
    values = log_posterior(grid)
    # A normal log density stays within 2 of its peak over four standard deviations.
    peak = grid[values.argmax()]
    width = (grid[1] - grid[0]) * (values > values.max() - 2).sum() / 4
    low, high = np.arctan((np.array([least, MOST_TAU]) - peak) / width)
    angles = rng.uniform(low, high, (_WARM_UP + _DRAWS, _CHAINS))
    proposals = peak + width * np.tan(angles)
    log_proposal = 2 * np.log(np.cos(angles))
    log_weights = log_posterior(proposals.ravel()).reshape(angles.shape) - log_proposal

    chains = np.arange(_CHAINS)
    state = np.zeros(angles.shape, dtype=int)
    thresholds = -rng.standard_exponential(angles.shape)
    for draw in range(1, len(state)):
        gain = log_weights[draw] - log_weights[state[draw - 1], chains]
        state[draw] = np.where(gain > thresholds[draw], draw, state[draw - 1])
    accepted = state == np.arange(len(state))[:, None]
    return Chains(
        taus=proposals[state, chains][_WARM_UP:].T.copy(),
        acceptance_rate=float(accepted[_WARM_UP:].mean()),
        from_zero=bool(least == 0 and values[0] > values.max() - 1.645**2 / 2),
    )


def interval(chains: Chains) -> tuple[float, float]:
    """τ's 90% interval. Equal tails could never reach the end of a family's range."""
    if chains.from_zero:
        return 0.0, float(np.quantile(chains.taus, 0.9))
    low, high = np.quantile(chains.taus, [0.05, 0.95])
    return float(low), float(high)


def _middles(least: float) -> FloatArray:
    edges = np.linspace(least, MOST_TAU, 1901)
    return (edges[1:] + edges[:-1]) / 2
