"""The SCR and the cost-of-capital margin under each regime of ``choices.REGIMES``."""

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.margins.base import (
    MarginMethod,
    MarginTables,
    Workings,
    printed_table,
    table_of,
)
from bayesreserve.capital.margins.methods_i_to_iv import capital_and_margins
from bayesreserve.choices import REGIMES
from bayesreserve.display.tables import Page

_TITLES = {
    "solvency_ii": "Solvency II",
    "solvency_ii_2027": "Solvency II from 2027",
    "solvency_uk": "Solvency UK",
    "swiss": "Swiss Solvency Test",
}


def _workings(coupled: CoupledLines) -> Workings:
    margins: dict[str, dict[str, float | None]] = {name: {} for name in coupled.outcomes}
    rows = {}
    for name, outcomes in coupled.outcomes.items():
        for regime in REGIMES:
            basis = CapitalBasis.of_regime(regime, future_capital=coupled.capital.future_capital)
            capital, by_method, _ = capital_and_margins(outcomes, basis)
            margins[name][regime] = by_method["II"]
            rows[name, regime] = {"scr": capital[0], "margin": by_method["II"]}
    return Workings(margins, tables={"regimes": table_of(rows, "line", "regime")})


def _page(tables: MarginTables) -> Page:
    whole = tables.lines[-1]
    regimes = tables.of_line("regimes", whole).rename(_TITLES)
    return [printed_table(f"{whole}: the regimes", "Regimes", regimes)]


METHOD = MarginMethod(
    _workings,
    titles=_TITLES,
    tables={"regimes": ["line", "regime"]},
    page=_page,
    sheets={"regimes": "Regimes by line"},
)
