"""Tables that look like a triangle: origins down and development across, or the reverse."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from bayesreserve import periods
from bayesreserve.errors import InputError
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid, GridCells, as_text
from bayesreserve.reading.layout.columns import Headings
from bayesreserve.reading.layout.period_headings import PeriodHeadings, check_unbroken
from bayesreserve.reading.layout.records import (
    Amounts,
    RecordTable,
    by_measure,
    filled_down,
    left_out,
    names_measures,
    stated,
)
from bayesreserve.reading.layout.staircase import is_next_step
from bayesreserve.reading.layout.unread import Unread, strips
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.values.labels import (
    are_alike,
    are_labels,
    count_beside,
    count_in,
    is_label,
    origin_number,
)
from bayesreserve.reading.values.numbers import is_error, is_number, is_unknown, numbers_and_faults
from bayesreserve.reading.vocabulary import Kind, same_words
from bayesreserve.runtime.arrays import IntArray
from bayesreserve.triangle import BY_ORIGIN, MEASURES

_CODE = re.compile(r"[RCZ]\d{4}")  # the row and column codes of Solvency II templates
_YEAR = re.compile(r"(?:19|2[0O])\d\d")
_STEP = re.compile(r"\d+ ?(?:[-:/\u2013\u2192]|to) ?\d+")  # as over a column of link ratios
_AXES = ("origin", "lag", "calendar", "time")
_UNLABELLED = (
    "heads a {} of the triangle's amounts, and is no label like the others. Label it as they are, "
    "or leave it out with --cells."
)


@dataclass(frozen=True, eq=False)
class _Frame:
    """A run with the column that labels its rows, and the columns of its amounts."""

    grid: Grid
    run: PeriodHeadings
    side: int
    data: IntArray

    @cached_property
    def _left(self) -> list[int]:
        return sorted({self.side, *range(self.run.span.start, self.data[0])})

    def margin(self, row: int) -> list[str]:
        """The text to the left of a row's amounts."""
        texts = [self.grid.text(row, column) for column in self._left]
        return [text for text in texts if text and not _CODE.fullmatch(text)]

    def heading(self, column: int) -> str:
        """A column's heading. One that is merged over two rows has its text in the upper one."""
        if column < self.run.shift:
            return ""
        text = self.grid.text(self.run.row, column - self.run.shift)
        return text or (self.grid.text(self.run.row - 1, column) if self.run.row else "")

    def not_an_origin(self, row: int) -> InputError:
        problem = "is not an origin. Write one such as 2024 or 2024Q3."
        return self.grid.at(row, self.side).refusal(0, problem)

    def extends(self, row: int, rows: Sequence[int]) -> bool:
        """Whether a row's amounts go on with the staircase of those rows, nearest first."""
        return len(rows) > 1 and is_next_step(*self.grid.values[[row, *rows[:2]]][:, self.data])


@dataclass
class _Section:
    """Labelled rows under their own titles, and the rows of numbers that have no such label."""

    titles: list[str]
    rows: list[int] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)
    totals: list[int] = field(default_factory=list)  # of the columns beside the amounts
    is_untitled: bool = False


def wide_tables(
    unread: Unread,
    run: PeriodHeadings,
    side: int,
    titles: Sequence[str],
    options: ReadOptions,
    ends: Callable[[int], bool],
) -> tuple[list[RecordTable], int]:
    """The tables under a run, and the row after them. ``ends`` tells the next table's header."""
    check_unbroken(unread.grid, run)
    frame = _Frame(unread.grid, run, side, np.array(run.columns) + run.shift)
    sections = _sections(unread, frame, ends)
    if not sections[0].rows:
        return [], run.row + 1
    _check_whole(frame, sections)
    _leave_what_follows(frame, last := sections[-1])
    tables = [
        _table(frame, section, [] if section.is_untitled else [*section.titles, *titles], options)
        for section in sections
    ]
    return tables, max(last.rows + last.skipped + last.totals) + 1


