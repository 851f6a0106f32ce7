"""Leaving out the tables that are other views of claims that have been found already."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field, replace

from bayesreserve.errors import InputError, listed
from bayesreserve.reading import vocabulary
from bayesreserve.reading.inventory.entries import LARGEST_PERCENTAGE, Authority, Entry
from bayesreserve.reading.inventory.relations import Relation, TableNumbers, relation
from bayesreserve.reading.layout.records import UNUSED
from bayesreserve.reading.lines.totals import added_up
from bayesreserve.reading.options import ReadOptions

_MOST_COMPARED = 8
_SAME: dict[Relation, str] = {
    "same": "it holds the numbers of",
    "running sums": "it holds the running sums of",
    "increments": "it holds the increments of",
    "unit": "it holds, in another unit, the numbers of",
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
    """The claims so far. Comparing each table with all of them would take too long."""

    found: list[_Found] = field(default_factory=list)
    by_key: dict[str, list[_Found]] = field(default_factory=dict)
    by_sheet: dict[str, list[_Found]] = field(default_factory=dict)

    def add(self, found: _Found) -> None:
        self.found.append(found)
        self.by_sheet.setdefault(found.entry.line_of_sheet, []).append(found)
        for key in found.figures.keys:
            self.by_key.setdefault(key, []).append(found)

    def like(self, other: _Found) -> Iterator[_Found]:
        """Those with some of its numbers; and the nearest, unless its title leaves no doubt."""
        entry = other.entry
        likely = [
            f
            for key in sorted(other.figures.keys)
            for f in self.by_key.get(key, [])[-_MOST_COMPARED:]
        ]
        is_few = len(self.found) <= _MOST_COMPARED
        if (
            is_few
            or entry.authority < Authority.TITLE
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


def leave_out_views(entries: Sequence[Entry], options: ReadOptions) -> None:
    """Of the tables that hold the same claims, keep the one that is the plainest record of them."""
    known = _Known()
    found = [[_Found(entry, TableNumbers(piece)) for piece in entry.pieces] for entry in entries]
    for lines in sorted(filter(None, found), key=_rank):
        entry = lines[0].entry
        kept = _lines_to_keep(lines, known, options)
        if kept:
            entry.pieces = [line.figures.piece for line in kept]
        for line in kept:
            known.add(line)
        if len(kept) > 1 and (total := added_up(entry.pieces)):
            known.add(_Found(entry, TableNumbers(total), is_sum=True))


def _lines_to_keep(lines: Sequence[_Found], known: _Known, options: ReadOptions) -> list[_Found]:
    """Those of an entry's lines that stand nowhere else. It is left out only if there are none."""
    entry, kept, reasons, is_in_doubt = lines[0].entry, list[_Found](), [], False
    for line in lines:
        before = copy(entry)
        if not _leave_out_if_view(line, known, options):
            kept.append(line)
        elif kept or line is not lines[-1]:
            reasons.append(f'"{line.figures.piece.line}" ({entry.why})')
            is_in_doubt |= bool(entry.warnings)
            vars(entry).update(vars(before))
    if kept and reasons:
        remark = f"Left out of the table at {entry.place}: line {listed(reasons)}."
        (entry.warnings if is_in_doubt else entry.table.notices).append(remark)
    return kept


def _rank(lines: Sequence[_Found]) -> tuple[float, ...]:
    """Order the entries, with sound, observed and titled amounts first."""
    entry, figures = lines[0].entry, lines[0].figures
    return (
        entry.authority is not Authority.USER,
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
        entry.authority is Authority.NONE and figures.is_fitted,
    )


def _leave_out_if_view(other: _Found, known: _Known, options: ReadOptions) -> bool:
    if other.entry.authority is Authority.USER:
        return False
    for first in known.like(other):
        found = relation(first.figures, other.figures)
        if found and _leave_out_if_weaker(first, other, found, options):
            other.entry.same_line_as = first.entry.place if len(first.entry.pieces) == 1 else ""
            return True
    return False


