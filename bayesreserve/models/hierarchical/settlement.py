"""The payment of case reserves that are still open at the last development period."""

from typing import Any

import numpy as np

from bayesreserve.models.hierarchical import equations, parameters
from bayesreserve.models.hierarchical.equations import Moments
from bayesreserve.models.hierarchical.future import CompletedTriangle, Projection
from bayesreserve.native import Kernel
from bayesreserve.runtime.arrays import Draws, FloatArray

SETTLEMENT_YEARS = 5
NO_ZEROS = -100.0  # a log claim size so small that payments are never exactly zero


def settlement_shares(draws: Draws, steps: int) -> FloatArray:
    """Open case reserves run off at the rate of the last step: (step, scenario)."""
    staying = np.minimum(draws["carry"][-1], 1) ** np.arange(steps)[:, None]
    return np.asarray(staying / staying.sum(axis=0))


def pay_case_reserves(
    future: Projection,
    calm: Projection,
    square: CompletedTriangle,
    case: FloatArray,
    deflators: FloatArray,
) -> None:
    """Fill one column for each deflator. The case reserves ``case`` are adequate on average.

    ``calm`` is the projection without new shocks.
    """
    (amounts, cases), data = square, future.data
    assert cases is not None
    every, shares = np.arange(len(data.years)), settlement_shares(future.x, len(deflators))
    for step, deflator in enumerate(deflators):
        years = data.years[:, -1] + (step * data.triangle.development_months) // 12 + 1
        rates, expected = (parameters.payment_rates(f.x, every, -1, years) for f in (future, calm))
        column, left = data.amounts.shape[1] + step, shares[step + 1 :].sum(axis=0)
        amount = _settled(case, deflator * shares[step], rates.change, expected.change)
        moves = future.drawn(Moments(*amount), rates._replace(claim_size=NO_ZEROS))
        np.add(amounts[:, column - 1], (case != 0) * moves, out=amounts[:, column])
        np.multiply(case, deflator * left, out=cases[:, column])


@Kernel
def _settled(case: Any, share: Any, change: Any, expected: Any) -> Moments:
    mean = share * case * equations.multiplier(np, change - expected)
    return Moments(mean, abs(mean) + 1e-30)
