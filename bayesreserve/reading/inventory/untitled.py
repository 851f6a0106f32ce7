"""The tables that neither words nor numbers explain. Each is a line, is left out, or is refused."""

import re
from collections.abc import Sequence

from bayesreserve.errors import InputError
from bayesreserve.reading import vocabulary
from bayesreserve.reading.inventory.entries import Authority, Entry
from bayesreserve.reading.inventory.relations import LARGEST_RATIO, TableNumbers, relation
from bayesreserve.reading.layout.records import UNUSED
from bayesreserve.reading.lines.totals import added_up, may_be_paid_of
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.pivoting.cumulative_or_incremental import shape_is_cumulative
from bayesreserve.triangle import MEASURES

_MUCH_SMALLER = 0.1


def settle_untitled(entries: Sequence[Entry], options: ReadOptions) -> None:
    """Give each untitled table a measure, leave it out, or refuse the file."""
    claims = [entry for entry in entries if entry.may_be_claims]
    untitled = [entry for entry in claims if entry.kind is None]
    if not untitled:
        return
    # What the user has said of one table is no title, beside which others would need one too.
    titled = [entry for entry in claims if entry.kind and entry.authority < Authority.USER]
    titled = titled or [e for e in claims if e.kind == "paid" and not e.given_line]
    best = sorted(
        titled or untitled, key=lambda e: (e.fault is None, e.table.labels == "given", e.size)
    )
    on_sheet = {entry.line_of_sheet: entry for entry in best}
    for entry in untitled:
        main = on_sheet.get(entry.line_of_sheet, best[-1])
        main = best[-1] if main is entry else main
        if main.table is entry.table or entry.authority is Authority.USER:
            continue
        if _leave_out_if_unlike(entry, main, titled):
            continue
        asked_for = {*(options.lines or ()), *(options.sheets or ())}
        is_asked_for = (
            entry.grid is not main.grid and {entry.grid.sheet, main.grid.sheet} & asked_for
        )
        if options.measure:
            is_second = main.kind in (None, options.measure) and not entry.is_named_beside(main)
            if is_second and not (is_asked_for or entry.line_doubt or main.line_doubt):
                entry.doubt_that_it_is_a_line(f"nothing says how it differs from {main.place}")
        elif titled or not (is_asked_for or _count_if_line(entry, main)):
            raise entry.refusal() if entry.fault else _undecided(entry, main)

    named = vocabulary.kind_of(entries[0].grid.source)
    measure = options.measure or (named if named in MEASURES else "paid")
    for entry in (entry for entry in untitled if not entry.left_out_as):
        if options.measure:
            entry.take_for(measure, "you say so", Authority.NONE)
        else:
            entry.take_for(measure, "nothing names the measure", Authority.NONE)
            entry.table.notices.append(
                f"No heading names the measure, so it is taken as {measure} (option --measure)."
            )


def _leave_out_if_unlike(entry: Entry, main: Entry, titled: Sequence[Entry]) -> bool:
    """Whether a table that is not named as a line is unlike the main one's claims."""
    size, is_square = entry.size, _is_square(entry) and not _is_square(main)
    is_small = size < _MUCH_SMALLER * main.size
    if entry.is_named_beside(main) and entry.table.labels == "given":
        return _leave_out_if_total(entry, titled)
    if is_small and size <= LARGEST_RATIO and not entry.has_whole_numbers:
        entry.leave_out("ratios", f"its numbers are small fractions beside those of {main.place}")
    elif is_square:
        entry.leave_out("projection", f"it is a full square beside {main.place}", is_in_doubt=True)
    elif titled and not main.hint and main.has_whole_numbers and not entry.has_whole_numbers:
        why = (
            f"it has no title, and its numbers have fractions where those of {main.place} have none"
        )
        entry.leave_out("other figures", why, is_in_doubt=True)
    elif is_small and titled:
        why = f"it has no title, and its numbers are far smaller than those of {main.place}"
        entry.leave_out(
            "counts" if entry.has_whole_numbers else "other figures", why, is_in_doubt=True
        )
    return bool(entry.left_out_as) or _leave_out_if_total(entry, titled)


def _is_square(entry: Entry) -> bool:
    return bool(entry.pieces) and TableNumbers(entry.pieces[0]).is_square


def _leave_out_if_total(entry: Entry, titled: Sequence[Entry]) -> bool:
    if len(titled) < 2 or len(entry.pieces) != 1:
        return bool(entry.left_out_as)
    for measure in MEASURES:
        total = added_up([piece for e in titled if e.kind == measure for piece in e.pieces])
        if total and relation(TableNumbers(total), TableNumbers(entry.pieces[0])) in (
            "same",
            "running sums",
            "increments",
        ):
            entry.leave_out("total", f"it is the sum of the {measure} amounts")
    return bool(entry.left_out_as)


def _count_if_line(entry: Entry, main: Entry) -> bool:
    """With no title anywhere, whether a second table is most likely the claims of a second line."""
    if entry.table.labels != main.table.labels:
        return False
    if entry.is_named_beside(main):
        return True
    if entry.grid is main.grid and entry.line_of_title == main.line_of_title:
        return False
    # Tables on "Sheet1" and "Sheet2" may well be two lines, and those on "Data" and "Sheet2" not.
    series = {re.sub(r"\d+", "", vocabulary.words(e.grid.sheet)) for e in (entry, main)}
    if (
        len(series) > 1
        or vocabulary.is_about_workings(entry.grid.sheet)
        or entry.has_whole_numbers != main.has_whole_numbers
    ):
        return False
    if not (entry.pieces and main.pieces) or entry.size < _MUCH_SMALLER * main.size:
        return False
    shapes = [shape_is_cumulative([piece.values for piece in e.pieces]) for e in (entry, main)]
    if shapes[0] != shapes[1] or may_be_paid_of(entry.pieces[0], main.pieces[0]):
        return False
    entry.doubt_that_it_is_a_line(f"nothing says what it and {main.place} hold")
    return True


def _undecided(entry: Entry, main: Entry) -> InputError:
    """The option for each reading."""
    measure = main.kind or "paid"
    other = next(kind for kind in MEASURES if kind != measure)
    readings = [
        f"{entry.option(UNUSED)} if it is a working",
        f"{entry.option(f'Second {measure}')} if it is a line of its own, here called Second",
        f"{entry.option(other)} if it is the same line's {other} claims",
        f"{entry.option('case reserves')} if it is its case reserves",
    ]
    if not main.kind:
        readings.append(f"{main.option(UNUSED)} if the other is a working")
        readings.append(f"{main.option('incurred')} if the other is the incurred claims")
    title = next((text for text in entry.texts if len(vocabulary.name_in(text)) > 2), "")
    unknown = f'"{title}" does not say' if title else "nothing says"
    return InputError(
        f"{entry.grid.name}, the table at {entry.place}: {unknown} what this second table holds, "
        f"beside that at {main.place}. Read one of them with --cells or --sheets, or give "
        f"{'; or '.join(readings)}."
    )
