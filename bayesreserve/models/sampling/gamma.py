"""Gamma draws by their mean and variance."""

import numpy as np

from bayesreserve.runtime.arrays import FloatArray


def gamma_draws(rng: np.random.Generator, mean: FloatArray, variance: FloatArray) -> FloatArray:
    """Draw gamma variates. Return the mean if it is not positive or the variance is negligible."""
    random = (variance > 1e-24 * mean**2) & (mean > 0) & (variance > 1e-280)
    scale = np.divide(variance, mean, out=np.ones_like(mean), where=random)
    return np.where(random, rng.standard_gamma(np.where(mean < 0, 0, mean / scale)) * scale, mean)
