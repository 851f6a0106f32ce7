"""The real books that the default model learns from and is scored on, dealt into folds.

A company's squares of every line and decade share a fold, as do the triangles of one source.
"""

import zlib
from collections import defaultdict
from collections.abc import Container
from functools import cache
from typing import NamedTuple

import pandas as pd

import bayesreserve as br
from benchmarks.squares import FOLDER

FOLDS = 5
SQUARES = ("meyers_200", "later", "early_rest")
WORLD = FOLDER.parent / "world"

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

    def triangle(self, *amounts: str) -> br.Triangle:
        """Of these amounts, as far as they are given. A square is cut at its diagonal."""
        cells = self.cells
        if self.file in SQUARES:
            cells = cells[cells["origin"] - cells["origin"].min() + cells["development"] <= 10]
        table = cells[["origin", "development", *amounts]].dropna(axis=1, how="all")
        (triangle,) = br.read_triangles(table, cumulative=True).values()
        return triangle


@cache
def real_books() -> list[RealBook]:
    """The squares, and the yearly triangles of other markets."""
    if not WORLD.exists():
        raise SystemExit(f"{WORLD} is missing. Set CAS_SQUARES to the folder beside it.")
    found = [
        RealBook(file, f"{line} {company}", _fold(str(company)), cells)
        for file in SQUARES
        for (line, company), cells in pd.read_csv(FOLDER / f"{file}.csv").groupby(
            ["line", "company"]
        )
    ]
    sources = pd.read_csv(WORLD / "sources.csv", index_col="book")["original_credit"]
    sources = sources.str.split(n=1).str[0].str.strip(",")  # the first author
    world = pd.read_csv(WORLD / "books.csv").query("grain == 'year'").groupby("book")
    return found + [RealBook("world", n, _fold(sources[n]), cells) for n, cells in world]


def companies(files: Container[str]) -> list[list[RealBook]]:
    """The books of these files that have paid claims: a company's of one decade, or one alone."""
    found = defaultdict(list)
    for book in real_books():
        if book.file in files and book.cells["paid"].count():
            owner = book.name.split()[-1] if book.file in SQUARES else book.name
            found[book.file, owner].append(book)
    return list(found.values())


def working_book() -> dict[str, br.Triangle]:
    """A reinsurer's four lines of 16 by 16 years, with case reserves and premium."""
    if not WORLD.exists():
        raise SystemExit(f"{WORLD} is missing. Set CAS_SQUARES to the folder beside it.")
    books = pd.concat(pd.read_csv(WORLD / f"{file}.csv") for file in ("books", "more_books"))
    cells = books[books["book"].isin(WORKING_BOOK)].rename(columns={"book": "line"})
    # The origins are numbered, and chainladder needs dates.
    cells = cells.assign(origin=cells["origin"] + 2000)
    columns = ["line", "origin", "development", "paid", "incurred", "premium"]
    return dict(br.read_triangles(cells[columns], cumulative=True))


def _fold(owner: str) -> int:
    return zlib.crc32(owner.encode()) % FOLDS
