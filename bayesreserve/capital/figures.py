"""All the figures of one line or total, on a chosen basis."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from bayesreserve.capital.basis import CapitalBasis
from bayesreserve.capital.margins import methods_i_to_iv
from bayesreserve.capital.scr import capital_error, solvency_capital
from bayesreserve.curve import NO_DISCOUNTING
from bayesreserve.errors import InputError, listed
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime.arrays import FloatArray

METHODS = ("I", "II", "III", "IV")


@dataclass(frozen=True, kw_only=True)
class Figures:
    """The answer for one line or for the total. A margin that is not available is None.

    Attributes
    ----------
    scr_by_year, best_estimate_by_year
        At the start of each year of the run-off, today first.
    """

    reserve_mean: float
    reserve_sd: float
    best_estimate: float
    one_year_sd: float
    scr: float
    scr_mc_error: float
    risk_margin: Mapping[str, float | None]
    scr_by_year: tuple[float, ...]
    best_estimate_by_year: tuple[float, ...]
    notices: tuple[str, ...]

    @property
    def fair_value(self) -> dict[str, float | None]:
        """The best estimate plus each margin."""
        return {k: m if m is None else self.best_estimate + m for k, m in self.risk_margin.items()}

    @property
    def risk_capital(self) -> dict[str, float | None]:
        """The SCR less each margin, as in the core paper."""
        return {k: m if m is None else self.scr - m for k, m in self.risk_margin.items()}


def measure(outcomes: Outcomes, replicates: Iterable[FloatArray], basis: CapitalBasis) -> Figures:
    """The figures of some outcomes. ``replicates`` are next year's losses less each batch."""
    capital, risk_margin, notices = capital_and_margins(outcomes, basis)
    expected = outcomes.expected_remaining
    return Figures(
        reserve_mean=float(outcomes.reserve.mean()),
        reserve_sd=float(outcomes.reserve.std(ddof=1)),
        best_estimate=float(expected[0]),
        one_year_sd=float(outcomes.losses[0].std(ddof=1)),
        scr=float(capital[0]),
        scr_mc_error=capital_error(replicates, basis.level, basis.risk_measure),
        risk_margin=risk_margin,
        scr_by_year=tuple(capital.tolist()),
        best_estimate_by_year=tuple(expected.tolist()),
        notices=tuple(notices),
    )


def capital_and_margins(
    outcomes: Outcomes, basis: CapitalBasis
) -> tuple[FloatArray, dict[str, float | None], list[str]]:
    """Each year's SCR, the margins, and notices about them."""
    capital = np.array(
        [solvency_capital(x, basis.level, basis.risk_measure) for x in outcomes.losses]
    )
    curve, rate, present = outcomes.curve, basis.cost_of_capital, outcomes.remaining[0]
    expected, held = outcomes.expected_remaining, np.maximum(capital, 0)
    found: dict[str, float | None] = dict.fromkeys(METHODS)
    weights, notices = basis.weights(len(held)), []

    if basis.quantile_horizon == "ultimate":
        quantile = methods_i_to_iv.quantile_margin(present, basis.quantile_level)
    else:
        quantile = solvency_capital(outcomes.losses[0], basis.quantile_level)
    found["I"] = quantile
    undiscounted = curve == NO_DISCOUNTING
    found["III"] = (
        0.0 if undiscounted else methods_i_to_iv.no_discounting_margin(outcomes.reserve, present)
    )
    if basis.future_capital == "simulated":
        found["II"] = methods_i_to_iv.cost_of_capital_margin(weights * held, curve, rate)
    try:
        deviations = outcomes.remaining.std(axis=1, ddof=1)
        found["IV"] = methods_i_to_iv.forte_margin(
            float(held[0]), expected, deviations, curve, rate
        )
        if basis.future_capital == "proportional":
            shares = methods_i_to_iv.runoff_shares(expected)
            found["II"] = methods_i_to_iv.cost_of_capital_margin(
                weights * held[0] * shares, curve, rate
            )
    except InputError as reason:
        missing = " and ".join(method for method, margin in found.items() if margin is None)
        notices.append(f"Margin {missing} is not available: {reason}.")

    rounding = 1e-9 * np.abs(present).mean()
    if quantile < -rounding:
        notices.append(
            "Margin I is negative: the quantile lies below the mean, as in a skewed book."
        )
    if (capital < -rounding).any():
        years = listed(np.flatnonzero(capital < -rounding) + 1)
        notices.append(f"The SCR of year {years} is negative; margins II and IV count it as zero.")
    return capital, found, notices
