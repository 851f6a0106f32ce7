"""Detect lines that are totals of other lines, and would count claims twice."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.errors import InputError, listed
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import quoted
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.runtime import limits
from bayesreserve.runtime.arrays import FloatArray, IntArray

_MOST_IN_ANY_ORDER = 12  # with more lines, the components of a subtotal must be adjacent
_ROUNDING = 1e-3
_NEARLY = 0.05
_CLOSE, _FEWEST_LINK_RATIOS = 0.05, 15


def _stacked(pieces: Sequence[Piece]) -> tuple[IntArray, FloatArray]:
    """The starts of all origins, and the values by piece, origin and development."""
    starts = np.unique(np.concatenate([piece.starts for piece in pieces]))
    width = max(piece.values.shape[1] for piece in pieces)
    values = np.full((len(pieces), len(starts), width), np.nan)
    for layer, piece in zip(values, pieces, strict=True):
        layer[np.searchsorted(starts, piece.starts), : piece.values.shape[1]] = piece.values
    return starts, values


def _fit_together(pieces: Sequence[Piece]) -> bool:
    origins = {start for piece in pieces for start in piece.starts.tolist()}
    cells = len(pieces) * len(origins) * max(piece.values.shape[1] for piece in pieces)
    return len({piece.periods for piece in pieces}) == 1 and cells <= limits.TRIANGLE_CELLS


def added_up(pieces: Sequence[Piece]) -> Piece | None:
    """The sum of several pieces, to compare others with; None if their periods differ."""
    if len(pieces) < 2 or not _fit_together(pieces):
        return None
    starts, values = _stacked(pieces)
    total = np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
    return replace(pieces[0], starts=starts, values=total)


def may_be_paid_of(paid: FloatArray, incurred: FloatArray) -> bool:
    """Whether ``paid`` starts well below ``incurred``, stays below it, and nearly reaches it."""
    if paid.shape != incurred.shape or paid.shape[1] < 3:
        return False
    shares = paid / np.where(incurred > 0, incurred, np.nan)
    first = shares[:, 0][~np.isnan(shares[:, 0])]
    is_below = len(first) and first.mean() < 0.9 * shares[0, -1] and not (shares > 1.02).any()
    return bool(is_below and shares[0, -1] > 0.8)


def move_together(first: FloatArray, second: FloatArray) -> bool:
    """Whether link ratios lie far closer to the other triangle's than to their own average."""
    both = (first > 0) & (second > 0)
    steps = np.diff(np.log(np.where(both, [first, second], np.nan)))
    known = ~np.isnan(steps[0])
    if known.sum() < _FEWEST_LINK_RATIOS:
        return False
    means = np.nansum(steps, axis=1, keepdims=True) / np.maximum(known.sum(axis=0), 1)
    scatter = np.nansum((steps - means) ** 2)
    return bool(scatter > 1e-4 and np.nansum((steps[0] - steps[1]) ** 2) < _CLOSE * scatter)


def totals_among(lines: Mapping[str, Piece], source: str) -> dict[str, tuple[str, bool]]:
    """The lines that are totals, each with the reason and whether the numbers prove it."""
    totals: dict[str, tuple[str, bool]] = {}
    for group in _by_periods(lines):
        names, values = list(group), _to_latest_diagonal(_stacked(list(group.values()))[1])
        sizes, is_part = np.nansum(values, axis=(1, 2)), np.zeros(len(names), dtype=bool)
        for index in np.argsort(sizes, kind="stable").tolist():
            for parts in _parts(sizes, index, np.flatnonzero(is_part)):
                if _adds_up(values[index], values[parts], names[index]):
                    summands = listed(quoted(names[part] for part in parts))
                    totals[names[index]] = f"is the sum of {summands}", True
                    break
            else:
                is_part[index] = True
        largest, *rest = np.flatnonzero(is_part)[np.argsort(-sizes[is_part])]
        if len(rest) > 1 and _nearly_adds_up(values[largest], values[rest]):
            totals[names[largest]] = "is nearly the sum of the other lines", False
    return totals | _by_name(lines, totals, source)


