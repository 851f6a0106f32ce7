"""Detect a line's origin basis (accident or underwriting) and reinsurance basis from its titles."""

from collections.abc import Iterator

import numpy as np

from bayesreserve.reading import vocabulary
from bayesreserve.reading.layout.records import RecordTable
from bayesreserve.reading.options import Basis
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.triangle import UNDERWRITING

_KIND_OF_YEAR = "Z0020"  # the cell of S.19.01 that specifies accident or underwriting year


def reinsurance_basis(piece: Piece, line: str = "") -> Basis | None:
    """Gross, net or ceded, according to the nearest text that names a basis."""
    texts = piece.amounts.heading, line, *piece.table.titles, piece.table.origin.grid.sheet
    return next(filter(None, map(vocabulary.basis_of, texts)), None)


def underwriting_warnings(piece: Piece) -> list[str]:
    """A warning if the origins are underwriting periods. Other modules match its first words."""
    text, is_underwriting = _said_of_origins(piece)
    warning = (
        f'{UNDERWRITING}, according to "{text}". They are reserved in full, so the latest ones '
        "include claims on unearned exposure. Such claims belong in the premium provision, and "
        "overstate the best estimate and the SCR for past claims. To exclude them, give each "
        "origin's earned share in provisions."
    )
    return [warning] if is_underwriting else []


def may_be_underwriting(piece: Piece) -> bool:
    """True unless the source identifies the origins as accident periods."""
    return _said_of_origins(piece)[1] is not False


def _said_of_origins(piece: Piece) -> tuple[str, bool | None]:
    """The nearest text that names the origin basis, and whether it is underwriting (or None)."""
    for text, of_origins in _texts_about_origins(piece):
        if (is_underwriting := vocabulary.is_underwriting(text, of_origins=of_origins)) is not None:
            return text, is_underwriting
    return "", None


def _texts_about_origins(piece: Piece) -> Iterator[tuple[str, bool]]:
    """Nearest first, each with whether it is the origins' own heading or label."""
    table = piece.table
    yield table.origin_heading, True
    grid, row, column = table.origin.grid, table.origin.rows[0], table.origin.columns[0]
    yield grid.text(row, column), True
    if table.origin.columns[-1] != column:
        yield grid.text(row, max(column - 1, 0)), True  # the origins run across
    yield from ((text, True) for text in _stated_in_template(table))
    yield table.development_heading, False
    if table.development is not None:  # as in "At the end of the underwriting year"
        yield grid.text(table.development.rows[0], table.development.columns[0]), False
    yield from ((text, False) for text in (piece.amounts.heading, *table.titles, grid.sheet))


def _stated_in_template(table: RecordTable) -> list[str]:
    """The text after the code Z0020. In the template's list, 2 means underwriting year."""
    grid = table.origin.grid
    above = grid.values[: table.origin.rows[0]] if table.is_template else grid.values[:0]
    places = np.argwhere(above == _KIND_OF_YEAR)[-1:]
    texts = [grid.text(r, c) for r, first in places for c in range(first + 1, above.shape[1])]
    return ["Underwriting year" if text == "2" else text for text in texts if text][:1]
