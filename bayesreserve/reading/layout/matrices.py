"""Blocks of numbers without a recognised header, which may be unlabelled triangles."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bayesreserve import periods
from bayesreserve.errors import InputError
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid, GridCells, Objects, as_text
from bayesreserve.reading.layout.period_headings import runs_in
from bayesreserve.reading.layout.records import Amounts, RecordTable, left_out, stated
from bayesreserve.reading.layout.unread import Unread, strips
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.values.labels import are_labels, is_label
from bayesreserve.reading.values.numbers import is_number, is_unknown
from bayesreserve.runtime import limits
from bayesreserve.runtime.arrays import BoolArray, IntArray

_FEWEST_ROWS = 3
_Block = tuple[range, range]


def blocks_of(unread: Unread) -> list[_Block]:
    """The rows and columns of each group of free cells that empty ones surround."""
    free, blocks = unread.free, list[_Block]()
    if not any(map(_is_figure, unread.grid.values[free])):
        return []
    latest_at: dict[int, int] = {}  # by first column
    for rows, columns in _parted(free, range(len(free)), unread.all_columns):
        index = latest_at.get(columns.start)
        if index is not None and _goes_on(unread, blocks[index], (rows, columns)):
            above, wider = blocks[index]
            blocks[index] = range(above.start, rows.stop), wider
        else:
            latest_at[columns.start] = len(blocks)
            blocks.append((rows, columns))
    return [block for block in blocks if len(block[0]) >= _FEWEST_ROWS and len(block[1]) > 1]


def _parted(free: BoolArray, rows: range, columns: range) -> Iterator[_Block]:
    area = free[rows.start : rows.stop, columns.start : columns.stop]
    for band in strips(area.T, rows.start):
        in_band = free[band.start : band.stop, columns.start : columns.stop]
        for strip in strips(in_band, columns.start):
            if (band, strip) == (rows, columns):
                yield band, strip
            else:
                yield from _parted(free, band, strip)


def _goes_on(unread: Unread, above: _Block, below: _Block) -> bool:
    """Whether a staircase goes on after an empty row or two."""
    last, first = unread.cells(above[0][-1], above[1]), unread.cells(below[0].start, below[1])
    is_near = below[0].start - above[0].stop <= 2 and below[1].stop <= above[1].stop
    values = unread.grid.values
    are_numbers = is_number(values[below[0].start, first[-1]]) and (
        is_number(values[above[0][-1], last[-1]]) or is_label(values[above[0][-1], last[-1]])
    )
    return is_near and are_numbers and len(last) > 1 and len(first) <= len(last)


def matrix(
    grid: Grid,
    rows: range,
    columns: range,
    titles: Sequence[str],
    options: ReadOptions,
    fault: InputError | None = None,
) -> RecordTable | None:
    """A block as a table, with whatever labels it lacks counted from 1. None if it is only text."""
    values = grid.values[rows.start : rows.stop, columns.start : columns.stop]
    values = values[: 2 * limits.PERIODS, : 2 * limits.PERIODS]
    numeric = _where(_is_figure, values)
    body = np.flatnonzero(numeric.any(axis=1))
    if len(body) and _is_header(grid, rows[body[0]], columns, numeric[body[:2]]):
        body = body[1:]
    if not len(body) or not (fault or len(body) >= _FEWEST_ROWS):
        return None
    texts = [[as_text(v) for v in row if v != ""] for row in values[: body[0]]]
    header = max((row for row, cells in enumerate(texts) if len(cells) > 1), default=None)
    titles = [*(cells[0] for cells in texts[::-1] if len(cells) == 1), *titles]

    first = int(numeric[body].any(axis=0).argmax())
    side = next((c for c in range(first + 1) if _are_origins(values[body, c])), None)
    data = np.arange(first + (side == first), values.shape[1])
    if not len(data):
        return None
    lengths = _lengths(values[body][:, data])
    if side is None and lengths[0] < lengths[-1] and (np.diff(lengths) >= 0).all():
        body, lengths = body[::-1], lengths[::-1]  # the newest origin is on top
    # An origin without claims is a row of zeros, and says nothing of the shape.
    shortest = len(lengths) - int(np.where(lengths > 0, lengths, len(data))[::-1].argmin())
    shortest += int((lengths[shortest:] == 0).cumprod().sum())
    is_triangle = _is_staircase(lengths[:shortest][lengths[:shortest] > 0])
    notices = []
    if is_triangle:
        notices += left_out("row", [str(rows[row] + 1) for row in body[shortest:]])
        body = body[:shortest]

    cells = grid.at(rows.start + body[:, None], columns.start + data)
    down, across = (index.ravel() for index in np.indices((len(body), len(data))))
    origin, development = _counted(cells, down), _counted(cells, across)
    lacks = {"origins", "development periods"}
    if side is not None:
        origin = grid.at(cells.rows, columns.start + side)
        lacks.remove("origins")
    labels = [] if header is None else [value for value in values[header, data] if value != ""]
    is_transposed = options.layout == "transposed"
    if header is not None and len(labels) == len(data) and all(map(is_label, labels)) and not fault:
        development = grid.at(rows[header], cells.columns)
        is_transposed |= side is None and all(map(periods.readings, labels))
        lacks.discard("origins" if is_transposed else "development periods")
        labels = []
    if is_triangle and (len(labels) > 1 or (side is None and first)):
        fault = fault or _strange_labels(grid, rows[body[0]])
    if is_transposed:
        origin, development = development, origin
    if lacks:
        notices.append(
            f"The {' and '.join(sorted(lacks, reverse=True))} have no labels, and are counted "
            f"from 1, with the origins {'across' if is_transposed else 'down'} (options "
            "--origin-period, --development-period and --layout)."
        )
    corner = [] if header is None else [as_text(value) for value in values[header, : data[0]]]
    titles = [*filter(None, corner), *titles]
    kind, cumulative = stated([*titles, grid.sheet])
    return RecordTable(
        place=grid.place(rows[body.min()], columns.start + int(data[0])),
        origin=origin,
        development=development,
        amounts=[Amounts(kind, cells, cumulative)],
        titles=titles,
        labels="assumed" if is_triangle else "none",
        fault=fault,
        notices=notices,
    )


def _where(test: Callable[[object], bool], values: Objects) -> BoolArray:
    passing = [value != "" and test(value) for value in values.ravel().tolist()]
    return np.array(passing, dtype=bool).reshape(values.shape)


def _is_figure(value: object) -> bool:
    return is_number(value.removesuffix("%") if isinstance(value, str) else value)


def _is_header(grid: Grid, row: int, columns: range, numeric: BoolArray) -> bool:
    """Whether the first row of numbers counts development, over a row of amounts as long as it."""
    filled = [column for column in columns if grid.filled[row, column]]
    if vocabulary.role_of(grid.text(row, filled[0])) in ("origin", "time"):
        return not is_label(grid.values[row, filled[0]])
    runs = runs_in(grid, row, filled)
    return bool(runs) and len(numeric) > 1 and numeric[1].sum() >= len(runs[0].columns)


def _are_origins(cells: Objects) -> bool:
    return are_labels(cells) and 2 * sum(map(is_label, cells)) > len(cells) and len(set(cells)) > 1


def _lengths(values: Objects) -> IntArray:
    """How far each row goes. If all go to the end, then zeros may fill the future."""
    known = _where(lambda value: not (is_unknown(value) or value == "#N/A"), values)
    if known.all():
        known = _where(lambda value: bool(as_text(value).strip("0.,- ")), values)
    return np.asarray((known * np.arange(1, known.shape[1] + 1)).max(axis=1))


def _is_staircase(lengths: IntArray) -> bool:
    falls = np.trim_zeros(-np.diff(lengths), "f")
    steps = np.bincount(falls[falls > 0], minlength=1).max()
    return bool(steps > 1 and 2 * steps > len(falls))


def _counted(cells: GridCells, positions: IntArray) -> GridCells:
    return cells.reading((positions + 1).tolist())


def _strange_labels(grid: Grid, row: int) -> InputError:
    return InputError(
        f"{grid.name}, row {row + 1}: this looks like a triangle, but its labels are not origins "
        "on the left and development periods such as 1, 2, 3 above. Correct the labels, read only "
        "the amounts with --cells, or leave the sheet out with --sheets."
    )
