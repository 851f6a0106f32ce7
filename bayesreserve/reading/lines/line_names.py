"""Assign each piece to a line. Without a line column, its sheet, title or file gives the name."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import TypeVar

import numpy as np

from bayesreserve.errors import InputError, check_choice
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid
from bayesreserve.reading.layout.records import UNUSED, Amounts
from bayesreserve.reading.lines.earned_share import earned_share_notices
from bayesreserve.reading.lines.exposure_basis import reinsurance_basis
from bayesreserve.reading.options import Basis
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.questions import Question, asking
from bayesreserve.triangle import MEASURES, UNNAMED

_Line = TypeVar("_Line")
_OTHER_TEMPLATE_FIELD = re.compile(r"\bZ00[2-9]0\b")  # such as the currency; Z0010 is the line


def by_line(
    pieces: Sequence[Piece], basis: Basis | None, notices: list[str], warnings: list[str]
) -> dict[str, list[Piece]]:
    """The pieces of each line, one of each kind. ``basis`` is set if one was already chosen."""
    named = [piece for piece in pieces if not (piece.given_line or piece.same_line_as)]
    names = dict(zip(map(id, named), _names(named, basis), strict=True))
    at_place = {piece.amounts.place: piece.given_line or names.get(id(piece)) for piece in pieces}
    lines: dict[str, list[Piece]] = {}
    spellings: dict[str, str] = {}
    for piece in pieces:
        name = (
            piece.given_line or names.get(id(piece)) or at_place.get(piece.same_line_as) or UNNAMED
        )
        lines.setdefault(spellings.setdefault(name.casefold(), name), []).append(piece)

    claims = {name: group for name, group in lines.items() if any(map(_is_claims, group))}
    on_sheet: dict[str, set[str]] = {}
    for name, group in claims.items():
        for piece in group:
            on_sheet.setdefault(piece.table.origin.grid.sheet, set()).add(name)
    for name in [name for name in lines if name not in claims]:
        for piece in lines[name]:
            near = on_sheet.get(piece.table.origin.grid.sheet) or claims.keys()
            if len(near) == 1 and not (piece.line or piece.given_line):
                claims[next(iter(near))].append(piece)
            else:
                notices.append(
                    f'"{name}" matches no line. Left out: its {piece.amounts.description}.'
                )
    if questions := [x for name, group in claims.items() for x in _second_tables(name, group)]:
        raise asking(*questions)
    return {name: _one_of_each_kind(group, notices, warnings) for name, group in claims.items()}


def _second_tables(name: str, pieces: Sequence[Piece]) -> Iterator[Question]:
    firsts: dict[str | None, Amounts] = {}
    for piece in filter(_is_claims, pieces):
        second, kind = piece.amounts, piece.amounts.kind
        if (first := firsts.setdefault(kind, second)) is not second:
            text = f'this is a second table of {kind} amounts for "{name}", after {first.place}.'
            answers = {
                "it is not needed": second.titled(UNUSED),
                "the first is not needed": first.titled(UNUSED),
                "it is a separate line, called Second": second.titled(f"Second {kind}"),
            }
            yield Question(piece.table.place, text, answers, second.excerpt)


def _one_of_each_kind(
    pieces: Sequence[Piece], notices: list[str], warnings: list[str]
) -> list[Piece]:
    """Keep one piece of each kind. Prefer the claims' basis, then their table, then earned."""
    claims = [piece for piece in pieces if _is_claims(piece)]
    tables, basis = {piece.table.place for piece in claims}, reinsurance_basis(claims[0])

    def rank(piece: Piece) -> tuple[bool, ...]:
        may_differ = basis is not None and not _is_claims(piece)
        return (
            may_differ and reinsurance_basis(piece) not in (basis, None),
            piece.table.place not in tables,
            may_differ and vocabulary.basis_of(piece.amounts.heading) != basis,
            vocabulary.is_written(piece.amounts.heading),
        )

    kinds: dict[str | None, Piece] = {}
    for piece in sorted(pieces, key=rank):
        first = kinds.setdefault(piece.amounts.kind, piece)
        if first is piece or np.array_equal(first.values, piece.values, equal_nan=True):
            continue
        choice = (
            f"For the {piece.amounts.description}, {_heading_and_place(first)} is read, and "
            f"{_heading_and_place(piece)} is left out."
        )
        if rank(first) < rank(piece):
            notices.append(choice)
        else:
            warnings.append(
                f"{choice} It is not clear which belongs to the claims. To read the second, give "
                f"{first.amounts.option(UNUSED)}."
            )
    if premium := kinds.get("premium"):
        kinds["premium"] = premium.with_notices(*earned_share_notices(premium, claims[0], pieces))
    return list(kinds.values())