def label_column(grid: Grid, run: PeriodHeadings, options: ReadOptions) -> int | None:
    """The column that labels the rows: left of the run, or a neighbour's, or headed as such."""
    below, first = grid.values[run.row + 1 : run.row + 12], run.columns[0] + run.shift

    def heading(column: int) -> str:
        return grid.text(run.row, column) or grid.text(max(run.row - 1, 0), column)

    def merit(column: int) -> tuple[int, ...]:
        text = grid.text(run.row, column)
        return (
            same_words(text, options.origin),
            vocabulary.role_of(text) in ("origin", "time", "lag"),
            vocabulary.kind_of(heading(column)) not in BY_ORIGIN,
            vocabulary.unit_months(text) in (1, 3, 6),
            sum(bool(periods.readings(value)) for value in below[:, column]) > 1,
            -column,
        )

    def candidates() -> Iterator[Sequence[int]]:
        left = grid.filled[run.row + 1 : run.row + 5, run.span.start : first]
        nearest = strips(left, run.span.start)[::-1]
        yield from (strip for strip in nearest[:1] if strip.stop == first)
        beside = grid.values[run.row + 1, first - 1] if len(below) and first else ""
        if beside == "" or is_number(beside) or _CODE.fullmatch(str(beside)):
            for columns in (*nearest, range(run.span.start)):
                yield [c for c in columns if not is_label(grid.values[run.row, c])]
            yield Headings.of(grid, run.row).with_role("origin")

    for columns in candidates():
        if labelled := [column for column in columns if are_labels(below[:, column])]:
            return max(labelled, key=merit) if len(labelled) > 1 else labelled[0]
    return None


def _sections(unread: Unread, frame: _Frame, ends: Callable[[int], bool]) -> list[_Section]:
    """The rows under the header. After a title or a gap, an earlier label starts a new section."""
    grid, sections, titles = frame.grid, [_Section([])], list[str]()
    before = frame.run.row
    for row, after in pairwise(chain(unread.rows(before + 1, frame.run.span), [-1])):
        section, label = sections[-1], grid.values[row, frame.side]
        margin = frame.margin(row)
        is_apart = row > (section.rows[-1] if section.rows else before) + 1
        if is_apart and _starts_another(unread, frame, section, row, follows_gap=row > before + 1):
            break
        is_labelled, before = _is_labelled(frame, section, row, margin, [before, after]), row
        if is_labelled:
            labels = grid.values[section.rows, frame.side].tolist() if is_apart else []
            if titles and label in labels:
                sections.append(section := _Section(titles))
            elif label in labels[:2] and len(margin) == 1 and len(set(labels)) == len(labels) > 2:
                sections.append(section := _Section([], is_untitled=True))
            elif not section.rows:
                section.titles = titles
            for stray in section.skipped if section.rows else ():
                if stray > section.rows[-1] and not _may_stand_between(frame, stray, row):
                    raise frame.not_an_origin(stray)
            section.rows.append(row)
            titles = []
            continue
        if is_error(label):
            raise frame.not_an_origin(row)
        if ends(row):
            break
        cells = grid.values[row, frame.data][grid.filled[row, frame.data]]
        if any(is_number(cell) or is_error(cell) for cell in cells):
            is_below = is_apart and section.rows and not frame.extends(row, section.rows[::-1])
            if _YEAR.search(as_text(label)) and not (_is_summary(margin) or is_below):
                raise frame.not_an_origin(row)
            section.skipped.append(row)
        elif section.rows and not is_apart and _is_total_beside(frame, row):
            section.totals.append(row)
        elif section.rows and sum(not is_unknown(cell) for cell in cells) + bool(margin) > 1:
            if after < 0 or not frame.extends(after, section.rows[::-1]):
                break  # the headings of something else, and no note within the triangle
        else:
            titles = margin + titles
    return sections


