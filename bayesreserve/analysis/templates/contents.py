"""The sheets of the templates' workbook, and the notes on what they hold."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bayesreserve.analysis.portfolio import curves_of
from bayesreserve.analysis.provisions.liability import liability, risk_adjustment_level
from bayesreserve.analysis.provisions.with_provisions import (
    WithProvisions,
    currencies_of,
    is_reinsured,
)
from bayesreserve.analysis.report.provisions import not_given
from bayesreserve.analysis.templates.claims_sheet import s_19_01
from bayesreserve.analysis.templates.earlier_estimates import estimates_of
from bayesreserve.analysis.templates.ifrs17_sheets import (
    development_rows,
    known_liability,
    liability_rows,
)
from bayesreserve.analysis.templates.line_amounts import LineAmounts
from bayesreserve.analysis.templates.provision_sheets import s_17_01, s_18_01, segment_title
from bayesreserve.errors import listed
from bayesreserve.provisions.line_provisions import BASES
from bayesreserve.reporting.capital_tables import discounting
from bayesreserve.reporting.workbook import Heading, Row, Sheet

_EMPTY = "Cells for which the analysis has no data are empty. See the notes."
_NOTES = {
    "All sheets": [
        "This is a working document for the actuary, and not an XBRL filing. The codes were "
        "checked against a supervisor's extract of an earlier taxonomy, so check them against the "
        "taxonomy in force.",
        "A cell is empty if the analysis has no data for it, or if no line belongs to that line "
        "of business. A total is empty if any of its parts is unknown.",
        "Only claims provisions are shown. The analysis has no data on premium provisions, or on "
        "the split into direct and accepted business.",
    ],
    "S.17.01": [
        "R0280 is each line's share of the net risk margin, which covers only the reserve risk of "
        "the claims provisions. R0410 and R0420 are discounted, and add up to R0160.",
    ],
    "S.18.01": [
        "The cash flows are undiscounted, and the years are counted from the valuation date. "
        "C0090 includes only the recoverables on the claims provisions.",
    ],
    "S.19.01": [
        "Paid and RBNS claims come from the triangles. The best estimates include the claims "
        "handling expenses, so that they agree with S.17.01.",
        "Earlier diagonals of the best estimate come only from the earlier analyses that were "
        "supplied. Z0020 is filled in only for underwriting years.",
        "Net paid and RBNS claims assume that each quota share applies to the whole history of "
        "its origin years. An aggregate cover reduces the payments since its inception, but does "
        "not reduce the RBNS.",
    ],
    "IFRS 17": [
        "Each line's risk adjustment is stand-alone, and the total is after diversification. The "
        "risk transferred is the gross risk adjustment minus the net one. The recoverables are "
        "after the adjustment for default, which represents the risk of non-performance.",
        "The discount rates are those of the analysis. If your IFRS 17 rates include an "
        "illiquidity premium, revise the analysis with that curve.",
        "Earlier estimates come only from the analyses and tables that were supplied, and never "
        "from a refit. Ultimate claims are undiscounted and earned, and exclude claims handling "
        "expenses.",
    ],
}


def template_sheets(
    analysis: WithProvisions, earlier: Iterable[Any]
) -> tuple[list[Sheet], list[str]]:
    """The sheets, and the notices that are specific to this analysis."""
    lines = LineAmounts.of(analysis)
    told = list(_gaps(lines))
    estimates, table = (
        estimates_of(lines, earlier, told),
        known_liability(liability(analysis), lines),
    )
    margins = analysis.technical_provisions()["risk_margin"]
    bases = BASES if is_reinsured(analysis) or any(line.unknown for line in lines) else BASES[:1]
    level = f"risk adjustment at a confidence level of {100 * risk_adjustment_level(analysis):g}%"
    bodies: dict[str, tuple[str, Iterable[Row], int]] = {
        "S.17.01": ("S.17.01 Non-life technical provisions", s_17_01(lines, margins), 46),
        "S.18.01": ("S.18.01 Projection of future cash flows", s_18_01(lines), 14),
        "S.19.01": (
            "S.19.01 Non-life insurance claims",
            s_19_01(lines, estimates, currencies_of(analysis).reporting or ""),
            20,
        ),
        "IFRS 17": (f"Liability for incurred claims, with the {level}", liability_rows(table), 32),
        "IFRS 17 development": (
            "Claims development (IFRS 17, paragraph 130)",
            development_rows(lines, estimates, table, bases),
            54,
        ),
    }
    date, unit = lines[0].claims["gross"].valuation, analysis.unit
    if (currency := currencies_of(analysis).reporting) and currency not in (unit or ""):
        unit = f"{currency} {unit or ''}".strip()
    facts = [f"Valued at {date}." if date else "", f"Amounts in {unit}." if unit else "", _EMPTY]
    sheets = [
        Sheet(name, title, [[" ".join(filter(None, facts))], [], *rows], width)
        for name, (title, rows, width) in bodies.items()
    ]
    own = [*_basis(analysis, lines), *not_given(analysis), *dict.fromkeys(told)]
    notes = {"This analysis": own, "Warnings": analysis.warnings} | _NOTES
    rows: list[Row] = [[Heading(topic), text] for topic in notes for text in notes[topic]]
    return [*sheets, Sheet("Notes", "Notes", [[], *rows], 16, is_text=True)], told


def _basis(analysis: WithProvisions, lines: Sequence[LineAmounts]) -> Iterator[str]:
    yield f"The figures are {discounting(curves_of(analysis))}."
    for line in lines:
        if line.segment:
            yield f"{line.name} is in the line of business {segment_title(line.segment)}."
        if line.currency != currencies_of(analysis).reporting:
            yield (
                f"{line.name} is converted from {line.currency} at {line.exchange_rate:g}. The "
                "same rate is used for its past payments and earlier estimates."
            )


def _gaps(lines: Sequence[LineAmounts]) -> Iterator[str]:
    if lacking := [line.name for line in lines if line.segment is None]:
        yield (
            f"No segment is given for {listed(lacking, len(lacking))}, so S.17.01 shows each such "
            "line in the total and in a column without a code. Name the segments, as in --segment "
            '"LINE=1".'
        )
    for line in lines:
        if line.unknown:
            reason = next(iter(line.unknown.values()))
            yield f"{line.name}: the {' and '.join(line.unknown)} cells are empty, as {reason}."
    if any(line.claims["gross"].first_age % 12 for line in lines):
        yield (
            "The valuation date is not the end of an origin year. The development years of S.19.01 "
            "and of IFRS 17 end on anniversaries of the valuation date, and S.19.01 labels them in "
            "months."
        )
