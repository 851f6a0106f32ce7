"""What the user, the headings, the titles and the sheets' names say that each table is."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.errors import InputError, listed
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import column_number
from bayesreserve.reading.inventory.entries import LARGEST_PERCENTAGE, Authority, Entry
from bayesreserve.reading.layout.records import UNUSED
from bayesreserve.reading.options import Basis, ReadOptions
from bayesreserve.reading.values.numbers import numbers_and_faults

_SCHEDULE_P_PART_4 = re.compile(r"schedule p part 4|bulk (?:and )?ibnr reserves on net losses")
_SIDE_AMOUNTS = "expenses or recoveries"
_SQUARE = re.compile(r" square$", re.IGNORECASE)
_TEMPLATE = re.compile(r"s\.?19\.?01", re.IGNORECASE)


def classify_by_words(entries: Sequence[Entry], options: ReadOptions) -> Basis | None:
    """Leave out the tables that words show to be no data. Returns the basis that was chosen."""
    for entry in entries:
        _read_titles(entry)
        named = getattr(options, str(entry.kind), None) or ()
        if vocabulary.same_words(
            entry.amounts.heading, *[named] if isinstance(named, str) else named
        ):
            entry.take_for(entry.kind, "you say so", Authority.USER)
    for place, title in options.titles.items():
        _overrule(_entry_at(place, entries), title)
    _take_hints(entries, options)
    _use_loss_ratios(entries)
    if not any(entry.may_be_claims for entry in entries):
        _doubt_the_words(entries, options)
    return _keep_one_basis(entries, options)


def _read_titles(entry: Entry) -> None:
    sources = [(text, Authority.TITLE) for text in entry.texts] + [
        (entry.grid.sheet, Authority.SHEET)
    ]
    text, authority = next(
        ((text, authority) for text, authority in sources if vocabulary.kind_of(text)),
        (entry.amounts.heading, Authority.TITLE if entry.kind else Authority.NONE),
    )
    if entry.kind not in (None, vocabulary.kind_of(text)):  # an option has named its column
        text, authority = entry.amounts.heading, Authority.TITLE
    if authority:
        entry.why = f'{"its sheet is" if authority is Authority.SHEET else "it is headed"} "{text}"'
        entry.authority = authority if entry.kind else Authority.NONE
    if entry.table.labels == "none" and not entry.table.fault:
        entry.leave_out("other figures", "it is no triangle")
    elif (entry.kind or vocabulary.kind_of(text)) == "derived":
        entry.leave_out(vocabulary.working_of(text), entry.why)
        if (measure := vocabulary.measure_before_the_rest(text)) and _are_amounts(entry):
            entry.take_for(measure, entry.why, Authority.SHEET)
        if _SCHEDULE_P_PART_4.search(vocabulary.words(" ".join(entry.texts))):
            entry.take_for("bulk", "it is Part 4 of Schedule P", Authority.TITLE)
        elif entry.left_out_as == "bulk reserves" and len(entry.table.amounts) > 1:
            entry.table.notices.append(
                f'If the incurred amounts include "{text}", take that off with '
                f"{entry.option('bulk reserves')}."
            )


def _are_amounts(entry: Entry) -> bool:
    """Whether its first numbers are too large to be ratios, even in per cent."""
    numbers = numbers_and_faults(
        [entry.amounts.cells.where(np.arange(3) % len(entry.amounts.cells.rows))], None
    )
    return bool((np.abs(numbers[0].values) > LARGEST_PERCENTAGE).any())


def _entry_at(place: str, entries: Sequence[Entry]) -> Entry:
    """The entry with this address, or else the only one that has this cell."""
    sheet, _, cell = place.rpartition("!")
    on_sheet = [
        e
        for e in entries
        if not sheet or e.place.casefold().rpartition("!")[0] == sheet.strip("'").casefold()
    ]
    address = re.match(r"([A-Z]{1,3})(\d{1,8})\b", cell.upper().replace("$", ""))
    if address:
        row, column = int(address[2]) - 1, column_number(address[1])
        found = [e for e in on_sheet if e.place.rpartition("!")[2] == address[0]] or [
            entry
            for entry in on_sheet
            if ((entry.amounts.cells.rows == row) & (entry.amounts.cells.columns == column)).any()
        ]
        if len(found) == 1:
            return found[0]
    raise InputError(
        f'{entries[0].grid.source}, tables: "{place}" is not the place of one table. '
        f"The places are {listed([entry.place for entry in on_sheet or entries], 30)}."
    )


def _overrule(entry: Entry, title: str) -> None:
    """The user's title is read as one in the file would be."""
    title, entry.is_observed_square = _SQUARE.sub("", title), bool(_SQUARE.search(title))
    kind, why = vocabulary.kind_of(title), "you say so"
    working = vocabulary.working_of(title) if kind == "derived" else None
    entry.given_line, entry.authority = vocabulary.name_in(title), Authority.USER
    if title.casefold() == UNUSED:
        entry.leave_out(entry.left_out_as or UNUSED, why)
        return
    entry.table.notices[:] = [n for n in entry.table.notices if entry.option(title) not in n]
    if working == "loss ratios":
        kind, entry.is_per_premium = vocabulary.measure_in(title), True
    elif working == "bulk reserves":
        kind = "bulk"
    elif kind in (None, "derived"):
        raise InputError(
            f'tables: "{title}" does not say what {entry.place} holds. Write paid, incurred, case '
            "reserves, bulk reserves, paid loss ratios, incurred loss ratios, premium, exposure, "
            f"counts or {UNUSED}."
        )
    entry.take_for(kind, why, Authority.USER)
    if (cumulative := vocabulary.is_cumulative(title)) is not None or kind == "outstanding":
        entry.amounts = replace(entry.amounts, cumulative=cumulative)


