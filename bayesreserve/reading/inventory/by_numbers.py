"""What the numbers say that each table is, where words do not, or cannot be trusted."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.periods import is_dated
from bayesreserve.reading import vocabulary
from bayesreserve.reading.inventory.entries import LARGEST_PERCENTAGE, Authority, Entry, by_table
from bayesreserve.reading.inventory.relations import TableNumbers, projected_cells
from bayesreserve.reading.inventory.three_tables import relate_threes
from bayesreserve.reading.inventory.views import leave_out_views
from bayesreserve.reading.lines.totals import totals_among
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.pivoting.cumulative_or_incremental import shape_is_cumulative
from bayesreserve.reading.values.labels import is_label

_MOST_NUMBERS = 5000
_RESULTS = "results", "it has one figure for each origin"


def classify_by_numbers(entries: Sequence[Entry], options: ReadOptions) -> None:
    """Leave out workings and other views, and name what paid plus case reserves gives away.

    Each step sees only what the steps before have kept. A table's own shape comes first, as it
    is quickest to judge; then pairs of tables, and threes; and last what is still in doubt.
    """

    def claims() -> list[Entry]:
        return [entry for entry in entries if entry.may_be_claims]

    _doubt_abbreviations(entries)
    _leave_out_futures(claims())
    _leave_out_counts(claims())
    if len(by_table(claims())) > 1:
        _leave_out_by_shape(claims())
        _doubt_the_sheets_name(claims())
        leave_out_views(claims(), options)
        _doubt_qualified([entry for entry in claims() if entry.kind and not entry.hint])
        _leave_out_faulty_copies(claims())
    relate_threes([entry for entry in entries if not entry.left_out_as and len(entry.pieces) == 1])
    _leave_out_hinted(claims())
    for entry in claims():
        _cut_projection(entry, options)
        if entry.authority < Authority.USER:
            _check_not_loss_ratios(entry, entries)


def _doubt_abbreviations(entries: Sequence[Entry]) -> None:
    """In France "SAP" stands for case reserves, but not over amounts that only rise."""
    for entry in entries:
        is_in_doubt = (
            entry.kind == "outstanding"
            and entry.authority < Authority.USER
            and entry.is_abbreviated
        )
        if is_in_doubt and entry.pieces and shape_is_cumulative([p.values for p in entry.pieces]):
            entry.forget_its_kind()


def _leave_out_futures(entries: Sequence[Entry]) -> None:
    for entry in entries:
        is_future = all(TableNumbers(piece).is_future_only for piece in entry.pieces[:10])
        if entry.pieces and is_future and entry.authority < Authority.USER:
            entry.leave_out("projection", "it fills the future alone")


def _leave_out_by_shape(entries: Sequence[Entry]) -> None:
    sheets = Counter(entry.line_of_sheet for entry in entries)
    shapes = [(entry, _shape(entry)) for entry in entries]
    if all(shape for _, shape in shapes):
        return
    for entry, shape in shapes:
        # A line of its own may be sparse enough to look like weights.
        is_named = bool(
            entry.line_of_title or (entry.line_of_sheet and sheets[entry.line_of_sheet] == 1)
        )
        if shape and (shape is _RESULTS or not (is_named and entry.authority is Authority.TITLE)):
            entry.leave_out(*shape, is_in_doubt=is_named and shape is not _RESULTS)


def _shape(entry: Entry) -> tuple[str, str] | None:
    """What the numbers are, and why, if no triangle of claims could look like them."""
    if entry.authority is Authority.USER or not entry.pieces:
        return None
    figures = [TableNumbers(piece) for piece in entry.pieces[:10]]
    numbers = figures[0].numbers
    if (
        all(len(each.numbers) == len(each.values) > 2 for each in figures)
        and not entry.table.by_claim
    ):
        return _RESULTS
    if len(figures) == 1 and figures[0].size == 1 and ((numbers == 0) | (numbers == 1)).all():
        return "weights", "its numbers are all 0 or 1"
    is_balanced = abs(numbers.sum()) < np.abs(numbers).sum() / 3 and len(numbers) > 5
    if entry.kind is None and is_balanced and 0.25 < (numbers < 0).mean() < 0.75:
        return "results", "its numbers lie around zero, as residuals do"
    return None


def _doubt_the_sheets_name(entries: Sequence[Entry]) -> None:
    """If a title on a sheet says "paid", the sheet's name says nothing more of the other tables."""
    titled = {(e.grid.sheet, e.kind) for e in entries if e.authority is Authority.TITLE}
    for entry in entries:
        is_by_sheet = entry.authority is Authority.SHEET and not entry.line_of_title
        if is_by_sheet and (entry.grid.sheet, entry.kind) in titled:
            entry.forget_its_kind()


def _doubt_qualified(entries: Sequence[Entry]) -> None:
    """Beside a plain "Paid", "Paid, large losses" may be a line, or a part of that one."""
    groups: dict[tuple[int, str | None], list[Entry]] = {}
    nameless: dict[str | None, Entry] = {}
    for entry in entries:
        if len(entry.pieces) == 1 and not entry.table.keys:
            groups.setdefault((id(entry.grid), entry.kind), []).append(entry)
            if not (entry.line_of_title or entry.line_of_sheet):
                first = nameless.setdefault(entry.kind, entry)
                if first.grid is not entry.grid and entry.authority < Authority.USER:
                    entry.doubt_that_it_is_a_line(f"neither it nor {first.place} names one")
    for group in groups.values():
        plain = [e for e in group if not e.line_of_title and e.authority < Authority.USER]
        if len(group) < 2 or len(plain) != 1:
            continue
        pieces = {entry.place: entry.pieces[0] for entry in group}
        for place, (reason, is_sure) in totals_among(pieces, "").items():
            next(e for e in group if e.place == place).leave_out(
                "total", f"it {reason}", is_in_doubt=not is_sure
            )
        if any(entry.left_out_as for entry in group):
            continue
        for entry in group:
            if entry.line_of_title and entry.authority < Authority.USER:
                entry.doubt_that_it_is_a_line(f"{plain[0].place} beside it names none")


