"""The three cost-of-capital margins of Meyers (2008), on the run-off of the TVaR."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.capital.arguments import by_year, check_spread
from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.margins.base import MarginMethod, Workings
from bayesreserve.capital.scr import solvency_capital
from bayesreserve.curve import Curve, Timing, payment_times
from bayesreserve.runtime.arrays import FloatArray


class MeyersMargins(NamedTuple):
    """Each is the spread times a sum of discounted capital.

    Attributes
    ----------
    capital_cash_flow
        From the first year, discounted at the risky rate.
    swiss, solvency_ii
        From the second year and from the first, discounted at the risk-free rate.
    """

    capital_cash_flow: float
    swiss: float
    solvency_ii: float


def meyers_capital(
    payments: ArrayLike, nominal_tvar: ArrayLike, curve: Curve, timing: Timing = "middle"
) -> FloatArray:
    """The capital at the start of each year: the TVaR's yearly amounts less the mean's, discounted.

    ``payments[t]`` is expected in year ``t + 1``, and ``nominal_tvar[t]`` is the TVaR of all
    payments after ``t``.
    """
    expected, tvar = by_year(payments=payments, nominal_tvar=nominal_tvar)
    excess = -np.diff(tvar, append=0) - expected
    today = excess * curve.discount(payment_times(len(excess), 12, timing))
    return np.asarray(today[::-1].cumsum()[::-1] / curve.discount(np.arange(len(excess))))


def meyers_margins(capital: ArrayLike, curve: Curve, spread: float = 0.06) -> MeyersMargins:
    """``capital[t]`` is held in year ``t + 1``. The risky rate is the curve's plus ``spread``."""
    check_spread(spread)
    (held,) = by_year(capital=capital)
    costs = spread * held * curve.discount(np.arange(len(held)) + 1)
    risky = np.cumprod(1 + curve.forward_rates(len(held)) + spread)
    return MeyersMargins(
        float(spread * held @ (1 / risky)), float(costs[1:].sum()), float(costs.sum())
    )


def _workings(portfolio: CoupledLines) -> Workings:
    """Held to maturity, and as an exit value."""
    margins: dict[str, dict[str, float]] = {name: {} for name in portfolio.outcomes}
    by_year: dict[str, dict[str, FloatArray]] = {name: {} for name in portfolio.outcomes}
    for key, payments in (
        ("meyers", portfolio.payments),
        ("meyers_exit", portfolio.without_process_risk()),
    ):
        for name, after in portfolio.after_each_year(payments):
            tvar = [solvency_capital(year, portfolio.basis.meyers_level, "tvar") for year in after]
            expected = -np.diff(after.mean(axis=1), append=0)
            capital = by_year[name][f"{key}_capital"] = meyers_capital(
                expected, tvar, portfolio.curve, portfolio.timing
            )
            versions = meyers_margins(capital, portfolio.curve, portfolio.spread)
            margins[name] |= {
                f"{key}_{version}": amount for version, amount in versions._asdict().items()
            }
    return Workings(margins, by_year)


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
