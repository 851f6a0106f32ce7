"""Tables that look like a triangle: origins down the side and development across, or the reverse."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesreserve import periods
from bayesreserve.arrays import IntArray
from bayesreserve.errors import InputError, listed
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Cells, Grid, quoted
from bayesreserve.reading.labels import count_in, is_origin, origin_number
from bayesreserve.reading.numbers import is_number, is_unknown
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.table import (
    Amounts,
    Table,
    by_measure,
    filled_down,
    names_measures,
    stated,
)
from bayesreserve.triangle import BY_ORIGIN

_CODE = re.compile(r"[RCZ]\d{4}")  # the row and column codes of Solvency II templates


@dataclass(frozen=True)
class Run:
    """Neighbouring cells of one row that count through time, with the columns around them.

    Attributes
    ----------
    left, right
        The first column that can belong to the same table, and the one after the last.
    shift
        1 if the row lacks a corner cell, as R writes it, so that its labels sit one too far left.
    """

    row: int
    columns: range
    words: str
    left: int = 0
    right: int = 0
    shift: int = 0


def runs_in(grid: Grid, row: int) -> list[Run]:
    """The rows of development (or origin) labels that stand side by side in this row."""
    runs: list[Run] = []
    cells = [(int(c), *_position(grid.values[row, c])) for c in np.flatnonzero(grid.filled[row])]
    start = 0
    while start < len(cells):
        stop = start + 1
        while stop < len(cells) and _continues(cells[start], cells[stop - 1], cells[stop], grid):
            stop += 1
        if stop - start > 1 and _is_heading(grid, row, cells[start:stop], runs):
            runs.append(
                Run(row, range(cells[start][0], cells[stop - 1][0] + 1), cells[start][1] or "")
            )
        start = stop
    return _with_surroundings(grid, runs)


_Label = tuple[int, str | None, frozenset[int]]


def _position(value: object) -> tuple[str | None, frozenset[int]]:
    """The kind of a label (its words, or "@" for a date) and the places in time that it may mean."""
    found = periods.readings(value)
    if found:
        return "@", frozenset(period.month for period in found)
    count = count_in(value)
    if count is None:
        return None, frozenset()
    plain = re.sub(r"\b(?:and|more|later)\b|s\b|en?\b", "", count.words)
    return " ".join(
        plain.split()
    ) if "paid" not in plain and "incur" not in plain else count.words, frozenset([count.number])


def _continues(first: _Label, last: _Label, label: _Label, grid: Grid) -> bool:
    if first[1] is None or label[1] != first[1] or label[0] - last[0] > 2:
        return False
    rising = max(last[2]) > min(first[2]) or last is first
    falling = min(last[2]) < max(first[2]) or last is first
    near = 60 if first[1] == "@" else 120
    steps = [b - a for a in last[2] for b in label[2] if abs(b - a) <= near]
    return any((step > 0 and rising) or (step < 0 and falling) for step in steps)


def _is_heading(grid: Grid, row: int, labels: list[_Label], earlier: list[Run]) -> bool:
    """Whether a run is of labels, and not of amounts that happen to rise."""
    first, last = labels[0][0], labels[-1][0]
    before = grid.values[row, first - 1] if first else ""
    follows_run = bool(earlier) and earlier[-1].columns.stop == first
    if (is_number(before) or is_origin(before)) and not follows_run and grid.kind != "frame":
        return False
    after = grid.values[row, last + 1] if last + 1 < grid.values.shape[1] else ""
    if is_number(after) and _position(after)[0] != labels[0][1]:
        return False
    places = sorted(min(label[2]) for label in labels)
    return labels[0][1] == "@" or (places[0] <= 24 and places[1] - places[0] in (1, 3, 6, 12))


def _with_surroundings(grid: Grid, runs: list[Run]) -> list[Run]:
    """Share out the columns between runs: those next to a run's left side are its own."""
    lefts = []
    for index, run in enumerate(runs):
        left, floor = run.columns.start, runs[index - 1].columns.stop if index else 0
        body = grid.filled[run.row : run.row + 4]
        while left > floor and (not index or body[:, left - 1].any()):
            left -= 1
            if index and vocabulary.role_of(grid.text(run.row, left)) in ("origin", "time"):
                break
        lefts.append(left)
    rights = [*lefts[1:], grid.values.shape[1]]
    return [
        replace(run, left=left, right=right, shift=int(run.columns.start == 0))
        for run, left, right in zip(runs, lefts, rights, strict=False)
    ]


