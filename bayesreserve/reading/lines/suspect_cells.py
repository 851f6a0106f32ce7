"""Cells that look like typing errors. They are flagged and never changed."""

from statistics import median

import numpy as np

from bayesreserve.errors import listed
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import MEASURES

_MOST_FLAGGED = 3


def suspect_cell_warnings(piece: Piece) -> list[str]:
    """Warnings about a piece of cumulative amounts."""
    if piece.amounts.kind not in MEASURES:
        return []
    values, warnings = piece.values, []
    suspects = np.argwhere(_out_of_line(values))
    for row, column in suspects[:_MOST_FLAGGED]:
        warnings.append(
            f"{piece.place(row, column)}: the cumulative amount of {values[row, column]:,.10g} "
            "is far out of line with its neighbours. Check for a typing error or a different unit."
        )
    if (rest := len(suspects) - _MOST_FLAGGED) > 0:
        warnings[-1] += f" The same applies to {rest} more of the {piece.amounts.description}."
    known = ~np.isnan(values)
    if (values < 0).sum() > 2 and not (values > 0).any():
        warnings.append(
            f"All {piece.amounts.kind} amounts are negative. Claims should be positive."
        )
    short = ~known & (piece.dates == piece.valuation)
    if short.sum() > max(2, known.any(axis=1).sum() / 3):
        warnings.append(
            f"Origin {listed(np.array(piece.origins)[short.any(axis=1)])} has no "
            f"{piece.amounts.kind} amount on the latest diagonal. Check for a stray cell in the "
            "future, and the length of the periods (option --development-period)."
        )
    return warnings


def _out_of_line(values: FloatArray) -> np.ndarray:
    padded = np.full(np.add(values.shape, 2), np.nan)
    padded[1:-1, 1:-1] = values
    before, after = padded[1:-1, :-2], padded[1:-1, 2:]
    above, below = padded[:-2, 1:-1], padded[2:, 1:-1]
    with np.errstate(invalid="ignore"):
        lower = np.minimum(before, after)
        # A cumulative that jumps and comes back, as with a digit too many or too few.
        spike = ((values > 5 * np.maximum(before, after)) | (5 * values < lower)) & (lower > 0)
        first = (
            np.isnan(before)
            & (values > 5 * after)
            & (after > 0)
            & (values > 5 * np.fmax(above, below))
        )
        last = np.isnan(after) & (5 * values < before) & (before > 0)
        # One that dwarfs the same age of the origins around it, or is dwarfed by them.
        level = np.fmax(np.fmax(above, below), before)
        usual = median(values[values > 0].tolist() or [0])
        high = (
            (values > 100 * level) & (level > 0) & (values > 20 * usual) & ~(before > 100 * above)
        )
        low = np.isnan(before) & np.isnan(after) & (values > 0) & (300 * values < above)
    return np.asarray(spike | first | last | high | low)
