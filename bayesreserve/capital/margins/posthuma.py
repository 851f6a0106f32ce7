"""The risk-adjusted value of Posthuma and others."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from bayesreserve.capital.arguments import by_year, check_spread
from bayesreserve.curve import Curve


def risk_adjusted_value(
    payments: ArrayLike, quantiles: ArrayLike, curve: Curve, spread: float = 0.06
) -> float:
    """The price of the payments, and of holding their quantile at the risk-free rate meanwhile.

    ``payments[t]`` is expected evenly over year ``t + 1``, and ``quantiles[t]`` is that of all
    payments after ``t``. This is equation (2.2) at time 0, with the steps of section 4.
    """
    check_spread(spread)
    expected, held = by_year(payments=payments, quantiles=quantiles)
    forward = curve.forward_rates(len(expected))
    risky = np.log1p(forward + spread)
    outgo = held * (risky - np.log1p(forward)) + expected
    return float(outgo * exprel(-risky) @ np.exp(risky - risky.cumsum()))
