"""Find the tables that repeat, in another form, claims that were already found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from bayesreserve.errors import listed
from bayesreserve.reading import vocabulary
from bayesreserve.reading.inventory.entries import (
    LARGEST_PERCENTAGE,
    Entry,
    Finding,
    Weight,
    by_table,
)
from bayesreserve.reading.inventory.relations import Relation, TableNumbers, relation
from bayesreserve.reading.layout.records import UNUSED
from bayesreserve.reading.lines.totals import added_up
from bayesreserve.reading.options import ReadOptions

_MOST_COMPARED = 8
_SAME: dict[Relation, str] = {
    "same": "it contains the numbers of",
    "running sums": "it contains the running sums of",
    "increments": "it contains the increments of",
    "unit": "it contains, in another unit, the numbers of",
}
_ALIKE: dict[Relation, str] = {
    "multiple": "it is a multiple of",
    "by origin": "each origin is a multiple of that in",
    "by period": "each diagonal is a multiple of that in",
    "version": "its numbers closely follow those of",
    "total": "it has the same claims to date as",
}


@dataclass(frozen=True, eq=False)
class _Found:
    """One line's numbers in an entry, or the sum of its lines."""

    entry: Entry
    figures: TableNumbers
    is_sum: bool = False


@dataclass
class _Known:
    """The claims found so far, indexed because comparing all pairs would take too long."""

    found: list[_Found] = field(default_factory=list)
    by_key: dict[str, list[_Found]] = field(default_factory=dict)
    by_sheet: dict[str, list[_Found]] = field(default_factory=dict)

    def add(self, found: _Found) -> None:
        self.found.append(found)
        self.by_sheet.setdefault(found.entry.line_of_sheet, []).append(found)
        for key in found.figures.keys:
            self.by_key.setdefault(key, []).append(found)

    def like(self, other: _Found) -> Iterator[_Found]:
        """The claims to compare: those with shared numbers and, without a clear title, nearby."""
        entry = other.entry
        likely = [
            f
            for key in sorted(other.figures.keys)
            for f in self.by_key.get(key, [])[-_MOST_COMPARED:]
        ]
        is_few = len(self.found) <= _MOST_COMPARED
        if (
            is_few
            or entry.authority < Weight.TITLE
            or not entry.line_of_title
            or other.figures.size < LARGEST_PERCENTAGE
        ):
            near = self.by_sheet.get(entry.line_of_sheet, [])
            likely += near[-_MOST_COMPARED:] + (
                self.found[-_MOST_COMPARED:] if is_few or not (near or entry.line_of_sheet) else []
            )
        return (
            f
            for f in dict.fromkeys(likely)
            if f.entry.table is not entry.table and not f.entry.left_out_as
        )


def views(entries: Sequence[Entry], options: ReadOptions) -> Iterator[Finding]:
    """Among tables that contain the same claims, keep the one most likely to be the source."""
    tables = [e for e in entries if e.may_be_claims or (e.kind == "outstanding" and e.pieces)]
    if len(by_table(tables)) < 2:
        return
    known = _Known()
    found = [[_Found(e, TableNumbers(x)) for x in e.pieces] for e in tables if not e.left_out_as]
    for lines in sorted(filter(None, found), key=_rank):
        entry, against = lines[0].entry, dict[_Found, Finding]()
        for line in () if entry.is_users else lines:
            for evidence in (x for first in known.like(line) for x in _pair(first, line, options)):
                if evidence.entry is entry and evidence.left_out_as:
                    against[line] = evidence
                    break
                yield evidence
        kept = [line for line in lines if line not in against]
        if against:
            yield _without(against, kept) if kept else against[lines[-1]]
        for line in kept:
            known.add(line)
        if len(kept) > 1 and (total := added_up(entry.pieces)):
            known.add(_Found(entry, TableNumbers(total), is_sum=True))


def _without(against: dict[_Found, Finding], kept: Sequence[_Found]) -> Finding:
    """Evidence for a table in which only some lines are repeated elsewhere."""
    if unsure := [evidence for evidence in against.values() if evidence.question]:
        return unsure[0]
    entry = kept[0].entry
    reasons = [f'"{line.figures.piece.line}" ({each.why})' for line, each in against.items()]
    remark = f"Left out of the table at {entry.place}: line {listed(reasons)}."
    pieces = [line.figures.piece for line in kept]
    if any(evidence.warning for evidence in against.values()):
        return Finding(entry, warning=remark, pieces=pieces)
    return Finding(entry, pieces=[piece.with_notices(remark) for piece in pieces])


def _rank(lines: Sequence[_Found]) -> tuple[float, ...]:
    """Order the entries, with readable, observed and titled amounts first."""
    entry, figures = lines[0].entry, lines[0].figures
    return (
        not entry.is_users,
        figures.size < LARGEST_PERCENTAGE and figures.unit < 1,
        figures.is_square,
        bool(entry.hint),
        entry.fault is not None,
        -entry.authority,
        -len(lines),
        entry.table.labels != "given",
        entry.is_about_workings,
        bool(entry.line_of_title),
        figures.piece.development_months,
        figures.piece.origin_months,
        entry.kind is None and figures.is_fitted,
    )


def _pair(first: _Found, other: _Found, options: ReadOptions) -> Iterator[Finding]:
    """Evidence from comparing a table with one that is already kept."""
    entry, kept = other.entry, first.entry
    found = relation(first.figures, other.figures)
    if found is None or ("outstanding" in (entry.kind, kept.kind) and found not in _SAME):
        return
    for evidence in _by_relation(first, other, found, options):
        is_joined = evidence.entry is entry and evidence.left_out_as and len(kept.pieces) == 1
        yield replace(evidence, same_line_as=kept.place) if is_joined else evidence


