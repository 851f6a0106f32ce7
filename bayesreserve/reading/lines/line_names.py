"""Which line each piece belongs to, where no column says: by sheet, by title or by file."""

import re
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import TypeVar

from bayesreserve.errors import InputError, check_choice, listed, suggestion
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import Grid, quoted
from bayesreserve.reading.layout.pieces import Piece
from bayesreserve.triangle import MEASURES, UNNAMED

_Line = TypeVar("_Line")
_GROSS = re.compile(r"\b(?:gross|brutto|bruto?|lordo)\b")
_NOT_GROSS = re.compile(r"\b(?:net|netto|nette|neto|ceded|zediert|reinsurance|recoveries)\b")


def by_line(
    pieces: Sequence[Piece], wanted: Sequence[str] | None, notices: list[str]
) -> dict[str, list[Piece]]:
    """The pieces of each line that is wanted, or of every line that is not a total."""
    lines: dict[str, list[Piece]] = {}
    spellings: dict[str, str] = {}
    for piece, name in zip(pieces, _names(pieces), strict=True):
        lines.setdefault(spellings.setdefault(name.casefold(), name), []).append(piece)

    claims = [name for name, line_pieces in lines.items() if any(map(_is_claims, line_pieces))]
    for name in lines.keys() - claims:
        if len(claims) == 1 and not any(piece.line for piece in lines[name]):
            lines[claims[0]] += lines[name]
        else:
            kind = lines[name][0].amounts.kind
            notices.append(f'The {kind} of "{name}" matches no line, and is left out.')
    source = pieces[0].table.origin.grid.source
    return {name: lines[name] for name in _chosen(claims, wanted, source, notices)}


def renamed(lines: Mapping[str, _Line], names: Mapping[str, str], place: str) -> dict[str, _Line]:
    """In the same order, with some under new names."""
    for name in names:
        check_choice(place, name, lines)
    new_names = [names.get(name, name) for name in lines]
    for name in (name for name in new_names if new_names.count(name) > 1):
        raise InputError(f'{place}: two lines would be called "{name}". Give each its own name.')
    return dict(zip(new_names, lines.values(), strict=True))


def _is_claims(piece: Piece) -> bool:
    return piece.amounts.kind in MEASURES


def _names(pieces: Sequence[Piece]) -> list[str]:
    """The shortest names that tell the tables apart: by column, then by sheet or title."""
    grids = [piece.table.origin.grid for piece in pieces]
    column_names, sheets, titles = (
        [p.line for p in pieces],
        [*map(_sheet_name, grids)],
        _titles(pieces),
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
        """Whether unnamed tables plainly bear different names, whatever their measures."""
        heads = {
            n.casefold().partition(" ")[0]
            for n, p in zip(names, pieces, strict=True)
            if _is_claims(p)
        }
        return not any(column_names) and len(heads) > 1 and "" not in heads

    candidates = [joined(column_names), joined(sheets, column_names), joined(titles, column_names)]
    if differ(sheets) or differ(titles):
        candidates = candidates[1 if differ(sheets) else 2 :]
    candidates += [joined(sheets, titles, column_names), joined(numbered, column_names)]
    names = next((names for names in candidates if _suffice(pieces, names)), column_names)
    of_claims = next(name for name, piece in zip(sheets, pieces, strict=True) if _is_claims(piece))
    file = PurePath(grids[0].source).stem if grids[0].source[0] != "<" else UNNAMED
    return [name or of_claims or file for name in names]


def _describes(sheet: str) -> bool:
    return vocabulary.kind_of(sheet) is not None or vocabulary.is_cumulative(sheet) is not None


def _sheet_name(grid: Grid) -> str:
    """A sheet called "Paid" or "Sheet1" names no line, and "Motor paid" names Motor."""
    name = vocabulary.name_in(grid.sheet)
    return grid.sheet if name and not _describes(grid.sheet) else name


def _titles(pieces: Sequence[Piece]) -> list[str]:
    """The name in each table's titles. It holds for the tables below, until another comes."""
    last: dict[int, str] = {}
    by_table: dict[int, str] = {}
    for table in {id(piece.table): piece.table for piece in pieces}.values():
        named = filter(None, map(vocabulary.name_in, table.titles))
        sheet = id(table.origin.grid)
        by_table[id(table)] = last[sheet] = next(named, last.get(sheet, ""))
    return [by_table[id(piece.table)] for piece in pieces]


def _suffice(pieces: Sequence[Piece], names: list[str]) -> bool:
    """Whether all claims or none get a name, and no line two different triangles of one measure."""
    claims = [(piece, name) for piece, name in zip(pieces, names, strict=True) if _is_claims(piece)]
    first: dict[tuple[str, str | None], Piece] = {}
    return len({bool(name) for _, name in claims}) == 1 and all(
        first.setdefault((name.casefold(), piece.amounts.kind), piece).holds_same(piece)
        for piece, name in claims
    )


def _chosen(
    names: list[str], wanted: Sequence[str] | None, source: str, notices: list[str]
) -> list[str]:
    for name in wanted or ():
        if name not in names:
            raise InputError(f'{source}: there is no line "{name}". {suggestion(name, names)}')
    if wanted:
        return list(dict.fromkeys(wanted))
    totals = [name for name in names if vocabulary.is_total(name)]
    if 0 < len(totals) < len(names):
        notices.append(f"{listed(quoted(totals))} looks like a sum, and is left out (--lines).")
        names = [name for name in names if name not in totals]
    gross = {name for name in names if _GROSS.search(vocabulary.words(name))}
    if gross and any(_NOT_GROSS.search(vocabulary.words(name)) for name in set(names) - gross):
        raise InputError(
            f"{source}: {listed(quoted(names))} are gross and net views of the same claims, and "
            "must not be added up. Choose with --lines."
        )
    return names
