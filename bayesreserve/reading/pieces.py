"""From a table's records to arrays: one piece for each line and kind of amount."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesreserve import limits, periods
from bayesreserve.arrays import BoolArray, FloatArray, IntArray
from bayesreserve.errors import InputError
from bayesreserve.reading import vocabulary
from bayesreserve.reading.axes import Axes, place_records
from bayesreserve.reading.dates import Labels, read_labels
from bayesreserve.reading.numbers import Numbers
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.table import Amounts, Table
from bayesreserve.triangle import BY_ORIGIN


@dataclass(frozen=True, eq=False)
class Piece:
    """One kind of amount of one line, by origin and development, as the file has it.

    Attributes
    ----------
    records
        Which of the table's records gave each cell, or -1.
    dashes
        The zeros that were written as a dash.
    """

    table: Table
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
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def dates(self) -> IntArray:
        """The month after each cell's development period."""
        ages = self.first_age + self.development_months * np.arange(self.values.shape[1])
        return self.starts[:, None] + ages

    def place(self, row: int, column: int) -> str:
        """Where a cell stands in the file, or would."""
        record, cells = self.records[row, column], self.amounts.cells
        name = f"origin {self.origins[row]}, development {column + 1}"
        if record < 0 or self.table.by_claim:
            return f"{cells.grid.name}, {self.line + ', ' if self.line else ''}{name}"
        return f"{cells.grid.place(cells.rows[record], cells.columns[record])}, {name}"

    def holds_same(self, other: "Piece") -> bool:
        """Whether two tables give the same amounts, as when one was the other's increments."""
        if self is other:
            return True
        alike = (
            list(self.origins) == list(other.origins) and self.values.shape == other.values.shape
        )
        return alike and np.allclose(self.values, other.values, rtol=1e-3, atol=0, equal_nan=True)

    def told(self, *notices: str) -> "Piece":
        """The piece with more notices."""
        return replace(self, notices=(*self.notices, *notices))


def pieces_of(table: Table, numbers: Sequence[Numbers], options: ReadOptions) -> list[Piece]:
    """The pieces of a table, given the numbers in each of its sets of amounts."""
    origin, development = read_labels(table.origin, table.development, options.day_first)
    values = np.array(
        [
            found.values
            if amounts.chosen is None
            else np.where(amounts.chosen, found.values, np.nan)
            for amounts, found in zip(table.amounts, numbers, strict=True)
        ]
    )
    developing = [a.kind not in BY_ORIGIN or development is None for a in table.amounts]
    known = np.count_nonzero(~np.isnan(values[developing]), axis=0) > 0
    nonzero = np.count_nonzero(np.nan_to_num(values[developing]), axis=0) > 0
    usable = _usable(development, nonzero, options) if development else np.ones_like(known)
    if table.by_claim:
        usable &= known

    pieces, cells = [], 0
    lines = table.records_by_line()
    limits.check_size(
        table.place, len(lines), limits.LINES, "lines", "Name their column with --line."
    )
    for line, records in lines.items():
        records = records[usable[records]]
        if not known[records].any():
            table.notices.append(f'"{line or table.place}" has no amounts, and is left out.')
            continue
        own = origin.where(records)
        axes = place_records(
            table, own, development and development.where(records), nonzero[records], options
        )
        for amounts, found, column in zip(table.amounts, numbers, values, strict=True):
            present = ~np.isnan(column[records])
            if present.any() and not (
                table.by_claim and amounts.kind in (*BY_ORIGIN, "outstanding")
            ):
                layout = _Layout(table, amounts, own, axes, records)
                name = " / ".join(filter(None, [line, amounts.line]))
                pieces += layout.piece(name, column[records], found.dashes[records], cells)
                cells = sum(piece.values.size for piece in pieces[-1:]) + cells
    if table.by_claim and development and pieces:
        return _with_quiet_periods(pieces, development.where(np.flatnonzero(usable)), options)
    return pieces


def _usable(development: Labels, nonzero: BoolArray, options: ReadOptions) -> BoolArray:
    """Which records have a development label, and fall by the valuation date if one is given."""
    blank = development.numbers < 0
    if (blank & nonzero).any():
        raise development.cells.refusal(
            np.argmax(blank & nonzero), "gives no date or lag for its amount."
        )
    if not (options.valuation and development.dated):
        return ~blank
    return ~blank & (development.numbers < periods.months_until("valuation", options.valuation))


