"""Converting a model's cells to the payments outstanding at the valuation date.

The two differ in three cases. Some of a tail's cells may lie before the valuation date. The last
origin may include claims that have not yet occurred. Incurred claims, including today's case
reserves, are paid later than they are reported. In each case the payments are linear in the cells
and no payment depends on a later cell, so every model can be re-reserved in the same way.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesreserve.runoff import case_reserves as cases
from bayesreserve.runoff import unfinished_origin
from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.triangle import Triangle, due_periods, payment_periods

_YEARS_OF_MORE_TAIL = 5


@dataclass(frozen=True, eq=False)
class Unpaid:
    """The payments in each cell, which are ``fixed + (weights * future increments) @ lags``.

    Tables are of shape (origin, column). Payments may go on for more columns than the model has.

    Attributes
    ----------
    periods
        The future period in which a cell is paid, or 0 if it is paid by the valuation date.
    weights
        The share of each origin's claims that have occurred.
    lags
        A sparse matrix that spreads each of the model's columns over the columns of payment.
    expected
        The mean payments after each origin's latest amount, past ones included.
    not_occurred
        The mean payments that are left out, as their claims have yet to occur.
    """

    periods: IntArray
    weights: FloatArray
    lags: Any
    fixed: FloatArray
    expected: FloatArray
    not_occurred: FloatArray

    @classmethod
    def of(cls, triangle: Triangle, mean: FloatArray) -> Self:
        """``mean`` holds the model's expected cumulative amounts: (origin, column)."""
        from scipy.sparse import csr_array, eye_array

        columns, unfinished = mean.shape[1], unfinished_origin.occurred_share(triangle) < 1
        moves = np.where(np.arange(columns) >= triangle.ages[:, None], np.diff(mean, prepend=0), 0)
        weights, whole, expected = np.ones(mean.shape), moves, moves.copy()
        if unfinished:
            weights[-1] = unfinished_origin.share_at_the_end(triangle, columns)
            expected[-1] = unfinished_origin.occurred_increments(triangle, mean[-1])
        lags = eye_array(columns, format="csr")
        if cases.has_case_reserves(triangle):
            pattern = cases.paid_pattern(triangle, mean[:, -1])
            pattern = np.pad(pattern, (0, max(columns - len(pattern), 0)))
            spread, held = cases.shares_from(pattern), cases.case_reserves(triangle)
            lags, shares = csr_array(spread[:columns]), spread[triangle.ages]
            whole = (held + moves.sum(axis=1))[:, None] * shares
            if unfinished:
                sooner = unfinished_origin.occurred_increments(triangle, pattern.cumsum())
                shares[-1] = cases.shares_from(np.maximum(sooner, 0))[triangle.ages[-1]]
            expected = (held + expected.sum(axis=1))[:, None] * shares
        periods = payment_periods(triangle, expected.shape[1])
        foreseen = (weights * moves * (emerging(periods, columns) > 0)) @ lags
        return cls(periods, weights, lags, expected - foreseen, expected, whole - expected)

    def with_more_tail(self, share: float, triangle: Triangle) -> Self:
        """Add ``share`` of each origin's ultimate, paid evenly after the last development period.

        The share applies to each scenario's own ultimate. Any difference from the mean addition is
        paid when it arises.
        """
        from scipy.sparse import csr_array, hstack

        steps = _YEARS_OF_MORE_TAIL * 12 // triangle.development_months
        ultimates = cases.as_paid(triangle).latest + self.paid_unseen + self.reserves
        more = np.repeat(share / steps * ultimates[:, None], steps, axis=1)
        periods = due_periods(triangle)[:, -1:] + np.arange(1, steps + 1)
        return replace(
            self,
            periods=np.hstack([self.periods, periods]),
            weights=(1 + share) * self.weights,
            lags=hstack([self.lags, csr_array((self.lags.shape[0], steps))], format="csr"),
            fixed=np.hstack([(1 + share) * self.fixed - share * self.expected, more]),
            expected=np.hstack([self.expected, more]),
            not_occurred=np.hstack([self.not_occurred, 0 * more]),
        )

    def scaled(self, scales: FloatArray, shifts: FloatArray) -> Self:
        """Change each origin's reserve to ``scale * reserve + shift`` in every scenario.

        A shift follows the origin's payment pattern, or is paid in the next period if it has none.
        """
        from scipy.sparse import csr_array, hstack

        def widened(table: FloatArray) -> FloatArray:
            return np.pad(table, ((0, 0), (0, 1)))

        sizes, scales = np.abs(self.expected) * (self.periods > 0), scales[:, None]
        at_once = ~sizes.any(axis=1)
        sizes, periods = (np.column_stack([x, at_once]) for x in (sizes, self.periods))
        shifts = shifts[:, None] * sizes / sizes.sum(axis=1, keepdims=True)
        return replace(
            self,
            periods=periods,
            weights=scales * self.weights,
            lags=hstack([self.lags, csr_array((self.lags.shape[0], 1))], format="csr"),
            fixed=scales * widened(self.fixed) + shifts,
            expected=np.where(periods > 0, scales, 1) * widened(self.expected) + shifts,
            not_occurred=widened(self.not_occurred),
        )

    def payments(self, cumulative: FloatArray) -> FloatArray:
        """The payments of one completed triangle."""
        future = emerging(self.periods, cumulative.shape[1]) > 0
        moves = np.where(future, np.diff(cumulative, prepend=0), 0)
        return np.asarray(self.fixed + (self.weights * moves) @ self.lags)

    @property
    def reserves(self) -> FloatArray:
        """By origin, the mean reserve."""
        return np.asarray((self.expected * (self.periods > 0)).sum(axis=1))

    @property
    def paid_unseen(self) -> FloatArray:
        """By origin, the mean tail payments made before the valuation date."""
        return np.asarray((self.expected * (self.periods == 0)).sum(axis=1))


def emerging(periods: IntArray, columns: int) -> IntArray:
    """The future period in which each of a model's cells becomes known.

    No cell is known before the one to its left.
    """
    return np.maximum.accumulate(periods[:, :columns], axis=1)
