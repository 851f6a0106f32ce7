"""The default model's prior pattern and time scales, for any grain and length of triangle."""

from functools import lru_cache

import numpy as np

from bayesreserve.judgement.maturity import MATURE, column_lags, maturity, step_ages
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import Triangle

# The change in log(factor - 1) from each annual step to the next. Later steps use the last value
# per year of maturity.
_YEARLY_FALLS = (-1.15, -0.75, -0.72, -0.7, -0.65, -0.55, -0.5, -0.5)


def pattern_times(triangle: Triangle) -> FloatArray:
    """The time scale of the pattern's random walk: maturity, but faster in the first months."""
    ages = step_ages(triangle)
    return np.cumsum([0.0, *np.maximum(np.diff(maturity(ages)), np.diff(np.log1p(ages)))])


def prior_pattern(triangle: Triangle, deflator: float = 1.0) -> FloatArray:
    """The prior mean of log(factor - 1) at each step, from one smooth development curve.

    The curve describes nominal amounts. ``deflator`` restates each step's prices.
    """
    nominal = _prior_pattern(tuple(map(tuple, column_lags(triangle)))).copy()
    if deflator == 1:
        return nominal
    reached = np.cumsum([0, *np.logaddexp(0, nominal[:-1])])
    payments = nominal + reached + np.log(deflator) * np.arange(1, len(nominal) + 1)
    return np.asarray(payments - np.logaddexp.accumulate([0, *payments[:-1]]))


def prior_shares(triangle: Triangle, deflator: float = 1.0) -> FloatArray:
    """The prior pattern's cumulative share of the last development period's amount, by period."""
    growth = np.log1p(np.exp(prior_pattern(triangle, deflator)))
    return np.exp(-np.append(np.cumsum(growth[::-1])[::-1], 0))


def exposure_growth(triangle: Triangle) -> FloatArray:
    """Growth in the elapsed share of an origin period, by step. It is 1 after the period ends."""
    _, exposed = column_lags(triangle)
    return exposed[1:] / exposed[:-1]


@lru_cache(maxsize=16)  # called for every block of scenarios
def _prior_pattern(columns: tuple[tuple[float, ...], ...]) -> FloatArray:
    from scipy.interpolate import PchipInterpolator

    lags, exposed = np.array(columns)
    years = int(lags[-1]) + 3
    later = _YEARLY_FALLS[-1] * np.diff(maturity(np.arange(MATURE, years + 80.0)))
    falls = [0.0, *_YEARLY_FALLS, *later]
    # The log of the growth remaining after each year. Logs keep their precision at any age.
    to_come = np.logaddexp.accumulate(_log_log1p(np.cumsum(falls))[::-1])[::-1][:years]
    curve = PchipInterpolator(np.arange(years) + 0.5, to_come)
    # In their first half year, payments grow in proportion to the lag.
    early = np.log(np.minimum(2 * lags, 1) * exposed)
    growth = -np.diff(np.exp(curve(np.maximum(lags, 0.5)))) + np.diff(early)
    return np.log(np.expm1(np.maximum(growth, 1e-100)))


def _log_log1p(log_growth: FloatArray) -> FloatArray:
    return np.log(np.log1p(np.exp(log_growth)))