@dataclass(frozen=True, eq=False)
class _Layout:
    """One line's records, placed in time."""

    table: Table
    amounts: Amounts
    origin: Labels
    axes: Axes
    records: IntArray

    def piece(self, line: str, values: FloatArray, dashes: BoolArray, cells: int) -> list[Piece]:
        axes, months = self.axes, self.axes.development_months
        early = (axes.ages <= 0) & (np.nan_to_num(values) != 0)
        if early.any() and self.amounts.kind not in BY_ORIGIN:
            record = self.records[np.argmax(early)]
            raise self.amounts.cells.refusal(
                record, "is dated before its origin. Check both labels."
            )
        if self.amounts.chosen is not None:
            mine = self.amounts.chosen[self.records] & (axes.ages > 0)
        else:
            mine = axes.ages > 0
        used = np.flatnonzero(mine & ~np.isnan(values))
        if not len(used):
            return []

        youngest = int(axes.ages[used].min())
        first_age = (
            (youngest - 1) % months + 1
            if self.table.by_claim or not youngest % months
            else youngest
        )
        starts, first = np.unique(axes.starts[used], return_index=True)
        origins = self._names(starts, used[first])
        if self.table.by_claim and self.origin.dated and not self.origin.fiscal:
            starts = np.arange(starts[0], starts[-1] + 1, axes.origin_months)
            origins = [periods.period_label(start, axes.origin_months) for start in starts.tolist()]
        shape = len(starts), (int(axes.ages[used].max()) - first_age) // months + 1
        limits.check_size(
            self.table.place, max(shape), limits.PERIODS, "periods", "Check the labels."
        )
        size = cells + shape[0] * shape[1]
        limits.check_size(
            self.table.place, size, limits.TRIANGLE_CELLS, "triangle cells", "Read fewer lines."
        )

        rows, columns = np.searchsorted(starts, axes.starts), (axes.ages - first_age) // months
        cell = rows * shape[1] + columns
        records = np.full(shape, -1)
        inside = np.flatnonzero(
            mine & np.isin(axes.starts, starts) & (columns >= 0) & (columns < shape[1])
        )
        records.flat[cell[inside]] = self.records[inside]
        records.flat[cell[used]] = self.records[used]
        counts = np.bincount(cell[used], minlength=records.size)
        if counts.max() > 1 and not self.table.by_claim:
            self._refuse_repeat(used[cell[used] == counts.argmax()], origins, rows, columns)
        sums = np.bincount(cell[used], values[used], records.size)
        is_dash = np.bincount(cell[used], dashes[used], records.size) == np.maximum(counts, 1)
        return [
            Piece(
                self.table,
                self.amounts,
                line,
                origins,
                starts,
                axes.origin_months,
                months,
                first_age,
                np.where(counts > 0, sums, np.nan).reshape(shape),
                records,
                is_dash.reshape(shape),
            )
        ]

    def _names(self, starts: IntArray, first: IntArray) -> list[int | str]:
        cells, numbers = self.origin.cells, self.origin.numbers[first].tolist()
        texts = [cells.grid.text(cells.rows[k], cells.columns[k]) for k in first]
        if self.origin.fiscal or not (self.origin.dated or max(numbers) < 900):
            return list(texts)
        if not self.origin.dated:
            return list(numbers)
        return [periods.period_label(start, self.axes.origin_months) for start in starts.tolist()]

    def _refuse_repeat(
        self, repeats: IntArray, origins: Sequence[int | str], rows: IntArray, columns: IntArray
    ) -> None:
        cells = self.amounts.cells
        first, second = self.records[repeats[:2]]
        earlier = cells.grid.cell(cells.rows[first], cells.columns[first])
        raise cells.refusal(
            second,
            f"is a second amount for origin {origins[rows[repeats[0]]]}, development "
            f"{columns[repeats[0]] + 1}; the first is in {earlier}. "
            "Remove one; or name the column that tells lines apart with --line; or add them up "
            "with --layout transactions.",
        )


def _with_quiet_periods(pieces: list[Piece], dates: Labels, options: ReadOptions) -> list[Piece]:
    """In a list of payments, a past period with no row had no payment."""
    table = pieces[0].table
    valuation = max(int(piece.dates[~np.isnan(piece.values)].max()) for piece in pieces)
    if options.valuation and dates.dated:
        valuation = periods.months_until("valuation", options.valuation)
    is_snapshot = vocabulary.role_of(table.development_heading) == "calendar"
    warnings = []
    if dates.days.any() and not options.valuation:
        months, last = pieces[0].development_months, int(dates.numbers.max())
        if valuation - last - 1 >= max(months / 4, 1):
            warnings.append(
                f"The last payment is in {periods.month_end(last):%B %Y}, yet the period up to "
                f"{periods.month_end(valuation - 1)} counts as complete. If the data end sooner, "
                "the reserve is too low: give the date with --valuation."
            )
    if dates.dated and dates.numbers.min() - min(p.starts[0] for p in pieces) >= 24:
        warnings.append(
            "The first payment comes two years or more after the first origin starts. Earlier "
            "periods count as zero: if their payments are only missing, leave those origins out."
        )
    filled = []
    for piece in pieces:
        if piece.amounts.cumulative and not is_snapshot and options.cumulative is None:
            raise InputError(
                f"{table.place}: the rows are single payments, yet the amounts are headed as "
                "cumulative. Give each payment's own amount, and --incremental."
            )
        width = (valuation - piece.starts[0] - piece.first_age) // piece.development_months + 1
        limits.check_size(table.place, int(width), limits.PERIODS, "periods", "Check the dates.")
        more = ((0, 0), (0, width - piece.values.shape[1]))
        wider = replace(
            piece,
            amounts=piece.amounts if is_snapshot else replace(piece.amounts, cumulative=False),
            values=np.pad(np.nan_to_num(piece.values), more),
            records=np.pad(piece.records, more, constant_values=-1),
            dashes=np.pad(piece.dashes, more),
            warnings=tuple(warnings),
        )
        filled.append(
            replace(wider, values=np.where(wider.dates <= valuation, wider.values, np.nan))
        )
    return filled
