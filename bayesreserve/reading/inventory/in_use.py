"""From the entries that are used to their cumulative amounts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.reading.inventory.entries import Authority, Entry, by_table
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.pivoting.cumulative_or_incremental import (
    accumulated,
    balances,
    counts_to_date,
)
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.values.numbers import tolerant_numbers
from bayesreserve.triangle import BY_ORIGIN, MEASURES


def pieces_in_use(entries: Sequence[Entry], options: ReadOptions) -> list[Piece]:
    """Make the entries in use cumulative. Refuse the file if one that is needed has a fault."""
    _check_sound(entries)
    _join_lines(entries)
    pieces = []
    for group in by_table(entry for entry in entries if not entry.left_out_as):
        table = group[0].table
        own = [_as_classified(entry, piece) for entry in group for piece in entry.pieces]
        claims = [piece for piece in own if piece.amounts.kind in MEASURES]
        totals = tolerant_numbers(table.totals, table.amounts[0].cells, options.decimal)
        table.notices.extend(_hidden_rows(group[0]))
        pieces += accumulated(claims, totals, options)
        pieces += [balances(p, options) for p in own if p.amounts.kind in ("outstanding", "bulk")]
        pieces += [counts_to_date(p, claims, options) for p in own if p.amounts.kind in BY_ORIGIN]
    return pieces


def _check_sound(entries: Sequence[Entry]) -> None:
    claims = [entry for entry in entries if entry.may_be_claims]
    tables = {id(entry.table) for entry in claims}
    for entry in entries:
        if entry.left_out_as or not entry.fault:
            continue
        is_needed = entry.kind not in BY_ORIGIN or id(entry.table) in tables or not claims
        if not (is_needed or entry.authority is Authority.USER):
            entry.leave_out(entry.taken_for, "it cannot be read")
            entry.warnings.append(f"The {entry.kind} at {entry.place} is left out. {entry.fault}")
        elif any(other.table is not entry.table for other in claims):
            raise entry.refusal()
        else:
            raise entry.fault


def _join_lines(entries: Sequence[Entry]) -> None:
    """Premium beside a copy of a line's triangle belongs to that line.

    A table that the user gives a kind and no line belongs to the one line that lacks it.
    """
    claims = [entry for entry in entries if entry.may_be_claims]
    views = {id(entry.table): entry.same_line_as for entry in entries if entry.left_out_as}
    for entry in entries:
        if entry.kind in BY_ORIGIN and views.get(id(entry.table)):
            entry.same_line_as = views[id(entry.table)]
        if entry.authority is Authority.USER and not (entry.left_out_as or entry.given_line):
            others = [e for e in claims if e is not entry and e.same_line_as != entry.place]
            near = (
                [other for other in others if other.grid is entry.grid]
                or [other for other in others if other.line_of_sheet == entry.line_of_sheet]
                or others
            )
            if len(near) == 1 and len(near[0].pieces) == 1 and near[0].kind != entry.kind:
                entry.same_line_as = near[0].place


def _as_classified(entry: Entry, piece: Piece) -> Piece:
    """Give a piece its entry's kind and line, and what either knows of its being cumulative."""
    said = piece.amounts.cumulative
    cumulative = entry.amounts.cumulative if said is None else said
    amounts = replace(piece.amounts, kind=entry.kind, cumulative=cumulative)
    amounts = replace(amounts, is_form_inferred=True) if cumulative is not said else amounts
    return replace(
        piece, amounts=amounts, given_line=entry.given_line, same_line_as=entry.same_line_as
    )


def _hidden_rows(entry: Entry) -> list[str]:
    if not entry.grid.hidden_rows:
        return []
    count = np.isin(entry.grid.hidden_rows, entry.amounts.cells.rows).sum()
    notice = (
        f"{entry.grid.name}: {count} hidden {'row is' if count == 1 else 'rows are'} read like the "
        "others. To read only what a filter shows, copy that to a new sheet."
    )
    return [notice] if count else []
