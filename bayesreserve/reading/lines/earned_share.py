"""The ratio of earned to written premium, which the reader offers as each origin's earned share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.reading import vocabulary
from bayesreserve.reading.layout.columns import Headings
from bayesreserve.reading.lines.exposure_basis import may_be_underwriting, reinsurance_basis
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.values.numbers import numbers_and_faults


def earned_share_notices(read: Piece, claims: Piece, pieces: Sequence[Piece]) -> list[str]:
    """A notice of the ratios. ``read`` is the premium in use, and ``pieces`` are the line's."""
    if not may_be_underwriting(claims):
        return []
    premiums = [read, *(x for x in pieces if x.amounts.kind == "premium"), *_beside(read)]
    alike = [x for x in premiums if reinsurance_basis(x) == reinsurance_basis(read)]
    earned = next((x for x in alike if not _is_written(x)), None)
    written = next((x for x in alike if _is_written(x)), None)
    if earned is None or written is None:
        return []
    whole = dict(zip(written.origins, written.latest, strict=True))
    ratios = {
        origin: round(part / whole[origin], 3)
        for origin, part in zip(earned.origins, earned.latest, strict=True)
        if whole.get(origin, 0) > 0
    }
    if not (shares := [f"{ratio:g} in {o}" for o, ratio in ratios.items() if 0 <= ratio < 1]):
        return []
    whole_period = " In that case read the written premium (--premium), which matches the claims."
    return [
        f"The ratio of earned to written premium is {', '.join(shares)}. If the origins are "
        "underwriting periods, you can give these ratios as the earned shares in provisions."
        f"{'' if read is written else whole_period}"
    ]


def _is_written(piece: Piece) -> bool:
    return vocabulary.is_written(piece.amounts.heading or " ".join(piece.table.titles))


def _beside(premium: Piece) -> list[Piece]:
    """The table's other premium columns, provided that the premium was not summed or scaled."""
    cells, heading, known = premium.amounts.cells, premium.amounts.heading, premium.records >= 0
    grid, column, rows = cells.grid, int(cells.columns[0]), cells.rows[premium.records[known]]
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
    if not np.array_equal(own.values, premium.values[known], equal_nan=True):
        return []
    pieces = []
    for other, parsed in zip(others, numbers, strict=True):
        values = np.full(known.shape, np.nan)
        values[known] = parsed.values
        amounts = replace(premium.amounts, heading=texts[other])
        pieces.append(replace(premium, amounts=amounts, values=values))
    return pieces
