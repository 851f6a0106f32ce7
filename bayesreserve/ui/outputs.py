"""The figures, tables and plots of an analysis that the screens show."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.analysis.analyse import Analysis
from bayesreserve.analysis.fitted import factors_before_selection, has_factors
from bayesreserve.analysis.portfolio import (
    amounts_in,
    booked_tables,
    coupled_lines,
    curves_of,
    headings_of,
    rows_shown,
    whole_dependence,
)
from bayesreserve.analysis.report.provisions import not_given, steps_table
from bayesreserve.analysis.report.reconciliation import line_section
from bayesreserve.copulas.dependence import expert_tables
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.display.plots import copulas as copula_plots
from bayesreserve.display.tables import Table, amount_format, square_table
from bayesreserve.errors import InputError
from bayesreserve.reporting import capital_tables, reserving_table
from bayesreserve.reporting.document import Part, Picture, Points
from bayesreserve.runoff.forecast import origin_table
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.studies.sensitivity import sensitivity
from bayesreserve.ui.history import OutputKey
from bayesreserve.ui.rendering import parts_html

CLAIMS, NET = "claims", "net"
_TAUS = (0.1, 0.3, 0.5, 0.7)
_POINTS = 4000  # of a scatter plot


class CapitalFigures(NamedTuple):
    """The figures that need only the first year's loss, with their labels and number format."""

    best_estimate: float
    scr: float
    heading: str
    basis: str
    spec: str


def _capital(analysis: Analysis, basis: str) -> CapitalFigures:
    total = analysis.total if basis == CLAIMS else analysis.net.total
    measure = capital_tables.risk_measure(analysis.capital)
    words = f"{amounts_in(analysis)}; {measure}; {capital_tables.discounting(curves_of(analysis))}"
    return CapitalFigures(
        total.best_estimate,
        total.scr,
        headings_of(analysis)("Best estimate"),
        f"{'All lines together. ' if analysis.dependence else ''}Amounts in {words}",
        amount_format([analysis.total.reserve_mean, analysis.total.scr]),
    )


def _margins(analysis: Analysis, basis: str) -> dict[str, float | None]:
    return dict((analysis.total if basis == CLAIMS else analysis.net.total).risk_margin)


def _factors(analysis: Analysis, line: str) -> pd.DataFrame:
    """By step: the model's own factor with its interval, and the factor after any selection."""
    if not has_factors(fit := analysis.fits[line]):
        return pd.DataFrame(columns=["mean", "5%", "95%", "used"])
    return factors_before_selection(fit).assign(used=fit.summary()["mean"])


def _origins(analysis: Analysis, line: str) -> Table:
    forecast = analysis.forecasts[line]
    table, by_premium = origin_table(forecast), reserving_table.of_line(forecast)["loss_ratio"]
    needless = ["5%", "50%", "75%", "95%", "99.5%", "Mack error", "one_year_sd"]
    frame = table.frame.drop(columns=needless, errors="ignore")
    frame = frame.assign(**{"loss ratio": by_premium.to_numpy()}).dropna(axis=1, how="all")
    if "of which tail" in frame:  # beside the reserve that it is part of
        tail = frame.pop("of which tail")
        frame.insert(list(frame).index("std error"), "of which tail", tail)
    return Table(table.title, frame.rename(index=str), {**table.formats, "loss ratio": ".1%"})


def _line_capital(analysis: Analysis, line: str) -> str:
    figures, terms = analysis.lines[line], ReserveHeadings.of([analysis.fits[line].triangle])
    spec = amount_format([figures.reserve_mean, figures.scr])
    estimate = f"{terms.best_estimate} {figures.best_estimate:{spec}}"
    return f"This line alone: {estimate}, SCR {figures.scr:{spec}}"


def _development(analysis: Analysis, line: str) -> list[Part]:
    fit = analysis.fits[line]
    return [
        Picture(analysis.forecasts[line].plot_development),
        Picture(fit.plot_factors if has_factors(fit) else fit.triangle.plot),
        Picture(fit.plot_residuals),
        Picture(partial(fit.plot_residuals, by="origin")),
    ]


def _reconciliation(analysis: Analysis, line: str) -> list[Part]:
    return list(line_section(line, analysis.forecasts[line]).parts)


