"""From a table's records to pieces: one array for each line and kind of amount."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesreserve import periods
from bayesreserve.errors import InputError, listed
from bayesreserve.reading.grid import quoted
from bayesreserve.reading.layout.records import Amounts, RecordTable, left_out
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.pivoting.axes import TimeAxes, distinct_of, place_records
from bayesreserve.reading.pivoting.listings import as_listing, blank_balances, carried_forward
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.pivoting.transactions import dated_by_lag, with_quiet_periods
from bayesreserve.reading.values.dates import Labels, read_labels
from bayesreserve.reading.values.fiscal import on_the_calendar
from bayesreserve.reading.values.labels import LATEST_ORIGIN
from bayesreserve.reading.values.numbers import Numbers
from bayesreserve.reading.vocabulary import role_of
from bayesreserve.runtime import limits
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray
from bayesreserve.triangle import BY_ORIGIN


def pieces_of(table: RecordTable, numbers: Sequence[Numbers], options: ReadOptions) -> list[Piece]:
    """The pieces of a table, given the numbers in each of its sets of amounts."""
    columns, warning = list(zip(table.amounts, numbers, strict=True)), ""
    if len(parts := _by_kind_of_origin(table)) > 1:
        return [
            piece
            for records in parts
            for piece in pieces_of(
                table.where(records), [n.where(records) for n in numbers], options
            )
        ]
    origin, development = _labels(table, options)
    if table.by_claim and development:
        table, columns = as_listing(table, columns, development, options)
        table, columns, warning = carried_forward(table, columns, development)
        origin, development = _labels(table, options) if warning else (origin, development)
        columns = _summable(table, columns, options)
        table.notices.extend(blank_balances(columns))
    has_claims = any(amounts.kind not in BY_ORIGIN for amounts, _ in columns)
    largest: FloatArray = np.full(len(origin.numbers), np.nan)
    for amounts, parsed in columns:
        if amounts.kind not in BY_ORIGIN or not has_claims:
            largest = np.fmax(largest, np.abs(parsed.values))
    known, nonzero = ~np.isnan(largest), largest > 0
    usable = _usable(development, nonzero, options) if development else known

    lines = table.records_by_line()
    limits.check_size(table.place, len(lines), limits.LINES, "lines", "Name them with --line.")
    placed = []
    for name, all_records in lines.items():
        records = all_records[usable[all_records]]
        if not known[records].any():
            table.notices.extend(left_out("the empty line", [name or table.place]))
            continue
        labels = origin.where(records), development and development.where(records)
        axes = place_records(table, *labels, largest[records], options)
        placed.append(_Line(table, name, records, *labels, axes, options.grain))
    pieces, cells = list[Piece](), 0
    for line in _with_lags_alike(placed, largest, options):
        for amounts, parsed in columns:
            if piece := line.piece(amounts, parsed, cells):
                pieces.append(piece.with_warnings(warning) if warning else piece)
                cells += piece.values.size
    if table.by_claim and development and pieces:
        return with_quiet_periods(
            pieces, development.where(np.flatnonzero(usable & known)), options
        )
    return pieces


def _with_lags_alike(
    lines: list["_Line"], largest: FloatArray, options: ReadOptions
) -> list["_Line"]:
    """Count all lines' lags from 0 if some line has lag 0: the others may just be slow to pay.

    A line keeps counting from 1 only if it would otherwise be valued later than those lines.
    """

    def valuation(line: _Line) -> int:
        return int((line.axes.starts + line.axes.ages)[~np.isnan(largest[line.records])].max())

    from_zero = [line for line in lines if line.counts_from_zero] if len(lines) > 1 else []
    if not from_zero:
        return lines
    latest, alike, moved = max(map(valuation, from_zero)), [], []
    for line in lines:
        lags = line.development
        if lags and not (lags.numbers == 0).any() and valuation(line) < latest:
            lags, amounts = replace(lags, is_later=True), largest[line.records]
            later = replace(
                line, axes=place_records(line.table, line.origin, lags, amounts, options)
            )
            if valuation(line) < valuation(later) <= latest:
                moved.append(line.name)
                line = later
        alike.append(line)
    if moved:
        lines[0].table.notices.append(
            f"Line {listed(quoted(moved))} has no row at lag 0. Its lags are counted from 0, like "
            "those of the other lines (option --development-as)."
        )
    return alike


def _labels(table: RecordTable, options: ReadOptions) -> tuple[Labels, Labels | None]:
    labels = read_labels(table.origin, table.development, options.day_first)
    origin, development = on_the_calendar(*labels, options.year_end, table.notices)
    if table.by_claim and development and origin.dated and not development.dated:
        return origin, dated_by_lag(table, origin, development, options)
    return origin, development


def _by_kind_of_origin(table: RecordTable) -> list[IntArray]:
    """Split the records into lines with dated origins and lines with numbered origins."""
    if not table.keys:
        return []
    codes, values = table.origin.distinct
    dated = np.array([bool(periods.readings(value)) for value in values])
    if dated.all() or not dated.any():
        return []
    dated = dated[codes]
    if any(np.ptp(dated[records].astype(int)) for records in table.records_by_line().values()):
        return []
    return [np.flatnonzero(dated == first) for first in (dated[0], not dated[0])]


def _summable(
    table: RecordTable, columns: list[tuple[Amounts, Numbers]], options: ReadOptions
) -> list[tuple[Amounts, Numbers]]:
    """The columns that can be summed over payments, which excludes premiums and balances."""
    is_form_known = (
        options.cumulative is not None or role_of(table.development_heading) == "calendar"
    )

    def adds_up(amounts: Amounts) -> bool:
        moves = amounts.cumulative is False
        sums = {"incurred": moves or is_form_known, "outstanding": moves or table.is_listing}
        return amounts.kind in ("paid", None) or sums.get(str(amounts.kind), False)

    summable = [column for column in columns if adds_up(column[0])]
    unused = [amounts for amounts, _ in columns if not adds_up(amounts)]
    is_incurred_unused = any(amounts.kind == "incurred" for amounts in unused)
    if is_incurred_unused and (not summable or options.measure == "incurred"):
        raise InputError(
            f"{table.place}: the incurred amounts may be movements or each claim's running total, "
            "and only movements can be added up. If they are movements, give --incremental."
        )
    table.notices.extend(
        f"Left out: the {amounts.description}, which cannot be added up over individual claims."
        for amounts in unused
    )
    return summable


def _usable(development: Labels, nonzero: BoolArray, options: ReadOptions) -> BoolArray:
    """Which records have a development label, and fall by the valuation date if one is given."""
    blank = development.numbers < 0
    if (unlabelled := blank & nonzero).any():
        raise development.cells.refusal(unlabelled.argmax(), "gives no date or lag for its amount.")
    if not (options.valuation and development.dated):
        return ~blank
    return ~blank & (development.numbers < periods.months_until("valuation", options.valuation))


@dataclass(frozen=True, eq=False)
class _Line:
    """One line's records, placed in time."""

    table: RecordTable
    name: str
    records: IntArray
    origin: Labels
    development: Labels | None
    axes: TimeAxes
    grain: str | None

    @property
    def counts_from_zero(self) -> bool:
        """Whether its first development period is labelled 0."""
        lags = self.development
        return bool(lags and not lags.dated and (self.axes.ages[lags.numbers == 0] > 0).any())

    def piece(self, amounts: Amounts, numbers: Numbers, cells_so_far: int) -> Piece | None:
        axes, months, values = self.axes, self.axes.development_months, numbers.values[self.records]
        early = self.records[(axes.ages <= 0) & (np.abs(values) > 0)]
        if len(early) and amounts.kind not in BY_ORIGIN:
            raise amounts.cells.refusal(early[0], "is dated before its origin. Check both labels.")
        used = np.flatnonzero((axes.ages > 0) & ~np.isnan(values))
        if not len(used):
            return None

        # Ages of 15, 27, 39 months start at 15; those of 24, 36, 48 lack their first column.
        youngest = int(axes.ages[used].min())
        first_age = (
            youngest
            if youngest % months and not self.table.is_transactions
            else (youngest - 1) % months + 1
        )
        starts, origins = self._origins(used)
        shape = len(starts), (int(axes.ages[used].max()) - first_age) // months + 1
        place, size = self.table.place, cells_so_far + shape[0] * shape[1]
        limits.check_size(place, max(shape), limits.PERIODS, "periods", "Check the labels.")
        limits.check_size(place, size, limits.TRIANGLE_CELLS, "triangle cells", "Read fewer lines.")

        rows, columns = np.searchsorted(starts, axes.starts), (axes.ages - first_age) // months
        inside = (
            (starts.take(rows, mode="clip") == axes.starts) & (columns >= 0) & (columns < shape[1])
        )
        inside &= True if amounts.chosen is None else amounts.chosen[self.records]
        records = np.full(shape, -1)
        for chosen in (inside & np.isnan(values), used):  # an empty cell has a place too
            records[rows[chosen], columns[chosen]] = self.records[chosen]
        array = self._array(
            amounts, values[used], used, rows[used] * shape[1] + columns[used], records
        )
        return Piece(
            table=self.table,
            amounts=amounts,
            line=" / ".join(filter(None, [self.name, amounts.line])),
            origins=origins,
            starts=starts,
            origin_months=axes.origin_months,
            development_months=months,
            first_age=first_age,
            values=array,
            records=records,
            dashes=numbers.dashes[records] & (records >= 0) & (not self.table.by_claim),
            short_by=axes.short_by,
            labelled_columns=(int(axes.ages.max()) - first_age) // months + 1,
            empty_origins=self._origins_outside(starts),
        )

    def _origins_outside(self, starts: IntArray) -> dict[int, int | str]:
        """The labelled origins before the first of these and after the last, by their start."""
        outside: dict[int, int | str] = {}
        for side in (self.axes.starts < starts[0], self.axes.starts > starts[-1]):
            if side.any():
                side_starts, names = self._origins(np.flatnonzero(side))
                outside.update(zip(side_starts.tolist(), names, strict=True))
        return outside

    def _origins(self, used: IntArray) -> tuple[IntArray, list[int | str]]:
        """Each origin's start and name. For payments, origins without rows are included."""
        starts = distinct_of(self.axes.starts[used])
        months, cells = self.axes.origin_months, self.origin.cells
        if self.origin.dated and not self.origin.fiscal:
            starts = np.arange(starts[0], starts[-1] + 1, months) if self.table.by_claim else starts
            return starts, [periods.period_label(start, months) for start in starts.tolist()]
        first = np.unique(self.axes.starts[used], return_index=True)[1]
        numbers = self.origin.numbers[used[first]]
        if self.origin.fiscal or numbers.max() == LATEST_ORIGIN:
            return starts, [cells.grid.text(cells.rows[k], cells.columns[k]) for k in used[first]]
        return starts, numbers.tolist()

    def _array(
        self,
        amounts: Amounts,
        values: FloatArray,
        used: IntArray,
        cell: IntArray,
        records: IntArray,
    ) -> FloatArray:
        array = np.full(records.size, np.nan)
        counts = np.bincount(cell, minlength=records.size)
        array[cell] = (
            np.bincount(cell, values, records.size)[cell] if self.table.by_claim else values
        )
        # A premium may be repeated on the paid row and the incurred row of a cell.
        repeated = array[cell] != values if amounts.kind in BY_ORIGIN else counts[cell] > 1
        if repeated.any() and not self.table.by_claim:
            clash = cell[repeated.argmax()]
            raise self._repeat(amounts, used[cell == clash], clash % records.shape[1])
        return array.reshape(records.shape)

    def _repeat(self, amounts: Amounts, repeats: IntArray, column: int) -> InputError:
        cells, (first, second) = amounts.cells, self.records[repeats[:2]]
        earlier = cells.grid.cell(cells.rows[first], cells.columns[first])
        problem = (
            f"is a second amount for origin {self._origins(repeats)[1][0]}, development "
            f"{column + 1}; the first is in {earlier}. Remove one, name the column that identifies "
            "the line with --line, or add them up with --layout transactions."
        )
        # A single repeated cell is a data error, so no answer is proposed for it.
        distinct = len(np.unique(self.axes.starts * 2**16 + self.axes.ages))
        is_list = 3 * distinct < 2 * len(self.records) and not np.ptp(cells.columns)
        months, answer = self.axes.origin_months, {"layout": "transactions"}
        answer |= {"grain": periods.GRAINS[months]} if months < 12 and not self.grain else {}
        answers = {"each row is a payment, to be added up": answer}
        return cells.refusal(second, problem, answers if is_list and not amounts.cumulative else {})
