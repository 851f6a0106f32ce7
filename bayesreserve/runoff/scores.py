"""Scores of simulated forecasts against actual outcomes. Scenarios run along the last axis."""

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.runtime.arrays import FloatArray


def crps(scenarios: FloatArray, outcome: ArrayLike) -> FloatArray:
    """The continuous ranked probability score, E|X - y| - E|X - X'| / 2. Lower is better.

    Gneiting and Raftery (2007), equation (21). It is in money, and for a single scenario it is the
    absolute error.
    """
    count = scenarios.shape[-1]
    half_spread = np.sort(scenarios) @ (2 * np.arange(count) + 1 - count) / count**2
    return np.abs(scenarios - np.asarray(outcome)[..., None]).mean(axis=-1) - half_spread


def percentile(scenarios: FloatArray, outcome: ArrayLike) -> FloatArray:
    """The outcome's percentile, from 0 to 100. Scenarios that equal it count half."""
    return 50 * (1 + np.sign(np.asarray(outcome)[..., None] - scenarios).mean(axis=-1))


def distance_from_uniform(percentiles: FloatArray) -> float:
    """The Kolmogorov-Smirnov distance, times 100."""
    steps = np.linspace(0, 100, len(percentiles) + 1)
    ordered = np.sort(percentiles)
    return float(max((ordered - steps[:-1]).max(), (steps[1:] - ordered).max()))


def limit_of_distance(count: int) -> float:
    """The 5% critical value of the Kolmogorov-Smirnov distance for ``count`` forecasts."""
    return float(min(136 / np.sqrt(count), 100))
