"""Convergence diagnostics for Markov chains: R-hat, the effective sample size and divergences.

The formulas are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), sections 3 and 4.
ArviZ gives the same figures, but takes longer to calculate them than the sampler takes to run.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.display.tables import format_beside_limit
from bayesreserve.runtime import threads
from bayesreserve.runtime.arrays import FloatArray

# Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) recommend the first two.
_MOST_R_HAT = 1.01
_LEAST_ESS = 400
_MOST_DIVERGENT_SHARE = 0.001
CHECKS = (
    f"The checks require an R-hat of at most {_MOST_R_HAT}, at least {_LEAST_ESS} effective draws, "
    f"and at most one divergence in {1 / _MOST_DIVERGENT_SHARE:,.0f} draws."
)


@dataclass(frozen=True)
class Diagnostics:
    """Checks of whether a fit's posterior draws can be trusted.

    A fit holds these as its ``diagnostics``. They pass with an R-hat of at most 1.01, at least 400
    effective draws, and at most one divergence in 1,000 draws. R-hat and the effective sample size
    are the worst values over all parameters.

    Attributes
    ----------
    r_hat
        The largest rank-normalised split R-hat. It is near 1 when the chains agree.
    ess
        The smallest effective sample size, of the bulk or the tails. It is the number of
        independent draws that would be as informative as these.
    divergences
        The number of divergent transitions after tuning, which are steps where the sampler
        failed to follow the posterior.
    draws
        The number of posterior draws, over all chains.

    References
    ----------
    Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), sections 3 and 4.

    Examples
    --------
    >>> import bayesreserve as br
    >>> diagnostics = br.Diagnostics(r_hat=1.05, ess=900.0, divergences=0, draws=4000)
    >>> diagnostics.passed
    False
    >>> diagnostics.problems
    ('the chains disagree (R-hat 1.050, above 1.01)',)
    """

    r_hat: float
    ess: float
    divergences: int
    draws: int

    @property
    def problems(self) -> tuple[str, ...]:
        """A description of each failed check. The tuple is empty if all checks pass."""
        problems = []
        if not self.r_hat <= _MOST_R_HAT:
            r_hat = format_beside_limit(self.r_hat, _MOST_R_HAT, 3)
            problems.append(f"the chains disagree (R-hat {r_hat}, above {_MOST_R_HAT})")
        if not self.ess >= _LEAST_ESS:
            ess = format_beside_limit(self.ess, _LEAST_ESS, 0)
            problems.append(f"the effective sample size is {ess}, under {_LEAST_ESS}")
        if self.divergences > _MOST_DIVERGENT_SHARE * self.draws:
            problems.append(f"{self.divergences:,} of {self.draws:,} draws diverged")
        return tuple(problems)

    @property
    def passed(self) -> bool:
        """Whether every check is met."""
        return not self.problems

    def __str__(self) -> str:
        r_hat = format_beside_limit(self.r_hat, _MOST_R_HAT, 3)
        ess = (
            format_beside_limit(self.ess, _LEAST_ESS, 0)
            if self.ess < _LEAST_ESS
            else f"{self.ess:,.0f}"
        )
        return f"R-hat {r_hat}, ESS {ess}, {self.divergences} divergences"


def diagnose(draws: xr.Dataset, divergences: int = 0) -> Diagnostics:
    """Check draws of shape (chain, draw, ...)."""
    table = convergence(*draws.data_vars.values())
    return Diagnostics(
        r_hat=float(np.max(table["r_hat"].to_numpy(), initial=1.0)),
        ess=float(np.min(table[["ess_bulk", "ess_tail"]].to_numpy())),
        divergences=divergences,
        draws=draws.sizes["chain"] * draws.sizes["draw"],
    )


def convergence(*variables: xr.DataArray) -> pd.DataFrame:
    """R-hat and the effective sample sizes of each element of these variables."""
    elements = [
        element
        for variable in variables
        for element in np.moveaxis(variable.to_numpy().reshape(*variable.shape[:2], -1), -1, 0)
    ]
    batches = (np.array(elements[start : start + 8], float) for start in range(0, len(elements), 8))
    rows = [np.empty((0, 3)), *threads.in_threads(r_hat_and_ess, batches)]
    return pd.DataFrame(np.vstack(rows), columns=["r_hat", "ess_bulk", "ess_tail"])


def r_hat_and_ess(draws: FloatArray) -> FloatArray:
    """R-hat, and the bulk and the tail sample size, of draws (parameter, chain, draw)."""
    half = draws.shape[-1] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    ordered = np.sort(draws.reshape(len(draws), -1))
    with np.errstate(invalid="ignore", divide="ignore"):
        low, median, high = (_quantile(ordered, level) for level in (0.05, 0.5, 0.95))
        bulk = _normal_scores(split)
        r_hat = np.fmax(_r_hat(bulk), _r_hat(_normal_scores(np.abs(split - median))))
        tail = np.minimum(*(_effective_size(1.0 * (split <= end)) for end in (low, high)))
        statistics = np.column_stack([r_hat, _effective_size(bulk), tail])
    # A constant, such as a factor whose link ratios are all exactly 1, has nothing to converge to.
    statistics[ordered[:, 0] == ordered[:, -1]] = [1.0, draws[0].size, draws[0].size]
    statistics[np.isnan(ordered[:, -1])] = np.nan
    return statistics


def _quantile(ordered: FloatArray, level: float) -> FloatArray:
    below, share = divmod(level * (ordered.shape[1] - 1), 1)
    left, right = ordered[:, int(below)], ordered[:, int(below) + 1]
    return (left + share * (right - left))[:, None, None]


def _normal_scores(draws: FloatArray) -> FloatArray:
    """Equation (14). Equal draws share their mean rank."""
    rows = draws.reshape(len(draws), -1)
    scores, of_rank = np.empty(rows.shape), _scores_of_half_ranks(rows.shape[1])
    for row, row_scores in zip(rows, scores, strict=True):
        order = np.argsort(row)
        ordered = row[order]
        starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
        row_scores[order] = np.repeat(of_rank[starts[:-1] + starts[1:] - 1], np.diff(starts))
    return scores.reshape(draws.shape)


@lru_cache(maxsize=4)
def _scores_of_half_ranks(count: int) -> FloatArray:
    from scipy.special import ndtri

    return ndtri((1 + np.arange(2 * count - 1) / 2 - 3 / 8) / (count + 1 / 4))


def _r_hat(draws: FloatArray) -> FloatArray:
    """Equations (1) to (4)."""
    within, between = draws.var(axis=2, ddof=1).mean(axis=1), draws.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt(1 - 1 / draws.shape[2] + between / within)


def _effective_size(draws: FloatArray) -> FloatArray:
    """Equations (10) to (13): Geyer's initial monotone sequence of paired autocorrelations."""
    from scipy import fft

    length, size, means = draws.shape[2], draws[0].size, draws.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / variance
    correlation[:, 0] = 1
    count = max((length - 1) // 2, 1)
    even = correlation[:, : 2 * count : 2]
    pairs = even + correlation[:, 1 : 2 * count : 2]
    summed = np.logical_and.accumulate(pairs > 0, axis=1)
    summed[:, -1] = False
    following = even[np.arange(len(even)), summed.sum(axis=1)]
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * summed).sum(axis=1) - 1
    time = np.maximum(time + np.maximum(following, 0), 1 / np.log10(size))
    return np.where(variance[:, 0] > 0, size / time, size)