def _leave_out_faulty_copies(entries: Sequence[Entry]) -> None:
    """A table whose labels cannot be read is a copy if a sound one has all of its amounts."""

    def amounts(entry: Entry) -> set[float]:
        numbers = entry.values[:_MOST_NUMBERS].tolist()
        return {x for x in numbers if abs(x) > 0 and not is_label(x)}

    faulty = [entry for entry in entries if entry.fault and entry.authority < Authority.USER]
    sound = [(entry, amounts(entry)) for entry in entries if faulty and not entry.fault]
    for entry in faulty:
        own = amounts(entry)
        if len(own) <= 5:
            continue
        for other, numbers in sound:
            if (
                entry.kind in (None, other.kind)
                and other.table is not entry.table
                and own <= numbers
            ):
                entry.leave_out("another view", f"it holds the numbers of {other.place}")
                break


def _leave_out_hinted(entries: Sequence[Entry]) -> None:
    """No numbers have explained these, so the hint in the title stands, unless it names a line."""
    plain = [e for e in entries if not e.hint and e.size > LARGEST_PERCENTAGE] or [
        entry for entry in entries if not entry.hint and entry.kind
    ]
    if not plain:
        return
    sheets = {entry.line_of_sheet for entry in plain}
    has_titles = any(entry.kind for entry in plain)
    for entry in entries:
        has_own_sheet = entry.line_of_sheet and entry.line_of_sheet not in sheets
        is_line = entry.is_named_beside(plain[0]) and (has_own_sheet or entry.line_of_title)
        # Beside untitled amounts alone, the title "Adjusted paid" may be that of the data.
        if entry.hint and not is_line and (entry.kind is None or has_titles):
            entry.leave_out(
                entry.hint,
                entry.why,
                is_in_doubt=entry.size > LARGEST_PERCENTAGE or bool(entry.line_of_title),
            )


def _cut_projection(entry: Entry, options: ReadOptions) -> None:
    """A triangle that was completed in its own place is read without what was filled in."""
    if entry.table.by_claim:
        return
    for index, piece in enumerate(entry.pieces):
        figures, kind = TableNumbers(piece), entry.kind or "paid"
        future = None if entry.is_observed_square else projected_cells(figures)
        if future is not None:
            entry.pieces[index] = replace(piece, values=np.where(future, np.nan, piece.values))
            entry.warnings.append(
                f"{entry.table.place}: below the diagonal all origins follow one pattern, so those "
                "cells are taken for a projection and left out. To read them too, give "
                f"{entry.option(kind + ' square')}."
            )
        elif (
            figures.is_square
            and len(entry.pieces) == 1
            and not (options.valuation or entry.is_observed_square)
        ):
            way_out = f"cut them off with --valuation {piece.origins[-1]}"
            if is_dated(int(piece.starts[0])):
                way_out = "give its date with --valuation"
            entry.warnings.append(
                f"{entry.table.place}: every origin goes to the last column, so nothing is left to "
                f"project. If the cells below the diagonal are not observed, {way_out}."
            )


def _leave_out_counts(entries: Sequence[Entry]) -> None:
    """In the United States "reported claims" may be their number, or their amount."""

    def line_of(entry: Entry) -> tuple[str, str]:
        return entry.line_of_sheet, "" if entry.table.keys else entry.line_of_title

    if not any(map(_says_reported, entries)):
        return
    largest: dict[tuple[str, str], float] = {}
    for entry in entries:
        if entry.kind:
            largest[line_of(entry)] = max(largest.get(line_of(entry), 0), entry.size)
    for entry in filter(_says_reported, entries):
        if entry.has_whole_numbers and entry.size < largest[line_of(entry)] / 5:
            why = "its whole numbers are far below the line's amounts"
            entry.leave_out("counts", why, is_in_doubt=True)


def _says_reported(entry: Entry) -> bool:
    texts = map(vocabulary.words, entry.texts_and_sheet)
    is_incurred = entry.kind == "incurred" and entry.authority < Authority.USER
    return is_incurred and any("reported" in text for text in texts)


def _check_not_loss_ratios(entry: Entry, entries: Sequence[Entry]) -> None:
    if entry.is_per_premium or len(entry.table.amounts) < 2 or not entry.pieces:
        return
    size = entry.size
    premiums = (e for e in entries if e.table is entry.table and e.kind == "premium" and e.pieces)
    if size < 5 and any(np.nanmin(np.abs(other.values)) > 200 * size for other in premiums):
        kind = entry.kind or "paid"
        entry.fault = entry.fault or InputError(
            f"{entry.table.place}: beside the premium, these numbers are too small to be amounts. "
            f"If they are loss ratios, give {entry.option(f'{kind} loss ratios')}; if they are "
            f"amounts, {entry.option(kind)}."
        )
