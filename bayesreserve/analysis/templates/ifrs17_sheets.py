"""IFRS 17: the liability for incurred claims, and the claims development of paragraph 130."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayesreserve.analysis.provisions.liability import HEADINGS
from bayesreserve.analysis.templates.line_amounts import (
    BEST_ESTIMATE,
    UNPAID_CLAIMS,
    LineAmounts,
    added,
    origin_labels,
)
from bayesreserve.choices import TOTAL
from bayesreserve.provisions.line_provisions import Basis
from bayesreserve.reporting.workbook import Heading, Row

_YEARS = 10  # the most that paragraph 130 requires


def known_liability(table: pd.DataFrame, lines: Sequence[LineAmounts]) -> pd.DataFrame:
    """The table with NaN for amounts that a line's triangle cannot give, and for their totals."""
    table, names = table.copy(), [line.name for line in lines]
    for line in lines:
        rows = [line.name, *(row for row in table.index if row not in names)]
        for basis in line.unknown:
            table.loc[rows, ["net"] if basis == "net" else table.columns[:-1]] = np.nan
    return table


def liability_rows(table: pd.DataFrame) -> list[Row]:
    """A row for each line, the diversification and the total."""
    return [
        ["", *(Heading(HEADINGS[key].capitalize()) for key in table.columns)],
        *([Heading(TOTAL) if x == TOTAL else x, *row] for x, row in table.iterrows()),
    ]


def development_rows(
    lines: Sequence[LineAmounts],
    estimates: pd.DataFrame,
    table: pd.DataFrame,
    bases: Sequence[Basis],
) -> Iterator[Row]:
    """The development of all lines together, and then of each. ``table`` is the liability."""
    groups = {TOTAL: lines} | {line.name: [line] for line in (lines if lines[1:] else ())}
    for name, group in groups.items():
        for basis in bases:
            whose = "all lines" if name == TOTAL else name
            yield [Heading(f"Ultimate claims of {whose}, {basis} of reinsurance")]
            whole = table["liability" if basis == "gross" else "net"][name]
            yield from _development(group, basis, estimates, whole)
            yield []


def _development(
    lines: Sequence[LineAmounts], basis: Basis, estimates: pd.DataFrame, liability: float
) -> Iterator[Row]:
    labels = origin_labels(lines)
    years = sorted((year for year in labels if year < _YEARS), reverse=True)
    own = estimates[estimates["basis"] == basis].set_index(["line", "years_ago", "origin"])
    ultimates = own["ultimate"].to_dict()
    has_origin = {line.name: set(line.paid_to_date(basis).index) for line in lines}

    def estimate(year: int, years_ago: int) -> float:
        names = [name for name, origins in has_origin.items() if year in origins]
        return float(sum(ultimates.get((name, years_ago, year), np.nan) for name in names))

    def flows(kinds: Sequence[str], column: str) -> "pd.Series[float]":
        return added(line.total(basis, kinds, column, "origin") for line in lines)

    def by_year(label: str, amounts: "pd.Series[float]") -> Row:
        return [label, *amounts[years], amounts[years].sum(skipna=False)]

    def in_total(label: str, amount: float) -> Row:
        return [label, *[None] * len(years), amount]

    yield [Heading("Origin year"), *(labels[year] for year in years), Heading(TOTAL)]
    for later in range(max(years, default=-1) + 1):
        when = {0: "at the end of the origin year", 1: "1 year later"}.get(later)
        cells = [estimate(year, year - later) if year >= later else None for year in years]
        yield [f"Estimate of ultimate claims {when or f'{later} years later'}", *cells]
    paid, unpaid = (
        added(x.paid_to_date(basis) for x in lines),
        flows(UNPAID_CLAIMS[basis], "amount"),
    )
    undiscounted, value = (
        flows(BEST_ESTIMATE[basis], column).sum(skipna=False) for column in ("amount", "discounted")
    )
    beyond = added(line.beyond[basis] for line in lines)
    yield by_year("Current estimate of ultimate claims", paid + beyond + unpaid)
    yield by_year("Less claims paid to date", -paid)
    if beyond[years].any():
        yield by_year("Less payments assumed beyond the triangle's last column", -beyond)
    yield by_year("Unpaid claims of these years", unpaid)
    yield in_total("Unpaid claims of earlier years", unpaid.drop(years).sum(skipna=False))
    yield in_total("Claims handling expenses", undiscounted - unpaid.sum(skipna=False))
    yield in_total("Effect of discounting", value - undiscounted)
    yield in_total("Risk adjustment", liability - value)
    net = ", less the reinsurance asset" if basis == "net" else ""
    yield in_total(Heading(f"Liability for incurred claims{net}"), liability)
