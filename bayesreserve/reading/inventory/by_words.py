"""Rules that classify a table from the user's options, its headings, titles and sheet name."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.errors import InputError, listed
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import column_number
from bayesreserve.reading.inventory.entries import (
    LARGEST_PERCENTAGE,
    Entry,
    Finding,
    Weight,
    claims_among,
)
from bayesreserve.reading.layout.records import UNUSED
from bayesreserve.reading.options import Basis, ReadOptions
from bayesreserve.reading.values.numbers import numbers_and_faults
from bayesreserve.triangle import MEASURES

_SCHEDULE_P_PART_4 = re.compile(r"schedule p part 4|bulk (?:and )?ibnr reserves on net losses")
_SIDE_AMOUNTS = "expenses or recoveries"
_TEMPLATE = re.compile(r"s\.?19\.?01", re.IGNORECASE)
_AS_SAID = "you specified it"


def titles(entries: Sequence[Entry], options: ReadOptions) -> Iterator[Finding]:
    """The nearest text that names a kind of amounts, or the option that names their column."""
    for entry in entries:
        text = next(filter(vocabulary.kind_of, entry.texts_and_sheet), entry.amounts.heading)
        if entry.kind not in (None, vocabulary.kind_of(text)):  # an option has named its column
            text = entry.amounts.heading
        weight, why = Weight.TITLE if text in entry.texts else Weight.SHEET, _because(entry, text)
        named = getattr(options, str(entry.kind), None) or ()
        named = [named] if isinstance(named, str) else named
        if vocabulary.same_words(entry.amounts.heading, *named):
            yield Finding(entry, Weight.USER, _AS_SAID, entry.kind)
        elif entry.table.labels == "none" and not entry.table.fault:
            is_in_doubt = entry.kind in MEASURES and _is_ragged(entry)
            yield entry.left_out("other figures", "it is not a triangle", is_in_doubt=is_in_doubt)
        elif (entry.kind or vocabulary.kind_of(text)) == "derived":
            yield _derived(entry, text, weight)
        elif entry.kind:
            yield Finding(entry, weight, why, entry.kind)


def _because(entry: Entry, text: str) -> str:
    return f'{"it is headed" if text in entry.texts else "its sheet is"} "{text}"'


def _derived(entry: Entry, text: str, weight: Weight) -> Finding:
    if _SCHEDULE_P_PART_4.search(vocabulary.words(" ".join(entry.texts))):
        return Finding(entry, Weight.TITLE, "it is Part 4 of Schedule P", "bulk")
    if (measure := vocabulary.measure_before_the_rest(text)) and _are_amounts(entry):
        return Finding(entry, Weight.SHEET, _because(entry, text), measure)
    return Finding(entry, weight, _because(entry, text), entry.kind, vocabulary.working_of(text))


def _is_ragged(entry: Entry) -> bool:
    cells = entry.amounts.cells
    return len(set(np.bincount(cells.rows - cells.rows.min(), cells.values != ""))) > 3


def _are_amounts(entry: Entry) -> bool:
    """Whether its first numbers are too large to be ratios, even in per cent."""
    numbers = numbers_and_faults(
        [entry.amounts.cells.where(np.arange(3) % len(entry.amounts.cells.rows))], None
    )
    return bool((np.abs(numbers[0].values) > LARGEST_PERCENTAGE).any())


def entry_at(place: str, entries: Sequence[Entry]) -> Entry:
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


def users_titles(entries: Sequence[Entry], _: ReadOptions) -> Iterator[Finding]:
    """The user's title is read as one in the file would be."""
    for entry in (entry for entry in entries if entry.title):
        kind = vocabulary.kind_of(entry.title)
        working = vocabulary.working_of(entry.title) if kind == "derived" else None
        cumulative = vocabulary.is_cumulative(entry.title)
        cumulative = True if cumulative is None and kind == "outstanding" else cumulative
        said = Finding(entry, Weight.USER, _AS_SAID, kind, cumulative=cumulative)
        if entry.title.casefold() == UNUSED:
            yield replace(said, left_out_as=UNUSED)
        elif working == "loss ratios":
            yield replace(said, kind=vocabulary.measure_in(entry.title), is_per_premium=True)
        elif working == "bulk reserves":
            yield replace(said, kind="bulk")
        elif kind not in (None, "derived"):
            yield said
        else:
            raise InputError(
                f'tables: "{entry.title}" is not a valid title for {entry.place}. Write paid, '
                "incurred, case reserves, bulk reserves, paid loss ratios, incurred loss ratios, "
                f"premium, exposure, counts or {UNUSED}."
            )