def _by_relation(
    first: _Found, other: _Found, found: Relation, options: ReadOptions
) -> Iterator[Finding]:
    entry, kept = other.entry, first.entry
    place = f"the sum of the lines at {kept.place}" if first.is_sum else kept.place
    is_small = other.figures.size < min(LARGEST_PERCENTAGE, first.figures.size / 10)
    is_named = entry.is_named_beside(kept) and not (entry.hint and found != "multiple")
    is_titled_line = is_named and entry.authority is Weight.TITLE
    if found == "link ratios" or (found == "by origin" and is_small and not is_titled_line):
        ratios = "link ratios" if found == "link ratios" else "shares"
        why = f"its numbers are ratios of those in {place}"
        yield entry.left_out(ratios, why, is_in_doubt=is_named)
        return
    if len({entry.kind, kept.kind} - {None}) > 1 or _is_asked_for(entry, kept, options):
        return
    if found in _SAME:
        yield from _copies(first, other, found, place)
        return
    is_weaker = (
        ((entry.authority < kept.authority or kept.is_users) and not kept.hint)
        or entry.fault is not None
        or (entry.is_about_workings and not kept.is_about_workings)
        or (entry.grid is kept.grid and bool(entry.line_of_title) and not kept.line_of_title)
    )
    is_regrouped = first.figures.piece.periods != other.figures.piece.periods
    why = f"{_ALIKE[found]} {place}"
    if found == "total" and (is_weaker or is_regrouped or first.is_sum or other.figures.is_fitted):
        yield entry.left_out("another view", why)
    elif options.measure and not entry.kind:
        if kept.kind in (None, options.measure):
            yield Finding(entry, line_doubt=why)
    elif (is_weaker or is_small) and not is_named:
        yield entry.left_out("another view", why, is_in_doubt=found in ("multiple", "version"))
    elif is_named or found not in ("total", "version"):
        yield Finding(entry, line_doubt=why)
    else:
        yield _two_versions(entry, kept, [entry, kept])


def _copies(first: _Found, other: _Found, found: Relation, place: str) -> Iterator[Finding]:
    """Choose between two tables that agree in all shared cells, keeping what is known of both."""
    entry, kept, mine, theirs = other.entry, first.entry, other.figures, first.figures
    if not first.is_sum:
        yield from _inherited(kept, entry, {"running sums": False, "increments": True}, found)
    is_in_doubt = found in ("same", "unit") and not first.is_sum and entry.is_named_beside(kept)
    later = mine.piece.valuation - theirs.piece.valuation
    later = later if abs(later) < 1200 else 0  # one table may have dates and the other none
    is_better = later > 0 or (not later and _merit(other, found) > _merit(first, found))
    if mine.is_square and not theirs.is_square:
        yield entry.left_out("projection", f"it completes {place}")
    elif later > 0 and mine.piece.starts[-1] <= theirs.piece.starts[-1]:
        yield _two_versions(entry, kept, [entry] if kept.is_users else [kept, entry])
    elif entry.fault and len(mine.numbers) > len(theirs.numbers):
        return  # no other table has its cells
    elif is_better and len(kept.pieces) == 1 and not (kept.is_users or entry.fault):
        yield from _inherited(entry, kept, {"running sums": True, "increments": False}, found)
        why = f"its claims are all in {entry.place}"
        yield kept.left_out("another view", why, is_in_doubt=is_in_doubt)
    else:
        yield entry.left_out("another view", f"{_SAME[found]} {place}", is_in_doubt=is_in_doubt)


def _inherited(
    entry: Entry, copy: Entry, forms: dict[Relation, bool], found: Relation
) -> Iterator[Finding]:
    if entry.kind is None and copy.kind:
        why = f"it agrees with {copy.place}, where {copy.verdict.why}"
        yield Finding(entry, Weight.NUMBERS, why, copy.kind, is_per_premium=entry.is_per_premium)
    if entry.amounts.cumulative is None:
        form = copy.amounts.cumulative if found == "same" else forms.get(found)
        yield Finding(entry, cumulative=form)


def _merit(line: _Found, found: Relation) -> tuple[float, ...]:
    """Rank tables with the same claims: prefer more cells, then labels, then the smaller unit."""
    return (
        len(line.figures.numbers),
        line.entry.table.labels == "given",
        line.figures.size if found == "unit" else 0,
        not vocabulary.is_about_workings(line.entry.grid.sheet),
        bool(line.entry.line_of_sheet or line.entry.line_of_title),
    )


def _is_asked_for(entry: Entry, kept: Entry, options: ReadOptions) -> bool:
    """Whether the option ``lines`` distinguishes the two tables, so that both must be kept."""

    def names(of: Entry) -> set[str]:
        texts = [of.grid.sheet, *of.table.titles]
        return {*texts, *map(vocabulary.name_in, texts)}

    wanted = {part for line in options.lines or () for part in line.split(" / ")}
    may_be_line = not entry.is_about_workings and (entry.kind or not kept.kind)
    only_its, only_others = names(entry) - names(kept), names(kept) - names(entry)
    return bool(wanted & only_its or (wanted & only_others and may_be_line))


def _two_versions(entry: Entry, kept: Entry, to_leave_out: Sequence[Entry]) -> Finding:
    answers = {f"the table at {e.place} is not needed": e.titled(UNUSED) for e in to_leave_out}
    text = f"this table and the one at {kept.place} are two versions of the same claims."
    return entry.in_question(text, answers)
