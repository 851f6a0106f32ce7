"""Payments beyond the last column: by a tail factor, or of the case reserves still open there."""

from collections.abc import Sequence

import numpy as np

from bayesreserve.judgement.loss_ratio import PriorUltimates
from bayesreserve.models.hierarchical import equations, parameters
from bayesreserve.models.hierarchical.equations import Moments
from bayesreserve.models.hierarchical.future import CompletedTriangle, Projection
from bayesreserve.runtime.arrays import FloatArray

SETTLEMENT_YEARS = 5
_NO_ZEROS = -100.0  # as a claim's size


def with_tail(
    future: Projection,
    square: CompletedTriangle,
    factors: FloatArray,
    prior_ultimates: PriorUltimates,
) -> CompletedTriangle:
    """A column more for each factor, with noise as the last step would have it.

    Without noise, the oldest origin's next payment would give the whole tail away.
    """
    data, (origins, columns, _) = future.data, square.amounts.shape
    every, amounts, added = np.arange(origins), square.amounts[:, -1], []
    rates = parameters.payment_rates(future.x, every, -1, 0 * every)._replace(claim_size=_NO_ZEROS)
    for column, growth in enumerate(factors - 1, start=columns - 1):
        base = prior_ultimates.blended(np.maximum(amounts, 0), every, column, 1 / data.unit)
        size = np.abs(growth) * (base + equations.FLOOR * data.prior_amounts[:, -1:]) + 1e-30
        amounts = amounts + data.has_business[:, None] * future.drawn(
            Moments(growth * base, size), rates
        )
        added.append(amounts)
    if square.case_reserves is None:
        return _extended(square, added, None)
    left = np.linspace(1, 0, len(added) + 1)[1:]  # the tail takes their place
    return _extended(square, added, [share * square.case_reserves[:, -1] for share in left])


def with_case_reserves_paid(
    future: Projection, calm: Projection, square: CompletedTriangle, prior_ultimates: PriorUltimates
) -> CompletedTriangle:
    """They cost what they stand at on average, and go at the last step's rate within five years.

    ``calm`` is the future with no new shocks.
    """
    data, months = future.data, future.data.triangle.development_months
    every, steps = np.arange(len(data.years)), np.arange(SETTLEMENT_YEARS * 12 // months)
    staying = np.minimum(future.x["carry"][-1], 1) ** steps[:, None]
    shares = staying / staying.sum(axis=0)
    case, amounts = future.open_case_reserves(square, prior_ultimates), square.amounts[:, -1]
    added, left = [], []
    for step, share in enumerate(shares):
        years = data.years[:, -1] + (step * months) // 12 + 1
        rates, expected = (parameters.payment_rates(f.x, every, -1, years) for f in (future, calm))
        mean = share * case * equations.multiplier(np, rates.change - expected.change)
        moves = future.drawn(
            Moments(mean, np.abs(mean) + 1e-30), rates._replace(claim_size=_NO_ZEROS)
        )
        amounts = amounts + (case != 0) * moves
        added.append(amounts)
        left.append(shares[step + 1 :].sum(axis=0) * case)
    return _extended(square, added, left)


def _extended(
    square: CompletedTriangle,
    amounts: Sequence[FloatArray],
    case_reserves: Sequence[FloatArray] | None,
) -> CompletedTriangle:
    def joined(cells: FloatArray, columns: Sequence[FloatArray]) -> FloatArray:
        return np.concatenate([cells, *(column[:, None] for column in columns)], axis=1)

    if square.case_reserves is None or case_reserves is None:
        return CompletedTriangle(joined(square.amounts, amounts), None)
    return CompletedTriangle(
        joined(square.amounts, amounts), joined(square.case_reserves, case_reserves)
    )
