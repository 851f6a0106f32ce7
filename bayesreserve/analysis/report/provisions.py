"""The section that leads from the claims to the technical provisions, and their cash flows."""

from collections.abc import Iterator
from typing import cast

import pandas as pd

from bayesreserve.analysis.portfolio import Portfolio, headings_of, rows_shown
from bayesreserve.analysis.provisions.liability import HEADINGS, liability, risk_adjustment_level
from bayesreserve.analysis.provisions.with_provisions import (
    WithProvisions,
    earned_flows,
    is_reinsured,
    terms_of,
)
from bayesreserve.analysis.refits.findings import Refits
from bayesreserve.choices import TOTAL
from bayesreserve.display.tables import Table
from bayesreserve.errors import listed
from bayesreserve.provisions.wording import TERMS, in_words
from bayesreserve.reporting.document import Part, Section
from bayesreserve.reporting.reserving_table import with_total

_SCOPE = (
    "These are claims provisions only. The analysis does not model premium provisions, per-claim "
    "excess of loss reinsurance, currency risk or the other SCR modules, such as counterparty "
    "default and operational risk. The risk margin therefore covers reserve risk only."
)


def provisions(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """If no terms were given, the provisions equal the claims, and the section states this."""
    provided = cast(WithProvisions, analysis)
    parts: list[Part] = [*not_given(analysis), _SCOPE, steps_table(provided)]
    if terms := terms_of(analysis):
        words = pd.DataFrame({name: in_words(terms.get(name)) for name in analysis.lines}).T
        words = words.fillna("not given").rename_axis("line")
        title = "The terms of each line; amounts are in the line's own currency"
        parts.append(Table(title, words, dict.fromkeys(TERMS, "s"), name="Provision terms"))
        parts.append(_capital(provided))
    parts += [_by_year(provided), *_liability(provided)]
    yield Section("Technical provisions", headings_of(analysis).page(parts))


def not_given(analysis: Portfolio) -> list[str]:
    """A sentence on the adjustments that were not given, and the lines that lack them."""
    terms, lines = terms_of(analysis), list(analysis.lines)
    if not terms:
        return [
            "No adjustment was made for unearned exposure, events not in the data, claims handling "
            "expenses, reinsurance or reinsurer default. The figures cover only the claims in the "
            "triangles. They are technical provisions only if none of these adjustments is needed."
        ]
    missing = []
    for term in TERMS:
        if lacking := [name for name in lines if not in_words(terms.get(name))[term]]:
            whose = "all lines" if lacking == lines else listed(lacking)
            missing.append(f"{term} ({whose})" if lines[1:] else term)
    return [f"Not specified, and so not allowed for: {'; '.join(missing)}."] if missing else []


def steps_table(analysis: WithProvisions) -> Table:
    """The steps from the claims to the technical provisions, with a column for each step."""
    table = rows_shown(analysis, analysis.technical_provisions())
    title = "From the claims to the technical provisions; all amounts are discounted"
    if analysis.dependence:
        title += ", and the total's risk margin is allocated to the lines"
    return Table(title, table.rename(columns=_heading), name="Technical provisions")


def cash_flow_sheet(analysis: WithProvisions) -> Table:
    """All the cash flows. This table is too long for the report, so only the workbook has it."""
    flows = earned_flows(analysis).set_index(["line", "origin", "period", "year", "kind"])
    title = "Expected cash flows by development period and by year from the valuation date"
    return Table(title, flows, name="Cash flows")


def _capital(analysis: WithProvisions) -> Table:
    gross, net = analysis.gross.summary(), analysis.net.summary()
    columns = {
        "gross SCR": gross["scr"],
        "net SCR": net["scr"],
        "its MC error": net["scr_mc_error"],
        "net standard formula": analysis.net.yardsticks()["standard_formula_scr"],
        "gross margin II": gross["risk_margin_II"],
        **{f"net margin {m}": net[f"risk_margin_{m}"] for m in ("I", "II", "III", "IV")},
    }
    title = "SCR and risk margins of the provisions: stand-alone by line, and the diversified total"
    return Table(title, rows_shown(analysis, pd.DataFrame(columns)), name="Gross and net capital")


def _by_year(analysis: WithProvisions) -> Table:
    flows = earned_flows(analysis)
    table = flows.groupby(["year", "kind"])["amount"].sum().unstack().fillna(0.0)
    steps = analysis.technical_provisions().columns
    table = table[[kind for kind in steps if kind in table]].rename(columns=_heading)
    table["net"] = table.sum(axis=1)
    table["discounted"] = flows.groupby("year")["discounted"].sum()
    table = with_total(table).rename_axis(index="year", columns=None)
    return Table("Expected cash flows of all lines, by year", table, name="Cash flows by year")


def _liability(analysis: WithProvisions) -> Iterator[Table]:
    table = liability(analysis)
    table = table if analysis.dependence else table.drop(TOTAL)
    title = (
        "IFRS 17: the liability for incurred claims, with the risk adjustment at a confidence "
        f"level of {100 * risk_adjustment_level(analysis):g}%"
    )
    yield Table(
        title, table.loc[:, :"liability"].rename(columns=HEADINGS), name="IFRS 17 liability"
    )
    if is_reinsured(analysis):
        held = table.loc[:, "recoverables":].rename(columns=HEADINGS)
        yield Table("IFRS 17: reinsurance contracts held", held, name="IFRS 17 reinsurance")


def _heading(key: str) -> str:
    return key.replace("_", " ")
