"""Tables with a row for each cell or payment, under a row of headings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bayesreserve import periods
from bayesreserve.errors import InputError, listed
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import GridCells, as_text, quoted
from bayesreserve.reading.layout.columns import Headings
from bayesreserve.reading.layout.records import (
    RecordTable,
    by_measure,
    filled_down,
    left_out,
    names_measures,
    stated,
)
from bayesreserve.reading.layout.unread import Unread
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.questions import Answer, asking
from bayesreserve.reading.values.labels import are_alike, count_in, is_label, is_origin
from bayesreserve.reading.values.numbers import is_error, is_number, is_unknown
from bayesreserve.runtime.arrays import BoolArray, IntArray
from bayesreserve.triangle import BY_ORIGIN, MEASURES

_MOST_ROWS_IN_DOUBT = 2000
_MOST_NOTE_ROWS = 8


@dataclass(frozen=True)
class LongHeader:
    """A row of headings, with the columns that could be the origin and the development."""

    headings: Headings
    origins: list[int]
    developments: list[int]


def long_header(
    headings: Headings, options: ReadOptions, titles: Sequence[str]
) -> LongHeader | None:
    """The header of a long table or of a summary by origin, or None if the row is neither."""
    origins = headings.named(options.origin) if options.origin else _origin_columns(headings)
    if options.development:
        developments = headings.named(options.development)
    else:
        developments = headings.with_role("payment", "lag", "calendar")
    developments = [column for column in developments if column not in origins]
    vague = [c for c in headings.with_role("time") if c not in origins + developments]
    if not origins and not options.origin:
        origins, vague = vague[:1], vague[1:]
    if not developments and not options.development:
        developments = vague
    kinds = set(map(vocabulary.kind_of, headings.texts.values()))
    if not (origins or options.origin or kinds & set(MEASURES)) and "premium" in kinds:
        origins, developments = headings.with_role("calendar")[:1], []  # the year that earned it
    if not kinds & set(MEASURES):
        kinds.add(stated([*titles, headings.grid.sheet])[0])
    enough = len(headings.texts) >= (3 if developments else 2)
    if origins and enough and (developments or kinds & set(BY_ORIGIN)):
        return LongHeader(headings, origins, developments)
    return None


def _origin_columns(headings: Headings) -> list[int]:
    """The origin columns. If an origin has a start and an end column, the start is used."""
    bounds = {column: vocabulary.bound_in(text) for column, text in headings.texts.items()}
    origins = headings.with_role("origin")
    starts = [column for column, bound in bounds.items() if bound == "start"]
    if not starts or not all(bounds[column] for column in origins):
        return origins
    return [column for column in origins if column in starts] or starts[:1]


def long_rows(
    unread: Unread, header: LongHeader, columns: range, ends: Callable[[int], bool]
) -> GridCells:
    """The origin cells of the rows under a header. ``ends`` detects the next table's header."""
    grid, column = unread.grid, header.origins[0]
    rows = _rows_until_another(unread, header, columns, ends)
    last = len(rows)  # notes at the end may be the titles of the next table
    while last and not any(
        is_number(v) or is_error(v) for v in grid.values[rows[last - 1], columns]
    ):
        last -= 1
    return grid.at(rows[:last], column)


def _rows_until_another(
    unread: Unread, header: LongHeader, columns: range, ends: Callable[[int], bool]
) -> IntArray:
    batches, before, asked = [np.empty(0, dtype=np.int64)], header.headings.row, 0
    for rows in unread.row_batches(before + 1, columns):
        follows_gap = np.diff(rows, prepend=before) > 1
        follows_gap[:1] &= before > header.headings.row
        unlabelled = ~_cells_passing(unread.grid.at(rows, header.origins[0]), is_origin)
        for index in np.flatnonzero(unlabelled | follows_gap)[: _MOST_ROWS_IN_DOUBT - asked]:
            row, asked = int(rows[index]), asked + 1
            if (unlabelled[index] and ends(row)) or (
                follows_gap[index] and _is_other(unread, header, row, columns, ends)
            ):
                return np.concatenate([*batches, rows[:index]])
        batches.append(rows)
        before = rows[-1] if len(rows) else before
    return np.concatenate(batches)


