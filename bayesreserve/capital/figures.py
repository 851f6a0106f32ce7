"""All the figures of one line or total, on a chosen basis."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import TYPE_CHECKING, Any

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.margins.methods_i_to_iv import capital_and_margins
from bayesreserve.capital.scr import capital_error, solvency_capital
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.progress import working

_LATER = ("risk_margin", "scr_by_year", "notices")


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
        Messages that explain an unavailable margin, or point out a negative margin or SCR.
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

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Calculate on first use a figure that ``measure`` deferred."""
            if name not in vars(self).get("_pending", ()):
                raise AttributeError(f"'Figures' object has no attribute {name!r}")
            with working(False):
                vars(self).update(self._pending[name]())
            return vars(self)[name]

    def __dir__(self) -> Iterable[str]:
        """Include the figures that have not been calculated yet."""
        return {*super().__dir__(), *(figure.name for figure in fields(self))}

    def __getstate__(self) -> dict[str, Any]:
        return {figure.name: getattr(self, figure.name) for figure in fields(self)}

    @property
    def fair_value(self) -> dict[str, float | None]:
        """The best estimate plus the risk margin, by method from ``"I"`` to ``"IV"``.

        It is None where the margin is not available.
        """
        return {k: m if m is None else self.best_estimate + m for k, m in self.risk_margin.items()}

    @property
    def risk_capital(self) -> dict[str, float | None]:
        """The SCR minus the risk margin, by method from ``"I"`` to ``"IV"``.

        This follows Forte, Ialenti and Pirra. It is None where the margin is not available.
        """
        return {k: m if m is None else self.scr - m for k, m in self.risk_margin.items()}


def measure(
    outcomes: Outcomes, replicates: Callable[[], Iterable[FloatArray]], basis: CapitalBasis
) -> Figures:
    """The figures of these outcomes. ``replicates`` gives the jackknife samples of one-year losses.

    Each figure is calculated on first use, since only the margins need the years after the first.
    """

    def later_years() -> dict[str, Any]:
        capital, margins, notices = capital_and_margins(outcomes, basis)
        return {
            "risk_margin": margins,
            "scr_by_year": tuple(capital.tolist()),
            "notices": tuple(notices),
        }

    alone: dict[str, Callable[[], Any]] = {
        "reserve_mean": lambda: float(outcomes.reserve.mean()),
        "reserve_sd": lambda: float(outcomes.reserve.std(ddof=1)),
        "best_estimate": lambda: float(outcomes.present.mean()),
        "one_year_sd": lambda: float(outcomes.first_year.std(ddof=1)),
        "scr": lambda: solvency_capital(outcomes.first_year, basis.level, basis.risk_measure),
        "scr_mc_error": lambda: capital_error(replicates(), basis.level, basis.risk_measure),
        "best_estimate_by_year": lambda: tuple(outcomes.expected_remaining.tolist()),
    }
    pending = {name: partial(lambda name: {name: alone[name]()}, name) for name in alone}
    figures = object.__new__(Figures)
    vars(figures)["_pending"] = dict.fromkeys(_LATER, later_years) | pending
    return figures
