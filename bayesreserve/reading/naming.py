"""Which line each piece belongs to, where no column says: by sheet, by title or by file."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from bayesreserve.errors import InputError, listed, suggestion
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import quoted
from bayesreserve.reading.pieces import Piece
from bayesreserve.triangle import MEASURES, UNNAMED

_BASES = (
    r"gross|brutto?|brut|lordo|bruto",
    r"net|netto|nette|neto",
    r"ceded|reinsurance|ri|zediert",
)


def by_line(
    pieces: Sequence[Piece], wanted: Sequence[str] | None, notices: list[str]
) -> dict[str, list[Piece]]:
    """The pieces of each line that is wanted, or of every line that is not a total."""
    sheets: dict[str, list[Piece]] = {}
    for piece in pieces:
        sheets.setdefault(_sheet_name(piece, pieces), []).append(piece)
    lines: dict[str, list[Piece]] = {}
    for sheet, own in sheets.items():
        for piece, name in zip(own, _names(sheet, own, len(sheets)), strict=True):
            same = (
                next((line for line in lines if line.casefold() == name.casefold()), name)
                if len(lines) < 100
                else name
            )
            lines.setdefault(same, []).append(replace(piece, line=same))

    claims = [name for name, own in lines.items() if any(p.amounts.kind in MEASURES for p in own)]
    for name in [name for name in lines if name not in claims]:
        strays = lines.pop(name)
        if len(claims) == 1 and not strays[0].table.keys and not strays[0].amounts.line:
            lines[claims[0]] += strays
        else:
            notices.append(
                f'The {strays[0].amounts.kind} of "{name}" matches no line, and is left out.'
            )
    return {name: lines[name] for name in _chosen(claims, wanted, pieces[0], notices)}


def _sheet_name(piece: Piece, pieces: Sequence[Piece]) -> str:
    """A sheet called "Paid" or "Sheet1" names no line."""
    sheet = piece.amounts.cells.grid.sheet
    name = vocabulary.name_in(sheet) if sheet else ""
    describes = vocabulary.kind_of(sheet) or vocabulary.is_cumulative(sheet) is not None
    return name if describes or not name else sheet


def _names(sheet: str, pieces: Sequence[Piece], sheets: int) -> list[str]:
    grid = pieces[0].amounts.cells.grid
    fallback = sheet or (PurePath(grid.source).stem if grid.source[0] != "<" else UNNAMED)
    titles, last = [], ""
    for piece in pieces:  # a title holds for the tables below it, until another comes
        last = next(filter(None, map(vocabulary.name_in, piece.table.titles)), last)
        titles.append(last)
    kinds = Counter((p.line, p.amounts.kind, p.amounts.cumulative) for p in pieces)
    named = {
        title.split()[0].casefold()
        for p, title in zip(pieces, titles, strict=True)
        if title and p.amounts.kind in MEASURES
    }
    several = max(kinds.values()) > 1 or (len(named) > 1 and all(titles))
    if (
        several
        and len({(t, p.line, p.amounts.kind) for t, p in zip(titles, pieces, strict=True)})
        < len(kinds) + 1
    ):
        titles = [
            p.amounts.cells.grid.sheet if not sheet and len(named) < 2 else t
            for t, p in zip(titles, pieces, strict=True)
        ]
    return [
        " / ".join(
            filter(None, [title * several or sheet * (sheets > 1 and not piece.line), piece.line])
        )
        or fallback
        for piece, title in zip(pieces, titles, strict=True)
    ]


def _chosen(
    names: list[str], wanted: Sequence[str] | None, piece: Piece, notices: list[str]
) -> list[str]:
    source = piece.amounts.cells.grid.source
    for name in wanted or ():
        if name not in names:
            raise InputError(f'{source}: there is no line "{name}". {suggestion(name, names[:50])}')
    if wanted:
        return list(dict.fromkeys(wanted))
    totals = [name for name in names if vocabulary.is_total(name)]
    if totals and len(totals) < len(names):
        notices.append(
            f"{listed(quoted(totals))} looks like a sum of lines, and is left out (option --lines)."
        )
        names = [name for name in names if name not in totals]
    bases = [
        [n for n in names if re.search(rf"\b(?:{basis})\b", vocabulary.words(n))]
        for basis in _BASES
    ]
    if bases[0] and (bases[1] or bases[2]):
        raise InputError(
            f"{source}: {listed(quoted(names))} are gross and net views of the same claims, and "
            "must not be added up. Choose with --lines."
        )
    return names