def _hint(entry: Entry) -> tuple[str, str] | None:
    """The nearest text that hints at workings, unless a nearer one says what the table holds."""
    for text in entry.texts_and_sheet:
        if hint := vocabulary.hint_in(text):
            return hint, text
        if vocabulary.kind_of(text):
            break
        if vocabulary.is_side_amount(text) and not vocabulary.basis_of(text):
            return _SIDE_AMOUNTS, text
    return None


def _take_hints(entries: Sequence[Entry], options: ReadOptions) -> None:
    """Titles such as "Fitted paid" and "Weights" hint at workings, if there are other such claims.

    "Future care" may name a line all the same, so over amounts the numbers have the last word.
    """
    asked_for = {*(options.lines or ()), *(options.sheets or ())}
    hints = [
        (entry, _hint(entry) if entry.authority < Authority.USER else None)
        for entry in entries
        if entry.may_be_claims
    ]
    plain = {entry.kind for entry, hint in hints if not hint}
    for entry, hint in hints:
        if (
            not (hint and plain)
            or hint[1] in asked_for
            or not (entry.kind is None or {entry.kind, None} & plain)
        ):
            continue
        entry.hint, text = hint
        entry.why = f'{"its sheet is" if text == entry.grid.sheet else "it is headed"} "{text}"'
        if not (vocabulary.line_in(text) or _are_amounts(entry)) and entry.hint != _SIDE_AMOUNTS:
            entry.leave_out(entry.hint, entry.why)


def _use_loss_ratios(entries: Sequence[Entry]) -> None:
    """They stand for the claims of a line that has a premium and no amounts."""
    if not any(entry.kind == "premium" and not entry.left_out_as for entry in entries):
        return
    sheets = {entry.line_of_sheet for entry in entries if entry.may_be_claims}
    for entry in entries:
        is_alone = not sheets or (
            entry.line_of_sheet and all(sheets) and entry.line_of_sheet not in sheets
        )
        if entry.left_out_as == "loss ratios" and is_alone and entry.authority < Authority.USER:
            measures = map(vocabulary.measure_in, entry.texts_and_sheet)
            measure = next(filter(None, measures), None)
            entry.take_for(measure, entry.why, entry.authority if measure else Authority.NONE)
            entry.is_per_premium = True


def _doubt_the_words(entries: Sequence[Entry], options: ReadOptions) -> None:
    """With no other claims, a sheet called "IBNR" or "SAP" may hold the triangle after all."""
    is_overruled = options.measure and len(entries) == 1
    for entry in entries:
        if entry.authority is Authority.USER or entry.table.labels == "none":
            continue
        is_by_sheet = entry.kind == "derived" and entry.authority is Authority.SHEET
        is_vague = entry.kind is None or (is_by_sheet and _are_amounts(entry))
        if entry.table.development and (is_overruled or is_vague or entry.is_abbreviated):
            if entry.kind and not options.measure:
                entry.warnings.append(
                    f"The table at {entry.place} is read as claims, though {entry.why}, as the "
                    "file has no others. If it holds claims, say which with --measure."
                )
            entry.take_for(None, "no other table holds claims", Authority.NONE)


def _keep_one_basis(entries: Sequence[Entry], options: ReadOptions) -> Basis | None:
    """Gross, net and ceded amounts are views of the same claims. S.19.01 has all three."""

    def basis(entry: Entry) -> Basis | None:
        return next(filter(None, map(vocabulary.basis_of, entry.texts_and_sheet)), None)

    def is_template(entry: Entry) -> bool:
        return entry.table.is_template or any(map(_TEMPLATE.search, entry.texts_and_sheet))

    wanted = options.basis
    is_chosen_by_name = any(map(vocabulary.basis_of, options.lines or ()))
    if not (wanted or is_chosen_by_name) and any(map(is_template, entries)):
        wanted = "gross"
    if not wanted or not any(basis(entry) == wanted for entry in entries if entry.may_be_claims):
        return None
    for entry in entries:
        is_other = basis(entry) not in (wanted, None) and entry.authority < Authority.USER
        if is_other and not entry.left_out_as:
            entry.leave_out(
                f"{basis(entry)} amounts", f"the {wanted} ones are read (option --basis)"
            )
    return wanted
