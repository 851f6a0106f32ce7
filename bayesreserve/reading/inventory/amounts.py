"""Parse and pivot each entry's numbers. An error is stored as the entry's ``fault``, not raised."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bayesreserve.errors import InputError, listed
from bayesreserve.reading.grid import GridCells, as_text
from bayesreserve.reading.inventory.entries import Entry, Finding, Weight, by_table
from bayesreserve.reading.layout.records import UNUSED
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.pivoting.cells import pieces_of
from bayesreserve.reading.pivoting.cumulative_or_incremental import without_padding
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.questions import failures_at
from bayesreserve.reading.values.numbers import (
    Numbers,
    error_value,
    numbers_and_faults,
    without_per_cent,
)
from bayesreserve.triangle import BY_ORIGIN

_LARGEST_FRACTION = 5  # a typical origin's loss ratio above this is written in per cent


def read_amounts(entries: Sequence[Entry], options: ReadOptions) -> Iterator[Finding]:
    """Set the values and pieces of the entries in use, and yield any findings from doing so."""
    cells = {entry: _cells(entry) for entry in entries if not entry.left_out_as}
    in_per_cent = set()
    for entry in list(cells):
        if bare := without_per_cent(cells[entry]):
            if entry.is_per_premium:
                cells[entry] = bare
                in_per_cent.add(entry)
            elif len(cells) > 1 and not entry.is_users:
                yield entry.left_out("shares", "its numbers are percentages")
                del cells[entry]
    numbers = dict(zip(cells, numbers_and_faults([*cells.values()], options.decimal), strict=True))
    for group in by_table(cells):
        _pivot(group, [numbers[entry] for entry in group], options)
    premiums = [entry for entry in cells if entry.kind == "premium" and entry.pieces]
    for entry in cells:
        if not (entry.pieces or entry.fault):
            weight = max(entry.verdict.weight, Weight.NUMBERS)
            yield entry.left_out(UNUSED, "it has no amounts that can be used", weight)
        elif entry.is_per_premium:
            _times_premium(entry, premiums, is_in_per_cent=entry in in_per_cent)


def _cells(entry: Entry) -> GridCells:
    cells, chosen = entry.amounts.cells, entry.amounts.chosen
    return cells if chosen is None else cells.reading_only(chosen)


def _pivot(entries: Sequence[Entry], numbers: Sequence[Numbers], options: ReadOptions) -> None:
    """The entries of one table share their labels, and their latest diagonal."""
    table, fault = entries[0].table, None
    try:
        with failures_at(table.place):
            whole = replace(table, amounts=[entry.amounts for entry in entries])
            pieces = pieces_of(whole, numbers, options)
            developing = without_padding([p for p in pieces if p.amounts.kind not in BY_ORIGIN])
            pieces = [*developing, *(p for p in pieces if p.amounts.kind in BY_ORIGIN)]
    except InputError as error:
        pieces, fault = [], error
    for entry, parsed in zip(entries, numbers, strict=True):
        own = [piece for piece in pieces if piece.amounts.place == entry.place]
        entry.values = parsed.values
        entry.pieces = [
            p.with_notices(*parsed.notices) for p in own if not np.isnan(p.values).all()
        ]
        entry.fault = table.fault or parsed.fault or fault or _not_available(entry, parsed, options)


def _not_available(entry: Entry, numbers: Numbers, options: ReadOptions) -> InputError | None:
    """Allow #N/A in future cells, as look-ups leave it. Elsewhere it hides an amount."""
    if numbers.not_available is None:
        return None
    in_error = numbers.not_available.copy()
    if entry.pieces and not entry.table.by_claim:
        valuation = max(piece.valuation for piece in entry.pieces)
        zeros = replace(numbers, values=np.where(in_error, 0.0, numbers.values))
        with suppress(InputError):
            whole = pieces_of(
                replace(entry.table, amounts=[entry.amounts], notices=[]), [zeros], options
            )
            past = np.concatenate([piece.records[piece.dates <= valuation] for piece in whole])
            in_error &= np.isin(np.arange(len(in_error)), past)
    if in_error.any():
        return error_value(entry.amounts.cells, int(in_error.argmax()))
    origins, labels = entry.table.origin.distinct
    lost = set(origins[numbers.not_available]) - set(origins[~np.isnan(numbers.values)])
    warning = (
        f"{entry.table.place}: origin {listed([as_text(labels[code]) for code in sorted(lost)])} "
        "contains only #N/A, and is left out. Check that no look-up has failed."
    )
    entry.pieces = [x.with_notices("Future cells with #N/A are ignored.") for x in entry.pieces]
    entry.pieces = [x.with_warnings(warning) if lost else x for x in entry.pieces]
    return None


def _times_premium(entry: Entry, premiums: Sequence[Entry], *, is_in_per_cent: bool) -> None:
    """Multiply loss ratios by the premium in their table, or on their sheet, or in the file."""
    nearest = (
        [other for other in premiums if other.table is entry.table][:1]
        or [other for other in premiums if other.grid is entry.grid]
        or premiums
    )
    if len({other.values.tobytes() for other in nearest}) != 1:
        entry.fault = entry.fault or InputError(
            f"{entry.table.place}: these are loss ratios, and it is not clear which premium "
            "belongs to them. Put it in a column beside them, headed Premium."
        )
        return
    is_in_per_cent |= _typical_ratio(entry.pieces) > _LARGEST_FRACTION
    notice = (
        f"The amounts are the loss ratios{', in per cent,' if is_in_per_cent else ''} times the "
        "premium."
    )
    entry.pieces = [
        _scaled(entry, piece, nearest[0], 100 if is_in_per_cent else 1).with_notices(notice)
        for piece in entry.pieces
    ]
    entry.pieces = [piece for piece in entry.pieces if not np.isnan(piece.values).all()]


def _typical_ratio(pieces: Sequence[Piece]) -> float:
    """The median of the older origins' largest numbers. Early ones are small in any unit."""
    largest: list[float] = []
    for piece in pieces:
        peaks = np.abs(np.nan_to_num(piece.values)).max(axis=1)
        peaks = peaks[peaks > 0]
        largest += peaks[: max(len(peaks) // 2, 3)].tolist()
    return float(np.median(largest)) if largest else 0.0


def _scaled(entry: Entry, piece: Piece, premium: Entry, unit: int) -> Piece:
    by_origin = {
        origin: known[-1]
        for other in premium.pieces
        if other.line in (piece.line, "")
        for origin, row in zip(other.origins, other.values, strict=True)
        if len(known := row[np.nan_to_num(row) != 0])
    }
    for origin in (origin for origin in piece.origins if origin not in by_origin):
        entry.fault = (
            entry.fault
            or premium.fault
            or InputError(
                f"{entry.table.place}: origin {origin} has loss ratios and no premium. Enter it."
            )
        )
    factors = np.array([by_origin.get(origin, np.nan) for origin in piece.origins]) / unit
    # Rounding to twelve significant figures removes floating-point noise from the product.
    products = (piece.values * factors[:, None]).ravel().tolist()
    values = np.reshape([float(f"{product:.12g}") for product in products], piece.values.shape)
    return replace(piece, values=values, is_from_fractions=unit == 1)
