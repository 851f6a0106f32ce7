"""Converts the entries that are used to cumulative amounts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.reading.inventory.entries import Entry, by_table, claims_among
from bayesreserve.reading.layout.records import RESERVES
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.pivoting.cumulative_or_incremental import (
    accumulated,
    balances,
    counts_to_date,
)
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.questions import Question, asking
from bayesreserve.reading.values.numbers import tolerant_numbers
from bayesreserve.triangle import BY_ORIGIN, MEASURES


def pieces_in_use(entries: Sequence[Entry], options: ReadOptions) -> list[Piece]:
    """The pieces of the entries in use, all cumulative."""
    pieces, questions, lines = [], list[Question](), _same_lines(entries)
    groups = by_table(entry for entry in entries if not entry.left_out_as)
    is_alone = len(by_table(claims_among(entries))) == 1
    for group in groups:
        table = group[0].table
        own = [_as_classified(e, piece, lines[e]) for e in group for piece in e.pieces]
        claims = [piece for piece in own if piece.amounts.kind in MEASURES]
        totals = tolerant_numbers(table.totals, table.amounts[0].cells, options.decimal)
        table.notices.extend(_hidden(group))
        try:
            pieces += accumulated(claims, totals, options, is_alone=is_alone)
            pieces += [balances(p, options) for p in own if p.amounts.kind in RESERVES]
        except InputError as error:
            if not error.questions:
                raise
            questions += error.questions
        pieces += [counts_to_date(p, claims, options) for p in own if p.amounts.kind in BY_ORIGIN]
    if questions:
        raise asking(*questions)
    return pieces


def _same_lines(entries: Sequence[Entry]) -> dict[Entry, str]:
    """Premium beside a copy of a line's triangle belongs to that line.

    A table that the user gives a kind and no line belongs to the one line that lacks it.
    """
    claims, lines = claims_among(entries), {entry: entry.same_line_as for entry in entries}
    views = {id(entry.table): entry.same_line_as for entry in entries if entry.left_out_as}
    for entry in entries:
        if entry.kind in BY_ORIGIN and views.get(id(entry.table)):
            lines[entry] = views[id(entry.table)]
        if entry.is_users and not (entry.left_out_as or entry.given_line):
            others = [e for e in claims if e is not entry and lines[e] != entry.place]
            near = (
                [other for other in others if other.grid is entry.grid]
                or [other for other in others if other.line_of_sheet == entry.line_of_sheet]
                or others
            )
            if len(near) == 1 and len(near[0].pieces) == 1 and near[0].kind != entry.kind:
                lines[entry] = near[0].place
    return lines


def _as_classified(entry: Entry, piece: Piece, same_line_as: str) -> Piece:
    """Copy the entry's kind, line and cumulative flag to one of its pieces."""
    said = piece.amounts.cumulative
    cumulative = entry.amounts.cumulative if said is None else said
    is_inferred = piece.amounts.is_form_inferred or cumulative is not said
    amounts = replace(
        piece.amounts, kind=entry.kind, cumulative=cumulative, is_form_inferred=is_inferred
    )
    return replace(
        piece,
        amounts=amounts,
        given_line=entry.given_line or entry.table.own_line,
        same_line_as=same_line_as,
    )


def _hidden(entries: Sequence[Entry]) -> Iterator[str]:
    grid, cells = entries[0].grid, [entry.amounts.cells for entry in entries]
    for what, hidden, read in (
        ("row", grid.hidden_rows, [each.rows for each in cells]),
        ("column", grid.hidden_columns, [each.columns for each in cells]),
    ):
        if hidden and (count := np.isin(hidden, np.concatenate(read)).sum()):
            yield (
                f"{grid.name}: {count} hidden {what}{' is' if count == 1 else 's are'} read like "
                "the others. To read only the visible cells, copy them to a new sheet."
            )