def _is_other(
    unread: Unread, header: LongHeader, row: int, columns: range, ends: Callable[[int], bool]
) -> bool:
    """Whether the rows after a gap are something other than more records of this table."""
    grid, label_columns = unread.grid, [header.origins[0], *header.developments[:1]]
    first, is_headed = (
        grid.values[next(unread.rows(header.headings.row + 1, columns)), label_columns[0]],
        False,
    )
    for below in islice(unread.rows(row, columns), _MOST_NOTE_ROWS):
        cells = grid.values[below, unread.cells(below, columns)]
        if len(cells) > 1 and any(is_error(v) or vocabulary.is_total(as_text(v)) for v in cells):
            return is_headed
        if any(map(is_number, cells)):
            origin, *development = grid.values[below, label_columns]
            labelled = [is_label(origin) and are_alike(origin, first), *map(is_label, development)]
            outside = set(unread.cells(below, unread.touching(below, columns))) - set(columns)
            if any(is_number(grid.values[below, column]) for column in outside) or not any(
                labelled
            ):
                return True
            is_short = len(cells) <= len(label_columns) and origin != ""
            if is_headed:
                return is_short or not (development and all(labelled))
            return (is_short and not labelled[0]) or (not all(labelled) and ends(below))
        if ends(below):
            return True
        is_headed |= len(cells) > 1
    return False


def long_table(
    header: LongHeader, origin: GridCells, titles: Sequence[str], options: ReadOptions
) -> RecordTable | None:
    """The table under a header, if it has any records."""
    headings, grid = header.headings, header.headings.grid
    notices: list[str] = []
    origin = _records(header, origin, notices)
    rows = origin.rows
    if not len(rows):
        return None

    origin_column, origin = _origin(header, origin)
    development_column, development = _development(header, rows, origin)
    taken = [*header.origins, *header.developments]
    keys, measures = _keys(headings, rows, taken, options)
    taken += [int(cells.columns[0]) for cells in (*keys, *measures)]
    amounts = headings.amounts(
        rows, taken, titles, options, has_measures=bool(measures), develops=development is not None
    )
    if not amounts:
        return None
    taken += [int(amount_column.cells.columns[0]) for amount_column in amounts]
    if measures:
        amounts = [
            part for amount_column in amounts for part in by_measure(amount_column, measures[0])
        ]

    development_heading = headings.texts.get(development_column, "")
    by_claim = development is not None and _is_by_claim(
        headings, origin, development, keys + measures, options
    )
    if development is not None and not by_claim and not options.line:
        keys += _further_keys(headings, [development, origin, *keys, *measures], taken, notices)
    warnings = []
    if development is not None and by_claim:
        warnings = _mixed_views(headings, taken, [origin, development, *measures], keys, options)
    unused = [
        text for c, text in headings.texts.items() if c not in taken + [k.columns[0] for k in keys]
    ]
    notices += left_out("column", unused)
    claims = [column for column in headings.with_role("claim") if column not in taken]
    return RecordTable(
        place=grid.place(headings.row, origin_column),
        origin=origin,
        development=development,
        amounts=amounts,
        keys=keys,
        titles=titles,
        origin_heading=headings.texts[origin_column],
        development_heading=development_heading,
        by_claim=by_claim,
        claims=grid.at(rows, claims[0]) if claims and by_claim else None,
        notices=notices,
        warnings=warnings,
    )


def _cells_passing(cells: GridCells, test: Callable[[object], bool]) -> BoolArray:
    codes, values = cells.distinct
    return np.array([test(value) for value in values], dtype=bool)[codes]


