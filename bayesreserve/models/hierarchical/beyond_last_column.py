"""Payments beyond the last column: of the case reserves still open there, and by a tail factor."""

import numpy as np

from bayesreserve.judgement.loss_ratio import PriorUltimates
from bayesreserve.judgement.tail import with_growth
from bayesreserve.models.hierarchical import equations, parameters
from bayesreserve.models.hierarchical.equations import Moments
from bayesreserve.models.hierarchical.future import CompletedTriangle, Projection
from bayesreserve.runtime.arrays import Draws, FloatArray

SETTLEMENT_YEARS = 5
_NO_ZEROS = -100.0  # as a claim's size


def settlement_shares(draws: Draws, steps: int) -> FloatArray:
    """Open case reserves run off at the rate of the last step: (step, scenario)."""
    staying = np.minimum(draws["carry"][-1], 1) ** np.arange(steps)[:, None]
    return np.asarray(staying / staying.sum(axis=0))


def with_case_reserves_paid(
    future: Projection,
    calm: Projection,
    square: CompletedTriangle,
    case: FloatArray,
    deflators: FloatArray,
) -> CompletedTriangle:
    """A column more for each deflator. The case reserves ``case`` are adequate on average.

    ``calm`` is the future with no new shocks.
    """
    assert square.case_reserves is not None
    data, months = future.data, future.data.triangle.development_months
    every, shares = np.arange(len(data.years)), settlement_shares(future.x, len(deflators))
    payments, left = [], []
    for step, deflator in enumerate(deflators):
        years = data.years[:, -1] + (step * months) // 12 + 1
        rates, expected = (parameters.payment_rates(f.x, every, -1, years) for f in (future, calm))
        real = deflator * case
        mean = shares[step] * real * equations.multiplier(np, rates.change - expected.change)
        moves = future.drawn(
            Moments(mean, np.abs(mean) + 1e-30), rates._replace(claim_size=_NO_ZEROS)
        )
        payments.append((case != 0) * moves)
        left.append(shares[step + 1 :].sum(axis=0) * real)
    return CompletedTriangle(
        with_growth(square.amounts, data.years.shape[1], np.stack(payments, 1).cumsum(axis=1)),
        np.concatenate([square.case_reserves, np.stack(left, 1)], axis=1),
    )


def with_tail(
    future: Projection,
    square: CompletedTriangle,
    start: FloatArray,
    factors: FloatArray,
    prior_ultimates: PriorUltimates,
) -> CompletedTriangle:
    """The amounts ``start`` grow by each factor in turn, with noise as the last step would have it.

    Without noise, the oldest origin's next payment would give the whole tail away.
    """
    data, last = future.data, future.data.years.shape[1]
    every, amounts, added = np.arange(len(start)), start, []
    rates = parameters.payment_rates(future.x, every, -1, 0 * every)._replace(claim_size=_NO_ZEROS)
    for column, growth in enumerate(factors - 1, start=last + 1):
        base = prior_ultimates.blended(np.maximum(amounts, 0), every, column, 1 / data.unit)
        size = np.abs(growth) * (base + equations.FLOOR * data.prior_amounts[:, -1:]) + 1e-30
        amounts = amounts + data.has_business[:, None] * future.drawn(
            Moments(growth * base, size), rates
        )
        added.append(amounts - start)
    paid, cases = with_growth(square.amounts, last, np.stack(added, 1)), square.case_reserves
    if cases is None:
        return CompletedTriangle(paid, None)
    # Case reserves that are still open have been replaced by the tail, and run down evenly over it.
    left = np.linspace(1, 0, paid.shape[1] - cases.shape[1] + 1)[1:, None]
    return CompletedTriangle(paid, np.concatenate([cases, cases[:, -1:] * left], axis=1))
