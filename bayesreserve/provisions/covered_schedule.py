"""A schedule of net payments under reinsurance that is not proportional.

The net payments have two parts. The payments under the proportional contracts alone are linear in
the cells. The effect of the other contracts is known for certain only when the last cell is known,
so it is treated as an extra cell in the last year. ``cover_regression`` estimates it in earlier
years.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.provisions.reinsurance.base import Programme
from bayesreserve.runoff.cash_flows import CashFlows, Sums, sums_by_group
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runtime.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Covers:
    """The non-proportional contracts of a programme.

    Attributes
    ----------
    claims, undiscounted
        Two schedules of the claims that the programme applies to.
    received
        The share of the recoveries that is left after the reinsurers' default.
    """

    programme: Programme
    claims: Schedule
    undiscounted: Schedule
    received: float

    @property
    def positions(self) -> list[int]:
        """The positions of these contracts in the reinsurance programme."""
        return [at for at, cession in enumerate(self.programme.cessions) if cession.covered.any()]

    def effects(
        self, payments: FloatArray, origins: IntArray, periods: IntArray
    ) -> list[FloatArray]:
        """Each cover's effect on the net payments, after any later quota share takes its part."""
        recoveries = self.programme.recoveries(payments, origins, periods)
        return [
            -self.received
            * self.programme.retention(slice(at, None))[origins, None]
            * recoveries[at]
            for at in self.positions
        ]

    def __call__(self, increments: FloatArray) -> FloatArray:
        """The combined effect of all covers on each payment."""
        cash = self.claims.cash
        return np.asarray(sum(self.effects(cash.payments(increments), cash.origins, cash.periods)))


@dataclass(frozen=True, eq=False)
class _CoveredSums:
    linear: Sums
    covers: Covers
    adding: FloatArray

    def __call__(self, increments: FloatArray) -> FloatArray:
        return np.asarray(self.linear(increments) + self.adding @ self.covers(increments))


@dataclass(frozen=True, eq=False)
class _CoveredCashFlows(CashFlows):
    covers: Covers

    def payments(self, increments: FloatArray) -> FloatArray:
        return super().payments(increments) + self.covers(increments)

    def _sums(self, groups: IntArray, count: int, weights: ArrayLike = 1.0) -> Sums:
        adding = sums_by_group(groups, count, weights)
        return _CoveredSums(super()._sums(groups, count, weights), self.covers, adding)


@dataclass(frozen=True, eq=False)
class CoveredSchedule(Schedule):
    """``linear`` is the schedule without the ``covers``."""

    linear: Schedule
    covers: Covers

    @classmethod
    def on(cls, linear: Schedule, covers: Covers) -> Self:
        """Add the covers to a schedule. Both must refer to the same payments."""
        given = {field.name: getattr(linear.cash, field.name) for field in fields(CashFlows)}
        cash = _CoveredCashFlows(**given, covers=covers)
        return cls(linear.years, linear.discount, cash, linear, covers)

    def value_by_year(self, increments: FloatArray) -> FloatArray:
        """The linear values by year, with the covers' effect added to the last year."""
        values = self.linear.value_by_year(increments)
        values[-1] += self.cash.discount @ self.covers(increments)
        return values

    def values_after(self, increments: FloatArray) -> FloatArray:
        """The linear values after each year, with the covers' whole effect added to each."""
        adding = sums_by_group(self.cash.origins, self.cash.origin_count, self.cash.discount)
        return np.asarray(self.linear.values_after(increments) + adding @ self.covers(increments))
