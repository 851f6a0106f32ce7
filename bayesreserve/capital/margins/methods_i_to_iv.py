"""The four risk margins that Forte, Ialenti and Pirra compare."""

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.capital.arguments import by_year, numbers
from bayesreserve.curve import Curve
from bayesreserve.errors import InputError, check_between
from bayesreserve.runtime.arrays import FloatArray


def quantile_margin(present_values: ArrayLike, level: float = 0.75) -> float:
    """Method I: a quantile of the simulated present values, less their mean."""
    check_between("level", level, 0, 1, "Write 75% as 0.75.")
    values = numbers("present_values", present_values)
    return float(np.quantile(values, level) - values.mean())


def cost_of_capital_margin(capital: ArrayLike, curve: Curve, rate: float = 0.06) -> float:
    """Method II: the value today of the yearly charge on the capital held during the run-off.

    ``capital[t]`` is held from the start of year ``t + 1`` and paid for at its end.
    Forte, Ialenti and Pirra, equation (11).
    """
    check_between("rate", rate, 0, 1, "Write 6% as 0.06.")
    held = numbers("capital", capital)
    return float(rate * held @ curve.discount(np.arange(1, len(held) + 1)))


def no_discounting_margin(reserves: ArrayLike, present_values: ArrayLike) -> float:
    """Method III: the mean of the undiscounted reserves, less the mean of their present values."""
    return float(
        numbers("reserves", reserves).mean() - numbers("present_values", present_values).mean()
    )


def forte_margin(
    scr: float, best_estimates: ArrayLike, deviations: ArrayLike, curve: Curve, rate: float = 0.06
) -> float:
    """Method IV: the cost of capital net of the margin itself, loaded where variation grows.

    ``best_estimates[t]`` and ``deviations[t]`` are the mean and the standard deviation, seen from
    today, of the value at ``t`` of the payments after ``t``. A year with nothing or less left adds
    nothing. Forte, Ialenti and Pirra, equations (14) and (15).
    """
    means, spreads = by_year(best_estimates=best_estimates, deviations=deviations)
    shares = runoff_shares(means)
    variation = np.divide(spreads, means, out=np.zeros_like(means), where=means > 0)
    gamma = variation / variation[0] if variation[0] > 0 else np.ones_like(means)
    charge = cost_of_capital_margin(shares * np.maximum(1, np.log1p(gamma)), curve, rate)
    return scr * charge / (1 + charge)


def runoff_shares(best_estimates: ArrayLike) -> FloatArray:
    """Each year's expected best estimate as a share of today's, or 0 where nothing is left."""
    means = np.asarray(best_estimates, dtype=float)
    if not means[0] > 0:
        raise InputError(
            f"the best estimate is {means[0]:z,.6g}, and capital cannot run off in proportion to "
            "an amount of zero or less"
        )
    return np.asarray(np.maximum(means, 0) / means[0])
