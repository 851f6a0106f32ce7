"""The prior on Kendall's τ. ``benchmarks.pairs`` estimates the default prior and saves it."""

import json
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, logsumexp, softmax

from bayesreserve.copulas.families.base import MOST_TAU
from bayesreserve.runtime.arrays import FloatArray

UNIFORM = "uniform"
_GRID = np.linspace(-MOST_TAU, MOST_TAU, 381)


class TauPrior(NamedTuple):
    """A normal distribution, or a Student-t with ``degrees``, truncated to the family's range."""

    centre: float
    scale: float
    degrees: float | None = None


def log_prior(prior: TauPrior | None, tau: FloatArray) -> FloatArray:
    """The log prior density, up to a constant. None means the uniform prior."""
    if prior is None:
        return np.zeros_like(tau)
    squares = ((tau - prior.centre) / prior.scale) ** 2
    if prior.degrees is None:
        return -squares / 2
    return -(prior.degrees + 1) / 2 * np.log1p(squares / prior.degrees)


def shrunk(taus: FloatArray, points: float, prior: TauPrior) -> FloatArray:
    """The posterior mean of each τ, using the sampling error from Fieller and others (1957)."""
    logs = log_prior(prior, _GRID) + _log_likelihood(taus[..., None], _GRID, points)
    return softmax(logs, axis=-1) @ _GRID


def log_occam_factors(taus: FloatArray, points: float, prior: TauPrior) -> FloatArray:
    """For each τ, the log ratio of the marginal likelihood to that at the posterior mean."""
    weights = log_softmax(log_prior(prior, _GRID))
    marginal = logsumexp(weights + _log_likelihood(taus[..., None], _GRID, points), axis=-1)
    return np.asarray(marginal - _log_likelihood(taus, shrunk(taus, points, prior), points))


def _log_likelihood(observed: FloatArray, tau: FloatArray, points: float) -> FloatArray:
    gaps = np.arctanh(np.clip(observed, -MOST_TAU, MOST_TAU)) - np.arctanh(tau)
    return np.asarray(-(gaps**2) * points / (2 * 0.437))


@cache
def real_pairs_prior() -> TauPrior:
    """The distribution of τ between the residuals of two lines of one company."""
    text = resources.files(__package__).joinpath("tau_prior.json").read_text("utf-8")
    return TauPrior(*map(json.loads(text).get, TauPrior._fields))
