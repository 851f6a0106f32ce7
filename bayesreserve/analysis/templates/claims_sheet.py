"""S.19.01: each line of business's triangles of paid claims, best estimates and case reserves."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.analysis.templates.line_amounts import (
    BEST_ESTIMATE,
    LineAmounts,
    added,
    origin_labels,
)
from bayesreserve.analysis.templates.provision_sheets import segment_title
from bayesreserve.choices import OWN_LINE
from bayesreserve.provisions.line_provisions import BASES, Basis
from bayesreserve.reporting.workbook import Heading, Row

YEARS = 15
_FIRST_ROWS = {"gross": 100, "net": 500}
# The title of each triangle, and the code of its first column.
_TRIANGLES = {
    "gross": {
        "Gross Claims Paid (non-cumulative)": 10,
        "Gross undiscounted Best Estimate Claims Provisions": 200,
        "Gross Reported but not Settled Claims (RBNS)": 400,
    },
    "net": {
        "Net Claims Paid (non-cumulative)": 1200,
        "Net Undiscounted Best Estimate Claims Provisions": 1400,
        "Net RBNS Claims": 1600,
    },
}


class _Block(NamedTuple):
    """By origin year: a triangle by development year, and the columns beside it."""

    cells: pd.DataFrame
    beside: Mapping[str, "pd.Series[float]"]


def s_19_01(lines: Sequence[LineAmounts], estimates: pd.DataFrame, currency: str) -> list[Row]:
    """Lines in the same segment are added together. A line with no segment is shown separately."""
    groups: dict[int | str, list[LineAmounts]] = {}
    for line in lines:
        groups.setdefault(line.segment or line.name, []).append(line)
    rows: list[Row] = []
    for key, group in groups.items():
        segment = segment_title(key) if isinstance(key, int) else ""
        name, is_underwriting = (
            segment if group[1:] else group[0].name,
            all(line.is_by_underwriting_year for line in group),
        )
        rows += [
            [Heading("Line of business"), "Z0010", segment, None, None, f"{OWN_LINE}{name}"],
            ["Type of origin year", "Z0020", "Underwriting year" if is_underwriting else ""],
            ["Currency", "Z0030", currency],
            [],
        ]
        for basis in BASES:
            blocks = _blocks(group, basis, estimates)
            for (title, column), block in zip(_TRIANGLES[basis].items(), blocks, strict=True):
                rows += _rows(title, block, _FIRST_ROWS[basis], column, group)
    return rows


def _blocks(lines: Sequence[LineAmounts], basis: Basis, estimates: pd.DataFrame) -> list[_Block]:
    paid = _added([line.paid(basis).pipe(_increments) for line in lines])
    cases = _added([line.case_reserves(basis) for line in lines])
    provisions = []
    for line in lines:
        own = estimates[(estimates["line"] == line.name) & (estimates["basis"] == basis)]
        own = own.assign(development=own["origin"] - own["years_ago"])
        provisions.append(own.set_index(["origin", "development"])["best_estimate"].unstack())
    kinds = BEST_ESTIMATE[basis]
    discounted = added(line.total(basis, kinds, "discounted", "origin") for line in lines)
    in_the_year = _diagonal(paid)
    to_date = added(line.paid_to_date(basis) for line in lines)
    # The row of prior years holds their last year's payments alone.
    to_date = to_date.where(to_date.index < YEARS, in_the_year)
    return [
        _Block(paid, {"In Current year": in_the_year, "Sum of years (cumulative)": to_date}),
        _Block(_added(provisions), {"Year end (discounted data)": discounted}),
        _Block(cases, {"Year end": _diagonal(cases)}),
    ]


def _increments(cumulative: pd.DataFrame) -> pd.DataFrame:
    return cumulative - cumulative.shift(axis=1, fill_value=0.0)


def _added(triangles: Sequence[pd.DataFrame]) -> pd.DataFrame:
    years = range(max(int(x.index.max()) for x in triangles) + 1)
    whole = [x.reindex(columns=years) for x in triangles]
    return pd.DataFrame({year: added(x[year] for x in whole) for year in years})


def _diagonal(cells: pd.DataFrame) -> "pd.Series[float]":
    return pd.Series([cells.at[year, year] for year in cells.index], cells.index, float)


def _labels(lines: Sequence[LineAmounts]) -> dict[int, int | str]:
    """The label of each origin year. Year numbers are extended back before the first origin."""
    labels = origin_labels(lines)
    back, label = next(iter(labels.items()))
    if isinstance(label, int) and label + back >= YEARS:
        return {year: label + back - year for year in range(YEARS)}
    return labels


def _rows(
    title: str, block: _Block, first_row: int, first_column: int, lines: Sequence[LineAmounts]
) -> Iterator[Row]:
    """Between year-ends the ages are not whole years, so the columns are headed in months."""
    labels, months = _labels(lines), lines[0].claims["gross"].first_age % 12
    ages = [12 * year + months if months else year for year in range(YEARS + 1)]
    cells = block.cells.reindex(index=range(YEARS), columns=range(YEARS + 1))
    beside = pd.DataFrame(block.beside)
    older = beside.index >= YEARS
    prior = beside[older].sum(skipna=False, min_count=1)
    codes = [f"C{first_column + 10 * at:04}" for at in range(YEARS + 1 + beside.shape[1])]
    headings = [*ages[:-1], f"{ages[-1]} & +", "", "", *beside]

    def code(at: int) -> Heading:
        return Heading(f"R{first_row + 10 * at:04}")

    yield [Heading(title)]
    yield ["", "", Heading("Development month" if months else "Development year")]
    yield [Heading("Year"), "", *(x if isinstance(x, int) else Heading(x) for x in headings)]
    yield ["", "", *map(Heading, [*codes[: YEARS + 1], "", "", *codes[YEARS + 1 :]])]
    last = _diagonal(block.cells)[older].sum(skipna=False, min_count=1)
    yield ["Prior", code(0), *[None] * YEARS, last, None, code(0), *prior]
    for at, year in enumerate(reversed(range(YEARS)), 1):
        sides = beside.reindex([year]).iloc[0]
        yield [labels.get(year, ""), code(at), *cells.loc[year], None, code(at), *sides]
    total = np.asarray(beside.sum(skipna=False))
    yield [*[None] * (YEARS + 3), Heading("Total"), code(YEARS + 1), *total]
    yield []