def _may_stand_between(frame: _Frame, row: int, below: int) -> bool:
    """A subtotal may, and so may a row of link ratios under each origin's amounts."""
    if margin := frame.margin(row):
        return _is_summary(margin)
    own, amounts = (
        np.abs(numbers_and_faults([frame.grid.at(each, frame.data)], None)[0].values)
        for each in (row, below)
    )
    return bool((own % 1 > 0).any() and not (own > 20).any() and (amounts > 100).any())


def _is_total_beside(frame: _Frame, row: int) -> bool:
    cells = frame.grid.values[row, frame.run.span]
    return any(map(is_number, cells)) and any(vocabulary.is_total(as_text(v)) for v in cells)


def _is_labelled(
    frame: _Frame, section: _Section, row: int, margin: list[str], neighbours: list[int]
) -> bool:
    """Whether a row is one of the triangle's."""
    values = frame.grid.values
    label = values[row, frame.side]
    if any(map(vocabulary.is_total, margin)):
        return False
    if label == "":  # paid and incurred rows may share an origin that is written once
        is_measure = section.rows and stated(margin)[0] in (*MEASURES, "outstanding")
        return bool(is_measure) and any(map(is_number, values[row, frame.data]))
    if not (is_label(label) or count_beside(label, values[neighbours, frame.side])):
        return False
    return (
        not section.rows or len(margin) > 1 or are_alike(label, values[section.rows[0], frame.side])
    )


def _starts_another(
    unread: Unread, frame: _Frame, section: _Section, row: int, *, follows_gap: bool
) -> bool:
    """Whether what stands under the labels is a heading or an amount of a table further down."""
    if len(unread.cells(row, unread.all_columns)) < 2:
        return False
    columns = unread.touching(row, frame.run.span)
    runs = [run for run in unread.runs(row, columns) if len(run.columns) > 2]
    if runs and not (
        is_label(frame.grid.values[row, frame.side]) and frame.side < runs[0].columns[0]
    ):
        return True
    label, *cells = frame.grid.values[row, [frame.side, *frame.data]]
    if count_in(label) and sum(bool(_STEP.fullmatch(str(cell))) for cell in cells) > 1:
        return True
    if not (follows_gap and section.rows) or _is_summary(frame.margin(row)):
        return False
    first = frame.grid.values[section.rows[0], frame.side]
    below = frame.grid.values[row : row + 3]
    is_matrix = len(below) == 3 and all(any(map(is_number, cells[columns])) for cells in below)
    is_foreign = [
        v == "" or (is_number(v) and not (is_label(v) and are_alike(v, first)))
        for v in below[:, frame.side]
    ]
    return (
        is_matrix
        and sum(is_foreign) > 1
        and not any(map(vocabulary.kind_of, frame.margin(row + 1)))
    )


def _leave_what_follows(frame: _Frame, section: _Section) -> None:
    """Unlabelled rows that stand apart, below the triangle, may be a table of their own."""
    following = [row for row in section.skipped if row > section.rows[-1]]
    for above, row in pairwise([section.rows[-1], *following]):
        if row > above + 1 and not _is_summary(frame.margin(row)):
            del section.skipped[section.skipped.index(row) :]
            return


def _check_whole(frame: _Frame, sections: list[_Section]) -> None:
    """Refuse a triangle whose first or last row has a label that cannot be read."""
    skipped = [row for section in sections for row in section.skipped]
    for section in sections:
        before = [row for row in skipped if row < section.rows[0]][-1:]
        after = [row for row in section.skipped if row > section.rows[-1]][:1]
        for outer, rows in ((before, section.rows), (after, section.rows[::-1])):
            for row in outer:
                if frame.extends(row, rows) and not any(map(_is_aside, frame.margin(row))):
                    raise frame.grid.at(row, frame.side).refusal(0, _UNLABELLED.format("row"))


def _is_aside(heading: str) -> bool:
    """Whether amounts are by their heading no part of a triangle, whatever their shape."""
    is_sum = vocabulary.is_total(heading) or vocabulary.is_prior(heading)
    return is_sum or vocabulary.kind_of(heading) in BY_ORIGIN


