"""Finding every table in a grid, from the top down, with the titles above each.

Nothing is refused here. Each table stores its error, which is raised only if the table is used.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.reading.grid import Grid, as_text
from bayesreserve.reading.layout.columns import Headings
from bayesreserve.reading.layout.long import LongHeader, long_header, long_rows, long_table
from bayesreserve.reading.layout.matrices import blocks_of, matrix
from bayesreserve.reading.layout.period_headings import PeriodHeadings
from bayesreserve.reading.layout.records import RecordTable
from bayesreserve.reading.layout.unread import Unread
from bayesreserve.reading.layout.wide import label_column, wide_tables
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.questions import failures_at
from bayesreserve.reading.values.labels import is_origin
from bayesreserve.reading.values.numbers import is_number
from bayesreserve.reading.vocabulary import is_amount, is_total, kind_of, names_its_line, role_of
from bayesreserve.runtime import limits
from bayesreserve.triangle import MEASURES

_MOST_STRAY_ROWS = 500


def tables_in(grid: Grid, options: ReadOptions, notices: list[str]) -> list[RecordTable]:
    """Every table of a grid. Numbers outside all tables are reported in a notice."""
    unread, tables = Unread.of(grid), list[RecordTable]()
    strays = 0
    for row in unread.rows(0, unread.all_columns):
        if not (cells := unread.cells(row, unread.all_columns)):  # a table has taken it since
            continue
        if strays == _MOST_STRAY_ROWS:
            notices.append(
                f"Left out: {grid.name}, from row {row + 1}, after {strays} rows that are not part "
                "of a triangle (option --cells)."
            )
            unread.take(range(row, len(grid.values)), unread.all_columns)
            break
        count = len(tables)
        if len(cells) > 1:
            with _noted(grid.place(row, 0), notices):
                tables += chain(_wide(unread, row, options), _long(unread, row, options))
        strays += len(tables) == count
    for rows, columns in blocks_of(unread):
        with _noted(grid.place(rows.start, columns.start), notices):
            titles = unread.titles(rows.start, columns, unread.extent(rows.start, columns, None)[1])
            if table := matrix(grid, rows, columns, titles, options):
                tables.append(table)
                unread.take(rows, columns)
    notices += _strays(unread)
    tables.sort(key=lambda table: (table.origin.rows.min(), table.origin.columns.min()))
    return list(_under_their_lines(tables))


@contextmanager
def _noted(place: str, notices: list[str]) -> Iterator[None]:
    """A failure in one part of a sheet does not stop the search in the rest."""
    try:
        with failures_at(place):
            yield
    except InputError as fault:
        notices.append(f"Left out: {fault}")


def _under_their_lines(tables: list[RecordTable]) -> Iterator[RecordTable]:
    """Apply a title such as "Line of business: Motor" to all tables until the next such title."""
    line: list[str] = []
    for table in tables:
        own = [title for title in table.titles if names_its_line(title)]
        line = own[:1] or line
        yield table if own or not line else replace(table, titles=[*table.titles, *line])


def _runs(unread: Unread, row: int, columns: range, options: ReadOptions) -> list[PeriodHeadings]:
    return [] if options.layout in ("long", "transactions") else unread.runs(row, columns)


def _is_header(unread: Unread, row: int, columns: range, options: ReadOptions) -> bool:
    """Whether a row starts another table within these columns."""
    if len(unread.cells(row, unread.all_columns)) < 2:
        return False
    columns = unread.touching(row, range(columns.start, columns.stop + 1))
    if _runs(unread, row, columns, options):
        return True
    headings = Headings.of(unread.grid, row, unread.cells(row, columns))
    return bool(long_header(headings, options, unread.titles(row, columns, columns)[:2]))


def _wide(unread: Unread, row: int, options: ReadOptions) -> Iterator[RecordTable]:
    grid, placed = unread.grid, []
    for run in _runs(unread, row, unread.all_columns, options):
        side = label_column(grid, run, options)
        if side is not None:
            first = min(side, run.columns[0]) if side in run.span else run.columns[0]
            own = range(first, run.columns[-1] + run.shift + 1)
            extents = unread.extent(row, own, side)
            columns, span = (
                range(max(extent.start, run.span.start), min(extent.stop, run.span.stop))
                for extent in extents
            )
            columns = _between_triangles(unread, row, columns, own)
            placed.append((replace(run, span=columns), side, unread.titles(row, columns, span)))
    for run, side, titles in placed:

        def ends(below: int, columns: range = run.span) -> bool:
            return _is_header(unread, below, columns, options)

        try:
            with failures_at(grid.place(row, run.columns[0])):
                tables, end = wide_tables(unread, run, side, titles, options, ends)
        except InputError as fault:
            end = unread.end_of_block(row, run.span, limits.PERIODS)
            end = next((below for below in range(row + 2, end) if ends(below)), end)
            while end > row + 2 and not any(map(is_number, grid.values[end - 1, run.span])):
                end -= 1  # the titles of the next table
            faulty = matrix(grid, range(row, end), run.span, titles, options, fault)
            tables = [faulty] if faulty else []
        if tables:
            unread.take(range(row, end), run.span)
        yield from tables


def _long(unread: Unread, row: int, options: ReadOptions) -> Iterator[RecordTable]:
    start, values = 0, unread.grid.values[row].tolist()
    while cells := unread.cells(row, range(start, unread.all_columns.stop)):
        texts = [c for c in cells if not is_number(values[c])]
        if len(texts) < 2:
            return
        columns, span = unread.extent(row, range(texts[0], texts[0] + 1), None)
        roles = (c for c in texts if c in columns and role_of(unread.grid.text(row, c)))
        first = next(roles, columns.start)
        columns = _between_triangles(unread, row, columns, range(first, first + 3))
        headings = Headings.of(unread.grid, row, unread.cells(row, columns))
        titles, start = unread.titles(row, columns, span), max(columns.stop, texts[0] + 1)
        if header := long_header(headings, options, titles):
            yield from _under(unread, header, columns, titles, options)


def _between_triangles(unread: Unread, row: int, columns: range, own: range) -> range:
    """A table's columns, without those of a wide table that touches it and starts lower."""
    start, stop = columns.start, columns.stop
    for side in (range(start, own.start), range(own.stop, stop)):
        for below in range(row + 1, min(row + 5, len(unread.free))) if len(side) > 3 else ():
            for run in unread.runs(below, side):
                if len(run.columns) < 4 or unread.grid.filled[below - 1, run.columns[1:]].any():
                    continue
                if side.stop == own.start:
                    start = max(start, run.columns[-1] + 1)
                else:
                    left = Headings.of(unread.grid, below, range(side.start, run.columns[0]))
                    stop = min(stop, run.columns[0] - 1, *left.with_role("origin"))
    return range(start, stop)


