"""All the figures of one line or total, on a chosen basis."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.margins.methods_i_to_iv import capital_and_margins
from bayesreserve.capital.scr import capital_error
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime.arrays import FloatArray


@dataclass(frozen=True, kw_only=True)
class Figures:
    """The best estimate, SCR and risk margins of one line or of the total.

    An analysis has them as ``analysis.lines[name]`` and ``analysis.total``. All are amounts in the
    unit of the triangles, measured on the analysis's ``CapitalBasis``.

    Attributes
    ----------
    reserve_mean
        The mean of the sum of all future payments, undiscounted.
    reserve_sd
        The standard deviation of that sum.
    best_estimate
        The mean present value of the future payments. Without a curve it is the mean reserve.
    one_year_sd
        The standard deviation of next year's loss, valued today.
    scr
        The solvency capital requirement for reserve risk: by default the 99.5% VaR of that loss.
    scr_mc_error
        The Monte Carlo standard error of the SCR.
    risk_margin
        The margin by method: ``"I"`` (quantile), ``"II"`` (cost of capital), ``"III"`` (no
        discounting) and ``"IV"`` (Forte, Ialenti and Pirra). One that is not available is None.
    scr_by_year
        The SCR at the start of each year of the run-off, today first.
    best_estimate_by_year
        The expected best estimate at the start of each year of the run-off, today first.
    notices
        Sentences that say why a margin is not available, or that a margin or an SCR is negative.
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
        """The best estimate plus the risk margin, by method from ``"I"`` to ``"IV"``.

        It is None where the margin is not available.
        """
        return {k: m if m is None else self.best_estimate + m for k, m in self.risk_margin.items()}

    @property
    def risk_capital(self) -> dict[str, float | None]:
        """The SCR less the risk margin, by method from ``"I"`` to ``"IV"``.

        This follows Forte, Ialenti and Pirra. It is None where the margin is not available.
        """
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
