"""Whether the triangle contradicts the priors that a user gives.

A narrow prior dominates the posterior, so the fit itself cannot reveal a conflict. A second, short
fit therefore uses wide priors instead. Its draws give the Bayes factor of each user's prior against
the wide one, which is the posterior mean of the ratio of their densities.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from bayesreserve.models.base import Sampling
from bayesreserve.models.hierarchical import inference
from bayesreserve.models.hierarchical.book.given import GivenPriors, Normals
from bayesreserve.models.hierarchical.book.table import BOOK, range_of
from bayesreserve.models.hierarchical.data import ModelData
from bayesreserve.models.stated_priors import GIVEN_PRIOR
from bayesreserve.runtime.arrays import BoolArray, FloatArray

# By Markov's inequality, data from the user's prior fall below this with probability under 5%.
_LEAST_BAYES_FACTOR = 1 / 20
_SAMPLING = Sampling(draws=500, tune=400)
_BANDWIDTH = 0.25  # in posterior standard deviations, so that a narrow prior covers some draws
_RECORDED = ("bayes_factor", "wide_mean", "wide_sd")


def prior_evidence(
    learnt: ModelData, given: Normals, systemic: float, cells: BoolArray, rng: np.random.Generator
) -> dict[str, Any]:
    """Coordinates for the posterior: each Bayes factor, and the moments under the wide priors.

    The wide priors are independent of the other parameters, so the result reflects only the data.
    """
    wide = {key: _covering(given[key], learnt.priors.marginals[key]) for key in given}
    priors = learnt.priors.with_marginals(wide).with_independent(wide)
    draws = inference.book_draws(learnt, priors, systemic, cells, _SAMPLING, rng)
    rows = []
    for key, (location, spread) in given.items():
        x = draws[key]
        smoothed = _log_density(x, location, float(np.hypot(spread, _BANDWIDTH * x.std())))
        values = range_of(key, learnt.form, systemic).value(x)
        factor = np.exp(smoothed - _log_density(x, *wide[key])).mean()
        rows.append([factor, values.mean(), values.std()])
    columns = {name: (GIVEN_PRIOR, x) for name, x in zip(_RECORDED, np.array(rows).T, strict=True)}
    return {GIVEN_PRIOR: [BOOK[key].name for key in given], **columns}


def conflicts(given: GivenPriors, draws: xr.Dataset) -> Iterator[str]:
    """Yield a warning for each prior whose Bayes factor, stored with the draws, is too low."""
    if GIVEN_PRIOR not in draws.coords:
        return
    columns = (draws[name].to_numpy().tolist() for name in (GIVEN_PRIOR, *_RECORDED))
    for name, factor, mean, sd in zip(*columns, strict=True):
        if factor < _LEAST_BAYES_FACTOR and name in given:
            yield (
                f"The data contradict the prior given for {name}, {given[name][0]:g} ± "
                f"{given[name][1]:g}. Under a wide prior, the estimate is {mean:.3g} ± "
                f"{sd:.2g}. Reconsider the prior, or give it a larger standard deviation."
            )


def _covering(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    """A normal wider than both of these, with both their means within one standard deviation."""
    half_gap = (first[0] - second[0]) / 2
    return second[0] + half_gap, float(np.hypot(max(first[1], second[1]), half_gap))


def _log_density(x: FloatArray, location: float, spread: float) -> FloatArray:
    return -(((x - location) / spread) ** 2) / 2 - np.log(spread)
