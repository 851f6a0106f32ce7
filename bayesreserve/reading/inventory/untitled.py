"""The tables that no rule has explained, and those that cannot be read."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bayesreserve.errors import InputError
from bayesreserve.reading import vocabulary
from bayesreserve.reading.inventory.entries import Entry, Finding, Weight, claims_among
from bayesreserve.reading.inventory.relations import LARGEST_RATIO, TableNumbers, relation
from bayesreserve.reading.layout.records import UNUSED
from bayesreserve.reading.lines.totals import added_up, may_be_paid_of
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.pivoting.cumulative_or_incremental import shape_is_cumulative
from bayesreserve.reading.vocabulary import Kind
from bayesreserve.triangle import BY_ORIGIN, MEASURES

_MUCH_SMALLER = 0.1
_MOST_COMPARED = 20


def untitled(entries: Sequence[Entry], options: ReadOptions) -> Iterator[Finding]:
    """Compare each untitled table with the likeliest source data on its sheet, or in the file."""
    claims = claims_among(entries)
    unknown = [entry for entry in claims if entry.kind is None]
    if not unknown:
        return
    # A title from the user does not count here: it must not make other tables need titles too.
    titled = [entry for entry in claims if entry.kind and not entry.is_users]
    titled = titled or [e for e in claims if e.kind == "paid" and not e.given_line]
    plainest, by_sheet = _plainest(titled or unknown), dict[str, list[Entry]]()
    for entry in (*titled, *unknown):
        if entry.kind or not titled or entry.is_named_beside(plainest):
            by_sheet.setdefault(entry.line_of_sheet, []).append(entry)
    on_sheet = {name: _plainest(group) for name, group in by_sheet.items()}
    named = vocabulary.kind_of(entries[0].grid.source)
    measure = options.measure or (named if named in MEASURES else "paid")
    why, notice = "you specified it", ""
    if not options.measure:
        why = "no heading names the measure"
        notice = f"No heading names the measure, so it is taken as {measure} (option --measure)."
    for entry in unknown:
        main = on_sheet.get(entry.line_of_sheet, plainest)
        main = plainest if main is entry else main
        found = None
        if main.table is not entry.table and not entry.is_users:
            found = (
                _total(entry, titled)
                or _unlike(entry, main)
                or _another_line(entry, main, options)
                or _other_measure(entry, main, claims)
            )
        if found:
            yield found
        if not found or found.weight is Weight.REMARK:
            weight = Weight.USER if entry.is_users else Weight.NUMBERS
            yield Finding(
                entry, weight, why, measure, notice=notice, is_per_premium=entry.is_per_premium
            )


def _plainest(entries: Sequence[Entry]) -> Entry:
    """The likeliest source data: readable, labelled, large, and with the fewest decimals."""
    largest = max(entry.size for entry in entries)

    def plainness(entry: Entry) -> tuple[bool, ...]:
        return (
            entry.kind is not None,
            entry.fault is None,
            entry.table.labels == "given",
            entry.size >= _MUCH_SMALLER * largest,
            not _is_square(entry),
            _shape(entry) is not None,
            entry.has_whole_numbers,
            not entry.is_about_workings,
            bool(entry.kind) or not any(_is_paid_of(x, entry) for x in entries[:_MOST_COMPARED]),
        )

    return max(entries, key=plainness) if len(entries) > 1 else entries[0]


def _shape(entry: Entry) -> bool | None:
    return shape_is_cumulative([piece.values for piece in entry.pieces]) if entry.pieces else None


def _is_square(entry: Entry) -> bool:
    return bool(entry.pieces) and TableNumbers(entry.pieces[0]).is_square


def _is_paid_of(paid: Entry, incurred: Entry) -> bool:
    if len(paid.pieces) != 1 or len(incurred.pieces) != 1 or paid.fault or incurred.fault:
        return False
    lower, upper = (
        TableNumbers(e.pieces[0]).sums if _shape(e) is False else e.pieces[0].values
        for e in (paid, incurred)
    )
    return may_be_paid_of(lower, upper)


def _total(entry: Entry, titled: Sequence[Entry]) -> Finding | None:
    for measure in MEASURES if len(titled) > 1 and len(entry.pieces) == 1 else ():
        total = added_up([piece for e in titled if e.kind == measure for piece in e.pieces])
        found = total and relation(TableNumbers(total), TableNumbers(entry.pieces[0]))
        if found in ("same", "running sums", "increments"):
            return entry.left_out("total", f"it is the sum of the {measure} amounts")
    return None


def _unlike(entry: Entry, main: Entry) -> Finding | None:
    """A reason why an untitled table is unlike the main one's claims."""
    is_small = entry.size < _MUCH_SMALLER * main.size
    is_named = entry.is_named_beside(main) and entry.table.labels == "given"
    role, why = "other figures", ""
    if is_small and entry.size <= LARGEST_RATIO and not entry.has_whole_numbers:
        why = f"its numbers are small fractions beside those of {main.place}"
        if main.kind or not is_named:
            return entry.left_out("ratios", why, is_in_doubt=is_named)
    if entry.fault and _is_under_a_measure(entry):
        return None
    if entry.fault and main.kind and not main.fault:
        why = "it has no recognised title and cannot be read"
    elif is_named:
        return None
    elif _is_square(entry) and not _is_square(main):
        role, why = "projection", f"it is a full square beside {main.place}"
    elif main.kind and not main.hint and main.has_whole_numbers and not entry.has_whole_numbers:
        why = f"it has no recognised title, and has fractions where {main.place} has none"
    elif main.kind and is_small:
        role = "counts" if entry.has_whole_numbers else role
        why = f"it has no recognised title, and is far smaller than {main.place}"
    return entry.left_out(role, why, is_in_doubt=True) if why else None


