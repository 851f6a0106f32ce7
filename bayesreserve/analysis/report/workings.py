"""The input data, and the workings that the report includes only with ``detail``."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from bayesreserve.analysis.every_margin import margin_tables
from bayesreserve.analysis.fitted import factor_table, has_factors
from bayesreserve.analysis.portfolio import Portfolio, curves_of, headings_of, rows_shown
from bayesreserve.analysis.refits.findings import Refits
from bayesreserve.analysis.report.common import fits_of, unconverted
from bayesreserve.analysis.report.reconciliation import factor_tables
from bayesreserve.capital.registry import MARGIN_TITLES
from bayesreserve.choices import TOTAL
from bayesreserve.copulas.dependence import evidence_tables
from bayesreserve.display.plots.style import Axes
from bayesreserve.reporting import capital_tables
from bayesreserve.reporting.document import Part, Picture, Points, Section
from bayesreserve.runoff.forecast import origin_table
from bayesreserve.triangle import triangle_tables


def data(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """Every triangle."""
    parts: list[Part] = []
    for name, forecast in analysis.forecasts.items():
        tables = (unconverted(table, forecast) for table in triangle_tables(forecast.fit.triangle))
        parts += [replace(table, name=f"{table.name} {name}") for table in tables]
    yield Section("The data as read", parts)


def each_line(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """A subsection for each line, with its origins, factors and residuals."""
    yield Section("Each line", [], detail=True)
    for name in analysis.lines:
        yield _line(analysis, name)


def _line(analysis: Portfolio, name: str) -> Section:
    fit, forecast = fits_of(analysis)[name], analysis.forecasts[name]
    shares = capital_tables.allocation(
        f"{name}: stand-alone SCR and risk margins, by origin",
        analysis.allocation(name, mc_error=True),
    )
    pictures: list[Callable[[Axes], Axes]] = [
        forecast.plot_development,
        forecast.plot_cash_flows,
        forecast.plot_reserve,
        forecast.plot_one_year,
        fit.plot_factors if has_factors(fit) else fit.triangle.plot,
        *(partial(fit.plot_residuals, by=by) for by in ("origin", "development")),
    ]
    parts: list[Part] = [
        replace(origin_table(forecast), name=f"Origins {name}"),
        *map(Picture, pictures),
        replace(factor_table(fit), name=f"Factors {name}"),
        *(unconverted(table, forecast) for table in factor_tables(name, forecast)),
        replace(shares, name=f"Capital {name}"),
    ]
    return Section(name, parts, within=True, detail=True)


def copula(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """The evidence for the copula, and the allocation."""
    if not (joined := analysis.dependence):
        return
    benefit = capital_tables.diversification(analysis.diversification, analysis.total.scr)
    fitted = [copula for copula in (joined, *joined.groups.values()) if copula.source]
    pictures = [Picture(plot) for copula in fitted for plot in (copula.plot_ranks, copula.plot_tau)]
    parts: list[Part] = [
        *pictures,
        *evidence_tables(joined),
        benefit,
        Picture(analysis.plot_allocation, rows=2 * len(analysis.lines)),
        *capital_tables.allocation_to_lines(analysis.allocation(mc_error=True), analysis.lines),
    ]
    yield Section("The copula and the allocation", parts, detail=True)


def capital(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """The risk margins of every method and regime."""
    table, margins = analysis.summary(), analysis.margins()
    curve = curves_of(analysis)
    parts: list[Part] = [
        *capital_tables.capital(rows_shown(analysis, table), analysis.capital, curve),
        Picture(analysis.plot_margins, rows=len(MARGIN_TITLES)),
        *margin_tables(margins, [TOTAL] if analysis.dependence else list(analysis.lines)),
    ]
    if margins.notices:
        parts.append(Points("What the other margins assume", margins.notices))
    yield Section("Capital and margins", headings_of(analysis).page(parts), detail=True)