def wide_tables(
    grid: Grid,
    run: Run,
    titles: Sequence[str],
    options: ReadOptions,
    ends: Callable[[int], bool],
) -> tuple[list[Table], int]:
    """The tables under a run, and the row after them. ``ends`` tells the next table's header."""
    data = np.array([c for c in run.columns if grid.filled[run.row, c]]) + run.shift
    side = _label_column(grid, run, options)
    if side is None or data[-1] >= grid.values.shape[1]:
        return [], run.row + 1
    _refuse_broken_run(grid, run)
    sections, notices = _sections(grid, run, side, data, ends)
    tables = [
        _table(grid, run, side, data, np.array(rows), [*own, *titles[bool(index) :]], options)
        for index, (own, rows) in enumerate(sections)
    ]
    if not tables:
        return [], run.row + 1
    tables[0].notices.extend(notices)
    return tables, sections[-1][1][-1] + 1


def _label_column(grid: Grid, run: Run, options: ReadOptions) -> int | None:
    """The column left of the run that labels the rows; a run may share its neighbour's."""
    below = np.arange(run.row + 1, min(run.row + 12, len(grid.values)))

    def merit(column: int) -> tuple[bool, bool, bool, int]:
        heading, values = grid.text(run.row, column), grid.values[below, column]
        return (
            vocabulary.words(heading) == vocabulary.words(options.origin or "?") != "",
            vocabulary.role_of(heading) in ("origin", "time", "lag"),
            sum(
                len(grid.text(r, column)) > 3 and is_origin(v)
                for r, v in zip(below, values, strict=True)
            )
            > 1,
            -column if grid.kind != "frame" else column,
        )

    start = run.columns.start + run.shift
    for columns in (range(run.left, start), range(run.left)):
        labelled = [
            column
            for column in columns
            if vocabulary.kind_of(grid.text(run.row, column)) not in BY_ORIGIN
            and any(is_origin(v) or count_in(v) for v in grid.values[below, column])
        ]
        if labelled:
            return max(labelled, key=merit)
    return None


def _refuse_broken_run(grid: Grid, run: Run) -> None:
    last = _position(grid.values[run.row, run.columns[-1]])
    for column in range(run.columns.stop, min(run.right, run.columns.stop + 2)):
        if grid.filled[run.row, column] and _position(grid.values[run.row, column])[0] == last[0]:
            problem = "breaks the row of development labels. Each must follow the one before."
            raise grid.at(run.row, run.columns.stop).refusal(0, problem)


def _sections(
    grid: Grid, run: Run, side: int, data: IntArray, ends: Callable[[int], bool]
) -> tuple[list[tuple[list[str], list[int]]], list[str]]:
    """The labelled rows, in sections where a title parts them and the labels start again."""
    sections: list[tuple[list[str], list[int]]] = []
    titles: list[str] = []
    skipped: list[int] = []
    for row in range(run.row + 1, len(grid.values)):
        label, cells = grid.values[row, side], grid.values[row, data]
        margin = [grid.text(row, c) for c in range(run.left, int(data[0])) if grid.filled[row, c]]
        if (is_origin(label) or count_in(label)) and not any(map(vocabulary.is_total, margin)):
            seen = sections and label in grid.values[sections[-1][1][:1], side]
            if not sections or (titles and seen):
                sections.append((titles, []))
            elif stray := [
                r for r in skipped if r > sections[-1][1][-1] and not _is_summary(grid, r, run)
            ]:
                raise _not_an_origin(grid, stray[0], side)
            sections[-1][1].append(row)
            titles = []
        elif grid.filled[row, run.left : run.right].any() and ends(row):
            break
        elif any(map(is_number, cells)):
            if re.search(r"(?:19|20)\d\d", grid.text(row, side)) and not _is_summary(
                grid, row, run
            ):
                raise _not_an_origin(grid, row, side)
            skipped.append(row)
        elif sections and sum(not is_unknown(cell) for cell in cells) + bool(margin) > 1:
            break  # the headings of something else
        else:
            titles = [text for text in margin if not _CODE.fullmatch(text)] + titles
    names = [grid.text(row, side) or grid.cell(row, side) for row in skipped]
    return sections, [f"Row {listed(quoted(names))} is no origin, and is left out."] * bool(names)


