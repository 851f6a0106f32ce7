"""A bootstrap test of a family's fit, after Genest, Rémillard and Beaudoin (2009).

The statistic is a Cramér-von Mises distance between each pair's empirical copula and the family's,
on a grid. The family is not refitted to each simulated data set. Instead, the empirical copula is
regressed on the data set's correlation of normal scores, which removes the same variation.
"""

import numpy as np
from scipy.special import ndtri

from bayesreserve.copulas.correlation import pairs
from bayesreserve.copulas.inference.ranks import Ranks
from bayesreserve.copulas.mixture import Component
from bayesreserve.runtime.arrays import FloatArray

_SETS = 499
_GRID = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95])
_RANKS_AT_ONCE = 200_000


def p_value(fitted: Component, ranks: Ranks, rng: np.random.Generator) -> float:
    """The probability of a fit at least as poor as the observed one, if the family is correct."""
    step = max(_RANKS_AT_ONCE // ranks.u.size, 1)
    measurements = [_measured(ranks.u[None], ranks)]
    for start in range(0, _SETS, step):
        uniforms = fitted.sample(min(step, _SETS - start) * len(ranks.u), ranks.lines, rng)
        measurements.append(_measured(ranks.like(uniforms), ranks))
    copulas, controls = (np.concatenate(part) for part in zip(*measurements, strict=True))
    distances = _distances(copulas, controls)
    if fitted.matrices is None:  # one parameter has to serve all pairs
        common = np.broadcast_to(controls.mean(axis=1, keepdims=True), controls.shape)
        between_pairs = _distances(copulas, common) - distances
        between_pairs[0] *= ranks.share  # dependent points give more variable correlations
        distances += between_pairs
    return float((distances >= distances[0] - 1e-12).mean())


def _distances(copulas: FloatArray, controls: FloatArray) -> FloatArray:
    """The squared distance of each data set's copulas from their regression on the controls."""
    distances = np.zeros(len(copulas))
    for copula, control in zip(copulas.swapaxes(0, 1), controls.T, strict=True):
        design = np.column_stack([np.ones_like(control), control])
        distances += ((copula - design @ np.linalg.lstsq(design, copula)[0]) ** 2).sum(axis=1)
    return distances


def _measured(sets: FloatArray, ranks: Ranks) -> tuple[FloatArray, FloatArray]:
    """Each pair's empirical copula (set, pair, grid point), and its correlation (set, pair)."""
    count, points, lines = sets.shape
    below = (sets[..., None] <= _GRID).reshape(count, points, -1).astype(np.float32)
    both = (below.mT @ below).reshape(count, lines, len(_GRID), lines, len(_GRID))
    by_pair = pairs(both.transpose(0, 2, 4, 1, 3)).reshape(count, len(_GRID) ** 2, -1).mT
    scores, shared = np.nan_to_num(ndtri(sets)), np.maximum(pairs(1.0 * ranks.overlaps), 1)
    return by_pair / np.sqrt(shared)[:, None], pairs(scores.mT @ scores) / shared
