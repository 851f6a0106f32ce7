"""A year's growth by development step, for triangles whose periods are shorter than a year.

An origin then completes several steps a year, so its total growth does not show which factor moved.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayesreserve.runtime.arrays import FloatArray, IntArray

_MOST_GROUPS = 10  # with more steps than this, adjacent steps are grouped


@dataclass(frozen=True, eq=False)
class StepSums:
    """Sparse matrices that sum the amounts before and after each step completed in a year.

    ``floor`` replaces a starting amount that is near or below zero.
    """

    before: Any
    after: Any
    floor: FloatArray

    @classmethod
    def of(cls, years: IntArray, year: int, pilot: FloatArray) -> Self:
        """``years`` says when each cell becomes known."""
        from scipy.sparse import csr_array

        origins, columns = np.nonzero(years == year)
        steps, places = np.unique(columns, return_inverse=True)
        count = min(len(steps), _MOST_GROUPS)
        groups, cells = places * count // len(steps), origins * years.shape[1] + columns
        before, after = (
            csr_array((np.ones(len(cells)), (groups, positions)), shape=(count, years.size))
            for positions in (cells - 1, cells)
        )
        usual = np.abs(before @ _by_cell(pilot)).mean(axis=1, keepdims=True)
        return cls(before, after, np.where(usual > 0, usual / 4, 1.0))

    def __call__(self, cumulative: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The sums before and after, each of shape (group, scenario), and the floor."""
        cells = _by_cell(cumulative)
        return self.before @ cells, self.after @ cells, self.floor


def _by_cell(cumulative: FloatArray) -> FloatArray:
    return cumulative.reshape(-1, cumulative.shape[-1])
