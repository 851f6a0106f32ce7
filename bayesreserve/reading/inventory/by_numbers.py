"""Rules that classify a table from its numbers, where its titles are missing or unreliable."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.periods import is_dated
from bayesreserve.reading import vocabulary
from bayesreserve.reading.inventory.entries import (
    LARGEST_PERCENTAGE,
    Entry,
    Finding,
    Weight,
    by_table,
    claims_among,
)
from bayesreserve.reading.inventory.relations import TableNumbers, projected_cells
from bayesreserve.reading.lines.totals import totals_among
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.pivoting.cumulative_or_incremental import shape_is_cumulative
from bayesreserve.reading.values.labels import is_label
from bayesreserve.triangle import MEASURES

_MOST_NUMBERS = 5000
_RESULTS = "results", "it has one figure for each origin"


def abbreviations(entries: Sequence[Entry], _: ReadOptions) -> Iterator[Finding]:
    """The French "SAP" means case reserves, unless the amounts under it only rise."""
    for entry in entries:
        is_in_doubt = entry.kind == "outstanding" and entry.pieces and entry.is_abbreviated
        if is_in_doubt and shape_is_cumulative([piece.values for piece in entry.pieces]):
            yield Finding(entry, Weight.OTHER_TITLES)


def futures(entries: Sequence[Entry], _: ReadOptions) -> Iterator[Finding]:
    """A table with only the lower right of a square is a projection."""
    for entry in claims_among(entries):
        if entry.pieces and all(TableNumbers(x).is_future_only for x in entry.pieces[:10]):
            yield entry.left_out("projection", "it has only future cells")


def counts(entries: Sequence[Entry], _: ReadOptions) -> Iterator[Finding]:
    """Detect claim counts headed "reported claims", which in the US can mean number or amount."""

    def line_of(entry: Entry) -> tuple[str, str]:
        return entry.line_of_sheet, "" if entry.table.keys else entry.line_of_title

    claims, largest = claims_among(entries), dict[tuple[str, str], float]()
    reported = [
        entry
        for entry in claims
        if entry.kind == "incurred"
        and any("reported" in vocabulary.words(text) for text in entry.texts_and_sheet)
    ]
    for entry in (entry for entry in claims if entry.kind and reported):
        largest[line_of(entry)] = max(largest.get(line_of(entry), 0), entry.size)
    for entry in reported:
        if entry.has_whole_numbers and entry.size < largest[line_of(entry)] / 5:
            why = "its whole numbers are far below the line's amounts"
            yield entry.left_out("counts", why, is_in_doubt=True)


def shapes(entries: Sequence[Entry], _: ReadOptions) -> Iterator[Finding]:
    """Leave out tables whose numbers cannot be claims, if another table could be."""
    claims = claims_among(entries)
    sheets = Counter(entry.line_of_sheet for entry in claims)
    found = [(entry, _shape(entry)) for entry in claims] if len(by_table(claims)) > 1 else []
    for entry, shape in () if all(shape for _, shape in found) else found:
        # A line of its own may be sparse enough to look like weights.
        is_named = bool(
            entry.line_of_title or (entry.line_of_sheet and sheets[entry.line_of_sheet] == 1)
        )
        if shape and (shape is _RESULTS or not (is_named and entry.authority is Weight.TITLE)):
            yield entry.left_out(*shape, is_in_doubt=is_named and shape is not _RESULTS)


def _shape(entry: Entry) -> tuple[str, str] | None:
    if entry.is_users or not entry.pieces:
        return None
    figures = [TableNumbers(piece) for piece in entry.pieces[:10]]
    numbers = figures[0].numbers
    if not entry.table.by_claim and all(len(x.numbers) == len(x.values) > 2 for x in figures):
        return _RESULTS
    if len(figures) == 1 and figures[0].size == 1 and ((numbers == 0) | (numbers == 1)).all():
        return "weights", "its numbers are all 0 or 1"
    is_balanced = abs(numbers.sum()) < np.abs(numbers).sum() / 3 and len(numbers) > 5
    if entry.kind is None and is_balanced and 0.25 < (numbers < 0).mean() < 0.75:
        return "results", "its numbers lie around zero, as residuals do"
    return None


def sheet_names(entries: Sequence[Entry], _: ReadOptions) -> Iterator[Finding]:
    """If a table on sheet "Paid" is titled "paid", that sheet name does not apply to the rest."""
    claims = claims_among(entries)
    titled = {(e.grid.sheet, e.kind) for e in claims if e.verdict.weight is Weight.TITLE}
    for entry in claims:
        is_by_sheet = entry.authority is Weight.SHEET and not entry.line_of_title
        if is_by_sheet and (entry.grid.sheet, entry.kind) in titled:
            yield Finding(entry, Weight.OTHER_TITLES)


def parts(entries: Sequence[Entry], _: ReadOptions) -> Iterator[Finding]:
    """Beside a plain "Paid", "Paid, large losses" may be a line, or a part of that one."""
    groups: dict[tuple[int, str | None], dict[str, Entry]] = {}
    nameless: dict[str | None, Entry] = {}
    for entry in claims_among(entries):
        if entry.kind and not entry.hint and len(entry.pieces) == 1 and not entry.table.keys:
            groups.setdefault((id(entry.grid), entry.kind), {})[entry.place] = entry
            if not (entry.line_of_title or entry.line_of_sheet):
                first = nameless.setdefault(entry.kind, entry)
                if first.grid is not entry.grid and not entry.is_users:
                    yield Finding(entry, line_doubt=f"neither it nor {first.place} names a line")
    for group in groups.values():
        plain = [e for e in group.values() if not (e.line_of_title or e.is_users)]
        if len(by_table(group.values())) < 2 or len(plain) != 1:
            continue
        totals = totals_among({place: entry.pieces[0] for place, entry in group.items()}, "")
        for place, (reason, is_sure) in totals.items():
            yield group[place].left_out("total", f"it {reason}", is_in_doubt=not is_sure)
        for entry in group.values():
            if entry.line_of_title and not (totals or entry.is_users):
                yield Finding(entry, line_doubt=f"it may be part of {plain[0].place}")


def faulty_copies(entries: Sequence[Entry], _: ReadOptions) -> Iterator[Finding]:
    """A table with unreadable labels is a copy if a readable table has all its amounts."""

    def amounts(entry: Entry) -> set[float]:
        return {x for x in entry.values[:_MOST_NUMBERS].tolist() if abs(x) > 0 and not is_label(x)}

    claims = claims_among(entries)
    faulty = [(entry, amounts(entry)) for entry in claims if entry.fault]
    sound = [(entry, amounts(entry)) for entry in claims if faulty and not entry.fault]
    for entry, own in faulty:
        for other, numbers in sound:
            is_like = entry.kind in (None, other.kind) and other.table is not entry.table
            if is_like and len(own) > 5 and own <= numbers:
                yield entry.left_out("another view", f"it contains the numbers of {other.place}")


def extracts(entries: Sequence[Entry], _: ReadOptions) -> Iterator[Finding]:
    """A list of a few single claims, on the sheet of a titled triangle with far more origins."""
    claims = claims_among(entries)
    triangles = {id(e.grid): e for e in claims if e.kind and e.pieces and not e.table.by_claim}
    for entry in claims:
        whole = triangles.get(id(entry.grid))
        is_list = entry.table.by_claim or (entry.fault and not np.ptp(entry.amounts.cells.columns))
        if whole and is_list and whole.table is not entry.table and entry.size <= whole.size:
            origins = max((len(piece.origins) for piece in entry.pieces), default=0)
            if 2 * (origins or len(entry.table.origin.distinct[1])) <= len(whole.pieces[0].origins):
                why = f"it lists individual claims for only a few origins of {whole.place}"
                yield entry.left_out("an extract", why, is_in_doubt=True)


def hinted(entries: Sequence[Entry], _: ReadOptions) -> Iterator[Finding]:
    """Accept a title's hint of a working if no other rule applied, unless it names a line."""
    claims = claims_among(entries)
    plain = [entry for entry in claims if not entry.hint]
    plain = [e for e in plain if e.size > LARGEST_PERCENTAGE] or [e for e in plain if e.kind]
    sheets, has_titles = {e.line_of_sheet for e in plain}, any(e.kind for e in plain)
    for entry in claims if plain else ():
        has_own_sheet = entry.line_of_sheet and entry.line_of_sheet not in sheets
        is_line = entry.is_named_beside(plain[0]) and (has_own_sheet or entry.line_of_title)
        # Beside untitled amounts alone, the title "Adjusted paid" may be that of the data.
        if entry.hint and not is_line and (entry.kind is None or has_titles):
            is_in_doubt = entry.size > LARGEST_PERCENTAGE or bool(entry.line_of_title)
            yield entry.left_out(*entry.hint, is_in_doubt=is_in_doubt)


