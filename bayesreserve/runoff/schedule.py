"""When each future cell becomes known, and what it is worth today."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesreserve.curve import Curve, Timing, payment_times
from bayesreserve.judgement.future import in_columns
from bayesreserve.runoff.cash_flows import CashFlows, sums_by_group
from bayesreserve.runoff.unpaid import Unpaid, emerging
from bayesreserve.runtime.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Schedule:
    """The timing of a run-off. A loss arises when a cell becomes known, not when it is paid.

    Attributes
    ----------
    years, discount
        By origin and development period: the year in which a cell becomes known, and the present
        value of the payments caused by one extra unit in it. Both are 0 for past cells.
    """

    years: IntArray
    discount: FloatArray
    cash: CashFlows

    @classmethod
    def of(
        cls, unpaid: Unpaid, months: int, curve: Curve, timing: Timing, inflation: float
    ) -> Self:
        """Build the schedule for periods of ``months``, with extra annual ``inflation``."""
        times = payment_times(int(unpaid.periods.max()), months, timing)
        discount = np.append(0, curve.discount(times))[unpaid.periods]
        paid_in = -(-unpaid.periods * months // 12)
        years = emerging(paid_in, unpaid.weights.shape[1])
        prices = (1 + inflation) ** (unpaid.periods * months / 12)
        values = unpaid.weights * ((prices * discount) @ unpaid.lags.T) * (years > 0)
        return cls(years, values, CashFlows.of(unpaid, years > 0, paid_in, discount, prices))

    @property
    def horizon(self) -> int:
        """The number of years until the last cell is known."""
        return int(self.years.max())

    def columns(self, year: int) -> IntArray:
        """Each origin's latest known column at the end of this year."""
        return np.asarray((self.years <= year).sum(axis=1) - 1)

    def amounts(self, year: int, cumulative: FloatArray) -> FloatArray:
        """Each origin's cumulative amount at the end of this year."""
        return in_columns(cumulative, self.columns(year))

    def increments(self, cumulative: FloatArray) -> FloatArray:
        """The future increments, in the shape (future cell, scenario) that the sums require."""
        counts = (self.years > 0).sum(axis=1)
        moves = np.empty((counts.sum(), cumulative.shape[-1]))
        for origin_amounts, count, end in zip(cumulative, counts, counts.cumsum(), strict=True):
            if count:
                np.subtract(
                    origin_amounts[-count:],
                    origin_amounts[-count - 1 : -1],
                    out=moves[end - count : end],
                )
        return moves

    def value_by_year(self, increments: FloatArray) -> FloatArray:
        """The value today of each year's cells, of shape (year, scenario)."""
        return self._by_year @ increments

    def values_after(self, increments: FloatArray) -> FloatArray:
        """The value today of the cells after each year from 0: (year, origin, scenario)."""
        values = (self._by_year_and_origin @ increments).reshape(self.horizon, len(self.years), -1)
        for year in range(self.horizon - 1, 0, -1):
            values[year - 1] += values[year]
        return values

    @cached_property
    def _by_year(self) -> Any:
        future = self.years > 0
        return sums_by_group(self.years[future] - 1, self.horizon, self.discount[future])

    @cached_property
    def _by_year_and_origin(self) -> Any:
        future, origins = self.years > 0, len(self.years)
        groups = (self.years - 1) * origins + np.arange(origins)[:, None]
        return sums_by_group(groups[future], self.horizon * origins, self.discount[future])