def _under(
    unread: Unread, header: LongHeader, columns: range, titles: list[str], options: ReadOptions
) -> Iterator[RecordTable]:
    row = header.headings.row
    origin = long_rows(unread, header, columns, lambda r: _is_header(unread, r, columns, options))
    if not len(origin.rows):
        return
    try:
        with failures_at(unread.grid.place(row, columns.start)):
            table = long_table(header, origin, titles, options)
    except InputError as fault:
        headings = list(header.headings.texts.values())
        telling = [
            *(text for text in headings if kind_of(text) in MEASURES),
            *(text for text in headings if is_amount(text) and not role_of(text)),
            *filter(kind_of, headings),
        ]
        rows = range(row, min(int(origin.rows[-1]) + 1, row + limits.PERIODS))
        is_summary = 2 < len(origin.rows) == len(origin.distinct[1])  # and so it holds no triangle
        titles = [*telling[:1], *titles]
        table = matrix(unread.grid, rows, columns, titles, options, None if is_summary else fault)
    if table:
        unread.take(range(row, int(origin.rows[-1]) + 1), columns)
        yield table


def _strays(unread: Unread) -> list[str]:
    """A notice of the numbers in no table: several in a row or a column, or one with a label."""
    lost, alone = [], list[np.intp]()
    for row in np.flatnonzero(unread.free.any(axis=1)):
        cells = unread.grid.values[row][unread.free[row]]
        is_record = any(is_origin(label) and is_number(x) for label, x in pairwise(cells))
        if sum(map(is_number, cells)) > 2 or (is_record and not is_total(as_text(cells[0]))):
            lost.append(row)
        elif len(cells) == 1 and is_number(cells[0]):
            alone.append(row)
    lost = sorted(lost + alone * (len(alone) > 2))
    if not lost:
        return []
    span = f"rows {lost[0] + 1} to {lost[-1] + 1}" if len(lost) > 1 else f"row {lost[0] + 1}"
    return [f"Left out: the numbers in {unread.grid.name}, {span}, which are outside any triangle."]