def _is_summary(grid: Grid, row: int, run: Run) -> bool:
    texts = [grid.text(row, column) for column in range(run.columns.start + run.shift)]
    return any(
        vocabulary.is_total(t) or vocabulary.is_prior(t) or vocabulary.kind_of(t) for t in texts
    )


def _not_an_origin(grid: Grid, row: int, side: int) -> InputError:
    return grid.at(row, side).refusal(0, "is not an origin. Write one such as 2024 or 2024Q3.")


def _table(
    grid: Grid,
    run: Run,
    side: int,
    data: IntArray,
    rows: IntArray,
    titles: list[str],
    options: ReadOptions,
) -> Table:
    def beside(column: int) -> Cells:
        return grid.at(np.repeat(rows, len(data)), column)

    corner = "" if run.shift else grid.text(run.row, side)
    above = " ".join(
        [*(t for t in titles[:1] if vocabulary.role_of(t) in ("lag", "calendar")), run.words]
    )
    titles = [*filter(None, [corner * (vocabulary.role_of(corner) is None)]), *titles]
    kind, cumulative = stated([run.words, corner, *titles, grid.sheet])
    amounts = [Amounts(kind, grid.at(rows[:, None], data), cumulative)]
    down, across = beside(side), grid.at(run.row, np.tile(data - run.shift, len(rows)))
    keys, totals, unused = [], None, []
    transposed = _is_transposed(down, across, amounts[0].cells, corner, options)
    for column in range(run.left, run.right):
        heading = grid.text(run.row, column - run.shift) if column >= run.shift else ""
        heading = heading or _heading_above(grid, run.row, column)
        values = [value for value in grid.values[rows, column] if value != ""]
        if column == side or column in data or not values or _CODE.fullmatch(str(values[0])):
            continue
        asked = [
            k
            for k in BY_ORIGIN
            if vocabulary.words(getattr(options, k) or "?") == vocabulary.words(heading) != ""
        ]
        own = asked[0] if asked else vocabulary.kind_of(heading)
        names_line = heading in (options.line or ()) or vocabulary.role_of(heading) == "line"
        if own in BY_ORIGIN and not transposed and (asked or not getattr(options, own)):
            amounts.append(Amounts(own, beside(column)))
        elif names_line or (column < data[0] and not any(map(is_number, values))):
            cells = filled_down(grid.at(rows, column), "line").where(
                np.repeat(np.arange(len(rows)), len(data))
            )
            if names_measures(cells):
                amounts[:1] = by_measure(amounts[0], cells)
            else:
                keys.append(cells)
        elif heading or column > data[0]:
            unused.append(heading or grid.cell(int(rows[0]), column))
            totals = beside(column) if vocabulary.is_total(heading) and not transposed else totals
    return Table(
        place=grid.place(run.row, side),
        origin=across if transposed else down,
        development=down if transposed else across,
        amounts=amounts,
        keys=keys,
        titles=[run.words.strip("@"), *titles],
        origin_heading=above if transposed else re.split(r"[/\\]", corner)[0],
        development_heading=corner
        if transposed
        else " ".join([above, *re.split(r"[/\\]", corner)[1:]]),
        totals=totals,
        notices=[f"Column {listed(quoted(unused))} is not used."] * bool(unused),
    )


def _heading_above(grid: Grid, row: int, column: int) -> str:
    """A heading that spans two rows, as merged cells do, has its text in the upper one."""
    return grid.text(row - 1, column) if row else ""


def _is_transposed(
    down: Cells, across: Cells, amounts: Cells, corner: str, options: ReadOptions
) -> bool:
    if options.layout:
        return options.layout == "transposed"
    side, top = ([periods.readings(v) for v in cells.distinct[1]] for cells in (down, across))
    if all(side) != all(top):
        return all(top)
    if not all(top):
        is_development = vocabulary.role_of(re.split(r"[/\\]", corner)[0]) == "lag"
        return is_development or any(origin_number(value) is None for value in down.distinct[1])
    # With dates on both sides, nothing is paid before its origin.
    later = np.array([p[0].month for p in side])[down.distinct[0]]
    later -= np.array([p[0].last_month for p in top])[across.distinct[0]]
    paid = np.array(
        [is_number(v) and str(v).strip("0.,") != "" for v in amounts.values], dtype=bool
    )
    return bool((later[paid] > 0).sum() > paid.sum() / 2)
