"""Report how each table was classified."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from bayesreserve.errors import listed
from bayesreserve.reading.inventory.entries import Entry, Weight
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.runtime.text import printable
from bayesreserve.triangle import MEASURES

_WIDTH, _NARROWEST_REASON, _WIDEST_LINES = 100, 36, 24
_MOST_FAULTS = 3


def mark_lines(entries: Sequence[Entry], lines: Mapping[str, Sequence[Piece]]) -> None:
    """Record the lines that use each entry, and leave out the entries that no line uses."""
    at_place = {entry.place: entry for entry in entries}
    for name, pieces in lines.items():
        kinds = {piece.amounts.kind for piece in pieces}
        for piece in pieces:
            is_spare = piece.amounts.kind == "outstanding" and kinds >= set(MEASURES)
            if not (is_spare or (piece.amounts.kind == "bulk" and "incurred" not in kinds)):
                at_place[piece.amounts.place].lines.append(name)
    for entry in entries:
        if not (entry.left_out_as or entry.lines):
            why = f"{entry.verdict.why}; no line needs it"
            weight = max(entry.verdict.weight, Weight.NUMBERS)
            entry.weigh(entry.left_out(entry.taken_for, why, weight))


def inventory_text(entries: Sequence[Entry]) -> str:
    """A row for each table: its place, size and type, whether it is used, and the reason."""
    rows = [("place", "size", "type", "used", "reason")]
    rows += [(e.place, _size(e), e.taken_for, _use(e), _reason(e)) for e in entries]
    widths = [max(len(row[column]) for row in rows) + 2 for column in range(4)]
    lines = [
        'Tables in the file. To override a type, give the table a title: --tables "PLACE=TITLE".'
    ]
    for *cells, why in rows:
        start = "".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        first, *rest = textwrap.wrap(why, max(_WIDTH - len(start), _NARROWEST_REASON))
        lines += [start + first, *(" " * len(start) + line for line in rest)]
    return printable("\n".join(lines))


def _size(entry: Entry) -> str:
    """Rows by columns, in the file."""
    cells = entry.amounts.cells
    cells = cells if entry.amounts.chosen is None else cells.where(entry.amounts.chosen)
    rows, columns = (1 + (np.diff(np.sort(i)) > 0).sum() for i in (cells.rows, cells.columns))
    return f"{rows:,} x {columns:,}"


def _use(entry: Entry) -> str:
    if entry.left_out_as:
        return "?" if entry.verdict.question else "no"
    lines = entry.lines[0] if len(entry.lines) == 1 else f"{len(entry.lines)} lines"
    if len(lines) > _WIDEST_LINES:
        lines = f"{lines[: _WIDEST_LINES - 3]}..."
    return f"for {lines}" if entry.lines else "-"


def _reason(entry: Entry) -> str:
    fault = "; part of it cannot be read" if entry.fault else ""
    return f"{entry.verdict.why}{fault}"


def inventory_notices(entries: Sequence[Entry]) -> list[str]:
    """Notices of the tables that are left out, grouped by type, and of any errors in them."""
    places: dict[str, list[str]] = {}
    for entry in entries:
        if entry.left_out_as and not entry.is_users:
            places.setdefault(entry.left_out_as, []).append(entry.place)
    notices = [
        f"Left out as {taken_for}: the table at {listed(at)} (option --tables)."
        for taken_for, at in places.items()
    ]
    notices += [
        f'If the incurred amounts include "{entry.amounts.heading}", deduct it with '
        f"{entry.option('bulk reserves')}."
        for entry in entries
        if entry.left_out_as == "bulk reserves" and len(entry.table.amounts) > 1
    ]
    notices += dict.fromkeys(entry.verdict.notice for entry in entries if entry.verdict.notice)
    faults = (
        e.fault or e.table.fault for e in entries if e.left_out_as and e.table.labels != "assumed"
    )
    unique = list(dict.fromkeys(str(fault) for fault in faults if fault))
    notices += [f"A table that is left out cannot be read. {x}" for x in unique[:_MOST_FAULTS]]
    if (rest := len(unique) - _MOST_FAULTS) > 0:
        tables = "table that is" if rest == 1 else "tables that are"
        notices.append(f"{rest} more {tables} left out cannot be read.")
    return notices