def projections(entries: Sequence[Entry], options: ReadOptions) -> Iterator[Finding]:
    """Remove the projected cells from a triangle that was completed in place."""
    for entry in claims_among(entries):
        if entry.table.by_claim or entry.is_observed_square or not entry.pieces:
            continue
        figures = [TableNumbers(piece) for piece in entry.pieces]
        filled = [projected_cells(each) for each in figures]
        if any(future is not None for future in filled):
            pieces = [
                x if future is None else replace(x, values=np.where(future, np.nan, x.values))
                for x, future in zip(entry.pieces, filled, strict=True)
            ]
            warning = (
                f"{entry.table.place}: below the diagonal all origins follow one pattern, so those "
                "cells are treated as a projection and left out. To read them too, give "
                f"{entry.option((entry.kind or 'paid') + ' square')}."
            )
            yield Finding(entry, warning=warning, pieces=pieces)
        elif len(figures) == 1 and figures[0].is_square and not options.valuation:
            way_out = f"remove them with --valuation {entry.pieces[0].origins[-1]}"
            if is_dated(int(entry.pieces[0].starts[0])):
                way_out = "give the date of the diagonal with --valuation"
            warning = (
                f"{entry.table.place}: every origin reaches the last development period, so "
                "nothing is left to project. If the cells below the diagonal are not observed, "
                f"{way_out}."
            )
            yield Finding(entry, warning=warning)


def unmarked_loss_ratios(entries: Sequence[Entry], _: ReadOptions) -> Iterator[Finding]:
    """Ask whether small numbers beside a large premium are loss ratios."""
    for group in by_table(entries):
        premiums = [np.nanmin(np.abs(e.values)) for e in group if e.kind == "premium" and e.pieces]
        for entry in claims_among(group) if premiums else ():
            is_small = entry.pieces and entry.size < min(5, max(premiums) / 200)
            if is_small and not (entry.is_per_premium or entry.is_users):
                kinds = [entry.kind] if entry.kind else MEASURES
                titles = [f"{kind} {x}" for x in ("loss ratios", "amounts") for kind in kinds]
                answers = {
                    f"they are {x}": entry.titled(x.removesuffix(" amounts")) for x in titles
                }
                text = "compared with the premium, these numbers are too small to be amounts."
                yield entry.in_question(text, answers)
