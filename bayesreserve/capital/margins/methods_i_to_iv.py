"""Risk margins I to IV, which Forte, Ialenti and Pirra compare."""

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.capital.arguments import check_curve, numbers, warn_if_negative, yearly_arrays
from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.margins.base import MarginMethod, Workings
from bayesreserve.capital.scr import solvency_capital
from bayesreserve.curve import Curve, basic_curve
from bayesreserve.errors import InputError, check_between, listed
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime.arrays import FloatArray

METHODS: tuple[str, ...] = ("I", "II", "III", "IV")


def quantile_margin(present_values: ArrayLike, level: float = 0.75) -> float:
    """Method I: a quantile of the simulated present values, minus their mean.

    This is also the IFRS 17 risk adjustment by confidence level.

    Parameters
    ----------
    present_values
        The present value of all future payments, one amount for each scenario.
    level
        The level of the quantile, as a fraction. By default 0.75.

    Returns
    -------
    float
        The margin, in the unit of the present values. It is negative if the quantile lies below the
        mean.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.capital.quantile_margin([80, 90, 100, 110, 120])
    10.0
    """
    check_between("level", level, 0, 1, "Write 75% as 0.75.")
    values = numbers("present_values", present_values)
    return float(np.quantile(values, level) - values.mean())


def cost_of_capital_margin(capital: ArrayLike, curve: Curve, rate: float = 0.06) -> float:
    """Method II: the present value of the annual charge on the capital held during the run-off.

    This is equation (11) of Forte, Ialenti and Pirra.

    Parameters
    ----------
    capital
        One amount for each future year. ``capital[t]`` is held from the start of year ``t + 1`` and
        paid for at its end.
    curve
        The risk-free rates, as a ``br.Curve``.
    rate
        The yearly cost of capital, as a fraction. By default 0.06.

    Returns
    -------
    float
        The margin, in the unit of the capital.

    Examples
    --------
    The charges are 6 after one year and 3 after two.

    >>> import bayesreserve as br
    >>> round(br.capital.cost_of_capital_margin([100, 50], br.Curve.flat(0.03)), 2)
    8.65
    """
    check_between("rate", rate, 0, 1, "Write 6% as 0.06.")
    check_curve(curve)
    held = numbers("capital", capital)
    warn_if_negative("capital", held)
    return float(rate * held @ curve.discount(np.arange(1, len(held) + 1)))


def no_discounting_margin(reserves: ArrayLike, present_values: ArrayLike) -> float:
    """Method III: the mean of the undiscounted reserves, minus the mean of their present values.

    Parameters
    ----------
    reserves
        The sum of all future payments, undiscounted, one amount for each scenario.
    present_values
        The present value of all future payments, one amount for each scenario.

    Returns
    -------
    float
        The margin, in the unit of the reserves.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.capital.no_discounting_margin([90, 100, 110], [86, 95, 104])
    5.0
    """
    return float(
        numbers("reserves", reserves).mean() - numbers("present_values", present_values).mean()
    )


def forte_margin(
    scr: float, best_estimates: ArrayLike, deviations: ArrayLike, curve: Curve, rate: float = 0.06
) -> float:
    """Method IV: the cost of capital on the SCR net of the margin, with a loading for uncertainty.

    Today's SCR runs off in proportion to the expected best estimate. Each year's capital is
    multiplied by ``max(1, ln(1 + gamma))``, where gamma is that year's coefficient of variation
    divided by today's. These are equations (14) and (15) of Forte, Ialenti and Pirra.

    Parameters
    ----------
    scr
        Today's solvency capital requirement, as an amount.
    best_estimates
        ``best_estimates[t]`` is today's expectation of the best estimate at time ``t``. The first
        must be positive. A later year whose value is zero or negative adds nothing to the margin.
    deviations
        For each ``t``, the standard deviation of the value at time ``t`` of the later payments, as
        an amount.
    curve
        The risk-free rates, as a ``br.Curve``.
    rate
        The yearly cost of capital, as a fraction. By default 0.06.

    Returns
    -------
    float
        The margin, in the unit of the SCR.

    Examples
    --------
    >>> import bayesreserve as br
    >>> curve = br.Curve.flat(0.03)
    >>> round(br.capital.forte_margin(250, [1000, 400, 100], [100, 60, 30], curve), 2)
    20.32
    """
    means, spreads = yearly_arrays(best_estimates=best_estimates, deviations=deviations)
    if (spreads < 0).any():
        raise InputError(f"deviations: a standard deviation cannot be negative: {spreads.min():g}.")
    warn_if_negative("scr", numbers("scr", scr, (0, 1)))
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


def capital_and_margins(
    outcomes: Outcomes, basis: CapitalBasis
) -> tuple[FloatArray, dict[str, float | None], list[str]]:
    """Each year's SCR, the margins, and notices about them."""
    capital = np.array(
        [solvency_capital(x, basis.level, basis.risk_measure) for x in outcomes.losses]
    )
    curve, rate = basic_curve(outcomes.reporting_curve), basis.cost_of_capital
    present = outcomes.remaining[0]
    expected, held = outcomes.expected_remaining, np.maximum(capital, 0)
    margins: dict[str, float | None] = dict.fromkeys(METHODS)
    weights, notices = basis.weights(len(held)), []

    if basis.quantile_horizon == "ultimate":
        quantile = quantile_margin(present, basis.quantile_level)
    else:
        quantile = solvency_capital(outcomes.first_year, basis.quantile_level)
    margins["I"] = quantile
    discount, rounding = (
        no_discounting_margin(outcomes.reserve, present),
        1e-9 * np.abs(present).mean(),
    )
    margins["III"] = discount if abs(discount) > rounding else 0.0
    if basis.future_capital == "simulated":
        margins["II"] = cost_of_capital_margin(weights * held, curve, rate)
    try:
        deviations = outcomes.remaining.std(axis=1, ddof=1)
        margins["IV"] = forte_margin(float(held[0]), expected, deviations, curve, rate)
        if basis.future_capital == "proportional":
            shares = runoff_shares(expected)
            margins["II"] = cost_of_capital_margin(weights * held[0] * shares, curve, rate)
    except InputError as reason:
        missing = [method for method, margin in margins.items() if margin is None]
        noun, verb = ("Margins", "are") if len(missing) > 1 else ("Margin", "is")
        notices.append(f"{noun} {' and '.join(missing)} {verb} not available: {reason}.")

    if quantile < -rounding:
        notices.append(
            "Margin I is negative: the quantile lies below the mean, as it can for a very skewed "
            "distribution."
        )
    if (capital < -rounding).any():
        years = listed(np.flatnonzero(capital < -rounding) + 1)
        notices.append(f"The SCR of year {years} is negative; margins II and IV count it as zero.")
    return capital, margins, notices


def _workings(coupled: CoupledLines) -> Workings:
    margins, by_year = {}, {}
    for name, outcomes in coupled.outcomes.items():
        capital, margins[name], _ = capital_and_margins(outcomes, coupled.capital)
        expected = outcomes.expected_remaining
        ratio = capital / np.where(expected > 0, expected, np.nan)
        by_year[name] = {"best_estimate": expected, "scr": capital, "scr_ratio": ratio}
    return Workings(margins, by_year)


METHOD = MarginMethod(
    _workings,
    titles={
        "I": "I, quantile",
        "II": "II, cost of capital",
        "III": "III, no discounting",
        "IV": "IV, Forte et al.",
    },
)
