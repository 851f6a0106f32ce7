"""Find runs of consecutive period labels, which form the header of a wide table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from bayesreserve import periods
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid
from bayesreserve.reading.layout.columns import Headings
from bayesreserve.reading.values.labels import (
    INTERVAL,
    are_labels,
    count_beside,
    is_label,
    is_origin,
)
from bayesreserve.reading.values.numbers import is_number
from bayesreserve.runtime import limits

_LONGEST_STEP = 120  # months, or lags
_MOST_COLUMNS = 3  # under one label, as for paid, case reserves and incurred
_Row = tuple[object, ...]


@dataclass(frozen=True)
class PeriodHeadings:
    """Neighbouring labels in one row, and the columns that their table may use.

    Attributes
    ----------
    words
        The text beside each label's number, such as "paid" in "Paid 12".
    shift
        1 if the row lacks a corner cell, as R writes it, and so sits one too far left.
    """

    row: int
    columns: list[int]
    words: str
    span: range
    shift: int


@dataclass(frozen=True)
class _Label:
    """A cell of a header, with the months or the count that it may mean; none for other text."""

    column: int
    places: frozenset[int]
    dated: bool = False
    words: str = ""

    def is_like(self, other: "_Label") -> bool:
        def kind(label: _Label) -> tuple[bool, str | None]:
            return label.dated, vocabulary.kind_of(label.words)

        return bool(self.places and other.places) and kind(self) == kind(other)


def runs_in(grid: Grid, row: int, columns: Sequence[int]) -> list[PeriodHeadings]:
    """Find each run of consecutive period labels among these cells of a row."""
    cells = tuple(grid.values[row, : columns[-1] + 3].tolist()) if len(columns) > 1 else ()
    if not (runs := cells and _runs(cells, tuple(columns))):
        return []
    edges = [0, *(_left_edge(grid, row, a[-1].column, b[0].column) for a, b in pairwise(runs))]
    edges.append(grid.values.shape[1])
    return [
        PeriodHeadings(
            row,
            [label.column for label in group],
            group[0].words,
            range(*edges[index : index + 2]),
            int(group[0].column == 0 and _lacks_corner(grid, row, group[-1].column)),
        )
        for index, group in enumerate(runs)
    ]


@lru_cache(maxsize=100)  # the tables of one workbook mostly have the same header
def _runs(cells: _Row, columns: tuple[int, ...]) -> list[list[_Label]]:
    groups: list[list[_Label]] = []
    is_amounts = all(type(cells[column]) is float for column in columns)
    for column in () if is_amounts and sum(is_label(cells[c]) for c in columns) < 2 else columns:
        label = _label(cells, column)
        if groups and _continues(groups[-1], label):
            groups[-1].append(label)
        else:
            groups.append([label])
    runs: list[list[_Label]] = []
    for group in groups:
        if len(group) > 1 and _is_header(cells, group, runs[-1][-1].column if runs else None):
            runs.append(group)
    return runs


def _lacks_corner(grid: Grid, row: int, last: int) -> bool:
    """Whether the rows under a header that starts at the left edge are a cell longer than it is."""
    is_longer = grid.filled[row + 1 : row + 1 + limits.PERIODS, last + 1 : last + 2].any()
    return bool(is_longer) and not Headings.of(grid, row).with_role("origin")


def check_unbroken(grid: Grid, run: PeriodHeadings) -> None:
    """Refuse a header that goes on after a label that does not belong, rather than cut it short."""
    cells = tuple(grid.values[run.row, : run.columns[-1] + 5].tolist())
    last = _label(cells, run.columns[-1])
    after = range(last.column + 1, min(run.span.stop, last.column + 3))
    problem = "breaks the row of development labels. Each must follow the one before."
    for column in set(range(run.columns[0], last.column)) - set(run.columns):
        if last.is_like(_label(cells, column)):  # another table has taken it
            raise grid.at(run.row, column).refusal(0, problem)
    if any(last.is_like(_label(cells, column)) for column in after):
        raise grid.at(run.row, after[0]).refusal(0, problem)


def _label(cells: _Row, column: int) -> _Label:
    value = cells[column]
    readings = periods.readings(value)
    # An amount such as 45000 is also a spreadsheet's day number, but hardly that of a month's end.
    if readings and (readings[0].on_boundary or not is_number(value)):
        return _Label(column, frozenset(period.month for period in readings), dated=True)
    if count := count_beside(value, cells[max(column - 2, 0) : column + 3]):
        return _Label(column, frozenset([count.number]), words=count.words)
    return _Label(column, frozenset())


def _continues(group: list[_Label], label: _Label) -> bool:
    first, last = group[0], group[-1]
    if not (label.places and label.is_like(first)) or label.column - last.column > _MOST_COLUMNS:
        return False
    rising = last is first or max(last.places) > min(first.places)
    falling = last is first or min(last.places) < max(first.places)
    steps = [b - a for a in last.places for b in label.places if abs(b - a) <= _LONGEST_STEP]
    return any((step > 0 and rising) or (step < 0 and falling) for step in steps)


def _is_header(cells: _Row, group: list[_Label], last_run_ends: int | None) -> bool:
    """Whether these are labels, and not amounts that happen to rise."""
    first, last = group[0].column, group[-1].column
    before = cells[first - 1] if first and first - 1 != last_run_ends else ""
    if is_number(before) or is_origin(before):
        return False
    after = last + 1
    if after < len(cells) and is_number(cells[after]):
        steps = {min(b.places) - min(a.places) for a, b in pairwise(group)}
        is_plain = len(group) > 3 and len(steps) == 1  # so the number after it is a stray one
        return (is_plain or group[0].is_like(_label(cells, after))) and _starts_well(group)
    return _starts_well(group)


def _starts_well(group: list[_Label]) -> bool:
    first, second, *_ = sorted(min(label.places) for label in group)
    if group[0].words == INTERVAL:  # link ratios are headed so too, but never from 0
        return second == 2 * first
    return group[0].dated or (first <= 24 and second - first in (1, 3, 6, 12))


def _left_edge(grid: Grid, row: int, last_run_ends: int, start: int) -> int:
    """Where a second table begins: at its own origin column, or after an empty one."""
    edge = None
    for column in range(start - 1, last_run_ends, -1):
        if vocabulary.role_of(grid.text(row, column)) in ("origin", "time"):
            return column
        if not grid.filled[row : row + 4, column].any():
            edge = edge or column + 1
            if any(are_labels(grid.values[row + 1 : row + 6, c]) for c in range(column, start)):
                break
    return edge or last_run_ends + 1
