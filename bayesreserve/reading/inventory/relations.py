"""How the numbers of one triangle follow from those of another, up to their rounding."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from bayesreserve.periods import is_dated
from bayesreserve.reading.lines.totals import move_together
from bayesreserve.reading.pivoting.cumulative_or_incremental import shape_is_cumulative
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray

_FEWEST_CELLS = 3  # that must agree, beyond those which fix the factors
_LOOSEST = 0.05  # however coarse the rounding, numbers that differ by more do not agree
LARGEST_RATIO = 50
_ROUNDINGS = 50
_DECIMALS = 10.0 ** np.arange(7)

Relation = Literal[
    "same", "running sums", "increments", "unit", "version", "multiple", "by origin", "by period",
    "link ratios", "total",
]  # fmt: skip


@dataclass(frozen=True, eq=False)
class TableNumbers:
    """A piece's numbers, before it is known whether they are cumulative."""

    piece: Piece

    @property
    def values(self) -> FloatArray:
        """The values as they appear in the file."""
        return self.piece.values

    @cached_property
    def known(self) -> BoolArray:
        """The cells that hold a number."""
        return ~np.isnan(self.values)

    @cached_property
    def numbers(self) -> FloatArray:
        """The values of the known cells, as a flat array."""
        return self.values[self.known]

    @cached_property
    def size(self) -> float:
        """The largest of them."""
        return float(np.abs(self.numbers).max())

    @cached_property
    def unit(self) -> float:
        """What they are rounded to, or 0."""
        scaled = self.numbers[:50, None] * _DECIMALS
        is_whole = (np.abs(scaled - scaled.round()) < 1e-4).all(axis=0) & (
            self.size * _DECIMALS < 1e11
        )
        return float(1 / _DECIMALS[is_whole.argmax()]) if is_whole.any() else 0.0

    @cached_property
    def sums(self) -> FloatArray:
        """The running sums along each origin."""
        return np.where(self.known, np.where(self.known, self.values, 0).cumsum(axis=1), np.nan)

    @cached_property
    def to_date(self) -> tuple[FloatArray, FloatArray]:
        """Each origin's claims, if the numbers are cumulative and if they are increments."""
        return self.piece.latest, np.where(self.known, self.values, 0).sum(axis=1)

    @property
    def is_square(self) -> bool:
        """Whether the newest origin is known up to the last development period."""
        return bool(self.known[-1, -1]) and min(self.values.shape) > 2

    @property
    def is_future_only(self) -> bool:
        """Whether they fill the lower right of a square, and not its upper left."""
        filled = self.known & (self.values != 0)
        if not (self.is_square and filled[-1, -1]):
            return False
        firsts = filled[filled.any(axis=1)].argmax(axis=1)
        return bool((np.diff(firsts) <= 0).all() and (np.diff(firsts) < 0).sum() > len(firsts) / 2)

    @cached_property
    def is_fitted(self) -> bool:
        """Whether every origin follows the very same pattern, as fitted values do."""
        pattern = np.broadcast_to(self.values[0], self.values.shape)
        return _is_proportional(pattern, self.values, _rows(self.values), 2 * self.unit)

    @cached_property
    def keys(self) -> set[str]:
        """Fingerprints that another view of the same claims is likely to share, for look-up."""
        digits = [f"{abs(x):.2e}"[:4] for x in self.values[:12, 0].tolist() if abs(x) > 0]
        threes = {"".join(digits[k : k + 3]) for k in range(max(len(digits) - 2, bool(digits)))}
        return threes | {f"{total:.5e}" for claims in self.to_date if (total := claims.sum())}


def common_rows(first: Piece, second: Piece) -> tuple[IntArray, IntArray]:
    """The rows of the origins that both have. Origins that are only numbered count from the top."""
    is_dated_alike = is_dated(int(first.starts[0])) and is_dated(int(second.starts[0]))
    if is_dated_alike and not np.array_equal(first.starts, second.starts):
        _, mine, theirs = np.intersect1d(first.starts, second.starts, return_indices=True)
        return mine, theirs
    rows = np.arange(min(len(first.starts), len(second.starts)))
    return rows, rows


def agree(expected: FloatArray, actual: FloatArray, slack: float | FloatArray) -> FloatArray:
    """For each cell that both have and that is not zero in both: 1 if they agree, or else 0."""
    size = np.maximum(np.abs(expected), np.abs(actual))
    tolerance = np.maximum(1e-6 * size, np.minimum(slack, _LOOSEST * size))
    return np.asarray((np.abs(expected - actual) <= tolerance)[size > 0], dtype=float)


def all_agree(expected: FloatArray, actual: FloatArray, slack: float | FloatArray) -> bool:
    """Whether all shared cells agree, and there are enough of them to be significant."""
    cells = agree(expected, actual, slack)
    return len(cells) >= _FEWEST_CELLS and bool(cells.all())


def relation(known: TableNumbers, other: TableNumbers) -> Relation | None:
    """What the other triangle is to the known one, if anything."""
    found = None
    if known.piece.periods[:2] == other.piece.periods[:2] or other.piece.table.labels != "given":
        mine, theirs = common_rows(known.piece, other.piece)
        width = min(known.values.shape[1], other.values.shape[1])
        if len(mine):
            found = _relation(known, other, (mine, slice(width)), (theirs, slice(width)))
    if found in (None, "version") and _have_one_total(known, other):
        return found or "total"
    return found


