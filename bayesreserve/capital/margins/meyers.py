"""The three cost-of-capital margins of Meyers (2008), on the run-off of the TVaR."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.capital.arguments import (
    check_curve,
    check_spread,
    high_rate_notices,
    yearly_arrays,
)
from bayesreserve.capital.coupled_lines import CoupledLines, expected_payments
from bayesreserve.capital.margins.base import MarginMethod, Workings
from bayesreserve.capital.scr import solvency_capital
from bayesreserve.curve import Curve, Timing, payment_times
from bayesreserve.runtime.arrays import FloatArray


class MeyersMargins(NamedTuple):
    """The three margins of Meyers (2008), which ``meyers_margins`` returns.

    Each is an amount: the spread times a sum of discounted capital.

    Attributes
    ----------
    capital_cash_flow
        Counts every year's capital, discounted at the risk-free rate plus the spread.
    swiss
        Counts the capital from the second year on, discounted at the risk-free rate.
    solvency_ii
        Counts every year's capital, discounted at the risk-free rate.
    """

    capital_cash_flow: float
    swiss: float
    solvency_ii: float


def meyers_capital(
    payments: ArrayLike, nominal_tvar: ArrayLike, curve: Curve, timing: Timing = "middle"
) -> FloatArray:
    """The capital at the start of each year of the run-off, as in Meyers (2008).

    The decrease in the TVaR over a year is treated as that year's adverse payment. The capital is
    the discounted value of the remaining adverse payments minus the expected payments.

    Parameters
    ----------
    payments
        ``payments[t]`` is the amount expected to be paid in year ``t + 1``, undiscounted.
    nominal_tvar
        ``nominal_tvar[t]`` is the TVaR of the undiscounted sum of all payments after time ``t``.
    curve
        The risk-free rates, as a ``br.Curve``.
    timing
        When in its year a payment falls: ``"middle"``, the default, or ``"end"``.

    Returns
    -------
    numpy.ndarray
        One amount for each year, today first, each valued at the start of its year.

    Examples
    --------
    >>> import bayesreserve as br
    >>> capital = br.capital.meyers_capital([60, 30, 10], [130, 55, 15], br.Curve.flat(0.03))
    >>> capital.round(2).tolist()
    [28.99, 14.64, 4.93]
    """
    check_curve(curve)
    expected, tvar = yearly_arrays(payments=payments, nominal_tvar=nominal_tvar)
    excess = -np.diff(tvar, append=0) - expected
    today = excess * curve.discount(payment_times(len(excess), 12, timing))
    return np.asarray(today[::-1].cumsum()[::-1] / curve.discount(np.arange(len(excess))))


def meyers_margins(capital: ArrayLike, curve: Curve, spread: float = 0.06) -> MeyersMargins:
    """The three cost-of-capital margins of Meyers (2008).

    Parameters
    ----------
    capital
        ``capital[t]`` is the amount held in year ``t + 1``, such as ``meyers_capital`` gives.
    curve
        The risk-free rates, as a ``br.Curve``.
    spread
        The yearly return required over the risk-free rate, as a fraction. By default 0.06.

    Returns
    -------
    MeyersMargins
        The margins ``capital_cash_flow``, ``swiss`` and ``solvency_ii``, in the unit of the
        capital.

    Examples
    --------
    >>> import bayesreserve as br
    >>> margins = br.capital.meyers_margins([100, 50], br.Curve.flat(0.03))
    >>> [round(margin, 2) for margin in margins]
    [8.03, 2.83, 8.65]
    """
    check_curve(curve)
    check_spread(spread)
    (held,) = yearly_arrays(capital=capital)
    costs = spread * held * curve.discount(np.arange(len(held)) + 1)
    risky = np.cumprod(1 + curve.forward_rates(len(held)) + spread)
    return MeyersMargins(
        float(spread * held @ (1 / risky)), float(costs[1:].sum()), float(costs.sum())
    )


def _workings(coupled: CoupledLines) -> Workings:
    """Meyers' margins, held to maturity and as exit values."""
    margins: dict[str, dict[str, float]] = {name: {} for name in coupled.outcomes}
    by_year: dict[str, dict[str, FloatArray]] = {name: {} for name in coupled.outcomes}
    for key, payments in (
        ("meyers", coupled.payments),
        ("meyers_exit", coupled.without_process_risk()),
    ):
        for name, after in coupled.after_each_year(payments):
            tvar = [
                solvency_capital(year, coupled.margin_basis.meyers_level, "tvar") for year in after
            ]
            expected = expected_payments(after)
            capital = by_year[name][f"{key}_capital"] = meyers_capital(
                expected, tvar, coupled.curve, coupled.timing
            )
            versions = meyers_margins(capital, coupled.curve, coupled.spread)
            margins[name] |= {
                f"{key}_{version}": amount for version, amount in versions._asdict().items()
            }
    # Wacek, Posthuma and Insureware use the same spread, so this one notice covers them too.
    notices = high_rate_notices("spread", coupled.margin_basis.spread)
    return Workings(margins, by_year, notices=tuple(notices))


METHOD = MarginMethod(
    _workings,
    titles={
        "meyers_capital_cash_flow": "Meyers, capital cash flow",
        "meyers_swiss": "Meyers, Swiss",
        "meyers_solvency_ii": "Meyers, Solvency II",
        "meyers_exit_capital_cash_flow": "Meyers at exit, capital cash flow",
        "meyers_exit_swiss": "Meyers at exit, Swiss",
        "meyers_exit_solvency_ii": "Meyers at exit, Solvency II",
    },
)