def _by_periods(lines: Mapping[str, Piece]) -> Iterator[dict[str, Piece]]:
    groups: dict[tuple[int, ...], dict[str, Piece]] = {}
    for name, piece in lines.items():
        groups.setdefault(piece.periods, {})[name] = piece
    return (g for g in groups.values() if len(g) > 2 and _fit_together(list(g.values())))


def _to_latest_diagonal(values: FloatArray) -> FloatArray:
    """Carry each line's last amounts forward into the cells that other lines have."""
    known = ~np.isnan(values)
    last = np.maximum.accumulate(known * np.arange(values.shape[2]), axis=2)
    return np.where(known.any(axis=0), np.take_along_axis(values, last, axis=2), np.nan)


def _parts(sizes: FloatArray, index: int, others: IntArray) -> Iterator[IntArray]:
    """The sets of smaller lines whose sizes add up to this one's."""
    others, target = others[sizes[others] != 0], sizes[index]
    if len(others) < 2 or not target:
        return
    if len(others) <= _MOST_IN_ANY_ORDER:
        subsets = (np.arange(2 ** len(others))[:, None] >> np.arange(len(others))) & 1
        fits = np.abs(subsets @ sizes[others] - target) <= _NEARLY * abs(target) / 5
        yield from (others[row == 1] for row in subsets[fits & (subsets.sum(axis=1) > 1)])
        return
    for side in (others, others[others > index], others[others < index][::-1]):
        gaps = np.abs(np.cumsum(sizes[side]) - target)
        if len(side) > 1 and gaps[1:].min() <= _ROUNDING * abs(target):
            yield side[: int(gaps[1:].argmin()) + 2]


def _adds_up(total: FloatArray, parts: FloatArray, name: str) -> bool:
    known = ~np.isnan(total)
    cells, summands = total[known], np.nan_to_num(parts[:, known])
    slack = np.minimum(len(parts), _NEARLY * np.abs(cells)) + _ROUNDING * np.abs(cells)
    if np.count_nonzero(cells) < 3 or (np.abs(summands.sum(axis=0) - cells) > slack).any():
        return False
    # Lines that are all multiples of one triangle, as invented ones may be, add up by chance.
    shares = summands.sum(axis=1, keepdims=True) / cells.sum()
    return vocabulary.is_total(name) or bool((np.abs(shares * cells - summands) > slack).any())


def _nearly_adds_up(total: FloatArray, parts: FloatArray) -> bool:
    """Whether the total is near the sum, as when it includes small lines that are not shown."""
    summed = np.nansum(parts, axis=0) + 0 * total
    is_near = abs(np.nansum(summed) - np.nansum(total)) < 2 * _NEARLY * abs(np.nansum(total))
    return bool(is_near) and move_together(total, summed) and not move_together(*parts[:2])


def _by_name(
    lines: Mapping[str, Piece], totals: Mapping[str, object], source: str
) -> dict[str, tuple[str, bool]]:
    """Find lines called "Total" that are not the exact sum: out of date, or with further lines."""
    named = [name for name in lines if name not in totals and vocabulary.is_total(name)]
    parts = [name for name in lines if name not in totals and name not in named]
    rest = sum(lines[name].latest.sum() for name in parts) if named else 0.0
    doubtful = {}
    measures = {lines[name].amounts.kind for name in parts}
    for name in (name for name in named if lines[name].amounts.kind in measures):
        size, is_alone = lines[name].latest.sum(), vocabulary.is_total_alone(name)
        is_near = abs(size - rest) <= _NEARLY * abs(rest) and (is_alone or len(parts) > 1)
        if is_near or (is_alone and size > rest):
            doubtful[name] = (
                f"is labelled as a total, and has {size:,.0f} to date while the other lines have "
                f"{rest:,.0f}",
                False,
            )
        elif is_alone:
            raise InputError(
                f'{source}: "{name}" is labelled as a total, but is smaller than the other lines '
                "together. Select the lines to keep with --lines."
            )
    return doubtful
