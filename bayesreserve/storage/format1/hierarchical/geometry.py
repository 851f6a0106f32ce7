"""Coordinates in which the sampler moves quickly. They leave the posterior as it is.

The walks can mimic the curve, and a large book pins their sum: a narrow, bent ridge. So each walk
is stripped of what the curve can do, and turned into directions that the data measure separately.
A direction that they measure well is then sampled in its own units, and one that they do not in
units of its prior. A rough idea of each cell's precision is enough for this.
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

    ``rows`` gives each cell's element of each effect. The first columns are the curve's terms,
    whose prior is from here on that of the rows that show them, and no longer a standard normal.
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
    """About one over the squared relative noise of each cell, from a plain chain ladder."""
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
    # Rounded, or the last bits of another currency unit could turn the axes differently.
    return precisions.astype(np.float32).astype(float)