def _is_under_a_measure(entry: Entry) -> bool:
    """A table whose layout is not understood may have a title that was not seen as one."""
    rows, columns = entry.amounts.cells.rows, entry.amounts.cells.columns
    above = entry.grid.values[max(rows[0] - 2, 0) : rows[0], max(columns[0] - 1, 0) : columns.max()]
    return any(vocabulary.kind_of(str(value)) in MEASURES for value in above.ravel())


def _another_line(entry: Entry, main: Entry, options: ReadOptions) -> Finding | None:
    """Evidence of a separate line: a name or an option, or (weaker) likeness to the main table."""
    is_named, sheets = entry.is_named_beside(main), {entry.grid.sheet, main.grid.sheet}
    is_asked_for = len(sheets) > 1 and sheets & {*(options.lines or ()), *(options.sheets or ())}
    if entry.fault:  # keep it in use, so that its error is reported
        return Finding(entry)
    if options.measure:
        is_plain = is_named or is_asked_for or main.kind not in (None, options.measure)
        doubt = f"no title distinguishes it from {main.place}"
        return Finding(entry, line_doubt="" if is_plain or main.warnings else doubt)
    if main.kind:
        return None
    is_other_measure = _is_paid_of(main, entry)
    if is_named and is_other_measure and len(entry.line_of_title or entry.line_of_sheet) <= 3:
        return _question(entry, main, "incurred", is_likely_line=False)  # named as "P" and "I" are
    on_workings = {e.is_about_workings and not e.line_of_sheet for e in (entry, main)}
    looks_alike = entry.has_whole_numbers == main.has_whole_numbers
    is_alike = entry.table.labels == main.table.labels and len(on_workings) == 1
    if is_asked_for or (is_alike and is_named and looks_alike and not is_other_measure):
        return Finding(entry)
    if is_alike and (is_named or (looks_alike and _is_next_sheet(entry, main))):
        return Finding(entry, line_doubt=f"no title identifies it or {main.place}")
    return None


def _other_measure(entry: Entry, main: Entry, claims: Sequence[Entry]) -> Finding:
    """Classify an entry as the other measure of a table, or as a working, or raise a question.

    It is the other measure (paid or incurred) if its amounts converge to those of that table.
    """
    is_named, (partner, measure) = entry.is_named_beside(main), _partner(entry, claims)
    if partner and partner.kind and not (partner.is_users or is_named):
        why = f"it converges to {partner.place} as {measure} claims would"
        warning = (
            f"The table at {entry.place} is read as {measure} claims, because {why}. To confirm "
            f"this, give {entry.option(measure)}. To leave it out, give {entry.option(UNUSED)}."
        )
        return Finding(
            entry, Weight.NUMBERS, why, measure, warning=warning, same_line_as=partner.place
        )
    is_alike = entry.table.labels == main.table.labels
    may_be_line = is_alike and _shape(entry) is not None and not entry.is_about_workings
    if main.kind and not (may_be_line or is_named or partner):
        why = f"it has no recognised title, and does not look like the claims at {main.place}"
        return entry.left_out("other figures", why, is_in_doubt=True)
    is_likely = may_be_line and entry.has_whole_numbers == main.has_whole_numbers
    return _question(entry, main, measure if partner else None, is_likely_line=is_likely)


