"""Reading triangles, from the source to the account of what was understood."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesreserve.errors import InputError, listed
from bayesreserve.periods import GRAINS
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid, quoted
from bayesreserve.reading.layout.assembling import assemble
from bayesreserve.reading.layout.cumulative_or_incremental import (
    accumulated,
    balances,
    without_padding,
)
from bayesreserve.reading.layout.line_names import by_line
from bayesreserve.reading.layout.pieces import Piece
from bayesreserve.reading.layout.pivoting import pieces_of
from bayesreserve.reading.layout.records import RecordTable
from bayesreserve.reading.layout.table_search import tables_in
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.sources.formats import Source, grids_of
from bayesreserve.reading.values.numbers import read_numbers, tolerant_numbers
from bayesreserve.triangle import BY_ORIGIN, MEASURES, Triangle


def read_triangles(source: Source, **options: Any) -> dict[str, Triangle]:
    """Read each line's triangle from a file, a DataFrame or a ``chainladder.Triangle``.

    The layout, labels and number format are detected. Each triangle's ``notices`` say what was
    understood and what was left out. Where the source could be read in two ways it is refused,
    with the option that settles it.

    Parameters
    ----------
    source
        CSV or other text, xlsx, xlsm, xlsb, xls, ods or Parquet; long, wide or transactions.
    **options
        Overrides such as ``cumulative=False``, ``measure="incurred"``, ``sheets=["Motor"]``,
        ``paid="Net paid"``, ``grain="quarter"`` or ``valuation="2023-12-31"``. They are the
        command line's flags with underscores; docs/reading.md lists them all.
    """
    chosen, notices = ReadOptions.checked(options), list[str]()
    grids = grids_of(source, chosen, notices)
    tables = _tables(grids, chosen, notices)
    pieces = _pieces(tables, chosen)
    if not any(piece.amounts.kind in MEASURES for piece in pieces):
        until = f" up to {chosen.valuation}" if chosen.valuation else ""
        raise InputError(f"{tables[0].place}: the table holds no paid or incurred amounts{until}.")
    lines = by_line(pieces, chosen.lines, notices)
    triangles = {
        name: _finished(assemble(name, own, chosen.measure, list(notices)), chosen)
        for name, own in lines.items()
    }
    for kind in BY_ORIGIN:
        if getattr(chosen, kind) and all(getattr(t, kind) is None for t in triangles.values()):
            raise InputError(
                f'{grids[0].source}: no column is headed "{getattr(chosen, kind)}" (--{kind}).'
            )
    return (
        {name: replace(own, unit=chosen.unit) for name, own in triangles.items()}
        if chosen.unit
        else triangles
    )


def _tables(grids: list[Grid], options: ReadOptions, notices: list[str]) -> list[RecordTable]:
    found = [(grid, tables_in(grid, options, notices)) for grid in grids]
    unused = [grid.sheet for grid, tables in found if not tables and grid.filled.any()]
    tables = [table for _, own in found for table in own]
    if not tables:
        raise _no_table(grids)
    if unused:
        notices.append(f"Sheet {listed(quoted(unused))} holds no triangle, and is left out.")

    named = vocabulary.kind_of(grids[0].source)
    unnamed = options.measure or (named if named in MEASURES else "paid")
    # With nothing else to read, the option measure overrules a title.
    overruled = options.measure and len(tables) == len(tables[0].amounts) == 1
    _check_measures_named(tables, options)
    kept = []
    for table in tables:
        if any(each.kind is None for each in table.amounts) and not options.measure:
            table.notices.append(
                f"No heading names the measure, so it is taken as {unnamed} (option --measure)."
            )
        amounts = [
            replace(each, kind=unnamed)
            if each.kind is None or (overruled and each.kind not in MEASURES)
            else each
            for each in table.amounts
        ]
        wanted = [each for each in amounts if each.kind != "derived"]
        if len(wanted) < len(amounts):
            notices.append(f"{table.place}: ratios and other derived figures are left out.")
        if wanted:
            kept.append(replace(table, amounts=wanted))
    if not kept:
        raise InputError(
            f"{tables[0].place}: by its title the table holds ratios or other derived figures. If "
            "they are claims, say which with --measure."
        )
    return kept


def _check_measures_named(tables: list[RecordTable], options: ReadOptions) -> None:
    """Beside tables that name their measure, one that does not could hold anything."""
    kinds = {amounts.kind for table in tables for amounts in table.amounts}
    for table in tables if kinds & set(MEASURES) and not options.measure else ():
        if any(amounts.kind is None for amounts in table.amounts):
            raise InputError(
                f"{table.place}: other tables are titled paid or incurred, and this one is not. "
                "Title it, or name it with --measure, or leave it out with --sheets or --cells."
            )


def _no_table(grids: list[Grid]) -> InputError:
    grid = next((grid for grid in grids if grid.filled.any()), None)
    if grid is None:
        return InputError(
            f"{grids[0].source if grids else 'The workbook'}: there is nothing in it."
        )
    row = int(grid.filled[:50].sum(axis=1).argmax())
    cells = [grid.text(row, column)[:30] for column in grid.filled[row].nonzero()[0]]
    return InputError(
        f"{grid.name}: no triangle was found; row {row + 1} holds {listed(quoted(cells))}. A long "
        "table needs headings for origin, development and amount (name them with --origin, "
        "--development and --paid). A wide one needs a row of development labels such as 1, 2, 3, "
        "with the origins down its left side."
    )


def _pieces(tables: list[RecordTable], options: ReadOptions) -> list[Piece]:
    columns = [
        each.cells if each.chosen is None else each.cells.reading_only(each.chosen)
        for t in tables
        for each in t.amounts
    ]
    numbers = iter(read_numbers(columns, options.decimal))
    pieces = []
    for table in tables:
        found = pieces_of(table, [next(numbers) for _ in table.amounts], options)
        developing = without_padding([p for p in found if p.amounts.kind not in BY_ORIGIN])
        claims = [piece for piece in developing if piece.amounts.kind in MEASURES]
        totals = tolerant_numbers(table.totals, table.amounts[0].cells, options.decimal)
        pieces += accumulated(claims, totals, options)
        pieces += [balances(p, options) for p in developing if p.amounts.kind not in MEASURES]
        pieces += [piece for piece in found if piece.amounts.kind in BY_ORIGIN]
    return [piece for piece in pieces if not np.isnan(piece.values).all()]


def _finished(triangle: Triangle, options: ReadOptions) -> Triangle:
    if options.valuation:
        triangle = triangle.as_at(options.valuation)
    if options.grain or options.development_grain:
        grain = options.grain or GRAINS[triangle.origin_months]
        triangle = triangle.with_grain(grain, options.development_grain)
    held = [name for name in (*MEASURES, *BY_ORIGIN) if getattr(triangle, name) is not None]
    understood = (
        f"Read {', '.join(held)} for origins {triangle.origins[0]} to {triangle.origins[-1]} by "
        f"{GRAINS[triangle.origin_months]}, over {triangle.cumulative.shape[1]} development "
        f"{GRAINS[triangle.development_months]}s"
        + (f", valued at {triangle.valuation}." if triangle.valuation else ".")
        + (f" Models project the {triangle.measure} amounts." if set(MEASURES) <= set(held) else "")
    )
    return replace(triangle, notices=(understood, *triangle.notices))
