"""A family's one parameter by canonical maximum likelihood, on the scale of Kendall's τ."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from bayesreserve.copulas.families.base import MOST_TAU, Family
from bayesreserve.copulas.families.registry import family_of
from bayesreserve.copulas.inference.experts import NO_EXPERTS, Experts
from bayesreserve.copulas.inference.ranks import Ranks
from bayesreserve.copulas.tau_prior import TauPrior, log_prior
from bayesreserve.runtime.arrays import FloatArray

FITTED_DEGREES = (3.0, 4.0, 6.0, 10.0, 20.0)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The maximum of a family's likelihood.

    Attributes
    ----------
    tau
        With a matrix, the mean over the pairs.
    log_evidence
        The log of the marginal likelihood, of the data and of any experts' views.
    """

    tau: float
    log_likelihood: float
    log_evidence: float
    parameters: int
    degrees: float | None = None
    matrix: FloatArray | None = None


def degrees_to_try(name: str, given: float | None) -> tuple[float | None, ...]:
    """A Student's degrees of freedom; other families have none."""
    return (None,) if name != "student" else (given,) if given else tuple(FITTED_DEGREES)


def maximise(
    name: str,
    ranks: Ranks,
    prior: TauPrior | None,
    degrees: float | None,
    experts: Experts = NO_EXPERTS,
) -> Estimate:
    """One τ for all pairs. A Student's degrees of freedom are fitted too, unless given."""
    tried = degrees_to_try(name, degrees)
    peaks = [
        _peak(family_of(name, trial_degrees), ranks, prior, experts) for trial_degrees in tried
    ]
    taus, log_likelihoods, log_evidences = np.transpose(peaks)
    best = log_likelihoods.argmax()
    return Estimate(
        tau=float(taus[best]),
        log_likelihood=float(log_likelihoods[best]),
        log_evidence=float(logsumexp(log_evidences) - np.log(len(tried))),
        parameters=1 + (len(tried) > 1),
        degrees=tried[best],
    )


def _peak(
    family: Family, ranks: Ranks, prior: TauPrior | None, experts: Experts
) -> tuple[float, float, float]:
    """The best τ and its likelihood, from successively finer grids, and the marginal likelihood."""
    grid = np.linspace(family.least_tau(ranks.lines), MOST_TAU, 191)
    values = ranks.log_likelihood(family, grid)
    middles = tau_grid(grid[0])
    weights = log_prior(prior, middles)
    views = experts.log_likelihood(family, middles)
    evidence = logsumexp(weights + views + ranks.share * np.interp(middles, grid, values))
    for _ in range(4):
        best = int(values.argmax())
        grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 21)
        values = ranks.log_likelihood(family, grid)
    return grid[values.argmax()], values.max(), evidence - logsumexp(weights)


def tau_grid(least: float) -> FloatArray:
    """The midpoints of a fine, regular grid over a family's range of τ."""
    edges = np.linspace(least, MOST_TAU, 1901)
    return (edges[1:] + edges[:-1]) / 2
