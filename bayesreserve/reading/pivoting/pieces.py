"""A piece is one kind of amount for one line, as an array that records each cell's source."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayesreserve.reading.layout.records import Amounts, RecordTable
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Piece:
    """One kind of amount of one line, by origin and development, as the file has it.

    Attributes
    ----------
    records
        Which of the table's records gave each cell, or -1.
    dashes
        The zeros that were written as a dash.
    short_by
        The months by which the last diagonal falls short of a whole period.
    labelled_columns
        How many development periods have a label, though the last ones may be empty.
    empty_origins
        The origins before the first and after the last that have a label and no amount, by start.
    is_from_fractions
        Whether the amounts are the premium times loss ratios that were read as fractions.
    given_line
        The name that the user has given to its line.
    same_line_as
        The place of other amounts of the same line. This overrides its own sheet and titles.
    """

    table: RecordTable
    amounts: Amounts
    line: str
    origins: Sequence[int | str]
    starts: IntArray
    origin_months: int
    development_months: int
    first_age: int
    values: FloatArray
    records: IntArray
    dashes: BoolArray
    short_by: int = 0
    labelled_columns: int = 0
    empty_origins: Mapping[int, int | str] = field(default_factory=dict)
    is_from_fractions: bool = False
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    given_line: str = ""
    same_line_as: str = ""

    @property
    def periods(self) -> tuple[int, int, int, int]:
        """What must agree for two pieces' cells to mean the same."""
        return self.origin_months, self.development_months, self.first_age, self.short_by

    @cached_property
    def dates(self) -> IntArray:
        """The month after each cell's development period."""
        ages = self.first_age + self.development_months * np.arange(self.values.shape[1])
        return self.starts[:, None] + ages

    @cached_property
    def valuation(self) -> int:
        """The month after the latest diagonal."""
        return int(self.dates[~np.isnan(self.values)].max())

    @property
    def latest(self) -> FloatArray:
        """Each origin's last number, or zero if it has none."""
        known = ~np.isnan(self.values)
        last = known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
        return np.where(known, self.values, 0.0)[np.arange(len(last)), last]

    def place(self, row: int, column: int) -> str:
        """A cell's location in the file, or its origin and development if it has no one cell."""
        record, cells = self.records[row, column], self.amounts.cells
        name = f"origin {self.origins[row]}, development {column + 1}"
        if record < 0 or self.table.by_claim:
            return f"{cells.grid.name}, {self.line + ', ' if self.line else ''}{name}"
        return f"{cells.grid.place(cells.rows[record], cells.columns[record])}, {name}"

    def widened(self, columns: int) -> "Piece":
        """The piece with empty columns added, up to this many."""
        more = ((0, 0), (0, max(columns - self.values.shape[1], 0)))
        return replace(
            self,
            values=np.pad(self.values, more, constant_values=np.nan),
            records=np.pad(self.records, more, constant_values=-1),
            dashes=np.pad(self.dashes, more),
        )

    def with_notices(self, *notices: str) -> "Piece":
        """The piece with more notices."""
        return replace(self, notices=(*self.notices, *notices)) if notices else self

    def with_warnings(self, *warnings: str) -> "Piece":
        """The piece with more warnings."""
        return replace(self, warnings=(*self.warnings, *warnings))
