"""The prior on Kendall's τ. ``benchmarks.pairs`` writes the file of the default one."""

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
    """A normal law, or with ``degrees`` a Student-t, cut to the family's range."""

    centre: float
    scale: float
    degrees: float | None = None


def log_prior(prior: TauPrior | None, tau: FloatArray) -> FloatArray:
    """The log of its density, up to a constant. None is the uniform prior."""
    if prior is None:
        return np.zeros_like(tau)
    squares = ((tau - prior.centre) / prior.scale) ** 2
    if prior.degrees is None:
        return -squares / 2
    return -(prior.degrees + 1) / 2 * np.log1p(squares / prior.degrees)


def shrunk(taus: FloatArray, points: float, prior: TauPrior) -> FloatArray:
    """Each one's posterior mean, with the error that Fieller and others (1957) give for τ."""
    logs = log_prior(prior, _GRID) + _log_likelihood(taus[..., None], _GRID, points)
    return softmax(logs, axis=-1) @ _GRID


def log_occam_factors(taus: FloatArray, points: float, prior: TauPrior) -> FloatArray:
    """Of each, the log of its marginal likelihood over the likelihood at its posterior mean."""
    weights = log_softmax(log_prior(prior, _GRID))
    marginal = logsumexp(weights + _log_likelihood(taus[..., None], _GRID, points), axis=-1)
    return np.asarray(marginal - _log_likelihood(taus, shrunk(taus, points, prior), points))


def _log_likelihood(observed: FloatArray, tau: FloatArray, points: float) -> FloatArray:
    gaps = np.arctanh(np.clip(observed, -MOST_TAU, MOST_TAU)) - np.arctanh(tau)
    return np.asarray(-(gaps**2) * points / (2 * 0.437))


@cache
def real_pairs_prior() -> TauPrior:
    """The spread of τ between the residuals of two lines of one company."""
    text = resources.files(__package__).joinpath("tau_prior.json").read_text("utf-8")
    return TauPrior(*map(json.loads(text).get, TauPrior._fields))
