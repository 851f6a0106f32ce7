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


def solvency_capital(
    losses: ArrayLike, level: float = 0.995, risk_measure: RiskMeasure = "var"
) -> float:
    """The quantile of a year's simulated losses (VaR), or their mean beyond it (TVaR)."""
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


def tail_weights(values: FloatArray, level: float) -> FloatArray:
    """Equal weights on the scenarios at or beyond a quantile."""
    beyond = values >= np.quantile(values, level)
    return np.asarray(beyond / beyond.sum())


def ultimate_capital(remaining: FloatArray, level: float, risk_measure: RiskMeasure) -> FloatArray:
    """Each year's capital for all the payments from then on."""
    risks = [solvency_capital(x - x.mean(), level, risk_measure) for x in remaining]
    return np.maximum(risks, 0)