def _have_one_total(known: TableNumbers, other: TableNumbers) -> bool:
    """Whether the totals agree. If the periods match, each origin's total must also agree."""
    slack = max(known.unit, other.unit) * len(other.values) ** 0.5
    is_by_origin = known.piece.periods == other.piece.periods
    return any(
        abs(a.sum() - b.sum()) <= max(1e-9 * abs(a.sum()), min(slack, 1e-5 * abs(a.sum())))
        and (len(a) == len(b) and all_agree(a, b, slack) if is_by_origin else a.any())
        for a in known.to_date
        for b in other.to_date
    )


def _relation(
    known: TableNumbers,
    other: TableNumbers,
    mine: tuple[IntArray, slice],
    theirs: tuple[IntArray, slice],
) -> Relation | None:
    a, b = known.values[mine], other.values[theirs]
    if other.size <= LARGEST_RATIO and _are_link_ratios(known, mine[0], b, other.unit):
        return "link ratios"
    forms: dict[Relation, tuple[FloatArray, FloatArray]] = {
        "same": (a, b),
        "running sums": (known.sums[mine], b),
        "increments": (a, other.sums[theirs]),
    }
    terms = 1 + np.arange(a.shape[1]) / 2  # rounding adds up along a row
    for name, (first, second) in forms.items():
        both = ~np.isnan(first + second)
        if not (total := np.abs(first[both]).sum()):
            continue
        scale = np.abs(second[both]).sum() / total
        slack = (known.unit * scale + other.unit) * terms
        if not _is_proportional(first, second, _rows(a), slack):
            continue
        power = 1000.0 ** round(np.log10(scale) / 3)
        if all_agree(first * power, second, slack):
            return name if power == 1 else "unit"
        if all_agree(first * scale, second, slack):
            return "multiple"
        # Any two triangles that hardly develop are multiples of each other, origin by origin.
        if not _is_proportional(np.broadcast_to(first[0], a.shape), second, _rows(a), slack):
            return "by origin"
    if other.size < known.size / 10 or other.size > known.size * 10:
        return None
    for first, second in forms.values():
        cells = agree(first, second, 0.0)
        if (
            len(cells) > _FEWEST_CELLS
            and cells.mean() > 0.6
            and (first[:, 0] == second[:, 0]).mean() > 0.5
        ):
            return "version"
    if any(_by_period(known, other, a, b)):
        return "by period"
    return "version" if any(move_together(*form) for form in forms.values()) else None


def _rows(values: FloatArray) -> IntArray:
    return np.broadcast_to(np.arange(len(values))[:, None], values.shape)


def _is_proportional(
    first: FloatArray, second: FloatArray, groups: IntArray, slack: float | FloatArray
) -> bool:
    """Whether the second is the first times one factor for each group of cells."""
    both = ~np.isnan(first + second)
    group, a, b = groups[both], first[both], second[both]
    weights = np.bincount(group, a * a)
    if np.count_nonzero(a) - np.count_nonzero(weights) < _FEWEST_CELLS:
        return False
    factors = np.bincount(group, a * b) / np.where(weights > 0, weights, 1)
    return all_agree(a * factors[group], b, np.broadcast_to(slack, both.shape)[both])


def _by_period(
    known: TableNumbers, other: TableNumbers, a: FloatArray, b: FloatArray
) -> Iterator[bool]:
    """Whether increments differ by a factor for each diagonal, as with inflation or discounting."""
    step = known.piece.origin_months // known.piece.development_months
    diagonals = step * _rows(a) + np.arange(a.shape[1])
    for first in (a, np.diff(a, prepend=0)):
        for second in (b, np.diff(b, prepend=0)):
            yield _is_proportional(first, second, diagonals, 2 * (known.unit + other.unit))


def _are_link_ratios(known: TableNumbers, rows: IntArray, ratios: FloatArray, unit: float) -> bool:
    """Whether these are the link ratios, placed under either end of their development step."""
    for cumulative in (known.values[rows], known.sums[rows]):
        expected = cumulative[:, 1:] / np.where(cumulative[:, :-1] == 0, np.nan, cumulative[:, :-1])
        for actual in (ratios, ratios[:, 1:]):
            width = min(expected.shape[1], actual.shape[1])
            if all_agree(expected[:, :width], actual[:, :width], unit + 1e-3):
                return True
    return False


def projected_cells(figures: TableNumbers) -> BoolArray | None:
    """The cells of a square that were filled in by one pattern, where the others are observed.

    The chain ladder, Bornhuetter-Ferguson and the additive method all give each origin a multiple
    of the same future increments. Increments that are close to their rounding are ignored.
    """
    if not figures.is_square:
        return None
    future = figures.piece.dates > figures.piece.dates[-1, 0]
    are_increments = shape_is_cumulative([figures.values]) is False
    increments = figures.values if are_increments else np.diff(figures.values, prepend=0)
    telling = np.abs(increments) > max(_ROUNDINGS * figures.unit, 1e-9 * figures.size)
    pattern = np.broadcast_to(np.where(telling[-1], increments[-1], np.nan), increments.shape)
    slack = 2 * figures.unit * (1 + np.abs(increments / pattern))

    def follow(cells: BoolArray) -> bool:
        amounts = np.where(cells & telling, increments, np.nan)[:-1]
        return _is_proportional(pattern[:-1], amounts, _rows(amounts), slack[:-1])

    is_telling = 3 * (future & telling & telling[-1]).sum() > future.sum()
    return future if is_telling and follow(future) and not follow(~future) else None
