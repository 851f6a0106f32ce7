"""A sheet of claims for each valuation date, joined into one list with a column of those dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from bayesreserve.errors import listed
from bayesreserve.periods import month_end, readings
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid, Index, Objects
from bayesreserve.reading.last_diagonal import title_dates
from bayesreserve.reading.layout.columns import Headings
from bayesreserve.triangle import MEASURES

_MOST_TITLE_ROWS = 10


@dataclass(frozen=True, eq=False)
class JoinedSheets(Grid):
    """Sheets one below the other. Each cell is still named by its own sheet and row."""

    sheets: Sequence[Grid] = ()

    def _own(self, row: Index) -> tuple[Grid, int]:
        for sheet in self.sheets:
            if row < len(sheet.values):
                break
            row -= len(sheet.values)
        return sheet, int(row)

    def cell(self, row: int, column: int) -> str:
        """Where a cell is within the workbook."""
        sheet, own = self._own(row)
        return f'sheet "{sheet.sheet}", {sheet.cell(own, column)}'

    def reference(self, row: Index, column: Index) -> str:
        """A cell's address on its own sheet."""
        sheet, own = self._own(row)
        return sheet.reference(own, column)


def joined_by_valuation(grids: Sequence[Grid], notices: list[str]) -> list[Grid]:
    """The grids, with those that have the same headings and a date each joined into one."""
    groups: dict[tuple[tuple[int, str], ...], list[tuple[int, Headings]]] = {}
    for grid in grids:
        if (headings := _headings(grid)) and (month := _valuation(headings)):
            groups.setdefault(tuple(headings.texts.items()), []).append((month, headings))
    dated = sorted(groups.values(), key=len)[-1] if groups else []
    dated.sort(key=lambda pair: pair[0])
    if len(dated) < 2 or len({month for month, _ in dated}) < len(dated):
        return list(grids)

    width = max(dated[0][1].texts) + 1
    blocks: list[Objects] = []
    for month, headings in dated:
        values, below = headings.grid.values[:, :width], headings.row + 1
        block = np.column_stack([values, np.full(len(values), "", dtype=object)])
        block[below:, width][headings.grid.filled[below:, :width].any(axis=1)] = month_end(
            month - 1
        )
        block[: below if blocks else headings.row] = ""
        blocks.append(block)
    blocks[0][dated[0][1].row, width] = "Valuation date"
    sheets = [headings.grid for _, headings in dated]
    each = [f'"{headings.grid.sheet}" at {month_end(month - 1)}' for month, headings in dated]
    notices.append(
        f"Each of these sheets is read as the claims at one valuation date: {listed(each, 12)}."
    )
    tops = accumulate((len(sheet.values) for sheet in sheets), initial=0)
    hidden = tuple(
        top + row
        for sheet, top in zip(sheets, tops, strict=False)
        for row in sheet.hidden_rows
        if row < len(sheet.values)
    )
    columns = tuple({column for sheet in sheets for column in sheet.hidden_columns})
    joined = JoinedSheets(
        np.vstack(blocks),
        grids[0].source,
        hidden_rows=hidden,
        hidden_columns=columns,
        sheets=sheets,
    )
    return [joined, *(grid for grid in grids if grid not in sheets)]


def _headings(grid: Grid) -> Headings | None:
    """The sheet's headings, if they include origins and amounts but no development column."""
    for row in range(min(len(grid.values), _MOST_TITLE_ROWS)):
        headings = Headings.of(grid, row)
        kinds = set(map(vocabulary.kind_of, headings.texts.values()))
        if headings.with_role("origin") and kinds & set(MEASURES):
            return None if headings.with_role("payment", "lag", "calendar") else headings
    return None


def _valuation(headings: Headings) -> int | None:
    """The month after the date in the sheet's titles, or else in its name."""
    grid = headings.grid
    above = grid.values[: headings.row][grid.filled[: headings.row]]
    titles = [str(value) for value in (*above, grid.sheet)]
    years = readings("".join(re.findall(r"(?<!\d)\d{4}(?!\d)", grid.sheet)))
    return next(iter(title_dates(titles) or [year.last_month + 1 for year in years]), None)
