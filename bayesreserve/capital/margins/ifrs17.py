"""The IFRS 17 risk adjustment by TVaR, and the confidence level that any margin equals.

By confidence level the adjustment is ``quantile_margin``, and by cost of capital it is
``cost_of_capital_margin``.
"""

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.capital.arguments import high_rate_notices, numbers
from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.margins.base import MarginMethod, Workings
from bayesreserve.capital.margins.methods_i_to_iv import (
    cost_of_capital_margin,
    quantile_margin,
)
from bayesreserve.capital.scr import solvency_capital, ultimate_capital
from bayesreserve.errors import check_between


def tvar_margin(present_values: ArrayLike, level: float = 0.4) -> float:
    """The IFRS 17 risk adjustment by TVaR.

    It is the mean of the present values beyond a quantile, minus their overall mean.

    Parameters
    ----------
    present_values
        The present value of all future payments, one amount for each scenario.
    level
        The level of the quantile, as a fraction. By default 0.4, which takes the mean of the
        highest 60%.

    Returns
    -------
    float
        The risk adjustment, in the unit of the present values.

    Examples
    --------
    The highest three of these five have a mean of 110.

    >>> import bayesreserve as br
    >>> round(br.capital.tvar_margin([80, 90, 100, 110, 120]), 2)
    10.0
    """
    values = numbers("present_values", present_values)
    return solvency_capital(values - values.mean(), level, "tvar")


def confidence_level(present_values: ArrayLike, margin: float) -> float:
    """The probability that the best estimate plus a margin covers the payments.

    Paragraph 119 of IFRS 17 requires this level to be disclosed, whichever method was used for the
    risk adjustment.

    Parameters
    ----------
    present_values
        The present value of all future payments, one amount for each scenario. Their mean is the
        best estimate.
    margin
        The margin, in the unit of the present values.

    Returns
    -------
    float
        The fraction of scenarios whose present value is at most the mean plus the margin.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.capital.confidence_level([80, 90, 100, 110, 120], margin=15)
    0.8
    """
    check_between("margin", margin, -np.inf, np.inf)
    values = numbers("present_values", present_values)
    return float((values <= values.mean() + margin).mean())


def _workings(coupled: CoupledLines) -> Workings:
    """The risk adjustment covers the whole run-off, so its capital is on the ultimate horizon."""
    rate = coupled.margin_basis.ifrs17_cost_of_capital or coupled.capital.cost_of_capital
    margins = {
        name: {
            "ifrs17_confidence_level": quantile_margin(
                outcomes.remaining[0], coupled.margin_basis.ifrs17_level
            ),
            "ifrs17_tvar": tvar_margin(
                outcomes.remaining[0], coupled.margin_basis.ifrs17_tvar_level
            ),
            "ifrs17_cost_of_capital": cost_of_capital_margin(
                ultimate_capital(
                    outcomes.remaining, coupled.capital.level, coupled.capital.risk_measure
                ),
                coupled.curve,
                rate,
            ),
        }
        for name, outcomes in coupled.outcomes.items()
    }
    notices = high_rate_notices(
        "ifrs17_cost_of_capital", coupled.margin_basis.ifrs17_cost_of_capital
    )
    return Workings(margins, notices=tuple(notices))


METHOD = MarginMethod(
    _workings,
    titles={
        "ifrs17_confidence_level": "IFRS 17, confidence level",
        "ifrs17_tvar": "IFRS 17, TVaR",
        "ifrs17_cost_of_capital": "IFRS 17, cost of capital",
    },
)