def _records(header: LongHeader, origin: GridCells, notices: list[str]) -> GridCells:
    """The origin cells of the rows that are records, and not totals, notes or repeated headings."""
    headings, grid = header.headings, header.headings.grid
    labelled = _cells_passing(origin, is_origin)
    doubtful = ~labelled
    if header.developments:
        developments = grid.at(origin.rows, header.developments[0])
        doubtful |= ~_cells_passing(
            developments, lambda v: bool(periods.readings(v) or count_in(v))
        )
    if len(doubtful) > 1:  # a closing total may have added up the labels too
        doubtful[-1] |= any(
            vocabulary.is_total(as_text(value))
            and value not in grid.values[origin.rows[:-1], column]
            for column in headings.texts
            for value in [grid.values[origin.rows[-1], column]]
        )
    keep, summaries = np.ones(len(labelled), dtype=bool), []
    labels = [header.origins[0], *header.developments[:1]]
    for index in np.flatnonzero(doubtful):
        row = int(origin.rows[index])
        texts = [grid.text(row, column) for column in headings.texts]
        marked = [text for text in texts if vocabulary.is_total(text) or vocabulary.is_prior(text)]
        closing = index == len(keep) - 1 and not grid.filled[row, labels].any()
        has_numbers = any(is_number(grid.values[row, c]) for c in headings.texts if c != labels[0])
        has_numbers = has_numbers or any(map(is_error, texts))
        if not has_numbers:  # a note, the headings again, or a claim with nothing paid yet
            keep[index] = False
        elif marked or closing:
            keep[index] = False
            summaries.append(marked[0] if marked else grid.cell(row, labels[0]))
    notices += left_out("row", list(dict.fromkeys(summaries)))
    return origin if keep.all() else origin.where(keep)


def _origin(header: LongHeader, first: GridCells) -> tuple[int, GridCells]:
    """The finest of the origin columns, provided that they are views of one date."""
    headings = header.headings
    parts = headings.year_and_part(first.rows, header.origins)
    if parts is not None:
        return header.origins[0], parts
    candidates = [first, *(headings.grid.at(first.rows, column) for column in header.origins[1:])]
    candidates = [filled_down(cells, "origin") for cells in candidates]
    if any((_years(cells) != _years(candidates[0])).any() for cells in candidates[1:]):
        by_accident = sorted(
            header.origins,
            key=lambda c: vocabulary.is_underwriting(headings.texts[c], of_origins=True) is True,
        )
        raise _which(headings, "origin", by_accident)
    finest = max(candidates, key=lambda cells: len(cells.distinct[1]))
    return int(finest.columns[0]), finest


def _which(headings: Headings, option: str, columns: Sequence[int]) -> InputError:
    texts = [headings.texts[column] for column in columns]
    text = f"the {option} could be {listed(quoted(texts))}."
    return asking(headings.question(text, {f'it is "{x}"': {option: x} for x in texts}))


def _one_view(headings: Headings, column: int, views: Sequence[str], text: str) -> InputError:
    """Gross amounts are proposed, or else the first view."""
    views = sorted(views, key=lambda view: vocabulary.basis_of(view) != "gross")[:6]
    answers: dict[str, Answer] = {
        f'"{view}" is wanted': {"line": [headings.texts[column]], "lines": [view]} for view in views
    }
    return asking(headings.question(f"{text}, and these must not be added up.", answers))


