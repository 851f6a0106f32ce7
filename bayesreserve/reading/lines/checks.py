"""Final checks on the lines that were read, independent of the rules that produced them."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from pathlib import PurePath

import numpy as np

from bayesreserve.errors import listed
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import as_text, quoted
from bayesreserve.reading.layout.records import UNUSED, RecordTable
from bayesreserve.reading.lines.choosing import claims_of
from bayesreserve.reading.lines.totals import may_be_paid_of, move_together
from bayesreserve.reading.options import as_flags
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.questions import Question, asking
from bayesreserve.reading.values.numbers import is_number, numbers_and_faults
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import MEASURES, Triangle

_MOST_COMPARED = 20  # among more lines, each is compared with those that develop most like it
_NEIGHBOURS = 4
_MOST_CELLS = 20_000
_Lines = Mapping[str, Sequence[Piece]]


def doubts_about(lines: _Lines, tables: Sequence[RecordTable]) -> list[str]:
    """The warnings that concern the whole file. ``tables`` includes the unused tables."""
    claims, warnings = {name: claims_of(pieces) for name, pieces in lines.items()}, []
    for question, is_on_one_sheet in _split_measures(lines):
        if is_on_one_sheet:
            raise asking(question)
        warnings.append(f"{question.text} If they are, give {as_flags(question.proposal)}.")
    return [
        *warnings,
        *_repeats(lines),
        *_near_copies(claims),
        *_odd_names(claims),
        *_rows_left_out(lines, tables),
    ]


def doubts_about_line(
    triangle: Triangle, valuation: dt.date | None, pieces: Sequence[Piece]
) -> Iterator[str]:
    """The warnings that concern one line."""
    kinds, claims = {piece.amounts.kind: piece for piece in pieces}, claims_of(pieces)
    if valuation and valuation > dt.date.today():
        yield (
            f"The valuation date, {valuation}, is in the future. Check the length of the "
            "periods (option --development-period), or give the true date with --last-diagonal or "
            "--valuation."
        )
    premium, reserves = kinds.get("premium"), kinds.get("outstanding")
    if premium and premium.table.place != claims.table.place:
        origins = {
            origin
            for origin, x in zip(premium.origins, premium.starts, strict=True)
            if x <= claims.starts[-1]
        }
        if origins != set(claims.origins) and triangle.premium is not None:
            yield (
                f"The premium at {premium.amounts.place} is for other origins than the claims at "
                f"{claims.amounts.place}. If it belongs to another line, give "
                f"{premium.amounts.option(UNUSED)}."
            )
    if reserves and "incurred" not in kinds and may_be_paid_of(claims.values, reserves.values):
        yield (
            f"The case reserves at {reserves.amounts.place} converge to the paid claims instead of "
            "zero, so they may be incurred claims. In that case the paid claims are counted twice: "
            f"give {reserves.amounts.option('incurred')}."
        )


def _repeats(lines: _Lines) -> list[str]:
    """Warn of lines that have the same amounts, under any measure."""
    names: dict[bytes, dict[str, None]] = {}
    for name, pieces in lines.items():
        for piece in (piece for piece in pieces if piece.amounts.kind in MEASURES):
            if np.count_nonzero(numbers := piece.values[~np.isnan(piece.values)]) > 2:
                names.setdefault(numbers.tobytes(), {})[name] = None
    return [
        f"{listed(quoted(same))} have the same amounts, and each is counted. If they are one line, "
        "select the lines to keep with --lines."
        for same in dict.fromkeys(map(tuple, names.values()))
        if len(same) > 1
    ]


def _odd_names(lines: Mapping[str, Piece]) -> Iterator[str]:
    """Warn of implausible line names, except a single line named after its sheet or file."""
    for name, piece in lines.items():
        grid = piece.table.origin.grid
        if piece.given_line or (
            len(lines) == 1 and name in (grid.sheet, PurePath(grid.source).stem)
        ):
            continue
        is_heading = vocabulary.role_of(name) in vocabulary.AXES and not vocabulary.name_in(name)
        if is_heading or (vocabulary.is_about_workings(name) and not vocabulary.line_in(name)):
            yield (
                f'Line "{name}" is named after a {"heading" if is_heading else "calculation"}. If '
                f"its table is not a line of business, give {piece.amounts.option(UNUSED)}. To "
                f"rename the line, give {piece.amounts.option(f'NAME {piece.amounts.kind}')}."
            )


def _rows_left_out(lines: _Lines, tables: Sequence[RecordTable]) -> Iterator[str]:
    """Warn of unread rows that adjoin a triangle, have similar amounts and are not summaries."""
    taken: dict[int, list[RecordTable]] = {}
    for table in tables:
        taken.setdefault(id(table.origin.grid), []).append(table)
    claims = (x for pieces in lines.values() for x in pieces if x.amounts.kind in MEASURES)
    for piece in {piece.amounts.place: piece for piece in claims}.values():
        cells, grid = piece.amounts.cells, piece.amounts.cells.grid
        if piece.table.by_claim or not piece.table.development or len(cells.rows) > _MOST_CELLS:
            continue
        rows, columns = set(cells.rows.tolist()), slice(cells.columns[0], cells.columns[-1] + 1)
        near = set(range(max(min(rows) - 1, 0), min(max(rows) + 2, len(grid.values)))) - rows
        near -= set(piece.table.development.rows[:1].tolist())
        near = {row for row in near if any(map(is_number, grid.values[row, columns]))}
        for table in taken[id(grid)] if near else ():
            if np.intersect1d(table.amounts[0].cells.columns, cells.columns).size:
                for labels in filter(None, (table.origin, table.development)):
                    near -= set(labels.rows.tolist())
        if lost := [str(row + 1) for row in sorted(near) if _holds_amounts(piece, row)]:
            yield (
                f"{grid.name}: the amounts in row {listed(lost)} adjoin the triangle at "
                f"{piece.amounts.place}, and are left out. If they are part of it, label them like "
                "its other rows."
            )


def _holds_amounts(piece: Piece, row: int) -> bool:
    cells = piece.amounts.cells
    columns = np.unique(cells.columns)
    margin = [as_text(x) for x in cells.grid.values[row, : columns[0]] if not is_number(x)]
    if any(map(vocabulary.is_summary, margin)):
        return False
    own = numbers_and_faults([cells.grid.at(row, columns)], None)[0].values
    own, usual = np.abs(own[np.abs(own) > 0]), np.abs(piece.values[np.abs(piece.values) > 0])
    return bool(len(own) and len(usual)) and usual.min() / 2 < np.median(own) < 2 * usual.max()


def _near_copies(lines: Mapping[str, Piece]) -> list[str]:
    """A warning if lines of one table develop alike, as gross and net claims do."""
    groups: dict[tuple[object, ...], list[str]] = {}
    for name, piece in lines.items():
        groups.setdefault((piece.table.place, piece.values.shape), []).append(name)
    pairs = [
        f'"{first}" and "{second}"'
        for names in groups.values()
        for first, second in _likely_pairs({name: lines[name].values for name in names})
        if move_together(lines[first].values, lines[second].values)
        and not np.array_equal(lines[first].values, lines[second].values, equal_nan=True)
    ]
    warning = (
        f"Lines {listed(pairs)} have nearly the same link ratios, and each is counted. If they "
        "contain the same claims, select the lines to keep with --lines."
    )
    return [warning] if pairs else []


def _likely_pairs(triangles: Mapping[str, FloatArray]) -> list[tuple[str, str]]:
    if len(triangles) <= _MOST_COMPARED:
        return list(combinations(triangles, 2))

    def growth(name: str) -> float:
        values = triangles[name]
        return float(np.nansum(np.diff(np.log(np.where(values > 0, values, np.nan)))))

    names = sorted(triangles, key=growth)
    near = (sorted([a, b]) for k, a in enumerate(names) for b in names[k + 1 : k + 1 + _NEIGHBOURS])
    return [(first, second) for first, second in near]


def _in_a_title(name: str, other: str) -> str:
    """``name``, or ``other`` if a title would not preserve that name (as with "Data")."""
    title = f"{name} incurred"
    return name if vocabulary.kind_of(title) == "incurred" and vocabulary.name_in(title) else other


def _split_measures(lines: _Lines) -> Iterator[tuple[Question, bool]]:
    """Pairs of lines that look like one line's paid and incurred claims, and whether to ask."""
    alone: dict[str | None, list[tuple[str, Piece]]] = {}
    for name, pieces in lines.items():
        claims = [piece for piece in pieces if piece.amounts.kind in MEASURES]
        if len(claims) == 1:
            alone.setdefault(claims[0].amounts.kind, []).append((name, claims[0]))
    for (first, paid), (second, incurred) in product(
        *(alone.get(measure, [])[:_MOST_COMPARED] for measure in MEASURES)
    ):
        is_alike = first.partition(" / ")[0] == second or second.partition(" / ")[0] == first
        if is_alike or may_be_paid_of(paid.values, incurred.values):
            text = (
                f'"{first}" and "{second}" are counted as two lines, but look like the paid and '
                "the incurred claims of one line."
            )
            name = _in_a_title(min(first, second, key=len) if is_alike else first, "First")
            both = {x.amounts.place: f"{name} {x.amounts.kind}" for x in (paid, incurred)}
            answers = {
                "they are one line": {"tables": both},
                "they are two lines": incurred.amounts.titled(
                    f"{_in_a_title(second, 'Second')} incurred"
                ),
            }
            is_open = paid.table is not incurred.table and not any(
                x.given_line or len(x.table.records_by_line()) > 1 for x in (paid, incurred)
            )
            question = Question(incurred.table.place, text, answers, incurred.amounts.excerpt)
            yield question, is_open and paid.table.origin.grid is incurred.table.origin.grid
