"""The payments that result from simulated increments, summed by period, year or origin."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class _Linear:
    matrix: Any
    fixed: FloatArray

    def __call__(self, increments: FloatArray) -> FloatArray:
        sums = self.matrix @ increments
        sums += self.fixed[:, None]
        return sums


Sums = Callable[[FloatArray], FloatArray]
"""Maps increments of shape (future cell, scenario) to amounts of shape (group, scenario)."""


@dataclass(frozen=True, eq=False)
class CashFlows:
    """A line's future payments, one for each origin and development period.

    Attributes
    ----------
    origins, periods, years, discount
        Each payment's origin, future period, future year and discount factor.
    """

    origin_count: int
    origins: IntArray
    periods: IntArray
    years: IntArray
    discount: FloatArray
    _payments: _Linear

    @classmethod
    def of(
        cls,
        unpaid: Unpaid,
        future: BoolArray,
        years: IntArray,
        discount: FloatArray,
        prices: FloatArray,
    ) -> Self:
        """``future`` marks the model's future cells. The other arrays have the payments' shape."""
        from scipy.sparse import csr_array

        (origins, columns), due = np.nonzero(future), unpaid.periods > 0
        lags = unpaid.lags[columns].tocoo()
        places = origins[lags.row] * due.shape[1] + lags.col, lags.row
        amounts = lags.data * unpaid.weights[future][lags.row] * prices.ravel()[places[0]]
        matrix = csr_array((amounts, places), shape=(due.size, len(origins)))
        payments = _Linear(matrix[np.flatnonzero(due)], (prices * unpaid.fixed)[due])
        tables = unpaid.periods[due], years[due], discount[due]
        return cls(len(due), np.nonzero(due)[0], *tables, payments)

    @property
    def horizon(self) -> int:
        """The number of years until the last payment."""
        return int(self.years.max(initial=0))

    @property
    def fixed_value(self) -> float:
        """The present value of the payments that do not depend on any future cell."""
        return float(self.discount @ self._payments.fixed)

    @property
    def fixed_value_by_year(self) -> FloatArray:
        """``fixed_value`` by year of payment."""
        values = self.discount * self._payments.fixed
        return np.asarray(np.bincount(self.years - 1, values, self.horizon), dtype=float)

    @property
    def part_owed(self) -> FloatArray:
        """The share of each future cell that is included in the reserve."""
        return np.asarray(self._payments.matrix.sum(axis=0))

    def payments(self, increments: FloatArray) -> FloatArray:
        """Each payment, undiscounted."""
        return self._payments(increments)

    @cached_property
    def by_period(self) -> Sums:
        """Undiscounted payments by future period."""
        return self._sums(self.periods - 1, self.periods.max())

    @cached_property
    def by_year(self) -> Sums:
        """Undiscounted payments by future year."""
        return self._sums(self.years - 1, self.horizon)

    @cached_property
    def by_origin(self) -> Sums:
        """Undiscounted payments by origin."""
        return self._sums(self.origins, self.origin_count)

    @cached_property
    def value_by_year(self) -> Sums:
        """Present values by year of payment."""
        return self._sums(self.years - 1, self.horizon, self.discount)

    @cached_property
    def value_by_origin(self) -> Sums:
        """Present values by origin."""
        return self._sums(self.origins, self.origin_count, self.discount)

    @cached_property
    def first_year_by_origin(self) -> Sums:
        """Present values of the first year's payments, by origin."""
        return self._sums(self.origins, self.origin_count, self.discount * (self.years == 1))

    def _sums(self, groups: IntArray, count: int, weights: ArrayLike = 1.0) -> Sums:
        adding = sums_by_group(groups, count, weights)
        return _Linear(adding @ self._payments.matrix, adding @ self._payments.fixed)


def sums_by_group(groups: IntArray, count: int, weights: ArrayLike) -> Any:
    """The sparse matrix that adds weighted rows up by their group."""
    from scipy.sparse import csr_array

    places = groups, np.arange(len(groups))
    return csr_array((np.broadcast_to(weights, len(groups)), places), shape=(count, len(groups)))
