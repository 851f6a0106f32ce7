"""The cells of a sheet or text file, and selections of cells that can report their location."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesreserve.errors import InputError
from bayesreserve.reading.questions import Answer, Question, asking
from bayesreserve.runtime.arrays import BoolArray, IntArray

Objects = NDArray[np.object_]
Index = int | np.integer[Any]
_FEW_CELLS = 200  # for which pandas is slower than a loop
UNCALCULATED = "#formula without a saved value"


@dataclass(frozen=True, eq=False)
class Grid:
    """Text, numbers and dates by row and column, with "" for an empty cell.

    Attributes
    ----------
    source, sheet
        The names of the file and the sheet, for messages and as a last clue to the contents.
    separator
        The field separator, if the cells come from a text file.
    frame_rows
        For a DataFrame, the number of rows that its headings take.
    hidden_rows, hidden_columns
        The rows and columns that a filter or the user has hidden.
    """

    values: Objects
    source: str
    sheet: str = ""
    kind: Literal["text", "sheet", "frame"] = "sheet"
    separator: str = ""
    frame_rows: int = 0
    hidden_rows: tuple[int, ...] = ()
    hidden_columns: tuple[int, ...] = ()

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[object]], source: str, sheet: str) -> Self:
        """A sheet from rows of one length."""
        values = np.empty((len(rows), len(rows[0]) if rows else 0), dtype=object)
        for index, row in enumerate(rows):
            values[index] = [cell.strip() if type(cell) is str else cell for cell in row]
        return cls(values, source, sheet)

    @cached_property
    def filled(self) -> BoolArray:
        """Which cells are not empty."""
        return self.values != np.array("", dtype=object)

    @property
    def name(self) -> str:
        """The file and sheet, for the start of a message."""
        return f'{self.source}, sheet "{self.sheet}"' if self.sheet else self.source

    def place(self, row: int, column: int) -> str:
        """The file, sheet and cell, for the start of a message."""
        return f"{self.name}, {self.cell(row, column)}"

    def cell(self, row: int, column: int) -> str:
        """Where a cell is within the grid."""
        if self.kind == "sheet":
            return f"cell {column_letters(column)}{row + 1}"
        if self.kind == "text":
            return f"line {row + 1}, column {column + 1} (cell {column_letters(column)}{row + 1})"
        heading = f'column "{self.text(self.frame_rows - 1, column)}"'
        return heading if row < self.frame_rows else f"row {row - self.frame_rows + 1}, {heading}"

    def reference(self, row: Index, column: Index) -> str:
        """A cell's address as a formula would give it, such as Data!B3."""
        return f"{self.sheet}{'!' if self.sheet else ''}{column_letters(int(column))}{row + 1}"

    def text(self, row: Index, column: Index) -> str:
        """A cell as the user would type it."""
        return as_text(self.values[row, column])

    def at(self, rows: ArrayLike, columns: ArrayLike) -> "GridCells":
        """The cells at these rows and columns, which broadcast."""
        down, across = np.asarray(rows, dtype=int), np.asarray(columns, dtype=int)
        zeros = np.zeros(np.broadcast(down, across).shape, dtype=int)
        return GridCells(self, (down + zeros).ravel(), (across + zeros).ravel())

    def only(self, area: str) -> Self:
        """The grid with everything outside a range such as B3:L14 emptied."""
        match = re.fullmatch(
            r"([A-Z]{1,3})([1-9]\d*):([A-Z]{1,3})([1-9]\d*)", area.upper().replace("$", "")
        )
        if not match:
            raise InputError(f'cells: "{area}" is not a range. Write it as B3:L14.')
        inside = np.s_[
            int(match[2]) - 1 : int(match[4]), column_number(match[1]) : column_number(match[3]) + 1
        ]
        values = np.full(self.values.shape, "", dtype=object)
        values[inside] = self.values[inside]
        return replace(self, values=values)


