"""How capital and margins are measured, and the regimes that fix it."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from bayesreserve.capital.scr import RISK_MEASURES, RiskMeasure
from bayesreserve.choices import REGIMES
from bayesreserve.errors import (
    check_between,
    check_choice,
    check_type,
    check_weight,
    options_from_table,
)
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import Triangle

REVISED_FROM = dt.date(2027, 1, 30)
"""The date from which Directive (EU) 2025/2 revises the Solvency II risk margin."""


@dataclass(frozen=True, kw_only=True)
class CapitalBasis:
    """How the SCR and risk margins I to IV are measured.

    Pass it as ``br.analyse(..., capital=...)``. The defaults follow Solvency II before 30 January
    2027, and Forte, Ialenti and Pirra. For another regime, use ``of_regime``. Rates and levels are
    fractions.

    Parameters
    ----------
    level
        The confidence level of the SCR, above 0.5. By default 0.995.
    risk_measure
        With ``"var"``, the default, the SCR is the quantile of a year's loss at that level. With
        ``"tvar"`` it is the mean loss beyond that quantile.
    cost_of_capital
        The annual cost-of-capital rate in methods II and IV. By default 0.06. An analysis gives a
        warning if the rate is above 0.2.
    taper
        Method II weights the SCR ``t`` years from now by ``max(taper ** t, least_taper)``. The
        default of 1 gives every year full weight.
    least_taper
        The minimum weight under the taper. By default 0.5.
    charge_first_year
        Whether method II charges for the first year's SCR, as it does by default.
    future_capital
        How method II finds each later year's SCR. With ``"simulated"``, the default, it comes from
        that year's simulated losses. With ``"proportional"``, today's SCR runs off in proportion to
        the expected best estimate.
    quantile_level
        The level of the quantile in method I. By default 0.75.
    quantile_horizon
        With ``"ultimate"``, the default, method I is the quantile of the present value of all
        payments, minus its mean. With ``"one_year"`` it is the quantile of next year's loss.

    Examples
    --------
    >>> import bayesreserve as br
    >>> basis = br.CapitalBasis(cost_of_capital=0.05)
    >>> basis.level, basis.risk_measure, basis.cost_of_capital
    (0.995, 'var', 0.05)
    """

    level: float = 0.995
    risk_measure: RiskMeasure = "var"
    cost_of_capital: float = 0.06
    taper: float = 1.0
    least_taper: float = 0.5
    charge_first_year: bool = True
    future_capital: Literal["simulated", "proportional"] = "simulated"
    quantile_level: float = 0.75
    quantile_horizon: Literal["ultimate", "one_year"] = "ultimate"

    def __post_init__(self) -> None:
        check_between("level", self.level, 0.5, 1, "Write 99.5% as 0.995.")
        check_choice("risk_measure", self.risk_measure, RISK_MEASURES)
        check_between("cost_of_capital", self.cost_of_capital, 0, 1, "Write 6% as 0.06.")
        check_weight("taper", self.taper)
        check_between("least_taper", self.least_taper, -1e-12, 1 + 1e-12, "Write 50% as 0.5.")
        check_type("charge_first_year", self.charge_first_year, bool, "Write true or false.")
        check_choice("future_capital", self.future_capital, ("simulated", "proportional"))
        check_between("quantile_level", self.quantile_level, 0, 1, "Write 75% as 0.75.")
        check_choice("quantile_horizon", self.quantile_horizon, ("ultimate", "one_year"))

    @classmethod
    def of_regime(cls, regime: str, **options: Any) -> Self:
        """The basis that a solvency regime sets, with any changes of your own.

        Parameters
        ----------
        regime
            ``"solvency_ii"`` charges 6% on the 99.5% VaR. ``"solvency_ii_2027"`` charges 4.75%,
            with a taper of 0.96, and ``"solvency_uk"`` charges 4%. ``"swiss"`` charges 6% on the
            99% TVaR, from the second year.
        **options
            Any arguments of ``CapitalBasis``, which override the regime's values.

        Returns
        -------
        CapitalBasis
            The regime's basis.

        Examples
        --------
        >>> import bayesreserve as br
        >>> basis = br.CapitalBasis.of_regime("swiss", cost_of_capital=0.05)
        >>> basis.level, basis.risk_measure, basis.cost_of_capital
        (0.99, 'tvar', 0.05)
        """
        check_choice("regime", regime, REGIMES)
        return options_from_table(cls, REGIMES[regime] | options, "capital")

    def weights(self, years: int) -> FloatArray:
        """The weight of each year's SCR in method II.

        Parameters
        ----------
        years
            How many years the run-off lasts.

        Returns
        -------
        numpy.ndarray
            A weight from 0 to 1 for each year, today's SCR first.

        Examples
        --------
        >>> import bayesreserve as br
        >>> br.CapitalBasis.of_regime("solvency_ii_2027").weights(3).round(4).tolist()
        [1.0, 0.96, 0.9216]
        >>> br.CapitalBasis.of_regime("swiss").weights(3).tolist()
        [0.0, 1.0, 1.0]
        """
        weights = np.maximum(self.taper ** np.arange(years, dtype=float), self.least_taper)
        weights[:1] *= self.charge_first_year
        return weights


def regime_in_force(triangles: Iterable[Triangle]) -> str:
    """The version of Solvency II in force at the latest valuation date."""
    is_revised = any(t.valuation and t.valuation >= REVISED_FROM for t in triangles)
    return "solvency_ii_2027" if is_revised else "solvency_ii"


def resolve_capital(
    capital: str | CapitalBasis | None, triangles: Iterable[Triangle] = ()
) -> CapitalBasis:
    """Convert a regime's name to its basis. The default is the regime in force."""
    capital = regime_in_force(triangles) if capital is None else capital
    basis = CapitalBasis.of_regime(capital) if isinstance(capital, str) else capital
    check_type("capital", basis, CapitalBasis, "Name a regime, or use br.CapitalBasis(...).")
    return basis


def regime_of(basis: CapitalBasis) -> str | None:
    """The regime with this basis's SCR and cost of capital, or None if there is none."""
    free = {
        key: getattr(basis, key) for key in ("future_capital", "quantile_level", "quantile_horizon")
    }
    return next((name for name in REGIMES if CapitalBasis.of_regime(name, **free) == basis), None)


def regime_notices(basis: CapitalBasis, triangles: Iterable[Triangle]) -> list[str]:
    """From 30 January 2027, a notice of which Solvency II rules the basis uses."""
    if (regime := regime_in_force(triangles)) == "solvency_ii":
        return []
    revised = (
        "The valuation date is on or after 30 January 2027. From that date, the Solvency II risk "
        "margin has a cost of capital of 4.75% and a weight that falls each year."
    )
    if regime_of(basis) == regime:
        return [f"{revised} Margin II follows these rules, and margin IV uses the same rate."]
    if (basis.cost_of_capital, basis.taper, basis.charge_first_year) == (0.06, 1, True):
        return [f'{revised} This basis has the earlier 6%. For the new rules, use "{regime}".']
    return []