def _is_summary(margin: list[str]) -> bool:
    tests = (vocabulary.is_total, vocabulary.is_prior, vocabulary.kind_of)
    return any(test(text) for text in margin for test in tests)


def _table(
    frame: _Frame, section: _Section, titles: list[str], options: ReadOptions
) -> RecordTable:
    grid, run, rows = frame.grid, frame.run, np.array(section.rows)
    each_record = np.repeat(np.arange(len(rows)), len(frame.data))
    corner = "" if run.shift else grid.text(run.row, frame.side)
    # A corner such as "Accident year \ Development" names both axes, and any other is a title.
    down_heading, _, across_heading = re.sub(r"\s*[/\\]\s*", "/", corner).partition("/")
    across_heading += "".join(
        f" {t}" for t in titles[:1] if vocabulary.role_of(t) in ("lag", "calendar")
    )
    corner = "" if section.is_untitled else corner
    titles = [run.words, *([] if vocabulary.role_of(corner) else [corner]), *titles]
    kind, cumulative = stated([corner, *titles, grid.sheet])
    if kind == "outstanding":  # a balance, unless its own title says otherwise
        cumulative = next((stated([t])[1] for t in [corner, *titles] if stated([t])[0]), None)
    cells = grid.at(rows[:, None], frame.data)
    headings = Headings.of(grid, run.row, range(run.span.start, frame.data[0]))
    of_origin = headings.with_role("origin", "time")
    labels = headings.year_and_part(rows, of_origin) or filled_down(
        grid.at(rows, frame.side), "origin"
    )
    down = labels.repeated(each_record)
    across = grid.at(run.row, run.columns).repeated(np.arange(len(each_record)) % len(frame.data))
    transposed = _is_transposed(down, across, cells, down_heading, options)

    heading = corner if vocabulary.kind_of(corner) else ""
    amounts = _under_each_label(frame, rows, cumulative) or [
        Amounts(kind, cells, cumulative, heading=heading)
    ]
    taken = {
        frame.side,
        *(column for each in amounts for column in each.cells.columns[: len(frame.data)].tolist()),
    }
    keys, totals, unused = [], None, []
    for column in sorted(set(run.span) - taken):
        heading, values = (
            frame.heading(column),
            grid.values[rows, column][grid.filled[rows, column]],
        )
        if not len(values) or _CODE.fullmatch(str(values[0])):
            continue
        beside = grid.at(rows[each_record], column)
        is_text = not any(map(is_number, values)) and not all(map(periods.readings, values))
        is_line, is_left = vocabulary.role_of(heading) == "line", column < frame.data[0]
        # "Financial year", written once beside the labels, says what they are.
        is_axis = len(values) == 1 and vocabulary.role_of(as_text(values[0])) in _AXES
        is_key = ((is_text and not is_axis) or is_line) if is_left else (is_text and is_line)
        if (by_origin_kind := _by_origin(heading, options)) and not transposed:
            amounts.append(Amounts(by_origin_kind, beside, heading=heading))
        elif is_key or same_words(heading, *options.line or ()):
            names = filled_down(grid.at(rows, column), "line").where(each_record)
            if names_measures(names):
                amounts[:1] = by_measure(amounts[0], names)
            else:
                keys.append(names)
        elif any(map(is_number, values)) and _lacks_its_label(frame, column, rows):
            problem = "heads a column of amounts, and is no development label like those beside it."
            raise grid.at(run.row, column - run.shift).refusal(0, problem)
        elif _extends_columns(frame, column, rows) and not _is_aside(heading):
            raise grid.at(run.row, column - run.shift).refusal(0, _UNLABELLED.format("column"))
        elif heading or column > frame.data[0]:
            unused.append(heading or grid.cell(section.rows[0], column))
            totals = beside if vocabulary.is_total(heading) and not transposed else totals

    skipped = []
    for row in section.skipped:
        heading = " ".join(frame.margin(row))
        if transposed and (by_origin_kind := _by_origin(heading, options)):
            across_row = grid.at(row, np.tile(frame.data, len(rows)))
            amounts.append(Amounts(by_origin_kind, across_row, heading=heading))
        else:
            skipped.append(heading or grid.cell(row, frame.side))
    return RecordTable(
        place=grid.place(run.row, frame.side),
        origin=across if transposed else down,
        development=down if transposed else across,
        amounts=amounts,
        keys=keys,
        titles=titles,
        origin_heading=across_heading if transposed else down_heading,
        development_heading=down_heading if transposed else across_heading,
        totals=totals,
        is_template=any(_CODE.fullmatch(str(v)) for v in grid.values[rows[0], : frame.data[0]]),
        notices=[*left_out("column", unused), *left_out("row", skipped)],
    )


