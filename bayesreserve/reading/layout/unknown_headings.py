"""Long tables with unrecognised headings. The values suggest which columns to propose."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, permutations

import numpy as np

from bayesreserve import periods
from bayesreserve.errors import listed
from bayesreserve.reading.grid import (
    Grid,
    GridCells,
    Index,
    Objects,
    as_text,
    column_letters,
    quoted,
)
from bayesreserve.reading.layout.columns import Headings, is_code
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.questions import Question
from bayesreserve.reading.values.labels import count_in, is_label, is_origin
from bayesreserve.reading.values.numbers import is_number
from bayesreserve.reading.vocabulary import is_total
from bayesreserve.runtime.arrays import IntArray

_FEWEST_ROWS, _MOST_ROWS, _MOST_COLUMNS = 6, 2000, 60
_KEY = re.compile(r"(.+?) ?[-_/|:#+ ] ?([A-Za-z]{0,3}\d{1,3})")  # as 2021_3 and 2021Q1-D2


@dataclass(frozen=True, eq=False)
class _Lettered(Grid):
    """A grid under an added row of its columns' letters. Each cell keeps its own address."""

    def cell(self, row: int, column: int) -> str:
        return super().cell(max(row - 1, 0), column)

    def reference(self, row: Index, column: Index) -> str:
        return super().reference(max(row - 1, 0), column)


def _with_letters(grid: Grid) -> Grid:
    """Add column letters as headings, if the grid starts with a record and has none."""
    if grid.kind == "frame" or not len(grid.values) or sum(map(is_number, grid.values[0])) < 2:
        return grid
    letters = [column_letters(c) * bool(x) for c, x in enumerate(grid.filled[0])]
    values = np.vstack([np.array(letters, dtype=object), grid.values])
    return _Lettered(values, grid.source, grid.sheet, grid.kind, grid.separator)


def column_questions(grids: Sequence[Grid]) -> list[Question]:
    """Ask which columns are the origin and the development, if there are plausible candidates."""
    tops = [replace(grid, values=grid.values[:_MOST_ROWS]) for grid in grids]
    for grid in chain(tops, map(_with_letters, tops)):
        for headings in Headings.of_top_rows(grid):
            texts = dict(list(headings.texts.items())[:_MOST_COLUMNS])
            if len(texts) < 2 or sum(is_number(x) or is_label(x) for x in texts.values()) > 1:
                continue
            top = headings.row + 1
            rows = top + np.flatnonzero(grid.filled[top:, list(texts)].mean(axis=1) > 0.6)
            if not any(_is_record(grid.values[row, list(texts)]) for row in rows[:2]):
                continue
            rows = rows[[_is_record(grid.values[row, list(texts)]) for row in rows]]
            columns = {text: grid.at(rows, column) for column, text in texts.items()}
            answers = {
                f'the origin is in "{a}" and the development in "{b}"': {
                    "origin": a,
                    "development": b,
                }
                for a, b in (_axes(columns) if len(rows) >= _FEWEST_ROWS else ())
            }
            if answers:
                names = listed(quoted(columns), 12)
                text = f"it is not clear which of {names} are the origin and the development."
                return [headings.question(text, dict(list(answers.items())[:4]))]
    return []


def _is_record(cells: Objects) -> bool:
    """Whether a row is a data record, rather than a row of units or a total."""
    return any(map(is_number, cells)) and not any(is_total(as_text(x)) for x in cells)


def _axes(columns: dict[str, GridCells]) -> list[tuple[str, str]]:
    """The pairs of columns that could be origin and development, the likeliest first."""
    months = {name: x for name, cells in columns.items() if (x := _months(cells)) is not None}
    counts = {name: x for name, cells in columns.items() if (x := _counts(cells)) is not None}
    merits: dict[tuple[str, str], tuple[float, ...]] = {}
    for (a, origin), (b, later) in permutations((months | counts).items(), 2):
        if a in months and b in months:
            if (later >= origin).all() and (later > origin).any():
                merits[a, b] = 2, (later - origin).mean()
        elif b in counts and (slope := np.corrcoef(origin, later)[0, 1]) < 0.05:
            merits[a, b] = 3 if a in months and slope < -0.1 else a in months, -round(slope, 6)
    for name, cells in columns.items():
        parts = [_KEY.fullmatch(as_text(value)) for value in cells.distinct[1]]
        if all(x and is_origin(x[1]) for x in parts) and len({x[1] for x in parts if x}) > 2:
            merits[name, name] = (-1,)
    amounts = {
        x
        for x, cells in columns.items()
        if is_number(cells.values[len(cells.rows) // 2]) and not is_code(cells)
    }
    has_amounts = [pair for pair in merits if amounts - set(pair)]
    return sorted(has_amounts, key=merits.__getitem__, reverse=True)


def _months(cells: GridCells) -> IntArray | None:
    """Amounts can pass for a spreadsheet's day numbers, so only text and dates count as days."""
    codes, values = cells.distinct
    readings = [periods.readings(value) for value in values]
    if len(values) < 2 or not all(
        x and (x[0].months or not is_number(value) or len(as_text(value)) == len("20241231"))
        for x, value in zip(readings, values, strict=True)
    ):
        return None
    months = np.array([each[0].month for each in readings])[codes]
    return months if np.ptp(months) else None


def _counts(cells: GridCells) -> IntArray | None:
    """Small numbers that go up in even steps, and repeat."""
    codes, values = cells.distinct
    numbers = np.array([count.number if (count := count_in(x)) else -1 for x in values])
    steps = np.diff(np.sort(numbers))
    is_even = 2 < len(values) < len(codes) and np.median(steps) in (1, 3, 6, 12)
    return numbers[codes] if is_even and 0 <= numbers.min() <= 24 else None


def with_named_columns(grids: list[Grid], options: ReadOptions) -> tuple[list[Grid], ReadOptions]:
    """Make the columns that the options name: by letter, or as the two parts of one key."""
    if all(re.fullmatch("[A-Z]", x or "") for x in (options.origin, options.development)):
        is_headed = any(
            h.named(str(options.origin)) for g in grids for h in Headings.of_top_rows(g)
        )
        if not is_headed:
            grids = [*map(_with_letters, grids)]
    if not options.origin or options.origin != options.development:
        return grids, options
    heading = f"{options.origin}, second part"
    split = [next(_split(grid, options.origin, heading), grid) for grid in grids]
    return split, replace(options, development=heading)


def _split(grid: Grid, heading: str, second: str) -> Iterator[Grid]:
    for headings in Headings.of_top_rows(grid):
        for column in headings.named(heading):
            values = np.pad(grid.values, ((0, 0), (0, 1)), constant_values="")
            free = column + int((values[headings.row :, column:] == "").all(axis=0).argmax())
            values[headings.row, free] = second
            for row in range(headings.row + 1, len(values)):
                if parts := _KEY.fullmatch(grid.text(row, column)):
                    values[row, column], values[row, free] = parts.groups()
            yield replace(grid, values=values)