def _hint(entry: Entry) -> tuple[str, str] | None:
    """The nearest text that suggests a working, unless a nearer one identifies the table."""
    for text in entry.texts_and_sheet:
        if hint := vocabulary.hint_in(text):
            return hint, text
        if vocabulary.kind_of(text):
            break
        if vocabulary.is_side_amount(text) and not vocabulary.basis_of(text):
            return _SIDE_AMOUNTS, text
    return None


def hints(entries: Sequence[Entry], options: ReadOptions) -> Iterator[Finding]:
    """Titles such as "Fitted paid" and "Weights" hint at workings, if there are other such claims.

    A title such as "Future care" may still name a line, so the numbers decide in that case.
    """
    asked_for = {*(options.lines or ()), *(options.sheets or ())}
    found = [(entry, None if entry.is_users else _hint(entry)) for entry in claims_among(entries)]
    plain = {entry.kind for entry, hint in found if not hint}
    for entry, hint in found:
        has_others = plain and (entry.kind is None or {entry.kind, None} & plain)
        if hint and has_others and hint[1] not in asked_for:
            role, text = hint
            if vocabulary.line_in(text) or _are_amounts(entry) or role == _SIDE_AMOUNTS:
                yield Finding(entry, hint=(role, _because(entry, text)))
            else:
                yield entry.left_out(role, _because(entry, text), Weight.TITLE)


def last_resorts(entries: Sequence[Entry], options: ReadOptions) -> list[Finding]:
    """Find substitutes for the claims, where no table is identified as claims."""
    found = list(_loss_ratios(entries))
    return found if found or claims_among(entries) else list(_vaguely_named(entries, options))


def _loss_ratios(entries: Sequence[Entry]) -> Iterator[Finding]:
    """Use loss ratios for the claims of a line that has a premium and no amounts."""
    if not any(entry.kind == "premium" and not entry.left_out_as for entry in entries):
        return
    sheets = {entry.line_of_sheet for entry in claims_among(entries)}
    for entry in entries:
        is_alone = not sheets or (
            entry.line_of_sheet and all(sheets) and entry.line_of_sheet not in sheets
        )
        if entry.left_out_as == "loss ratios" and is_alone:
            measure = next(filter(None, map(vocabulary.measure_in, entry.texts_and_sheet)), None)
            why = entry.verdict.why
            yield Finding(entry, Weight.OTHER_TITLES, why, measure, is_per_premium=True)


def _vaguely_named(entries: Sequence[Entry], options: ReadOptions) -> Iterator[Finding]:
    """If the file has no other claims, use a vaguely named table, such as a sheet called "IBNR"."""
    is_overruled = options.measure and len(entries) == 1
    for entry in entries:
        if entry.is_users or entry.table.labels == "none" or not entry.table.development:
            continue
        is_by_sheet = entry.kind == "derived" and entry.authority is Weight.SHEET
        is_vague = entry.kind is None or (is_by_sheet and _are_amounts(entry))
        if is_overruled or is_vague or entry.is_abbreviated:
            warning = (
                f"The table at {entry.place} is read as claims because the file has no others, "
                f"although {entry.verdict.why}. To confirm this, give --measure."
            )
            warning = warning if entry.kind and not options.measure else ""
            why = "no other table contains claims"
            yield Finding(entry, Weight.OTHER_TITLES, why, warning=warning)


def _basis(entry: Entry) -> Basis | None:
    return next(filter(None, map(vocabulary.basis_of, entry.texts_and_sheet)), None)


def wanted_basis(entries: Sequence[Entry], options: ReadOptions) -> Basis | None:
    """The basis to read: the option's, or gross in S.19.01. None if no claims are marked so."""
    wanted = options.basis
    if not (wanted or any(map(vocabulary.basis_of, options.lines or ()))) and any(
        entry.table.is_template or any(map(_TEMPLATE.search, entry.texts_and_sheet))
        for entry in entries
    ):
        wanted = "gross"
    return wanted if wanted and wanted in map(_basis, claims_among(entries)) else None


def other_bases(entries: Sequence[Entry], options: ReadOptions) -> Iterator[Finding]:
    """Gross, net and ceded amounts are views of the same claims."""
    if wanted := wanted_basis(entries, options):
        why = f"the {wanted} amounts are read (option --basis)"
        for entry in entries:
            if _basis(entry) not in (wanted, None) and not entry.left_out_as:
                yield entry.left_out(f"{_basis(entry)} amounts", why, Weight.OTHER_TITLES)