def _heading_and_place(piece: Piece) -> str:
    heading = f'"{piece.amounts.heading}"' if piece.amounts.heading else "the table"
    return f"{heading} at {piece.amounts.place}"


def renamed(lines: Mapping[str, _Line], names: Mapping[str, str], place: str) -> dict[str, _Line]:
    """The lines in the same order, with the new names applied."""
    for name in names:
        check_choice(place, name, lines)
    new_names = [names.get(name, name) for name in lines]
    if twice := [name for name, count in Counter(new_names).items() if count > 1]:
        raise InputError(
            f'{place}: two lines would be called "{twice[0]}". Give each its own name.'
        )
    return dict(zip(new_names, lines.values(), strict=True))


def _is_claims(piece: Piece) -> bool:
    return piece.amounts.kind in MEASURES


def _names(pieces: Sequence[Piece], basis: Basis | None) -> list[str]:
    """The shortest names that distinguish the tables: by column, then by sheet or title."""
    if not pieces:
        return []
    grids = [piece.table.origin.grid for piece in pieces]
    column_names, sheets, titles = (
        [p.line for p in pieces],
        _sheet_names(grids),
        _titles(pieces, basis),
    )
    numbered = [
        name or ("" if _describes(g.sheet) else g.sheet)
        for name, g in zip(sheets, grids, strict=True)
    ]

    def joined(*parts: list[str]) -> list[str]:
        return [
            " / ".join(dict.fromkeys(filter(None, names))) for names in zip(*parts, strict=True)
        ]

    def differ(names: list[str]) -> bool:
        """Whether these names clearly denote different lines, when no column names any."""
        heads = {
            n.casefold().partition(" ")[0]
            if vocabulary.line_in(n) and not vocabulary.is_total_alone(n)
            else ""
            for n, p in zip(names, pieces, strict=True)
            if _is_claims(p)
        }
        return not any(column_names) and len(heads) > 1 and "" not in heads

    candidates = [joined(column_names), joined(sheets, column_names), joined(titles, column_names)]
    if differ(sheets) or differ(titles):
        candidates = candidates[1 if differ(sheets) else 2 :]
    candidates += [joined(sheets, titles, column_names), joined(numbered, column_names)]
    names = next((names for names in candidates if _suffice(pieces, names)), candidates[-2])
    of_claims = next((name for name, p in zip(sheets, pieces, strict=True) if _is_claims(p)), "")
    file = PurePath(grids[0].source).stem if grids[0].source[0] != "<" else UNNAMED
    return [name or of_claims or file for name in names]


def _describes(sheet: str) -> bool:
    return vocabulary.kind_of(sheet) is not None or vocabulary.is_cumulative(sheet) is not None


def _sheet_names(grids: Sequence[Grid]) -> list[str]:
    """A sheet called "Motor workings" goes with one called "Motor"."""
    plain = {
        vocabulary.line_in(grid.sheet): _sheet_name(grid)
        for grid in grids
        if vocabulary.line_in(grid.sheet) and not vocabulary.is_about_workings(grid.sheet)
    }
    return [
        plain[line]
        if vocabulary.is_about_workings(grid.sheet)
        and (line := vocabulary.line_in(grid.sheet)) in plain
        else _sheet_name(grid)
        for grid in grids
    ]


def _sheet_name(grid: Grid) -> str:
    """A sheet called "Paid" or "Sheet1" names no line, and "Motor paid" names Motor."""
    name = vocabulary.name_in(grid.sheet)
    return grid.sheet if name and not _describes(grid.sheet) else name


def _titles(pieces: Sequence[Piece], basis: Basis | None) -> list[str]:
    """The line name in each table's titles. It applies to the tables below, until the next name."""
    last: dict[int, str] = {}
    by_table: dict[str, str] = {}
    with_claims = {piece.table.place for piece in pieces if _is_claims(piece)}
    for table in {piece.table.place: piece.table for piece in pieces}.values():
        titles = (title for title in table.titles if not _OTHER_TEMPLATE_FIELD.search(title))
        named = (
            name
            for name in map(vocabulary.name_in, titles)
            if name
            and not (basis and vocabulary.is_basis_alone(name))
            and (table.place in with_claims or not vocabulary.is_about_workings(name))
        )
        sheet = id(table.origin.grid)
        by_table[table.place] = last[sheet] = next(named, last.get(sheet, ""))
    return [by_table[piece.table.place] for piece in pieces]


def _suffice(pieces: Sequence[Piece], names: list[str]) -> bool:
    """Whether all or none of the claims are named, and no line has two triangles of a measure."""
    claims = [(piece, name) for piece, name in zip(pieces, names, strict=True) if _is_claims(piece)]
    triangles = {(name.casefold(), piece.amounts.kind) for piece, name in claims}
    return len({bool(name) for _, name in claims}) <= 1 and len(triangles) == len(claims)
