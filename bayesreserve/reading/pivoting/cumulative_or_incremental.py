"""Convert a file's amounts to cumulative amounts, with the future cells empty."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import isnan
from statistics import median

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.questions import Answer, Question, asking
from bayesreserve.reading.values.numbers import Numbers
from bayesreserve.runtime.arrays import BoolArray, FloatArray


def without_padding(pieces: Sequence[Piece]) -> list[Piece]:
    """One table's pieces, with future cells cleared of zeros or repeats of the latest amount."""

    def last_date(marks: Sequence[BoolArray]) -> int:
        return max(int(p.dates[m].max(initial=0)) for p, m in zip(pieces, marks, strict=True))

    if all(np.isnan(piece.values[-1, -1]) for piece in pieces):  # the future is empty already
        return list(pieces)
    filler, valuation = "zeros", last_date([np.nan_to_num(p.values) != 0 for p in pieces])
    moved = last_date([np.nan_to_num(np.diff(p.values, prepend=0)) != 0 for p in pieces])
    if moved < valuation and moved == max(piece.dates[-1, 0] for piece in pieces):
        filler, valuation = "repeated amounts", moved
    diagonal = np.concatenate([piece.values[piece.dates == valuation] for piece in pieces])
    if (np.nan_to_num(diagonal) != 0).sum() <= len(diagonal) / 2:  # sparse: keep every origin
        valuation = max(valuation, *(int(piece.dates[-1, 0]) for piece in pieces))
    cleared = []
    for piece in pieces:
        future = (piece.dates > valuation) & ~np.isnan(piece.values)
        if future[-1, -1] and piece.values.shape[1] > 1 and not piece.table.by_claim:
            emptied = replace(piece, values=np.where(future, np.nan, piece.values))
            cleared.append(
                emptied.with_notices(f"The {filler} after the latest diagonal are ignored.")
            )
        else:
            cleared.append(piece)
    return cleared


def accumulated(
    pieces: Sequence[Piece], totals: Numbers | None, options: ReadOptions, *, is_alone: bool
) -> list[Piece]:
    """A table's claims, made cumulative. ``is_alone`` means that no other table has claims."""
    columns: dict[tuple[int, int], list[Piece]] = {}
    for piece in pieces:
        columns.setdefault((id(piece.amounts.cells), id(piece.amounts.chosen)), []).append(piece)
    shapes = {key: shape_is_cumulative([p.values for p in group]) for key, group in columns.items()}
    is_cumulative = {
        key: shapes[key] if group[0].amounts.cumulative is None else group[0].amounts.cumulative
        for key, group in columns.items()
    }
    of_paid = next(
        (is_cumulative[key] for key, group in columns.items() if group[0].amounts.kind == "paid"),
        None,
    )
    agreed = set(is_cumulative.values()) - {None}
    cumulative_pieces = []
    for key, group in columns.items():
        amounts, adds_up = (group[0].amounts, all(_adds_up(piece, totals) for piece in group))
        evidence = [
            (options.cumulative, "as specified"),
            (amounts.cumulative if amounts.is_form_inferred else None, "as the numbers show"),
            (
                amounts.cumulative,
                "being individual payments" if group[0].table.is_transactions else "as headed",
            ),
            (False if adds_up else None, "as they add up to the totals"),
            # Incurred amounts can fall as fast as increments do.
            (True if of_paid and amounts.kind == "incurred" else None, "like the paid amounts"),
            (shapes[key], "judging by their shape"),
            (next(iter(agreed)) if len(agreed) == 1 else None, "like the amounts beside them"),
        ]
        cumulative, why = next(((c, why) for c, why in evidence if c is not None), (None, ""))
        if cumulative is None:
            raise _which_form(group, is_alone=is_alone)
        form = "cumulative" if cumulative else "incremental"
        for piece in group:
            annotated = piece.with_notices(f"The {piece.amounts.kind} amounts are {form}, {why}.")
            if shape_is_cumulative([piece.values]) is (not cumulative) and not piece.table.by_claim:
                annotated = annotated.with_warnings(
                    f"The {piece.amounts.kind} amounts are read as {form}, but do not look {form}."
                )
            cumulative_pieces.append(
                _as_given(annotated) if cumulative else _added_up(annotated, adds_up, options)
            )
    return cumulative_pieces


def _which_form(pieces: Sequence[Piece], *, is_alone: bool) -> InputError:
    """Ask whether the amounts are cumulative. Propose increments if many fall by over 25%."""
    before, after = (
        np.concatenate([piece.values[:, columns].ravel() for piece in pieces])
        for columns in (slice(-1), slice(1, None))
    )
    falls = (after < 0.75 * before).sum() > (~np.isnan(before + after)).sum() / 5
    amounts, answers = pieces[0].amounts, dict[str, Answer]()
    for form in ("incremental", "cumulative") if falls else ("cumulative", "incremental"):
        own = amounts.titled(f"{form} {amounts.kind}")
        answers[f"they are {form}"] = {"cumulative": form == "cumulative"} if is_alone else own
    text = "neither the headings nor the shape show whether the amounts are cumulative."
    return asking(Question(pieces[0].table.place, text, answers, amounts.excerpt))


