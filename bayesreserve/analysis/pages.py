"""What a portfolio prints."""

from typing import TYPE_CHECKING

from bayesreserve.copulas.description import describe, evidence_tables
from bayesreserve.display.tables import Page, Table
from bayesreserve.reporting import capital_tables
from bayesreserve.runoff.forecast import origin_table

if TYPE_CHECKING:
    from bayesreserve.analysis.portfolio import Portfolio


def results_page(portfolio: "Portfolio") -> Page:
    """Everything that a portfolio prints, except its warnings and notices."""
    first = next(iter(portfolio.forecasts.values()))
    summary = portfolio.summary()
    closing: list[Table | str] = []
    if portfolio.dependence:
        benefit = capital_tables.diversification(portfolio.diversification, portfolio.total.scr)
        title = "The total's SCR and risk margins, allocated to the lines"
        closing += [
            capital_tables.allocation(title, portfolio.allocation()),
            f"{describe(portfolio.dependence)} {benefit}",
        ]
    else:
        summary = summary.iloc[:1]
    fits = {name: forecast.fit.diagnostics for name, forecast in portfolio.forecasts.items()}
    checks = "; ".join(f"{name}: {found}" for name, found in fits.items())
    return [
        *map(origin_table, portfolio.forecasts.values()),
        *portfolio._terms.page(capital_tables.capital(summary, portfolio.capital, first.curve)),
        *closing,
        f"{first.scenarios:,} scenarios, seed {portfolio.seed}. {checks}.",
    ]


def basis_line(portfolio: "Portfolio") -> str:
    """What figures rest on, for a page that does not say so otherwise."""
    first = next(iter(portfolio.forecasts.values()))
    joined = f"{describe(portfolio.dependence)} " if portfolio.dependence else ""
    return (
        f"The SCR is the {capital_tables.risk_measure(portfolio.capital)}, and figures are "
        f"{capital_tables.discounting(first.curve)}. {joined}{first.scenarios:,} scenarios, "
        f"seed {portfolio.seed}."
    )


def detail_page(portfolio: "Portfolio") -> Page:
    """What takes longer to work out: the copula families side by side, and shares by origin."""
    return [
        *(evidence_tables(portfolio.dependence) if portfolio.dependence else []),
        *(
            capital_tables.allocation(
                f"{name}: its own SCR and risk margins", portfolio.allocation(name)
            )
            for name in portfolio.lines
        ),
    ]
