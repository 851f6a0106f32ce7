"""Tables that look like a triangle: origins down and development across, or the reverse."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bayesreserve import periods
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
from bayesreserve.reading.layout.wide_rows import (
    TEMPLATE_CODE,
    UNLABELLED,
    WideHeader,
    WideSection,
    is_aside,
    sections_of,
)
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.values.labels import (
    are_labels,
    is_label,
    origin_number,
)
from bayesreserve.reading.values.numbers import is_number
from bayesreserve.reading.vocabulary import Kind, same_words
from bayesreserve.runtime.arrays import IntArray
from bayesreserve.triangle import BY_ORIGIN


def wide_tables(
    unread: Unread,
    run: PeriodHeadings,
    side: int,
    titles: Sequence[str],
    options: ReadOptions,
    ends: Callable[[int], bool],
) -> tuple[list[RecordTable], int]:
    """The tables under a run, and the row after them. ``ends`` detects the next table's header."""
    check_unbroken(unread.grid, run)
    header = WideHeader(unread.grid, run, side, np.array(run.columns) + run.shift)
    sections = sections_of(unread, header, ends)
    if not sections:
        return [], run.row + 1
    last = sections[-1]
    tables = [
        _table(header, section, [] if section.is_untitled else [*section.titles, *titles], options)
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
            sum(map(is_label, below[:3, column])) > 1 or text != "",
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
        if beside == "" or is_number(beside) or TEMPLATE_CODE.fullmatch(str(beside)):
            yield Headings.of(grid, run.row, range(run.span.start, first)).with_role("origin")
            for columns in (*nearest, range(run.span.start)):
                yield [c for c in columns if not is_label(grid.values[run.row, c])]
            yield Headings.of(grid, run.row).with_role("origin")

    for columns in candidates():
        if labelled := [column for column in columns if are_labels(below[:, column])]:
            return max(labelled, key=merit) if len(labelled) > 1 else labelled[0]
    return None


def _table(
    header: WideHeader, section: WideSection, titles: list[str], options: ReadOptions
) -> RecordTable:
    grid, run, rows = header.grid, header.run, np.array(section.rows)
    each_record = np.repeat(np.arange(len(rows)), len(header.data))
    corner = "" if run.shift else grid.text(run.row, header.side)
    # A corner such as "Accident year \ Development" names both axes, and any other is a title.
    down_heading, _, across_heading = re.sub(r"\s*[/\\]\s*", "/", corner).partition("/")
    across_heading += "".join(
        f" {t}" for t in titles[:1] if vocabulary.role_of(t) in ("lag", "calendar")
    )
    corner = "" if section.is_untitled else corner
    own, above = titles[: len(section.titles)], titles[len(section.titles) :]
    titles = [run.words, *own, *([] if vocabulary.role_of(corner) else [corner]), *above]
    kind, cumulative = stated([corner, *titles, grid.sheet])
    if kind == "outstanding":  # a balance, unless its own title says otherwise
        cumulative = next((stated([t])[1] for t in [corner, *titles] if stated([t])[0]), None)
    cells = grid.at(rows[:, None], header.data)
    headings = Headings.of(grid, run.row, range(run.span.start, header.data[0]))
    of_origin = headings.with_role("origin", "time")
    labels = headings.year_and_part(rows, of_origin) or filled_down(
        grid.at(rows, header.side), "origin"
    )
    down = labels.repeated(each_record)
    across = grid.at(run.row, run.columns).repeated(np.arange(len(each_record)) % len(header.data))
    transposed = _is_transposed(down, across, cells, down_heading, options)

    heading = corner if vocabulary.kind_of(corner) else ""
    amounts = _under_each_label(header, rows, cumulative) or [
        Amounts(kind, cells, cumulative, heading=heading)
    ]
    taken = {
        header.side,
        *(column for each in amounts for column in each.cells.columns[: len(header.data)].tolist()),
    }
    keys, totals, unused = [], None, []
    for column in sorted(set(run.span) - taken):
        values = [value for value in grid.values[rows, column].tolist() if value != ""]
        if not values or TEMPLATE_CODE.fullmatch(str(values[0])):
            continue
        heading, beside = header.heading(column), grid.at(rows[each_record], column)
        is_text = not any(map(is_number, values)) and not all(map(periods.readings, values))
        is_line, is_left = vocabulary.role_of(heading) == "line", column < header.data[0]
        # "Financial year", written once beside the labels, says what they are.
        is_axis = len(values) == 1 and vocabulary.role_of(as_text(values[0])) in vocabulary.AXES
        is_key = ((is_text and not is_axis) or is_line) if is_left else (is_text and is_line)
        is_key = is_key and _names_rows(grid.at(rows, column), labels)
        if (by_origin_kind := _by_origin(heading, options)) and not transposed:
            amounts.append(Amounts(by_origin_kind, beside, heading=heading))
        elif is_key or same_words(heading, *options.line or ()):
            names = filled_down(grid.at(rows, column), "line").where(each_record)
            if names_measures(names):
                amounts[:1] = by_measure(amounts[0], names)
            else:
                keys.append(names)
        elif any(map(is_number, values)) and _lacks_its_label(header, column, rows):
            problem = "heads a column of amounts, but is not a development label like the others."
            raise grid.at(run.row, column - run.shift).refusal(0, problem)
        elif _extends_columns(header, column, rows) and not is_aside(heading):
            raise grid.at(run.row, column - run.shift).refusal(0, UNLABELLED.format("column"))
        elif heading or column > header.data[0] or (is_text and not is_axis):
            unused.append(heading or grid.cell(section.rows[0], column))
            totals = beside if vocabulary.is_total(heading) and not transposed else totals

    skipped = []
    for row in section.skipped:
        heading = " ".join(header.margin(row))
        if transposed and (by_origin_kind := _by_origin(heading, options)):
            across_row = grid.at(row, np.tile(header.data, len(rows)))
            amounts.append(Amounts(by_origin_kind, across_row, heading=heading))
        else:
            skipped.append(heading or grid.cell(row, header.side))
    return RecordTable(
        place=grid.place(section.rows[0] - 1 if section.titles else run.row, header.side),
        origin=across if transposed else down,
        development=down if transposed else across,
        amounts=amounts,
        keys=keys,
        titles=titles,
        origin_heading=across_heading if transposed else down_heading,
        development_heading=down_heading if transposed else across_heading,
        totals=totals,
        is_template=any(
            TEMPLATE_CODE.fullmatch(str(v)) for v in grid.values[rows[0], : header.data[0]]
        ),
        notices=[*left_out("column", unused), *left_out("row", skipped)],
    )


def _names_rows(cells: GridCells, labels: GridCells) -> bool:
    """Whether a column names the rows. With unique labels, it must be full or have one top name."""
    filled = cells.values != ""
    is_one_name = filled[0] and len(set(cells.values[filled])) == 1
    return bool(len(labels.distinct[1]) < len(filled) or filled.all() or is_one_name)


def _under_each_label(header: WideHeader, rows: IntArray, cumulative: bool | None) -> list[Amounts]:
    """The measures, where each development label has a column for each, as in a pivot table."""
    grid, below, amounts = header.grid, header.run.row + 1, []
    for offset in range(int(np.diff(header.data).min()) * (below < rows[0])):
        columns = header.data + offset
        headings = {grid.text(below, column) for column in columns if column in header.run.span}
        kind, own_form = stated([*headings])
        if len(headings) == 1 and kind and columns[-1] in header.run.span:
            form = cumulative if own_form is None and kind != "outstanding" else own_form
            amounts.append(
                Amounts(kind, grid.at(rows[:, None], columns), form, heading=headings.pop())
            )
    return amounts if len(amounts) > 1 else []


def _lacks_its_label(header: WideHeader, column: int, rows: IntArray) -> bool:
    """Whether a column of numbers next to the amounts is more of them, under a faulty heading."""
    heading = header.heading(column)
    if vocabulary.kind_of(heading) or vocabulary.is_total(heading) or vocabulary.role_of(heading):
        return False
    if header.side < column == header.data[0] - 1:
        return not re.search(r"[^\W\d]{4}", heading) or bool(re.search(r"\d", heading))
    count, count_before = (
        sum(map(is_number, header.grid.values[rows, c])) for c in (column, header.data[-1])
    )
    return bool(
        column == header.data[-1] + 1
        and count < count_before
        and not re.search("(?i)tail|ult", heading)
    )


def _extends_columns(header: WideHeader, column: int, rows: IntArray) -> bool:
    """Whether a column next to the amounts continues their diagonal edge."""
    if column not in (header.data[0] - 1, header.data[-1] + 1):
        return False
    outermost = header.data[:2] if column < header.data[0] else header.data[:-3:-1]
    return is_next_step(*header.grid.values[rows][:, [column, *outermost]].T)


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
