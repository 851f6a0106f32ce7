"""Normal effects (walks, shocks, levels) as one linear map of independent standard normals.

In this form the model needs few operations, so it runs quickly. Its priors are passed as data, so
one compilation serves every triangle.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.runtime.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Format1Effect:
    """A vector ``mean + known @ u + scale * scaled @ v``, with u and v standard normal.

    ``scale`` names a parameter of the model. Each matrix has a row for each element.
    """

    mean: ArrayLike = 0.0
    known: FloatArray | None = None
    scaled: FloatArray | None = None
    scale: str = ""


@dataclass(frozen=True, eq=False)
class Format1Effects:
    """Several effects, stacked: ``means + loadings @ (unit * [1, *scales][scale_index])``."""

    rows: Mapping[str, IntArray]
    means: FloatArray
    loadings: FloatArray
    scale_index: IntArray

    @classmethod
    def stack(cls, effects: Mapping[str, Format1Effect], scales: Sequence[str]) -> Self:
        """Stack the effects into one linear map."""
        from scipy.linalg import block_diag

        rows, means, blocks, scale_index, start = {}, [], [], [], 0
        for name, effect in effects.items():
            parts = []
            if effect.known is not None:
                parts.append(effect.known)
                scale_index += [0] * effect.known.shape[1]
            if effect.scaled is not None:
                parts.append(effect.scaled)
                scale_index += [1 + scales.index(effect.scale)] * effect.scaled.shape[1]
            blocks.append(np.hstack(parts))
            length = len(blocks[-1])
            rows[name] = np.arange(start, start + length)
            means.append(np.broadcast_to(np.asarray(effect.mean, dtype=float), length))
            start += length
        return cls(rows, np.concatenate(means), block_diag(*blocks), np.array(scale_index))

    def spread(self, scales: Sequence[FloatArray]) -> FloatArray:
        """The multiplier of each standard normal, with the draws along the last axis."""
        return np.stack([np.ones_like(scales[0]), *scales])[self.scale_index]

    def values(self, unit: FloatArray, scales: Sequence[FloatArray]) -> dict[str, FloatArray]:
        """Calculate each effect from the standard normals and scales. The last axis is the draw."""
        stacked = self.means[:, None] + self.loadings @ (unit * self.spread(scales))
        return {name: stacked[rows] for name, rows in self.rows.items()}


def random_walk(times: FloatArray, centre: FloatArray | None = None) -> FloatArray:
    """The loadings of a random walk with variance 1 per unit of time.

    The walk starts at zero. If the weights ``centre`` are given, its weighted mean is zero instead.
    """
    walk = np.tri(len(times), len(times) - 1, k=-1) * np.sqrt(np.diff(times))
    return walk if centre is None else walk - centre @ walk / centre.sum()


def fading_walk(times: FloatArray, persistence: float) -> FloatArray:
    """The loadings of a walk from zero, whose moves decay by ``persistence`` per unit of time."""
    return random_walk(times) * persistence ** np.maximum(times[:, None] - times[1:], 0)