def _correlations(analysis: Analysis) -> list[Part]:
    assert analysis.dependence is not None
    title = "Rank correlations of next year's simulated losses"
    return [
        whole_dependence(analysis),
        square_table(title, analysis.correlations(), "z.2f", ""),
        *expert_tables(analysis.dependence),
    ]


def _scatter(analysis: Analysis, first: str, second: str) -> list[Part]:
    coupled = coupled_lines(analysis)
    losses = pd.DataFrame(coupled.placed("one_year"))[[first, second]]
    rows = np.unique(np.linspace(0, len(losses) - 1, _POINTS).astype(int))
    is_adverse = coupled.total.first_year[rows] > analysis.total.scr
    plot = partial(copula_plots.joint_losses, losses.iloc[rows], is_adverse, analysis.unit)
    key = f"{len(rows):,} scenarios are shown. In the orange ones, the total loss exceeds the SCR."
    return [Picture(plot), key]


def _against_tau(analysis: Analysis) -> list[Part]:
    study = sensitivity(analysis, taus=_TAUS, progress=False)
    cases = study.summary().query("varied == 'family'")
    table = cases.pivot_table("scr", "family", "tau", sort=False)
    titles = {name: family.title for name, family in FAMILIES.items()}
    table = table.rename(index=titles, columns="τ = {:g}".format)
    sharing = "Yes" if cases["shared_systemic"].any() else "No"
    same = (
        "To reproduce one of these figures, enter its family and τ, and set Shared systemic change "
        f"to {sharing}."
    )
    return [Picture(study.plot, wide=True), Table("Total SCR with τ fixed", table), same]


def _by_line(analysis: Analysis) -> list[Part]:
    summary = rows_shown(analysis, analysis.summary())
    tables = capital_tables.capital(summary, analysis.capital, curves_of(analysis))[:2]
    parts: list[Part] = [*headings_of(analysis).page(tables), *booked_tables(analysis)]
    if analysis.dependence:
        parts += capital_tables.allocation_to_lines(
            analysis.allocation(mc_error=True), analysis.lines
        )
        parts.append(capital_tables.diversification(analysis.diversification, analysis.total.scr))
    return [*parts, Picture(analysis.plot_one_year), Picture(analysis.plot_capital)]


def _provisions(analysis: Analysis) -> list[Part]:
    return [*headings_of(analysis).page([steps_table(analysis)]), *not_given(analysis)]


_VALUES: dict[str, Callable[..., Any]] = {
    "capital": _capital,
    "margins": _margins,
    "warnings": lambda analysis: analysis.warnings,
    "line_capital": _line_capital,
    "scr_error": lambda analysis: analysis.total.scr_mc_error,
    "factors": _factors,
    "origins": _origins,
}
_PARTS: dict[str, Callable[..., list[Part]]] = {
    "development": _development,
    "reconciliation": _reconciliation,
    "correlations": _correlations,
    "scatter": _scatter,
    "against_tau": _against_tau,
    "by_line": _by_line,
    "provisions": _provisions,
    "notices": lambda analysis: [Points("What was assumed or left out", analysis.notices)],
}
AFTER_THE_MARGINS = ("by_line", "notices", "provisions", "against_tau")
"""The outputs that need the losses of every year, the quickest first."""
SCR, WARNINGS = OutputKey("capital", (CLAIMS,)), OutputKey("warnings")


def figures_of(has_provisions: bool) -> list[OutputKey]:
    """The outputs that are always in view."""
    bases = (CLAIMS, NET) if has_provisions else (CLAIMS,)
    return [OutputKey(name, (basis,)) for basis in bases for name in ("capital", "margins")]


def worked_out(output: OutputKey, analysis: Analysis) -> Any:
    """A value for a screen to lay out, or else finished HTML."""
    for line in output.arguments if output.name not in ("capital", "margins") else ():
        if line not in analysis.lines:
            raise InputError(f"{line} is left out of the analysis. See the warnings for the cause.")
    if output.name in _VALUES:
        return _VALUES[output.name](analysis, *output.arguments)
    return parts_html(_PARTS[output.name](analysis, *output.arguments))
