"""The cells of a grid that no table has taken yet, and where one table ends and another begins."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np

from bayesreserve import periods
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid, Objects, as_text
from bayesreserve.reading.layout.period_headings import PeriodHeadings, runs_in
from bayesreserve.reading.values.labels import are_labels
from bayesreserve.reading.values.numbers import is_number
from bayesreserve.runtime.arrays import BoolArray, IntArray
from bayesreserve.triangle import MEASURES

_MOST_TITLE_ROWS = 8
_FEWEST_ROWS_BESIDE, _MOST_ROWS_BESIDE = 6, 60


def strips(filled: BoolArray, start: int = 0) -> list[range]:
    """The stretches of columns that have something in them, the first column being ``start``."""
    stretches = re.finditer(rb"\x01+", filled.any(axis=0).tobytes())
    return [range(start + stretch.start(), start + stretch.end()) for stretch in stretches]


def _slice(indices: range) -> slice:
    return slice(indices.start, indices.stop)


@dataclass(frozen=True, eq=False)
class Unread:
    """A grid, and which of its filled cells are still ``free``."""

    grid: Grid
    free: BoolArray

    @classmethod
    def of(cls, grid: Grid) -> Self:
        """A grid in which no table has been found yet."""
        return cls(grid, grid.filled.copy())

    @property
    def all_columns(self) -> range:
        """The whole width."""
        return range(self.free.shape[1])

    def take(self, rows: range, columns: range) -> None:
        """Give these cells to a table."""
        self.free[_slice(rows), _slice(columns)] = False

    def cells(self, row: int, columns: range) -> list[int]:
        """The columns in which a row has a free cell."""
        return list(compress(columns, self.free[row, columns.start : columns.stop].tolist()))

    def runs(self, row: int, columns: range) -> list[PeriodHeadings]:
        """The runs of period labels among them."""
        return runs_in(self.grid, row, self.cells(row, columns))

    def row_batches(self, start: int, columns: range) -> Iterator[IntArray]:
        """The rows from here on with a free cell, in growing batches, as most tables end soon."""
        across, size = _slice(columns), 32
        while start < len(self.free):
            yield start + np.flatnonzero(self.free[start : start + size, across].any(axis=1))
            start, size = start + size, size * 8

    def rows(self, start: int, columns: range) -> Iterator[int]:
        """The rows of ``row_batches``, one at a time."""
        return (int(row) for batch in self.row_batches(start, columns) for row in batch)

    def end_of_block(self, row: int, columns: range, most: int) -> int:
        """The first empty row after a header and the rows under it."""
        below = strips(self.grid.filled[row + 1 : row + 1 + most, _slice(columns)].T, row + 1)
        return below[0].stop if below else row + 1

    def extent(self, row: int, columns: range, side: int | None) -> tuple[range, range]:
        """The columns of the table whose header has these, and those between its neighbours.

        Columns beyond an empty one belong to the table, unless they are a table of their own.
        ``side`` is the column that labels the rows, if each has its own label.
        """
        rows = range(row, self.end_of_block(row, columns, _MOST_ROWS_BESIDE))
        others = strips(self.grid.filled[_slice(rows)])
        touched = [s for s in others if s.start < columns.stop and columns.start < s.stop]
        start, stop = touched[0].start, touched[-1].stop
        left, right = 0, self.free.shape[1]
        for strip in reversed([s for s in others if s.stop <= start]):
            if self._is_apart(rows, strip, side) or not self._may_label(rows, strip):
                left = strip.stop
                break
            start = strip.start
        for strip in [s for s in others if s.start >= stop]:
            if self._is_apart(rows, strip, side):
                right = strip.start
                break
            stop = strip.stop
        return range(start, stop), range(left, right)

    def _is_apart(self, rows: range, strip: range, side: int | None) -> bool:
        """Whether a strip of columns is a table of its own, and not more figures for these rows."""
        area = slice(rows.start, max(rows.stop, rows.start + _FEWEST_ROWS_BESIDE)), _slice(strip)
        values, filled = self.grid.values[area], self.grid.filled[area]
        at_header = self.grid.values[max(rows.start - 1, 0) : rows.start + 1, _slice(strip)]
        if (filled & ~self.free[area]).any() or any(map(is_number, at_header.ravel())):
            return True
        headings = [as_text(value) for value in values[0]]
        roles = set(map(vocabulary.role_of, headings))
        is_known = all(vocabulary.role_of(text) or vocabulary.kind_of(text) for text in headings)
        if is_known and (len(strip) == 1 or "origin" not in roles):
            return False
        if not (filled[1:4].any() and (filled[1].any() or (at_header != "").any())):
            return True
        below = range(rows.start, rows.start + min(len(values), _FEWEST_ROWS_BESIDE))
        if any(len(run.columns) > 2 for row in below for run in self.runs(row, strip)):
            return True
        counts = [count for row in values[1:] if (count := sum(map(is_number, row)))]
        if (np.diff(counts) == -1).sum() > 1:  # a staircase
            return True
        texts = (value for value in values[:4].ravel() if isinstance(value, str))
        if any(vocabulary.role_of(text) == "origin" for text in texts):
            return True
        years = [p for value in values[1:, 0] for p in periods.readings(value) if p.months]
        own = None if side is None else self.grid.values[area[0], side][1:]
        has_origins = len(years) > 1 and are_labels(values[1:, 0])
        return has_origins and (own is None or not _repeats(values[1:, 0], own))

    def _may_label(self, rows: range, strip: range) -> bool:
        """Whether a strip on the left has a heading that we know, or a name for every row."""
        headings = [self.grid.text(rows.start, column) for column in strip]
        if any(vocabulary.role_of(text) or vocabulary.kind_of(text) for text in headings):
            return True
        cells = self.grid.values[rows.start + 1 : rows.stop, _slice(strip)]
        names = [value for value in cells.ravel() if value != ""]
        return len(names) in (1, cells.size) and not any(map(is_number, names))

    def touching(self, row: int, columns: range) -> range:
        """Extend these columns over any free cells that adjoin them in this row."""
        stretches = strips(self.free[row : row + 1])
        touched = [s for s in stretches if s.start < columns.stop and columns.start < s.stop]
        return range(
            min(s.start for s in [columns, *touched]), max(s.stop for s in [columns, *touched])
        )

    def titles(self, row: int, columns: range, span: range) -> list[str]:
        """The text above a header, nearest first, up to the table before.

        A title may start to the side of the table's own columns, anywhere in the span.
        """
        titles: list[str] = []
        for above in range(row - 1, max(0, row - _MOST_TITLE_ROWS) - 1, -1):
            if not (filled := list(compress(span, self.grid.filled[above, _slice(span)].tolist()))):
                continue
            free = [column for column in filled if self.free[above, column]]
            if above == row - 1 and any(self._names_measure(above, c) for c in free):
                filled = free  # the others belong to a neighbour
            within = [column for column in filled if column in columns]
            if within and len(within) < len(filled):  # a wider table may end here
                stretch = self.touching(above, columns)
                within = [column for column in filled if column in stretch]
            if self._is_figures(above, within):
                if self.free[above, within].all() and runs_in(self.grid, above, within):
                    continue  # a form's column numbers
                break
            if len(within) < len(filled) and self._is_figures(above, filled):
                span, filled = columns, within
            title, *others = self._apart(above, filled, columns)
            numbers = [as_text(v) for v in self.grid.values[above, filled] if is_number(v)]
            # "Discount rate, 0.02" is an assumption, and says nothing of the table under it.
            is_assumption = numbers and (not numbers[0].isdigit() or vocabulary.kind_of(title))
            if title and not (is_assumption and vocabulary.kind_of(title) not in MEASURES):
                titles += [title, *others]
        return titles

    def _apart(self, row: int, filled: list[int], columns: range) -> list[str]:
        """A row's text as one title, followed by the cells that only happen to share its row."""
        cells = {c: self.grid.text(row, c) for c in filled if type(self.grid.values[row, c]) is str}
        whole = [
            text
            for column, text in cells.items()
            if column in columns and self._names_measure(row, column)
        ]
        is_named = any(map(vocabulary.name_in, whole))
        others = [
            text
            for column, text in cells.items()
            if whole and text not in whole and not vocabulary.says_what(text)
            if is_named or column not in columns
        ]
        return [" ".join(dict.fromkeys(x for x in cells.values() if x not in others)), *others]

    def _names_measure(self, row: int, column: int) -> bool:
        value = self.grid.values[row, column]
        return isinstance(value, str) and vocabulary.kind_of(value) in MEASURES

    def _is_figures(self, row: int, columns: list[int]) -> bool:
        is_taken = not self.free[row, columns].all()
        return is_taken or sum(is_number(self.grid.values[row, c]) for c in columns) > 1


def _repeats(labels: Objects, others: Objects) -> bool:
    both = (labels != "") & (others != "")
    return bool(both.any() and (labels[both] == others[both]).all())