def _under_each_label(frame: _Frame, rows: IntArray, cumulative: bool | None) -> list[Amounts]:
    """The measures, where each development label has a column for each, as in a pivot table."""
    grid, below, amounts = frame.grid, frame.run.row + 1, []
    for offset in range(int(np.diff(frame.data).min()) * (below < rows[0])):
        columns = frame.data + offset
        headings = {grid.text(below, column) for column in columns if column in frame.run.span}
        kind, own_form = stated([*headings])
        if len(headings) == 1 and kind and columns[-1] in frame.run.span:
            form = cumulative if own_form is None and kind != "outstanding" else own_form
            amounts.append(
                Amounts(kind, grid.at(rows[:, None], columns), form, heading=headings.pop())
            )
    return amounts if len(amounts) > 1 else []


def _lacks_its_label(frame: _Frame, column: int, rows: IntArray) -> bool:
    """Whether a column of numbers next to the amounts is more of them, under a faulty heading."""
    heading = frame.heading(column)
    if vocabulary.kind_of(heading) or vocabulary.is_total(heading) or vocabulary.role_of(heading):
        return False
    if frame.side < column == frame.data[0] - 1:
        return not re.search(r"[^\W\d]{4}", heading) or bool(re.search(r"\d", heading))
    count, count_before = (
        sum(map(is_number, frame.grid.values[rows, c])) for c in (column, frame.data[-1])
    )
    return bool(
        column == frame.data[-1] + 1
        and count < count_before
        and not re.search("(?i)tail|ult", heading)
    )


def _extends_columns(frame: _Frame, column: int, rows: IntArray) -> bool:
    """Whether a column next to the amounts goes on with their staircase."""
    if column not in (frame.data[0] - 1, frame.data[-1] + 1):
        return False
    outermost = frame.data[:2] if column < frame.data[0] else frame.data[:-3:-1]
    return is_next_step(*frame.grid.values[rows][:, [column, *outermost]].T)


def _by_origin(heading: str, options: ReadOptions) -> Kind | None:
    """Whether a column beside the triangle is its premium, exposure or counts."""
    for kind in BY_ORIGIN:
        asked = getattr(options, kind)
        if same_words(heading, asked) or (asked is None and vocabulary.kind_of(heading) == kind):
            return kind
    return None


def _is_transposed(
    down: GridCells, across: GridCells, amounts: GridCells, down_heading: str, options: ReadOptions
) -> bool:
    if options.layout:
        return options.layout == "transposed"
    side, top = ([periods.readings(v) for v in cells.distinct[1]] for cells in (down, across))
    if any(side) != any(top):
        return any(top)
    if not (all(side) and all(top)):
        is_development = vocabulary.role_of(down_heading) == "lag"
        return is_development or all(origin_number(value) is None for value in down.distinct[1])
    # With dates on both sides, nothing is paid before its origin.
    later = np.array([readings[0].month for readings in side])[down.distinct[0]]
    later -= np.array([readings[0].last_month for readings in top])[across.distinct[0]]
    paid = np.array([is_number(v) and bool(re.search("[1-9]", str(v))) for v in amounts.values])
    return bool((later[paid] > 0).sum() > paid.sum() / 2)