@dataclass(frozen=True, eq=False)
class GridCells:
    """One cell of a grid for each record of a table."""

    grid: Grid
    rows: IntArray
    columns: IntArray

    @cached_property
    def values(self) -> Objects:
        """The contents of the cells."""
        # This is quicker for one long column.
        if len(self.columns) > _FEW_CELLS and not np.ptp(self.columns):
            return self.grid.values[:, self.columns[0]].take(self.rows)
        return self.grid.values[self.rows, self.columns]

    @cached_property
    def distinct(self) -> tuple[IntArray, list[Any]]:
        """Each record's index into a list of the different values, so each is parsed once."""
        if len(self.rows) < _FEW_CELLS:
            code_of: dict[Any, int] = {}
            few = [code_of.setdefault(value, len(code_of)) for value in self.values.tolist()]
            return np.array(few, dtype=np.int64), list(code_of)
        codes, values = pd.factorize(self.values)
        return codes.astype(np.int64), values.tolist()

    def where(self, chosen: BoolArray | IntArray) -> "GridCells":
        """The cells of some of the records."""
        subset = GridCells(self.grid, self.rows[chosen], self.columns[chosen])
        if "values" in vars(self):
            vars(subset)["values"] = self.values[chosen]
        if "distinct" in vars(self):  # avoid a second pass over millions of strings
            codes, values = self.distinct
            subset_codes, used = pd.factorize(codes[chosen])
            vars(subset)["distinct"] = (
                subset_codes.astype(np.int64),
                [values[code] for code in used],
            )
        return subset

    def repeated(self, records: IntArray) -> "GridCells":
        """The cells with repeats. Every record must occur, first appearing in its own order."""
        cells = GridCells(self.grid, self.rows[records], self.columns[records])
        codes, values = self.distinct
        vars(cells).update(values=self.values[records], distinct=(codes[records], values))
        return cells

    def reading(self, values: Sequence[object] | Objects) -> "GridCells":
        """The same cells, with their values replaced."""
        cells = GridCells(self.grid, self.rows, self.columns)
        vars(cells)["values"] = np.array(values, dtype=object)
        return cells

    def reading_only(self, chosen: BoolArray) -> "GridCells":
        """The same cells, with those that are not chosen treated as empty."""
        return self.reading(np.where(chosen, self.values, np.array("", dtype=object)))

    def excerpt(self, record: Index = 0) -> list[str]:
        """A record's row with the one above and two below, in aligned columns."""
        row, column = int(self.rows[record]), int(self.columns[record])
        gaps = np.flatnonzero(~self.grid.filled[row : row + 3, :column].any(axis=0))
        first = max(int(gaps.max(initial=-1)) + 1, column - 4)
        values = self.grid.values[max(row - 1, 0) : row + 3, first : first + 7].tolist()
        texts = [[as_text(round(x, 3) if type(x) is float else x)[:16] for x in r] for r in values]
        widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
        return ["  ".join(map(str.rjust, row, widths)).rstrip() for row in texts if any(row)]

    def refusal(
        self, record: Index, problem: str, answers: Mapping[str, Answer] | None = None
    ) -> InputError:
        """An error that quotes a record's cell. With answers to choose from, it is a question."""
        row, column = int(self.rows[record]), int(self.columns[record])
        text = self.grid.text(row, column)
        if text == UNCALCULATED:
            return InputError(
                f"{self.grid.place(row, column)}: the formula was never calculated. Open the "
                "workbook in a spreadsheet program, recalculate all of it and save it."
            )
        quoted = f'"{text if len(text) <= 60 else text[:57] + "..."}"' if text else "the empty cell"
        place, text = self.grid.place(row, column), f"{quoted} {problem}"
        if answers:
            return asking(Question(place, text, answers, self.excerpt(record)))
        return InputError(f"{place}: {text}")

    def refusal_of(
        self, code: int, problem: str, answers: Mapping[str, Answer] | None = None
    ) -> InputError:
        """As ``refusal``, for the first record whose value has this code in ``distinct``."""
        return self.refusal(np.argmax(self.distinct[0] == code), problem, answers)


def as_text(value: object) -> str:
    """A value without the decimals that a spreadsheet adds to a whole number."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return _tidied(str(value))


@lru_cache(maxsize=10_000)
def _tidied(text: str) -> str:
    text = unicodedata.normalize("NFC", text)
    return " ".join(text.replace("\u200b", "").replace("\ufeff", "").split())


def quoted(headings: Iterable[str]) -> list[str]:
    """Headings in quotation marks, for a message."""
    return [f'"{heading}"' for heading in headings]


def column_letters(column: int) -> str:
    """A spreadsheet's name for a column that is counted from 0."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def column_number(letters: str) -> int:
    """The inverse of ``column_letters``."""
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1