def _is_next_sheet(entry: Entry, main: Entry) -> bool:
    """Tables on "Sheet1" and "Sheet2" may be two lines, and those on "Data" and "Sheet2" not."""
    if entry.grid is main.grid and entry.line_of_title == main.line_of_title:
        return False
    series = {re.sub(r"\d+", "", vocabulary.words(e.grid.sheet)) for e in (entry, main)}
    return (
        len(series) == 1
        and not vocabulary.is_about_workings(entry.grid.sheet)
        and bool(entry.pieces and main.pieces)
        and entry.size >= _MUCH_SMALLER * main.size
        and _shape(entry) == _shape(main)
        and not (_is_paid_of(entry, main) or _is_paid_of(main, entry))
    )


def _partner(entry: Entry, claims: Sequence[Entry]) -> tuple[Entry | None, Kind]:
    """The table of the same line whose other measure it looks like, and that measure."""
    near = [other for other in claims if not entry.is_named_beside(other)][:_MOST_COMPARED]
    kinds = {other.kind for other in near}
    for other in near:
        if "incurred" not in kinds and _is_paid_of(other, entry):
            return other, "incurred"
        if "paid" not in kinds and other.kind and _is_paid_of(entry, other):
            return other, "paid"
    return None, "paid"


def _question(entry: Entry, main: Entry, measure: Kind | None, *, is_likely_line: bool) -> Finding:
    names = [*entry.table.titles, *([] if entry.grid is main.grid else [entry.grid.sheet])]
    name = next((vocabulary.name_in(text) for text in names if vocabulary.line_in(text)), "")
    own, other = ("incurred", "paid") if main.kind == "incurred" else ("paid", "incurred")
    line = f"{name or 'Second'} {own}"
    meanings = {
        UNUSED: "it is a working",
        line: f"it is a separate line, called {name or 'Second'}",
        other: f"it contains the same line's {other} claims",
        "case reserves": "it contains the same line's case reserves",
    }
    proposed = other if measure else line if name and is_likely_line else UNUSED
    answers = {meanings[title]: entry.titled(title) for title in (proposed, *meanings)}
    if not main.kind:
        answers["the other is a working"] = main.titled(UNUSED)
        answers["the other contains the incurred claims"] = main.titled("incurred")
    title = next((text for text in entry.texts if len(vocabulary.name_in(text)) > 2), "")
    unknown = f'the title "{title}" does not identify' if title else "no title identifies"
    text = f"{unknown} this table, and there is another at {main.place}."
    return entry.in_question(f"{text} To read only one, give --cells or --sheets.", answers)


def faults(entries: Sequence[Entry], _: ReadOptions) -> Iterator[Finding]:
    """Raise the errors of tables that are needed, as a question where possible."""
    claims = claims_among(entries)
    tables = {id(entry.table) for entry in claims}
    sound = [entry for entry in claims if not entry.fault]
    for entry in entries:
        if entry.left_out_as or not (fault := entry.fault):
            continue
        others = [other for other in sound if other.table is not entry.table]
        if entry.kind in BY_ORIGIN and claims and not (id(entry.table) in tables or entry.is_users):
            warning = f"The {entry.kind} at {entry.place} is left out. {fault}"
            yield replace(entry.left_out(entry.taken_for, "it cannot be read"), warning=warning)
        elif not others or (fault.questions and "layout" not in fault.questions[0].proposal):
            raise fault
        elif entry.is_users or (entry.pieces and all(map(entry.is_named_beside, others))):
            raise InputError(f"{fault} To read the rest, give {entry.option(UNUSED)}.")
        else:
            answers = {"it is not needed": entry.titled(UNUSED)}
            yield entry.in_question(f"it cannot be read. {fault}", answers)
