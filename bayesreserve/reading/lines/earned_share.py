"""The ratio of earned to written premium, which the reader offers as each origin's earned share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.reading import vocabulary
from bayesreserve.reading.layout.columns import Headings
from bayesreserve.reading.lines.exposure_basis import may_be_underwriting, reinsurance_basis
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.values.numbers import numbers_and_faults


def earned_share_notices(earned: Piece, claims: Piece, pieces: Sequence[Piece]) -> list[str]:
    """``earned`` is the premium that is read, and ``pieces`` are all the line's."""
    if _is_written(earned) or not may_be_underwriting(claims):
        return []
    basis = reinsurance_basis(earned)
    candidates = [*(x for x in pieces if x.amounts.kind == "premium"), *_beside(earned)]
    written = next(
        (x for x in candidates if _is_written(x) and reinsurance_basis(x) == basis), None
    )
    if written is None:
        return []
    whole = dict(zip(written.origins, written.latest, strict=True))
    ratios = {
        origin: round(part / whole[origin], 3)
        for origin, part in zip(earned.origins, earned.latest, strict=True)
        if whole.get(origin, 0) > 0
    }
    if not (shares := [f"{ratio:g} in {o}" for o, ratio in ratios.items() if 0 <= ratio < 1]):
        return []
    return [
        f"Earned premium over written premium is {', '.join(shares)}. If the origins are "
        "underwriting periods, you can give these ratios as the earned shares in provisions."
    ]


def _is_written(piece: Piece) -> bool:
    return vocabulary.is_written(piece.amounts.heading or " ".join(piece.table.titles))


def _beside(earned: Piece) -> list[Piece]:
    """The other premiums of the same records, if each of its cells is one record's own number."""
    cells, heading, known = earned.amounts.cells, earned.amounts.heading, earned.records >= 0
    grid, column, rows = cells.grid, int(cells.columns[0]), cells.rows[earned.records[known]]
    above = (row for row in reversed(range(cells.rows.min())) if grid.text(row, column) == heading)
    if (cells.columns != column).any() or (heading_row := next(above, None)) is None:
        return []
    texts = Headings.of(grid, heading_row).texts
    others = [
        c for c, text in texts.items() if c != column and vocabulary.kind_of(text) == "premium"
    ]
    if not others:
        return []
    own, *numbers = numbers_and_faults([grid.at(rows, c) for c in (column, *others)], None)
    if not np.array_equal(own.values, earned.values[known], equal_nan=True):
        return []
    pieces = []
    for other, read in zip(others, numbers, strict=True):
        values = np.full(known.shape, np.nan)
        values[known] = read.values
        amounts = replace(earned.amounts, heading=texts[other])
        pieces.append(replace(earned, amounts=amounts, values=values))
    return pieces
