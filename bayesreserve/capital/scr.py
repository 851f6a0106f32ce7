"""The solvency capital requirement for reserve risk."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.capital.arguments import numbers
from bayesreserve.errors import check_between, check_choice
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.batches import jackknife_error

RiskMeasure = Literal["var", "tvar"]
RISK_MEASURES = ("var", "tvar")
_WIDEST_HALF_WINDOW = 0.02  # of the scenarios


def solvency_capital(
    losses: ArrayLike, level: float = 0.995, risk_measure: RiskMeasure = "var"
) -> float:
    """The solvency capital requirement (SCR), from a year's simulated losses.

    Parameters
    ----------
    losses
        The year's loss, one amount for each scenario. A gain is negative. The amounts are not
        centred, so subtract the best estimate first if they include it.
    level
        The confidence level, as a fraction. By default 0.995.
    risk_measure
        ``"var"``, the default, takes the quantile of the losses at that level. ``"tvar"`` takes
        their mean beyond it.

    Returns
    -------
    float
        The capital, in the unit of the losses.

    Examples
    --------
    >>> import bayesreserve as br
    >>> losses = [-20, -10, 0, 10, 20]
    >>> br.capital.solvency_capital(losses, level=0.75)
    10.0
    >>> round(br.capital.solvency_capital(losses, level=0.6, risk_measure="tvar"), 2)
    15.0
    """
    check_between("level", level, 0, 1, "Write 99.5% as 0.995.")
    check_choice("risk_measure", risk_measure, RISK_MEASURES)
    losses = numbers("losses", losses)
    quantile = np.quantile(losses, level)
    if risk_measure == "var":
        return float(quantile)
    return float(quantile + np.maximum(losses - quantile, 0).mean() / (1 - level))


def capital_error(
    replicates: Iterable[FloatArray], level: float, risk_measure: RiskMeasure
) -> float:
    """The Monte Carlo error of the capital, from the losses with each batch left out in turn.

    The opening best estimate comes from the same scenarios, so it moves with their mean.
    """
    return jackknife_error(
        [solvency_capital(losses, level, risk_measure) - losses.mean() for losses in replicates]
    )


def allocation_weights(values: FloatArray, level: float, risk_measure: RiskMeasure) -> FloatArray:
    """Scenario weights under which the mean of ``values`` is the risk measure.

    A TVaR uses the scenarios at or beyond the quantile, and a VaR uses a window around it. Above
    the quantile, the window covers half of the tail, and at most 2% of all scenarios. It extends
    below the quantile until its mean equals the quantile.
    """
    quantile = np.quantile(values, level)
    if risk_measure == "tvar":
        return np.asarray((beyond := values >= quantile) / beyond.sum())
    above = min((1 - level) / 2, level / 2, _WIDEST_HALF_WINDOW)
    window = np.argsort(values)[::-1][int(len(values) * (1 - level - above)) :]
    excess = np.append(0, (values[window] - quantile).cumsum())
    count = int(np.argmax(excess < 0)) - 1 if excess[-1] < 0 else len(window)
    weights = np.bincount(window[:count], minlength=len(values)).astype(float)
    if count < len(window):  # a fractional weight on the next scenario makes the mean exact
        weights[window[count]] = excess[count] / (quantile - values[window[count]]) if count else 1
    return weights / weights.sum()


def ultimate_capital(remaining: FloatArray, level: float, risk_measure: RiskMeasure) -> FloatArray:
    """Each year's capital for all the payments from then on."""
    risks = [solvency_capital(x - x.mean(), level, risk_measure) for x in remaining]
    return np.maximum(risks, 0)
