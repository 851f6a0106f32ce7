"""The report's sections, in order."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, cast

from bayesreserve.analysis.every_margin import margin_sheets
from bayesreserve.analysis.portfolio import Portfolio, amounts_in, curves_of
from bayesreserve.analysis.provisions.with_provisions import WithProvisions
from bayesreserve.analysis.refits.findings import Refits
from bayesreserve.analysis.report import (
    assumptions,
    dependence,
    evidence,
    front_page,
    provisions,
    reconciliation,
    reserves,
    risk,
    sensitivities,
    workings,
)
from bayesreserve.analysis.report.common import unconverted
from bayesreserve.display.tables import Table
from bayesreserve.errors import listed
from bayesreserve.reporting import capital_tables
from bayesreserve.reporting.document import Document, Section, audit_trail

# To add a section, list its function here. The audit trail always comes last.
SECTIONS: Iterable[Callable[[Portfolio, Refits], Iterable[Section]]] = (
    front_page.summary,
    reserves.reserves,
    provisions.provisions,
    reconciliation.reconciliation,
    risk.make_up,
    dependence.dependence,
    reserves.margins,
    assumptions.basis,
    sensitivities.sensitivities,
    evidence.evidence,
    evidence.limits,
    workings.data,
)
# These are slow to calculate, so the HTML report includes them only on request.
_DETAIL = (
    workings.each_line,
    workings.copula,
    workings.capital,
)
_OF_PROVISIONS = (
    *("Gross and net", "Technical provisions", "Provision terms"),
    *("Gross and net capital", "IFRS 17 liability", "IFRS 17 reinsurance"),
)


def with_detail(plain: Document, analysis: Portfolio, refits: Refits) -> Document:
    """The same document with the detailed workings inserted before its audit trail."""
    *sections, trail = plain.sections
    detail = [section for write in _DETAIL for section in write(analysis, refits)]
    return replace(plain, sections=[*sections, *detail, trail], leading=_leading(plain, analysis))


def _leading(plain: Document, analysis: Portfolio) -> dict[str, list[Table]]:
    """The sheets that an auditor starts from."""
    parts = [part for section in plain.sections for part in section.parts]
    tables = {part.name: part for part in parts if isinstance(part, Table)}
    lines, provided = analysis.forecasts.items(), cast(WithProvisions, analysis)
    return {
        "Link ratios": [reconciliation.link_ratio_table(name, x) for name, x in lines],
        "From the chain ladder to the reserve": [
            table
            for name, forecast in lines
            for table in (
                *(unconverted(x, forecast) for x in reconciliation.factor_tables(name, forecast)),
                tables[f"Chain ladder {name}"],
                tables[f"Reconciliation {name}"],
            )
        ],
        "Provisions": [tables[name] for name in _OF_PROVISIONS if name in tables],
        "Cash flows": [tables["Cash flows by year"], provisions.cash_flow_sheet(provided)],
    }


def document(analysis: Portfolio, settings: Mapping[str, Any], refits: Refits) -> Document:
    """The report: a one-page summary, followed by the sections for an actuary or an auditor."""
    triangles = [forecast.fit.triangle for forecast in analysis.forecasts.values()]
    dates = listed({t.valuation: 0 for t in triangles if t.valuation})
    unit = amounts_in(analysis)
    facts = [
        f"Valued at {dates}" if dates else "Valued at the latest diagonal",
        f"{len(triangles)} lines" if len(triangles) > 1 else triangles[0].name,
        f"amounts in {unit}",
        capital_tables.discounting(curves_of(analysis)),
    ]
    sections = [section for write in SECTIONS for section in write(analysis, refits)]
    return Document(
        "Reserve risk report",
        " · ".join(facts),
        [*sections, audit_trail(settings)],
        margin_sheets(analysis.margins()),
        unit,
    )
