"""Finding the tables in a grid, from the top down, with the titles above each."""

import re
from itertools import pairwise

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.reading.grid import Grid, as_text
from bayesreserve.reading.layout.long import long_header, long_table
from bayesreserve.reading.layout.period_headings import PeriodHeadings, runs_in
from bayesreserve.reading.layout.records import RecordTable, stated
from bayesreserve.reading.layout.wide import wide_tables
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.values.labels import is_origin
from bayesreserve.reading.values.numbers import is_number
from bayesreserve.reading.vocabulary import is_total
from bayesreserve.triangle import MEASURES

_MOST_STRAY_ROWS = 500
_MOST_TITLE_ROWS = 8


def tables_in(grid: Grid, options: ReadOptions, notices: list[str]) -> list[RecordTable]:
    """Every table of claims or premiums. Other numbers are named in a notice."""

    def runs(row: int) -> list[PeriodHeadings]:
        return [] if options.layout in ("long", "transactions") else runs_in(grid, row)

    def is_header(row: int) -> bool:
        titles = _titles(grid, max(row - 2, 0), row, range(grid.values.shape[1]))
        return bool(runs(row) or long_header(grid, row, options, titles))

    tables: list[RecordTable] = []
    stray: list[int] = []
    top = row = 0  # top is the row after the last table
    rows = np.flatnonzero(grid.filled.any(axis=1))
    while len(stray) < _MOST_STRAY_ROWS and (index := np.searchsorted(rows, row)) < len(rows):
        row = int(rows[index])
        row_tables, end = list[RecordTable](), row + 1
        for run in runs(row):
            titles = _titles(grid, top, row, run.span)
            more, last = wide_tables(grid, run, titles, options, is_header)
            row_tables, end = row_tables + more, max(end, last)
        titles = _titles(grid, top, row, range(grid.values.shape[1]))
        if not row_tables and (header := long_header(grid, row, options, titles)):
            table, end = long_table(header, titles, options, is_header)
            row_tables = [table] if table else []
        if row_tables:
            tables, top = tables + row_tables, end
        else:
            stray.append(row)
        row = end

    notices += _strays(grid, stray)
    if len(stray) >= _MOST_STRAY_ROWS and row <= rows[-1]:
        notices.append(
            f"Left out: {grid.name}, from row {row + 1}, after {len(stray)} rows that are part of "
            "no triangle (option --cells)."
        )
    return tables


def _strays(grid: Grid, rows: list[int]) -> list[str]:
    """A notice of the numbers outside any table. A staircase of amounts is refused instead."""
    numbers = {
        row: [as_text(v) for v in grid.values[row][grid.filled[row]] if is_number(v)]
        for row in rows
    }
    lost = [row for row, texts in numbers.items() if len(texts) > 2 or _is_record(grid, row)]
    numbers = {row: texts for row, texts in numbers.items() if len(texts) > 2}
    for row in numbers:
        lengths = [len(numbers.get(below, ())) for below in range(row, row + 3)]
        is_staircase = lengths[0] - lengths[1] == lengths[1] - lengths[2] > 0 and lengths[2]
        are_ratios = all(re.fullmatch(r"\d(?:[.,]\d+)?", text) for text in numbers[row][-2:])
        kind, _ = stated(_titles(grid, 0, row, range(grid.values.shape[1])))
        if is_staircase and not are_ratios and kind in (None, *MEASURES):
            raise InputError(
                f"{grid.name}, row {row + 1}: this looks like a triangle, but lacks origins down "
                "its side or development labels such as 1, 2, 3 above it. Add them, or leave it "
                "out with --sheets or --cells."
            )
    if not lost:
        return []
    span = f"rows {lost[0] + 1} to {lost[-1] + 1}" if len(lost) > 1 else f"row {lost[0] + 1}"
    return [f"Left out: the numbers in {grid.name}, {span}, that are part of no triangle."]


def _is_record(grid: Grid, row: int) -> bool:
    """Whether a row has an origin or a lag with a number after it, however short it is."""
    cells = grid.values[row][grid.filled[row]]
    is_labelled = any(is_origin(label) and is_number(amount) for label, amount in pairwise(cells))
    return is_labelled and not is_total(as_text(cells[0]))


def _titles(grid: Grid, top: int, row: int, columns: range) -> list[str]:
    """The text above a header within its columns, nearest first. Rows of numbers hold none."""
    titles: list[str] = []
    for above in range(row - 1, max(top, row - _MOST_TITLE_ROWS) - 1, -1):
        filled = [c for c in np.flatnonzero(grid.filled[above]) if c in columns]
        if sum(is_number(grid.values[above, column]) for column in filled) > 1:
            if runs_in(grid, above):  # a form's column numbers
                continue
            break
        texts = [grid.text(above, c) for c in filled if isinstance(grid.values[above, c], str)]
        if texts:
            titles.append(" ".join(dict.fromkeys(texts)))
    return titles
