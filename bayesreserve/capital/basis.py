"""How capital and margins are measured, and the regimes that fix it."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from bayesreserve.capital.scr import RISK_MEASURES, RiskMeasure
from bayesreserve.choices import REGIMES
from bayesreserve.errors import built, check_between, check_choice, check_type, check_weight
from bayesreserve.runtime.arrays import FloatArray


@dataclass(frozen=True, kw_only=True)
class CapitalBasis:
    """How capital and margins are measured. The defaults are Solvency II's and the core paper's.

    Parameters
    ----------
    level, risk_measure
        The SCR is the ``"var"`` or the ``"tvar"`` of a year's loss at this level.
    cost_of_capital
        The yearly rate of methods II and IV.
    taper, least_taper, charge_first_year
        Method II weighs the SCR at time t by ``max(taper ** t, least_taper)``, and may leave out
        the first year's.
    future_capital
        Method II takes each later SCR as ``"simulated"``, or ``"proportional"`` to the expected
        best estimate.
    quantile_level, quantile_horizon
        Method I is this quantile of the ``"ultimate"`` present value or of the ``"one_year"`` loss.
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
        """That of ``"solvency_ii"``, ``"solvency_ii_2027"``, ``"solvency_uk"`` or ``"swiss"``.

        Any option takes the place of the regime's own.
        """
        check_choice("regime", regime, REGIMES)
        return built(cls, REGIMES[regime] | options, "capital")

    def weights(self, years: int) -> FloatArray:
        """Of each year's SCR in method II."""
        weights = np.maximum(self.taper ** np.arange(years, dtype=float), self.least_taper)
        weights[:1] *= self.charge_first_year
        return weights


def resolve_capital(capital: str | CapitalBasis) -> CapitalBasis:
    """A regime's name as its basis."""
    basis = CapitalBasis.of_regime(capital) if isinstance(capital, str) else capital
    check_type("capital", basis, CapitalBasis, "Name a regime, or use br.CapitalBasis(...).")
    return basis
