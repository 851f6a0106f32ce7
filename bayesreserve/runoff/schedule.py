"""When each future cell is paid, and what a payment then is worth today."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.arrays import FloatArray, IntArray
from bayesreserve.curve import Curve, Timing, payment_times
from bayesreserve.diagonals import due_periods, due_years
from bayesreserve.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Schedule:
    """The calendar of a run-off.

    Attributes
    ----------
    periods, years, discount
        Of shape (origin, development): when a cell falls due, and the discount factor of its
        payment. All are 0 for known cells.
    """

    periods: IntArray
    years: IntArray
    discount: FloatArray

    @classmethod
    def of(cls, triangle: Triangle, columns: int, curve: Curve, timing: Timing) -> Self:
        """The calendar of a triangle that is developed to so many columns."""
        periods = due_periods(triangle, columns)
        times = payment_times(int(periods.max()), triangle.development_months, timing)
        return cls(
            periods, due_years(triangle, columns), np.append(0, curve.discount(times))[periods]
        )

    @property
    def horizon(self) -> int:
        """The number of years until the last payment."""
        return int(self.years.max())

    def amounts(self, year: int, cumulative: FloatArray) -> FloatArray:
        """Each origin's cumulative amount at the end of this year."""
        return cumulative[np.arange(len(self.years)), (self.years <= year).sum(axis=1) - 1]

    def by_period(self, cumulative: FloatArray) -> FloatArray:
        """Undiscounted payments, of shape (period, scenario)."""
        return self._sums(self.periods - 1, 1.0) @ self._payments(cumulative)

    def by_year(self, cumulative: FloatArray) -> FloatArray:
        """Undiscounted payments, of shape (year, scenario)."""
        return self._sums(self.years - 1, 1.0) @ self._payments(cumulative)

    def value_by_year(self, cumulative: FloatArray) -> FloatArray:
        """The value today of each year's payments, of shape (year, scenario)."""
        return self._discounted_by_year @ self._payments(cumulative)

    def values_after(self, cumulative: FloatArray) -> FloatArray:
        """The value today of the payments after each year from 0: (year, origin, scenario)."""
        sums = self._discounted_by_year_and_origin @ self._payments(cumulative)
        values = sums.reshape(self.horizon, len(self.years), -1)
        for year in range(self.horizon - 1, 0, -1):
            values[year - 1] += values[year]
        return values

    @cached_property
    def _discounted_by_year(self) -> Any:
        return self._sums(self.years - 1, self.discount)

    @cached_property
    def _discounted_by_year_and_origin(self) -> Any:
        origins = len(self.years)
        groups = (self.years - 1) * origins + np.arange(origins)[:, None]
        return self._sums(groups, self.discount, self.horizon * origins)

    def _sums(self, groups: IntArray, weights: ArrayLike, count: int | None = None) -> Any:
        """The matrix that adds weighted payments up by the group of their cell."""
        from scipy.sparse import csr_array

        future = self.periods > 0
        places = groups[future], np.arange(future.sum())
        shape = count or groups.max() + 1, future.sum()
        return csr_array((np.broadcast_to(weights, future.shape)[future], places), shape=shape)

    def _payments(self, cumulative: FloatArray) -> FloatArray:
        """Of shape (future cell, scenario)."""
        counts = (self.periods > 0).sum(axis=1)
        payments = np.empty((counts.sum(), cumulative.shape[-1]))
        for own, count, end in zip(cumulative, counts, counts.cumsum(), strict=True):
            if count:
                np.subtract(own[-count:], own[-count - 1 : -1], out=payments[end - count : end])
        return payments
