"""A schedule of net payments under reinsurance that is not proportional.

The net payments are those under the proportional contracts alone, which are linear in the cells,
plus the effect of the others. That effect is known for certain only with the last cell, so it
counts as one more cell of the last year. ``cover_regression`` estimates it in the years before.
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
        """Their places in the programme."""
        return [at for at, cession in enumerate(self.programme.cessions) if cession.covered.any()]

    def effects(
        self, payments: FloatArray, origins: IntArray, periods: IntArray
    ) -> list[FloatArray]:
        """What each adds to the net payments. A later quota share takes its part of that."""
        recoveries = self.programme.recoveries(payments, origins, periods)
        return [
            -self.received
            * self.programme.retention(slice(at, None))[origins, None]
            * recoveries[at]
            for at in self.positions
        ]

    def __call__(self, increments: FloatArray) -> FloatArray:
        """What they all add to each payment."""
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
        """The schedules of both must have the same payments."""
        given = {field.name: getattr(linear.cash, field.name) for field in fields(CashFlows)}
        cash = _CoveredCashFlows(**given, covers=covers)
        return cls(linear.years, linear.discount, cash, linear, covers)

    def value_by_year(self, increments: FloatArray) -> FloatArray:
        """With the covers in the last year."""
        values = self.linear.value_by_year(increments)
        values[-1] += self.cash.discount @ self.covers(increments)
        return values

    def values_after(self, increments: FloatArray) -> FloatArray:
        """With the covers in every year."""
        adding = sums_by_group(self.cash.origins, self.cash.origin_count, self.cash.discount)
        return np.asarray(self.linear.values_after(increments) + adding @ self.covers(increments))
