"""A Gaussian or Student copula with a separate correlation for each pair of lines.

The uniform prior is that of Barnard, McCulloch and Meng (2000), under which each correlation is
marginally uniform. It is an inverse Wishart distribution with one more degree of freedom than there
are lines. A prior on τ applies to each pair separately, and an expert's matrix counts as additional
data. The marginal likelihood uses Laplace's method, or pair-by-pair quadrature under a prior on τ.
"""

import numpy as np
import pandas as pd
from scipy.special import gammaln, multigammaln, ndtri

from bayesreserve.copulas.correlation import correlations, nearest, pairs
from bayesreserve.copulas.families import elliptical
from bayesreserve.copulas.families.elliptical import Gaussian
from bayesreserve.copulas.inference.experts import Experts
from bayesreserve.copulas.inference.maximum_likelihood import Estimate, degrees_to_try
from bayesreserve.copulas.inference.metropolis_hastings import Chains
from bayesreserve.copulas.inference.ranks import Ranks
from bayesreserve.copulas.tau_prior import TauPrior, log_occam_factors, shrunk
from bayesreserve.runtime.arrays import FloatArray

_MOST_LINES_TO_SEARCH = 6  # beyond this a search takes seconds, and gains little on its start
_LEAST_EIGENVALUE = 0.005
_CHAINS, _DRAWS = 4, 500


def is_measurable(ranks: Ranks) -> bool:
    """Whether every pair shares at least two more points than there are lines."""
    return bool(ranks.overlaps.min() > ranks.lines + 1)


def maximise_matrix(
    name: str, ranks: Ranks, prior: TauPrior | None, degrees: float | None, experts: Experts
) -> Estimate:
    """Estimate the matrix as the most likely of up to three candidates.

    Two candidates come from the normal scores and from Kendall's τ. For up to six lines without
    gaps, the third comes from maximising the likelihood numerically.
    """
    by_scores = pd.DataFrame(ndtri(ranks.u)).corr().fillna(0).to_numpy()
    tried = degrees_to_try(name, degrees)
    candidates = [
        (trial_degrees, nearest(start, _LEAST_EIGENVALUE))
        for start in (by_scores, from_kendall(ranks))
        for trial_degrees in tried
    ]

    def likelihood(candidate: tuple[float | None, FloatArray]) -> float:
        return elliptical.matrix_log_likelihood(candidate[0], ranks.u, candidate[1])

    degrees, matrix = max(candidates, key=likelihood)
    if ranks.lines <= _MOST_LINES_TO_SEARCH and not np.isnan(ranks.u).any():
        searched = elliptical.likeliest_matrix(degrees, ranks.u, matrix)
        candidates += (
            [] if searched is None else [(trial_degrees, searched) for trial_degrees in tried]
        )
        degrees, matrix = max(candidates, key=likelihood)
    # The marginal likelihood is that at the posterior's centre, times an Occam factor.
    middle = centre(ranks, degrees, prior, experts) if prior or experts else matrix
    if experts:  # only matrices compete then, and all have the same factor
        occam = 0.0
    elif prior:
        occam = log_occam_factors(pairs(_kendall(ranks)), _points(ranks, degrees) + 1, prior).sum()
    else:
        occam = _log_occam_factor(matrix, _worth(ranks, degrees))
    by_degrees = ranks.share * np.array(
        [likelihood((trial_degrees, middle)) for trial_degrees in tried]
    )
    peak = np.logaddexp.reduce(by_degrees) - np.log(len(tried))
    return Estimate(
        tau=float(Gaussian().tau(pairs(matrix)).mean()),
        log_likelihood=likelihood((degrees, matrix)),
        log_evidence=float(peak + occam),
        parameters=len(pairs(matrix)) + (len(tried) > 1),
        degrees=degrees,
        matrix=matrix,
    )


def sample_matrices(
    estimate: Estimate,
    ranks: Ranks,
    prior: TauPrior | None,
    experts: Experts,
    rng: np.random.Generator,
) -> Chains:
    """Independent inverse Wishart draws, treating the scores as normal with unknown scales.

    The unknown scales represent the information that is lost by using ranks. A prior on τ shifts
    each pair's centre, and does not change the width.
    """
    from scipy.stats import invwishart

    points, lines = _points(ranks, estimate.degrees) + experts.points, ranks.lines
    middle = centre(ranks, estimate.degrees, prior, experts)
    law = invwishart(lines + 1 + points, 0.1 * np.eye(lines) + points * middle)
    draws = correlations(law.rvs(_CHAINS * _DRAWS, rng)).reshape(_CHAINS, _DRAWS, lines, lines)
    return Chains(Gaussian().tau(pairs(draws)).mean(axis=-1), matrices=draws)


def centre(
    ranks: Ranks, degrees: float | None, prior: TauPrior | None, experts: Experts
) -> FloatArray:
    """The centre of the posterior. An expert's matrix replaces any prior on τ.

    It is based on Kendall's τ, because the canonical estimate is too high for short series.
    """
    matrix = from_kendall(ranks)
    if experts.matrix is not None:
        matrix += share_of_the_expert(ranks, degrees, experts) * (experts.copula_matrix - matrix)
    elif prior:
        taus = shrunk(_kendall(ranks), _points(ranks, degrees) + 1, prior)
        matrix = Gaussian().theta(np.where(np.eye(ranks.lines), 1.0, taus))
    return nearest(matrix, _LEAST_EIGENVALUE)


def share_of_the_expert(ranks: Ranks, degrees: float | None, experts: Experts) -> float:
    """The weight of the expert's matrix, as a share of the combined weight with the data."""
    return experts.points / (experts.points + _worth(ranks, degrees))


def from_kendall(ranks: Ranks) -> FloatArray:
    """The correlations that give each pair's Kendall's τ."""
    return Gaussian().theta(_kendall(ranks))


def _points(ranks: Ranks, degrees: float | None) -> float:
    """The points net of those the prior adds, so that Fisher's z has a variance of 1 / (n - 3)."""
    return max(_worth(ranks, degrees) - 5, 1)


def _kendall(ranks: Ranks) -> FloatArray:
    return pd.DataFrame(ranks.u).corr("kendall").fillna(0).to_numpy()


def _worth(ranks: Ranks, degrees: float | None) -> float:
    """The equivalent number of independent normal points, for the pair with the least overlap."""
    efficiency = 1 - 2 / (degrees + ranks.lines + 2) if degrees else 1
    return float(ranks.share * ranks.overlaps.min() * efficiency)


def _log_occam_factor(matrix: FloatArray, points: float) -> float:
    """The prior's density at the estimate times the likelihood's volume, by Laplace's method."""
    lines, inverse = len(matrix), np.linalg.inv(matrix)
    half = (lines + 1) / 2
    prior = (
        lines * gammaln(half)
        - multigammaln(half, lines)
        - 2 * half * np.linalg.slogdet(matrix)[1]
        - half * np.log(np.diag(inverse)).sum()
    )
    i, j = np.triu_indices(lines, 1)
    information = inverse[i][:, i] * inverse[j][:, j] + inverse[i][:, j] * inverse[j][:, i]
    volume = -np.linalg.slogdet(points * information / (2 * np.pi))[1] / 2
    return float(min(prior + volume, 0))  # the marginal likelihood cannot exceed the maximum
