"""Reading the estimates of ultimate claims that were made at earlier dates."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from bayesreserve.choices import TOTAL
from bayesreserve.errors import InputError
from bayesreserve.reading import vocabulary
from bayesreserve.reading.booked import line_named
from bayesreserve.reading.grid import Grid
from bayesreserve.reading.layout.columns import Headings
from bayesreserve.reading.sources.formats import (
    Source,
    amounts_under,
    side_grids,
    tell_assumed,
    tell_unread,
)

_AMOUNTS = {"ultimate": "gross", "gross ultimate": "gross", "net ultimate": "net"}


class EarlierUltimate(NamedTuple):
    """One earlier estimate, with its labels as written in the file."""

    line: str
    origin: str
    valuation: str
    basis: str
    amount: float
    place: str


def read_ultimates(source: Source, lines: Collection[str]) -> list[EarlierUltimate]:
    """Read columns of line, origin, valuation, and gross or net ultimate (or both).

    A single line needs no name.
    """
    grids = side_grids(source)
    by_grid = {grid: list(_entries(grid, lines)) for grid in grids}
    if not (found := [entry for entries in by_grid.values() for entry in entries]):
        raise InputError(
            f"{grids[0].source if grids else source}: no earlier estimate was found. Head the "
            'columns "line", "origin", "valuation", "ultimate" and optionally "net ultimate".'
        )
    for grid in (grid for grid in grids if grid.filled.any() and not by_grid[grid]):
        tell_assumed(grid, [f"{grid.name}: no estimate is found, so the sheet is left out."])
    return found


def _entries(grid: Grid, lines: Collection[str]) -> Iterator[EarlierUltimate]:
    for headings in Headings.of_top_rows(grid):
        row, names = headings.row, headings.with_role("line")[:1]
        origins, dates = headings.with_role("origin")[:1], headings.with_role("calendar")[:1]
        amounts = {c: basis for text, basis in _AMOUNTS.items() for c in headings.named(text)}
        if not (origins and dates and amounts):
            continue
        tell_unread(grid, row, [*names, *origins, *dates, *amounts])
        lone = next(iter(lines)) if len(lines) == 1 else ""
        for column, basis in amounts.items():
            for below, amount in amounts_under(grid, row, column):
                place, origin = grid.place(below, column), grid.text(below, origins[0])
                line = line_named(grid.text(below, names[0]) if names else lone, lines, place)
                if line == TOTAL or vocabulary.is_total(origin):
                    tell_assumed(grid, ["The rows of totals are left out."])
                    continue
                yield EarlierUltimate(
                    line, origin, grid.text(below, dates[0]), basis, amount, place
                )
        return
