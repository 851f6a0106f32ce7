"""The real triangles for estimating the default model's priors and scoring it, divided into folds.

All of a company's squares are in the same fold, for every line and decade. All the triangles from
one source are also in the same fold.
"""

import zlib
from collections import defaultdict
from collections.abc import Container, Sequence
from functools import cache
from typing import NamedTuple

import pandas as pd

import bayesreserve as br
from benchmarks.squares import FOLDER, table_of

FOLDS = 5
SQUARES = ("meyers_200", "later", "early_rest")
WORLD = FOLDER.parent / "world"
OTHER_MARKETS = ("books", "more_books")

WORKING_LINE = "swissre_liability_re"
WORKING_BOOK = (
    "swissre_property_re",
    "swissre_motor_proportional_re",
    WORKING_LINE,
    "swissre_specialty_re",
)


class RealBook(NamedTuple):
    """``cells`` has the columns origin, development, paid, incurred and premium."""

    file: str
    name: str
    fold: int
    cells: pd.DataFrame

    @property
    def company(self) -> str:
        """The company code of a square. Any other triangle counts as its own company."""
        return self.name.split()[-1] if self.file in SQUARES else self.name

    def triangle(self, *amounts: str) -> br.Triangle:
        """A triangle of the named amounts, where available. A square is cut at its diagonal."""
        cells = self.cells
        if self.file in SQUARES:
            cells = cells[cells["origin"] - cells["origin"].min() + cells["development"] <= 10]
        return triangle_of(cells, amounts)


def triangle_of(cells: pd.DataFrame, amounts: Sequence[str]) -> br.Triangle:
    """A triangle of those named amounts that the cells contain."""
    given = [name for name in amounts if cells[name].count()]
    lines = br.read_triangles(cells[["origin", "development", *given]], cumulative=True)
    return next(iter(lines.values()))


@cache
def real_books() -> list[RealBook]:
    """The squares, and the yearly triangles of other markets if their folder exists."""
    found = [
        RealBook(file, f"{line} {company}", _fold(str(company)), cells)
        for file in SQUARES
        for (line, company), cells in table_of(file).groupby(["line", "company"])
    ]
    if not WORLD.exists():
        return found
    sources = pd.read_csv(WORLD / "sources.csv", index_col="book")["original_credit"]
    sources = sources.str.split(n=1).str[0].str.strip(",")  # the first author
    return found + [
        RealBook(file, name, _fold(sources[name]), cells)
        for file in OTHER_MARKETS
        for name, cells in pd.read_csv(WORLD / f"{file}.csv")
        .query("grain == 'year'")
        .groupby("book")
    ]


def companies(files: Container[str]) -> list[list[RealBook]]:
    """The triangles in these files that have paid claims, grouped by company and decade."""
    found = defaultdict(list)
    for book in real_books():
        if book.file in files and book.cells["paid"].count():
            found[book.file, book.company].append(book)
    return list(found.values())


def working_book() -> dict[str, br.Triangle]:
    """A reinsurer's four lines of 16 by 16 years, with case reserves and premium."""
    if not WORLD.exists():
        raise SystemExit(f'{WORLD} is missing. Set CAS_SQUARES to a folder next to "world".')
    books = pd.concat(pd.read_csv(WORLD / f"{file}.csv") for file in OTHER_MARKETS)
    cells = books[books["book"].isin(WORKING_BOOK)].rename(columns={"book": "line"})
    # The origins are numbered, and chainladder needs dates.
    cells = cells.assign(origin=cells["origin"] + 2000)
    columns = ["line", "origin", "development", "paid", "incurred", "premium"]
    return dict(br.read_triangles(cells[columns], cumulative=True))


def _fold(owner: str) -> int:
    return zlib.crc32(owner.encode()) % FOLDS
