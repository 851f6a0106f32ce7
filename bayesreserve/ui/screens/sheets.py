"""A file's sheets with its tables marked on them, and the triangles that result."""

import json
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesreserve.classical.incurred_checks import unit_warnings
from bayesreserve.display.tables import merged_remarks
from bayesreserve.reading.grid import Grid, GridCells, as_text, column_letters
from bayesreserve.reading.inventory.entries import Entry
from bayesreserve.reading.options import name_pairs
from bayesreserve.reading.triangles import Reading
from bayesreserve.reporting.document import Points
from bayesreserve.triangle import Triangle, triangle_tables
from bayesreserve.ui.rendering import parts_html

ROWS, COLUMNS, TABLES = 60, 45, 40  # in view at once
_FILES = (".csv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".toml", ".nc")
_MOST_FILES = 12


class SheetCell(NamedTuple):
    """``mark`` is the state of its table, and ``tag`` names a table at its first amount."""

    text: str
    mark: str
    tag: str


class SheetWindow(NamedTuple):
    """A part of a sheet: its first row and column, the sheet's size, and the cells by row."""

    start: tuple[int, int]
    size: tuple[int, int]
    columns: list[str]
    rows: dict[str, list[SheetCell]]


def grids(reading: Reading) -> dict[str, Grid]:
    """The sheets by name, as the reader saw them after joining any headings or sheets."""
    every = (*reading.grids, *(entry.grid for entry in reading.entries))
    return {name_of(grid): grid for grid in every if grid.values.size}


def name_of(grid: Grid) -> str:
    """The sheet's name, or the file's name if it has no sheets."""
    return grid.sheet or grid.source


def entries_on(reading: Reading, grid: Grid) -> list[Entry]:
    """The tables of one sheet."""
    return [entry for entry in reading.entries if entry.grid is grid]


def mark_of(entry: Entry) -> str:
    """Whether a table is "used", "unused" or in "doubt"."""
    if entry.verdict.question or (entry.fault and not entry.left_out_as):
        return "doubt"
    return "unused" if entry.left_out_as else "used"


def view_of(entry: Entry) -> str:
    """The view that shows a table's top."""
    cells = entry.amounts.cells
    row, column = int(cells.rows[0]), int(cells.columns[0])
    start = {"row": max(row - 3, 0), "column": column - 3 if column > 9 else 0}
    return json.dumps({"sheet": name_of(entry.grid), **start})


def window(reading: Reading, grid: Grid, view: Mapping[str, str]) -> SheetWindow:
    """The visible part of a sheet, starting at the view's row and column."""
    row, column = (
        min(int(text), size - 1) if (text := view.get(name, "")).isdecimal() else 0
        for name, size in zip(("row", "column"), grid.values.shape, strict=True)
    )
    return _window(reading, grid, row, column)


@lru_cache(maxsize=1)
def _window(reading: Reading, grid: Grid, top: int, left: int) -> SheetWindow:
    values = grid.values[top : top + ROWS, left : left + COLUMNS]
    marks, tags = (np.full(values.shape, "", dtype=object) for _ in range(2))

    def inside(cells: GridCells) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = cells.rows - top, cells.columns - left
        within = (rows >= 0) & (rows < len(values)) & (columns >= 0) & (columns < values.shape[1])
        return rows[within], columns[within]

    for entry in sorted(entries_on(reading, grid), key=lambda entry: mark_of(entry) != "unused"):
        cells, chosen = entry.amounts.cells, entry.amounts.chosen
        cells = cells if chosen is None else cells.where(chosen)
        for labels in filter(
            None, (entry.table.origin, entry.table.development, *entry.table.keys)
        ):
            marks[inside(labels)] = f"{mark_of(entry)} label"
        marks[inside(cells)] = mark_of(entry)
        first = GridCells(grid, cells.rows[:1], cells.columns[:1])
        tags[inside(first)] = entry.taken_for
    rows = {
        grid.reference(top + i, 0).rpartition("!")[2][1:]: [
            SheetCell(as_text(round(x, 4) if type(x) is float else x)[:80], mark, tag)
            for x, mark, tag in zip(values[i].tolist(), marks[i], tags[i], strict=True)
        ]
        for i in range(len(values))
    }
    columns = [column_letters(left + j) for j in range(values.shape[1])]
    return SheetWindow((top, left), (len(grid.values), grid.values.shape[1]), columns, rows)


def first_to_show(reading: Reading) -> int:
    """The number of the first sheet that has a table in doubt, or else a table in use."""
    marks = [{*map(mark_of, entries_on(reading, grid))} for grid in grids(reading).values()]
    return min(range(len(marks)), key=lambda n: ("doubt" not in marks[n], "used" not in marks[n]))


def name_as_read(reading: Reading, line: str) -> str:
    """A line's name before any that the user gave it."""
    names = name_pairs(reading.options.get("rename"))
    return next((old for old, new in names.items() if new == line), line)


def proposals(reading: Reading) -> str:
    """The proposed answers to all the questions, as one answer."""
    answer: dict[str, object] = {}
    titles: dict[str, str] = {}
    for question in reading.questions:
        answer |= question.proposal
        titles |= question.proposal.get("tables", {})
    return json.dumps(answer | {"tables": titles})


def triangle_html(triangle: Triangle) -> str:
    """A triangle's amounts as HTML, in the tables that ``show`` prints."""
    return _triangle_html(triangle, triangle.name)


@lru_cache(maxsize=4)
def _triangle_html(triangle: Triangle, _name: str) -> str:
    return parts_html(triangle_tables(triangle))


def remarks_html(triangles: Mapping[str, Triangle]) -> str:
    """The reader's warnings and notices."""
    warnings = merged_remarks({n: (*x.warnings, *unit_warnings(x)) for n, x in triangles.items()})
    notices = merged_remarks({name: triangle.notices for name, triangle in triangles.items()})
    both = Points("Warnings", warnings, caution=True), Points("How the file was read", notices)
    return parts_html([points for points in both if points.items])


def files_nearby() -> list[Path]:
    """The newest files in the working folder that the workbench could open."""
    try:
        files = (x for x in Path.cwd().iterdir() if x.suffix.lower() in _FILES)
        plain = [x for x in files if x.name[0] not in ".~" and x.stem != "pyproject"]
        return sorted(sorted(plain, key=lambda x: -x.stat().st_mtime)[:_MOST_FILES])
    except OSError:
        return []
