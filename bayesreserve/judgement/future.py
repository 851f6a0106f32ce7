"""A block of simulated futures, as a model hands it to the judgement."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from bayesreserve.choices import Measure
from bayesreserve.runtime.arrays import FloatArray, IntArray

Gap = Callable[[IntArray], FloatArray]
"""From a column for each origin to another measure less the fitted one: (origin, scenario)."""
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
        Whatever else the model simulates, such as incurred claims beside paid ones. Only a few of
        those cells are usually needed, so each is worked out when it is asked for.
    """

    amounts: FloatArray
    gaps: Mapping[MeasureKey, Gap]

    @classmethod
    def of(cls, amounts: FloatArray, gaps: Mapping[MeasureKey, FloatArray] | None = None) -> Self:
        """From gaps in the shape of the amounts."""
        return cls(amounts, {key: partial(in_columns, x) for key, x in (gaps or {}).items()})

    def with_gaps(self, change: Callable[[Gap, IntArray], FloatArray]) -> Self:
        """With a function of each gap and of the columns in the place of that gap."""
        return self._replace(gaps={key: partial(change, gap) for key, gap in self.gaps.items()})

    def gap_in_column(self, key: MeasureKey, column: int) -> FloatArray:
        """Of every origin in the same column."""
        return self.gaps[key](np.full(len(self.amounts), column))

    def other_measure(self, key: MeasureKey) -> FloatArray:
        """Its cumulative amounts, in the shape of the fitted ones."""
        columns = range(self.amounts.shape[1])
        return self.amounts + np.stack([self.gap_in_column(key, j) for j in columns], axis=1)


def in_columns(cells: FloatArray, columns: IntArray) -> FloatArray:
    """One cell of each origin."""
    return cells[np.arange(len(columns)), columns]


def with_known_amounts(cells: FloatArray, known: FloatArray) -> FloatArray:
    """Scenarios with the known amounts put in, to their last digit."""
    origins, columns = np.nonzero(~np.isnan(known))
    cells[origins, columns] = known[origins, columns, None]
    return cells
