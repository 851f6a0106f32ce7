"""The age of each development step, and the scale on which a tail decays."""

import numpy as np

from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import Triangle, column_ages

MATURE = 8  # the age of the last step of a triangle of ten years


def step_ages(triangle: Triangle) -> FloatArray:
    """Each step's age in years, on the scale on which yearly steps are 0, 1, 2 and so on."""
    lags, _ = column_lags(triangle)
    return (lags[1:] + lags[:-1]) / 2 - 1


def maturity(ages: FloatArray) -> FloatArray:
    """Age in years up to the tenth development year, and logarithmic in age after that.

    Log growth that is linear in maturity decays exponentially at first, then as an inverse power.
    """
    later = MATURE + (MATURE + 1) * np.log((1 + np.maximum(ages, MATURE)) / (MATURE + 1))
    return np.minimum(ages, later)


def column_lags(triangle: Triangle) -> tuple[FloatArray, FloatArray]:
    """By development period, the mean years since occurrence, and the share of claims occurred."""
    ages = column_ages(triangle)
    exposed = np.minimum(ages, triangle.origin_months)
    return (ages - exposed / 2) / 12, exposed / triangle.origin_months
