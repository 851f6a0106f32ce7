"""A reparametrisation that speeds up the sampler without changing the posterior.

The random walks can mimic the development curve. A large portfolio determines their sum precisely,
so the posterior has a narrow, curved ridge. To remove the ridge, the part that the curve can
reproduce is subtracted from each walk. The remainder is rotated into directions that the data
measure independently.

A well measured direction is then sampled in its own units (centred), and a poorly measured one in
units of its prior (non-centred). This needs only a rough estimate of each cell's precision.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesreserve.models.hierarchical.pooling import CURVE_TERMS
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray
from bayesreserve.storage.format1.hierarchical.data import Format1Data
from bayesreserve.storage.format1.hierarchical.effects import Format1Effects

_MOST_PRECISION = 1e4


def straightened(
    data: Format1Data, effects: Format1Effects, cells: BoolArray, rows: Mapping[str, IntArray]
) -> tuple[Format1Effects, FloatArray]:
    """The same effects in the new coordinates, and the data's precision along each.

    ``rows`` gives the element of each effect that applies to each cell. The first columns of the
    loadings are the curve's terms. After this transformation they are no longer standard normal:
    the standard normal prior applies to the rows that hold the curve instead.
    """
    loadings, terms = effects.loadings.copy(), len(CURVE_TERMS)
    weights = np.sqrt(_precisions(data, cells, effects.means[rows["noise"]]))[:, None]

    def design(columns: IntArray) -> FloatArray:
        chosen_loadings = loadings[:, columns]
        return weights * (
            chosen_loadings[rows["pattern"]]
            + chosen_loadings[rows["speed"]]
            + chosen_loadings[rows["calendar"]]
        )

    curve = design(np.arange(terms))
    precision = np.zeros(loadings.shape[1])
    for scale in np.unique(effects.scale_index[effects.scale_index > 0]):
        columns = np.flatnonzero(effects.scale_index == scale)
        mimicked = np.linalg.solve(curve.T @ curve + np.eye(terms), curve.T @ design(columns))
        loadings[:, columns] -= loadings[:, :terms] @ mimicked
        precision[columns], axes = np.linalg.eigh(design(columns).T @ design(columns))
        loadings[:, columns] = loadings[:, columns] @ axes
    return replace(effects, loadings=loadings), np.maximum(precision, 0)


def _precisions(data: Format1Data, cells: BoolArray, noise: FloatArray) -> FloatArray:
    """Approximate each cell's precision (1 / relative noise squared) from a plain chain ladder."""
    step, moves = np.nonzero(cells)[1], data.increments[cells]
    own_amounts = np.maximum(data.triangle.cumulative[:, :-1] / data.unit, 0)
    base = ((own_amounts + data.usual) / 2 + data.floor)[cells]
    rate = np.bincount(step, moves)[step] / np.bincount(step, base)[step]
    growth, constants = np.maximum(rate, 0) + data.least_growth, data.priors.constants
    scale = np.exp(noise) * growth**constants.growth_power * base**constants.size_power
    telling = (np.bincount(step)[step] > 2) & (moves != 0)
    if telling.any():
        scale *= max(1.5 * np.median((np.abs(moves - rate * base) / scale)[telling]), 0.01)
    precisions = np.minimum((growth * base / scale) ** 2, _MOST_PRECISION) * (moves != 0)
    # Round, so that floating-point differences between currency units do not change the rotation.
    return precisions.astype(np.float32).astype(float)
