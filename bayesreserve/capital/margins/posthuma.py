"""The risk-adjusted value of Posthuma and others."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from bayesreserve.capital.arguments import check_curve, check_spread, yearly_arrays
from bayesreserve.capital.coupled_lines import CoupledLines, expected_payments
from bayesreserve.capital.margins.base import (
    MarginMethod,
    MarginTables,
    Workings,
    printed_table,
    table_of,
)
from bayesreserve.curve import Curve
from bayesreserve.display.tables import Page


def risk_adjusted_value(
    payments: ArrayLike, quantiles: ArrayLike, curve: Curve, spread: float = 0.06
) -> float:
    """The risk-adjusted value of Posthuma and others.

    It is the value of the payments, plus the cost of holding risk-free assets equal to a quantile
    of the outstanding payments. This is equation (2.2) of the paper at time 0, discretised as in
    its section 4.

    Parameters
    ----------
    payments
        ``payments[t]`` is the amount expected to be paid, evenly, over year ``t + 1``.
    quantiles
        ``quantiles[t]`` is the quantile of the undiscounted sum of all payments after time ``t``.
        It is held throughout year ``t + 1``.
    curve
        The risk-free rates, as a ``br.Curve``.
    spread
        The yearly return required over the risk-free rate, as a fraction. By default 0.06.

    Returns
    -------
    float
        The value today, in the unit of the payments. The margin is this value minus the value at a
        spread of zero.

    Examples
    --------
    >>> import bayesreserve as br
    >>> payments, quantiles, curve = [60, 30, 10], [130, 55, 15], br.Curve.flat(0.03)
    >>> round(br.capital.risk_adjusted_value(payments, quantiles, curve), 2)
    102.4
    >>> round(br.capital.risk_adjusted_value(payments, quantiles, curve, spread=0), 2)
    97.11
    """
    check_curve(curve)
    check_spread(spread)
    expected, held = yearly_arrays(payments=payments, quantiles=quantiles)
    forward = curve.forward_rates(len(expected))
    risky = np.log1p(forward + spread)
    outgo = held * (risky - np.log1p(forward)) + expected
    return float(outgo * exprel(-risky) @ np.exp(risky - risky.cumsum()))


def _workings(coupled: CoupledLines) -> Workings:
    """The margin is measured from the value at zero spread, which has the same payment timing."""
    margins, by_year, rows = {}, {}, {}
    for name, after in coupled.after_each_year(coupled.payments):
        expected = expected_payments(after)
        quantiles = np.quantile(after, coupled.capital.level, axis=1)
        value, free = (
            risk_adjusted_value(expected, quantiles, coupled.curve, s) for s in (coupled.spread, 0)
        )
        margins[name] = {"posthuma": value - free}
        rows[name] = {"value": value, "risk_free_value": free}
        by_year[name] = {"payments": expected, "posthuma_quantile": quantiles}
    return Workings(margins, by_year, {"posthuma": table_of(rows, "line")})


def _page(tables: MarginTables) -> Page:
    title, values = "Posthuma: risk-adjusted value", tables.by_line("posthuma")
    return [printed_table(title, "Posthuma", values, risk_free_value="at no spread")]


METHOD = MarginMethod(_workings, {"posthuma": "Posthuma"}, {"posthuma": ["line"]}, _page)