def _leave_out_if_weaker(
    first: _Found, other: _Found, found: Relation, options: ReadOptions
) -> bool:
    entry, kept = other.entry, first.entry
    place = f"the sum of the lines at {kept.place}" if first.is_sum else kept.place
    is_small = other.figures.size < min(LARGEST_PERCENTAGE, first.figures.size / 10)
    is_named = entry.is_named_beside(kept) and not (entry.hint and found != "multiple")
    is_titled_line = is_named and entry.authority >= Authority.TITLE
    if found == "link ratios" or (found == "by origin" and is_small and not is_titled_line):
        ratios = "link ratios" if found == "link ratios" else "shares"
        entry.leave_out(ratios, f"its numbers are ratios of those in {place}", is_in_doubt=is_named)
        return True
    if (entry.kind and kept.kind and entry.kind != kept.kind) or _is_asked_for(
        entry, kept, options
    ):
        return False
    if found in _SAME:
        return _leave_out_the_lesser(first, other, found, place)
    is_weaker = (
        (entry.authority < kept.authority and not kept.hint)
        or entry.fault is not None
        or (entry.is_about_workings and not kept.is_about_workings)
        or (entry.grid is kept.grid and bool(entry.line_of_title) and not kept.line_of_title)
    )
    is_regrouped = first.figures.piece.periods != other.figures.piece.periods
    if found == "total" and (is_weaker or is_regrouped or first.is_sum or other.figures.is_fitted):
        entry.leave_out("another view", f"{_ALIKE[found]} {place}")
    elif options.measure and not entry.kind:
        if kept.kind in (None, options.measure):
            entry.doubt_that_it_is_a_line(f"{_ALIKE[found]} {place}")
        return False
    elif (is_weaker or is_small) and not is_named:
        is_in_doubt = found in ("multiple", "version")
        entry.leave_out("another view", f"{_ALIKE[found]} {place}", is_in_doubt=is_in_doubt)
    elif is_named or found not in ("total", "version"):
        entry.doubt_that_it_is_a_line(f"{_ALIKE[found]} {place}")
        return False
    else:
        raise _two_versions(kept, entry)
    return True


def _leave_out_the_lesser(first: _Found, other: _Found, found: Relation, place: str) -> bool:
    """The two agree wherever both have a cell. Returns whether the other is left out."""
    entry, kept, mine, theirs = other.entry, first.entry, other.figures, first.figures
    if kept.kind is None and entry.kind and not first.is_sum:
        kept.take_for(
            entry.kind, f"it agrees with {entry.place}, where {entry.why}", entry.authority
        )
    if kept.amounts.cumulative is None and not first.is_sum:
        form = {"running sums": False, "increments": True, "same": entry.amounts.cumulative}
        kept.amounts = replace(kept.amounts, cumulative=form.get(found))
    if mine.is_square and not theirs.is_square:
        entry.leave_out("projection", f"it completes {place}")
        return True
    is_in_doubt = found in ("same", "unit") and not first.is_sum and entry.is_named_beside(kept)
    is_dated_alike = abs(mine.piece.valuation - theirs.piece.valuation) < 1200
    is_later = is_dated_alike and mine.piece.valuation > theirs.piece.valuation
    if is_later and mine.piece.starts[-1] <= theirs.piece.starts[-1]:
        raise _two_versions(kept, entry)
    if entry.fault and len(mine.numbers) > len(theirs.numbers):  # no other table has its cells
        return False
    is_earlier = is_dated_alike and mine.piece.valuation < theirs.piece.valuation
    is_plainer = not is_earlier and _merit(other, found) > _merit(first, found)
    can_give_way = len(kept.pieces) == 1 and kept.authority < Authority.USER and not entry.fault
    if (is_later or is_plainer) and can_give_way:
        if entry.kind is None:
            entry.take_for(kept.kind, f"it agrees with {place}, where {kept.why}", kept.authority)
        if entry.amounts.cumulative is None:
            form = {"running sums": True, "increments": False, "same": kept.amounts.cumulative}
            entry.amounts = replace(entry.amounts, cumulative=form.get(found))
        kept.leave_out(
            "another view", f"its claims are all in {entry.place}", is_in_doubt=is_in_doubt
        )
        return False
    entry.leave_out("another view", f"{_SAME[found]} {place}", is_in_doubt=is_in_doubt)
    return True


def _merit(line: _Found, found: Relation) -> tuple[float, ...]:
    """Of two tables with the same claims, read the fuller, with labels, in the smaller unit."""
    return (
        len(line.figures.numbers),
        line.entry.table.labels == "given",
        line.figures.size if found == "unit" else 0,
        not vocabulary.is_about_workings(line.entry.grid.sheet),
        bool(line.entry.line_of_sheet or line.entry.line_of_title),
    )


def _is_asked_for(entry: Entry, kept: Entry, options: ReadOptions) -> bool:
    """Whether the option lines tells the two apart, so that both must stay to choose from."""

    def names(of: Entry) -> set[str]:
        texts = [of.grid.sheet, *of.table.titles]
        return {*texts, *map(vocabulary.name_in, texts)}

    wanted = {part for line in options.lines or () for part in line.split(" / ")}
    may_be_line = not entry.is_about_workings and (entry.kind or not kept.kind)
    only_its, only_others = names(entry) - names(kept), names(kept) - names(entry)
    return bool(wanted & only_its or (wanted & only_others and may_be_line))


def _two_versions(first: Entry, second: Entry) -> InputError:
    return InputError(
        f"{second.table.place}: this table and that at {first.place} are two versions of the same "
        f"claims. Read the first with {second.option(UNUSED)}, or this one with "
        f"{first.option(UNUSED)}."
    )