def shape_is_cumulative(triangles: Sequence[FloatArray]) -> bool | None:
    """True if the amounts rise or level off near their peak, False if they decay, else None."""
    falls = rises = latest = peaks = 0.0
    for values in triangles:
        steps = values[:, 1:] - values[:, :-1]
        falls, rises = falls - steps[steps < 0].sum(), rises + steps[steps > 0].sum()
    if falls <= 0.1 * (falls + rises):
        return True
    late: list[float] = []
    last: list[float] = []
    for values in triangles:
        rows = [[x for x in row if not isnan(x)] for row in values.tolist()]
        fewest = max(2, 0.7 * max(map(len, rows)))
        for known in rows:
            if len(known) >= fewest and (peak := max(map(abs, known))) > 0:
                latest, peaks = latest + known[-1] * np.sign(sum(known)), peaks + peak
                late += [abs(b - a) / peak for a, b in pairwise(known[len(known) // 2 - 1 :])]
                last.append(abs(known[-1] - known[-2]) / max(abs(known[-1]), 1e-9 * peak))
    if not peaks:
        return None
    levels_off = median(last) < 0.08
    if latest < (0.25 if levels_off else 0.5) * peaks:
        return False
    settled = latest >= 0.6 * peaks and (median(late) < 0.04 or median(last) < 0.03)
    return True if settled or (latest >= 0.85 * peaks and falls <= 0.25 * (falls + rises)) else None


def _adds_up(piece: Piece, totals: Numbers | None) -> bool:
    """Whether the file's own total of each origin is the sum of its cells, and not the last one."""
    if totals is None or (np.nan_to_num(piece.values) != 0).sum(axis=1).max() < 2:
        return False
    stated = totals.values[piece.records.max(axis=1)]
    return bool(np.allclose(stated, np.nansum(piece.values, axis=1), rtol=1e-3, atol=0))


def balances(piece: Piece, options: ReadOptions) -> Piece:
    """Outstanding amounts as balances, which they are unless they are headed as movements.

    S.19.01 calls its balances non-cumulative (EIOPA's answer to question 1148).
    """
    is_moving = piece.amounts.cumulative is False and not piece.table.is_template
    return _added_up(piece, False, options) if is_moving else piece


def counts_to_date(piece: Piece, claims: Sequence[Piece], options: ReadOptions) -> Piece:
    """Accumulate counts that decay like increments, if their heading or table agrees."""
    if piece.amounts.kind != "counts" or shape_is_cumulative([piece.values]) is not False:
        return piece
    beside = shape_is_cumulative([p.values for p in claims]) if claims else None
    said = piece.amounts.cumulative, options.cumulative, beside
    written_once = (np.nan_to_num(piece.values) != 0).sum(axis=1).max() < 2
    if written_once or next((form for form in said if form is not None), True):
        return piece
    added = np.where(np.isnan(piece.values), np.nan, np.nancumsum(piece.values, axis=1))
    return replace(piece, values=added).with_notices("The counts are incremental.")


def _as_given(piece: Piece) -> Piece:
    """Read a dash after an amount as unknown, because cumulative claims do not return to zero."""
    unknown = (
        piece.dashes & (np.nancumsum(np.abs(piece.values), axis=1) > 0) & ~np.isnan(piece.values)
    )
    if not unknown.any():
        return piece
    emptied = replace(piece, values=np.where(unknown, np.nan, piece.values))
    return emptied.with_notices("A dash that follows a cumulative amount is read as unknown.")


def _added_up(piece: Piece, adds_up: bool, options: ReadOptions) -> Piece:
    adds_up = adds_up and not piece.table.own_line
    are_zero = options.empty_is_zero or (adds_up and options.empty_is_zero is None)
    piece = (
        piece.widened(piece.labelled_columns) if are_zero and not piece.table.by_claim else piece
    )
    known = ~np.isnan(piece.values)
    past = piece.dates <= piece.valuation
    gaps = ~known & np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    values = piece.values
    if are_zero:
        if (past & ~known).any():
            piece = piece.with_notices(
                "Empty increments up to the latest diagonal are read as zero."
            )
        values = np.where(past & ~known, 0.0, values)
    elif gaps.any() and (options.empty_is_zero is None or gaps[:, 0].any()):
        text = "the increment is missing, so the later cumulative amounts are unknown. Enter it."
        answers = {"empty increments are zero": {"empty_is_zero": True}}
        place = piece.place(*np.argwhere(gaps)[0])
        raise asking(Question(place, text, answers, piece.amounts.excerpt))
    elif gaps.any():
        piece = piece.with_notices("Amounts after a missing increment are left out.")
    return replace(piece, values=np.cumsum(values, axis=1))