def _years(cells: GridCells) -> IntArray:
    codes, values = cells.distinct
    return np.array([next((p.month // 12 for p in periods.readings(v)), 0) for v in values])[codes]


def _development(
    header: LongHeader, rows: IntArray, origin: GridCells
) -> tuple[int, GridCells | None]:
    """The development column that distinguishes the most records, preferring payment dates."""
    headings = header.headings
    if not header.developments:
        return -1, None
    parts = headings.year_and_part(rows, header.developments)
    if parts is not None:
        return header.developments[0], parts
    payments = [c for c in header.developments if c in headings.with_role("payment")]
    candidates = [headings.grid.at(rows, c) for c in payments or header.developments]
    if len(payments) > 1 and (_years(candidates[0]) != _years(candidates[1])).any():
        raise _which(headings, "development", payments)
    best = (
        candidates[0]
        if len(candidates) == 1
        else max(candidates, key=lambda c: _variety([origin, c]))
    )
    return int(best.columns[0]), best


def _variety(columns: Sequence[GridCells]) -> int:
    """How many different combinations of values the records have."""
    codes = np.zeros(len(columns[0].rows), dtype=np.int64)
    for cells in columns:
        codes = np.unique(codes * len(cells.distinct[1]) + cells.distinct[0], return_inverse=True)[
            1
        ]
    return int(codes.max()) + 1


def _keys(
    headings: Headings, rows: IntArray, taken: list[int], options: ReadOptions
) -> tuple[list[GridCells], list[GridCells]]:
    """The columns that name the line, and the one, if any, that names the measure."""
    lines = [column for name in options.line or () for column in headings.required("line", name)]
    measures = [
        cells
        for column in headings.texts
        if column not in taken + lines and names_measures(headings.grid.at(rows[:1000], column))
        for cells in [filled_down(headings.grid.at(rows, column), "measure")]
    ][:1]
    if not options.line:
        spoken_for = taken + [int(cells.columns[0]) for cells in measures]
        lines = [column for column in headings.with_role("line") if column not in spoken_for]
    used = [column for column in lines if headings.grid.filled[rows, column].any()]
    return [filled_down(headings.grid.at(rows, column), "line") for column in used], measures


def _is_by_claim(
    headings: Headings,
    origin: GridCells,
    development: GridCells,
    keys: list[GridCells],
    options: ReadOptions,
) -> bool:
    if options.layout:
        return options.layout == "transactions"

    def dates(cells: GridCells) -> list[tuple[periods.Period, ...]]:
        return [readings for value in cells.distinct[1] if (readings := periods.readings(value))]

    def mid_month(cells: GridCells) -> bool:
        return any(not any(period.on_boundary for period in readings) for readings in dates(cells))

    column = development.columns[0]
    if mid_month(origin) or (
        mid_month(development) and column not in headings.with_role("calendar")
    ):
        return True
    by_day = any(readings[0].day for readings in dates(development))
    itemised = headings.with_role("claim") or (by_day and column in headings.with_role("payment"))
    return bool(itemised) and _variety([origin, development, *keys]) < len(origin.rows)


def _mixed_views(
    headings: Headings,
    taken: list[int],
    labels: list[GridCells],
    keys: list[GridCells],
    options: ReadOptions,
) -> list[str]:
    """Ask if individual claims are repeated in several views, and warn if they might be.

    A column of currencies proves nothing, as the amounts may have been converted.
    """
    warnings, rows = [], labels[0].rows
    for column in headings.with_role("view"):
        heading, cells = headings.texts[column], headings.grid.at(rows, column)
        if column in taken or vocabulary.is_amount(heading) or vocabulary.kind_of(heading):
            continue
        views = [as_text(value) for value in cells.distinct[1] if not is_unknown(value)]
        if len(set(map(str.casefold, views))) < 2 or (
            keys and _variety([*keys, cells]) == _variety(keys)
        ):
            continue
        mixed = f'column "{heading}" contains {listed(quoted(views))}'
        # A user who specifies transactions expects repeated cells to be added up.
        is_repeated = not options.layout and (
            len(views) * _variety([*labels, *keys]) == _variety([*labels, *keys, cells])
        )
        if is_repeated or {"gross", "net"} <= set(map(vocabulary.basis_of, views)):
            raise _one_view(headings, column, views, mixed)
        warnings.append(
            f"{headings.grid.name}: {mixed}, and their amounts are added up. To keep them "
            f'separate, give --line "{heading}".'
        )
    return warnings


def _further_keys(
    headings: Headings, known: list[GridCells], taken: list[int], notices: list[str]
) -> list[GridCells]:
    """Use an unrecognised text column as the line if it alone distinguishes the repeated cells."""
    rows = known[0].rows
    if _variety(known) == len(rows):
        return []
    doubt = None
    for column, heading in headings.texts.items():
        cells = headings.grid.at(rows, column)
        values = cells.distinct[1]
        if column in taken or len(values) > len(rows) / 3 or all(map(is_unknown, values)):
            continue
        is_code = any(map(is_number, values))
        cells = cells if is_code else filled_down(cells, "line")
        if _variety([*known, cells]) < len(rows):
            continue
        text = f'each cell is given once for every "{heading}"'
        if is_code:
            answers: dict[str, Answer] = {
                f'"{heading}" names the line': {"line": [heading]},
                "the rows are to be added up": {"layout": "transactions"},
            }
            doubt = doubt or headings.question(f"{text}.", answers)
        elif vocabulary.role_of(heading) == "view":
            raise _one_view(headings, column, [as_text(value) for value in values], text)
        else:
            notices.append(f'Column "{heading}" is read as the name of the line (option --line).')
            return [cells]
    if doubt:
        raise asking(doubt)
    return []
