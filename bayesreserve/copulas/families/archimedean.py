"""What the Gumbel, Clayton and Frank copulas share.

The functions work in log space and take an array of parameters. One call can therefore evaluate a
whole posterior, or sample with a different θ for each scenario. The samplers draw the lines' own
shocks first and use the generator identically for every θ, which gives common random numbers.

References
----------
Marshall and Olkin (1988) for sampling by frailty. Hofert, Mächler and McNeil (2012) for the
densities.
"""

import numpy as np

from bayesreserve.runtime.arrays import FloatArray

TINY = 1e-9  # nearer independence than this, the formulas divide zero by zero


def log_exponentials(rng: np.random.Generator, *shape: int) -> FloatArray:
    """The logarithms of standard exponential draws."""
    return np.log(rng.standard_exponential(shape))


def log1mexp(x: FloatArray) -> FloatArray:
    """log(1 - exp(-x)) for x > 0, accurate at both ends."""
    with np.errstate(divide="ignore"):
        return np.where(x < np.log(2), np.log(-np.expm1(-x)), np.log1p(-np.exp(-x)))
