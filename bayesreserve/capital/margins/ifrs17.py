"""The IFRS 17 risk adjustment by TVaR, and the confidence level that any margin equals.

By confidence level the adjustment is ``quantile_margin``, and by cost of capital it is
``cost_of_capital_margin``.
"""

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.capital.arguments import numbers
from bayesreserve.capital.scr import solvency_capital
from bayesreserve.errors import check_between


def tvar_margin(present_values: ArrayLike, level: float = 0.4) -> float:
    """The mean of the present values beyond a quantile, less the mean of them all."""
    values = numbers("present_values", present_values)
    return solvency_capital(values - values.mean(), level, "tvar")


def confidence_level(present_values: ArrayLike, margin: float) -> float:
    """The chance that the mean plus the margin is enough, which paragraph 119 asks for."""
    check_between("margin", margin, -np.inf, np.inf)
    values = numbers("present_values", present_values)
    return float((values <= values.mean() + margin).mean())
