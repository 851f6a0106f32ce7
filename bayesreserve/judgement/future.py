"""A block of simulated scenarios, as a model passes it to the judgement stage."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from bayesreserve.choices import Measure
from bayesreserve.runtime.arrays import FloatArray, IntArray

Gap = Callable[[IntArray], FloatArray]
"""Maps one column per origin to another measure minus the fitted measure: (origin, scenario)."""
MeasureKey = tuple[str, Measure]
"""A line and a measure."""


class Futures(NamedTuple):
    """Completed triangles.

    Attributes
    ----------
    amounts
        The cumulative amounts of the fitted measure: (origin, column, scenario). Any columns beyond
        the triangle's last are a tail. Judgement may change them in place.
    gaps
        For each other measure that the model simulates, such as incurred claims, its difference
        from the fitted measure. Few of these cells are needed, so they are calculated on demand.
    """

    amounts: FloatArray
    gaps: Mapping[MeasureKey, Gap]

    @classmethod
    def of(cls, amounts: FloatArray, gaps: Mapping[MeasureKey, FloatArray] | None = None) -> Self:
        """Build from differences given as arrays with the same shape as the amounts."""
        return cls(amounts, {key: partial(in_columns, x) for key, x in (gaps or {}).items()})

    def with_gaps(self, change: Callable[[Gap, IntArray], FloatArray]) -> Self:
        """Replace each gap with ``change(gap, columns)``."""
        return self._replace(gaps={key: partial(change, gap) for key, gap in self.gaps.items()})

    def gap_in_column(self, key: MeasureKey, column: int) -> FloatArray:
        """The gap of every origin at one development period."""
        return self.gaps[key](np.full(len(self.amounts), column))

    def other_measure(self, key: MeasureKey) -> FloatArray:
        """The cumulative amounts of another measure, with the same shape as the fitted ones."""
        columns = range(self.amounts.shape[1])
        return self.amounts + np.stack([self.gap_in_column(key, j) for j in columns], axis=1)


def in_columns(cells: FloatArray, columns: IntArray) -> FloatArray:
    """Select one cell per origin, from the given columns."""
    return cells[np.arange(len(columns)), columns]


def with_known_amounts(cells: FloatArray, known: FloatArray) -> FloatArray:
    """Overwrite the observed cells of every scenario with their exact known amounts."""
    origins, columns = np.nonzero(~np.isnan(known))
    cells[origins, columns] = known[origins, columns, None]
    return cells
