"""What the numbers say that each table is, where words do not, or cannot be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.reading import vocabulary
from bayesreserve.reading.inventory.entries import Entry, Evidence, by_table
from bayesreserve.reading.inventory.relations import Figures, all_agree, chain_ladder_future
from bayesreserve.reading.inventory.views import leave_views
from bayesreserve.reading.layout.cumulative_or_incremental import shape_is_cumulative
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.vocabulary import Kind
from bayesreserve.triangle import MEASURES

_MOST_NEIGHBOURS = 4  # on each side
_THREE: tuple[Kind, ...] = ("paid", "outstanding", "incurred")


def class_by_numbers(entries: Sequence[Entry], options: ReadOptions) -> None:
    """Leave out workings and other views, and name what paid plus case reserves gives away."""
    _doubt_abbreviations(entries)
    if len(by_table(entry for entry in entries if entry.may_be_claims)) > 1:
        _leave_by_shape([entry for entry in entries if entry.may_be_claims])
        _doubt_the_sheets_name(entries)
        leave_views([entry for entry in entries if entry.may_be_claims], options)
        _leave_faulty_copies([entry for entry in entries if entry.may_be_claims])
    _relate_threes([entry for entry in entries if not entry.left_as and len(entry.pieces) == 1])
    for entry in entries:
        if entry.may_be_claims and entry.evidence < Evidence.USER:
            _cut_projection(entry)
            _check_not_loss_ratios(entry, entries)


def _doubt_abbreviations(entries: Sequence[Entry]) -> None:
    """In France "SAP" stands for case reserves, but not over amounts that only rise."""
    for entry in entries:
        is_abbreviated = any(map(vocabulary.is_abbreviated, [*entry.texts, entry.grid.sheet]))
        is_in_doubt = (
            entry.kind == "outstanding" and is_abbreviated and entry.evidence < Evidence.USER
        )
        if is_in_doubt and entry.pieces and shape_is_cumulative([p.values for p in entry.pieces]):
            entry.take_for(None, "nothing says what it holds", Evidence.NONE)


def _leave_by_shape(entries: Sequence[Entry]) -> None:
    shapes = [(entry, _shape(entry)) for entry in entries]
    if not all(shape for _, shape in shapes):
        for entry, shape in shapes:
            if shape:
                entry.leave(*shape)


def _shape(entry: Entry) -> tuple[str, str] | None:
    """What the numbers are, and why, if no triangle of claims could look like them."""
    if entry.evidence is Evidence.USER or not entry.pieces:
        return None
    figures = [Figures(piece) for piece in entry.pieces[:10]]
    numbers = figures[0].numbers
    if all(each.is_future_only for each in figures):
        return "projection", "it fills the future alone"
    if (
        all(len(each.numbers) == len(each.values) > 2 for each in figures)
        and not entry.table.by_claim
    ):
        return "results", "it has one figure for each origin"
    if entry.evidence is Evidence.TITLE and entry.own_name:
        return None
    if len(figures) == 1 and figures[0].size == 1 and ((numbers == 0) | (numbers == 1)).all():
        return "weights", "its numbers are all 0 or 1"
    is_balanced = abs(numbers.sum()) < np.abs(numbers).sum() / 3 and len(numbers) > 5
    if entry.kind is None and is_balanced and 0.25 < (numbers < 0).mean() < 0.75:
        return "results", "its numbers lie around zero, as residuals do"
    return None


def _doubt_the_sheets_name(entries: Sequence[Entry]) -> None:
    """If a title on a sheet says "paid", the sheet's name says nothing more of the other tables."""
    titled = {
        (e.grid.sheet, e.kind) for e in entries if e.evidence is Evidence.TITLE and e.may_be_claims
    }
    for entry in entries:
        is_by_sheet = (
            entry.may_be_claims and entry.evidence is Evidence.SHEET and not entry.own_name
        )
        if is_by_sheet and (entry.grid.sheet, entry.kind) in titled:
            entry.take_for(None, "nothing says what it holds", Evidence.NONE)


def _leave_faulty_copies(entries: Sequence[Entry]) -> None:
    """A table whose labels cannot be read is a copy if it has the numbers of a sound one."""
    faulty = [e for e in entries if e.fault and e.evidence < Evidence.USER]
    sound = [entry for entry in entries if not entry.fault]
    for entry in faulty[:100]:
        own = set(entry.values[:5000][np.abs(entry.values[:5000]) > 0].tolist())
        for other in sound if own else ():
            if entry.kind in (None, other.kind) and other.table is not entry.table:
                numbers = set(other.values[:5000][np.abs(other.values[:5000]) > 0].tolist())
                if len(own & numbers) > max(0.8 * min(len(own), len(numbers)), 5):
                    entry.leave("another view", f"it holds the numbers of {other.place}")
                    break


def _relate_threes(entries: Sequence[Entry]) -> None:
    """Paid plus case reserves is incurred, and counts times the average cost is the claims."""
    tables = [e for e in entries if e.kind in (None, *MEASURES, "outstanding", "counts")]
    for index, entry in enumerate(tables):
        if entry.kind is None and not entry.left_as:
            near = tables[max(index - _MOST_NEIGHBOURS, 0) : index + _MOST_NEIGHBOURS + 1]
            for three in _threes(entry, near):
                if _is_sum(*three) or _is_product(*three):
                    break


def _threes(entry: Entry, near: Sequence[Entry]) -> Iterator[tuple[Entry, Entry, Entry]]:
    """Each order of the entry and two others in which the first cells add up, or multiply."""
    shape = entry.pieces[0].values.shape
    firsts = [
        (other, float(other.pieces[0].values[-1, 0]))
        for other in near
        if not other.left_as and other.pieces[0].values.shape == shape
    ]
    for (a, x), (b, y), (c, z) in permutations(firsts, 3):
        if entry in (a, b, c) and min(abs(x + y - z), abs(x * y - z)) <= 0.02 * abs(z):
            yield a, b, c


def _is_sum(paid: Entry, reserves: Entry, incurred: Entry) -> bool:
    a, b, c = (Figures(entry.pieces[0]) for entry in (paid, reserves, incurred))
    slack = (a.unit + b.unit + c.unit) * (1 + np.arange(a.values.shape[1]) / 2)
    is_cumulative = all_agree(a.values + b.values, c.values, slack)
    if not (is_cumulative or all_agree(a.sums + b.values, c.values, slack)):
        return False
    kinds = paid.kind, reserves.kind, incurred.kind
    why = f"{paid.place} plus {reserves.place} is {incurred.place}"
    # Two lines add up to their total too, but then all three rise, or all three fade.
    runs_off = not shape_is_cumulative([b.values]) and (
        not is_cumulative or shape_is_cumulative([a.values])
    )
    fits = all(kind in (None, usual) for kind, usual in zip(kinds, _THREE, strict=True))
    if fits and (runs_off or kinds.count(None) == 1):
        for entry, kind in zip((paid, reserves, incurred), _THREE, strict=True):
            if entry.kind is None:
                entry.take_for(kind, why, Evidence.TITLE)
                entry.shares_line = "" if entry is paid else paid.place
        paid.amounts = replace(paid.amounts, cumulative=is_cumulative)
        reserves.amounts = replace(reserves.amounts, cumulative=None)
        incurred.amounts = replace(incurred.amounts, cumulative=True)
        return True
    if kinds.count(None) == 1 and kinds[1] != "paid":
        next(e for e in (paid, reserves, incurred) if e.kind is None).leave("results", why)
        return True
    return False


def _is_product(counts: Entry, costs: Entry, claims: Entry) -> bool:
    a, b, c = (Figures(entry.pieces[0]) for entry in (counts, costs, claims))
    are_counts = counts.kind in (None, "counts") and a.unit == 1
    # Incurred claims times the share that is paid make the paid claims too.
    if costs.kind or not are_counts or b.size < 2 or (b.unit == 1 and b.size < a.size):
        return False
    for number, amount in product((a.values, a.sums), (c.values, c.sums)):
        if all_agree(number * b.values, amount, b.unit * number + c.unit):
            why = f"{counts.place} times {costs.place} is {claims.place}"
            costs.leave("average costs", why)
            if counts.kind is None:
                counts.leave("counts", why)
            return True
    return False


def _cut_projection(entry: Entry) -> None:
    """A triangle that was completed in its own place is read without what was filled in."""
    for index, piece in enumerate(entry.pieces):
        future = None if piece.table.by_claim else chain_ladder_future(Figures(piece))
        if future is not None:
            entry.pieces[index] = replace(piece, values=np.where(future, np.nan, piece.values))
            entry.warning = (
                f"{entry.table.place}: below the diagonal each column has one link ratio, so those "
                "cells are taken for a projection and left out. To read them too, give "
                f"{entry.option(entry.kind or 'paid')}."
            )


def _check_not_loss_ratios(entry: Entry, entries: Sequence[Entry]) -> None:
    if entry.is_per_premium or len(entry.table.amounts) < 2 or not entry.pieces:
        return
    size = max(Figures(piece).size for piece in entry.pieces[:10])
    premiums = (e for e in entries if e.table is entry.table and e.kind == "premium" and e.pieces)
    if size < 5 and any(np.nanmin(np.abs(other.values)) > 200 * size for other in premiums):
        kind = entry.kind or "paid"
        entry.fault = entry.fault or InputError(
            f"{entry.table.place}: beside the premium, these numbers are too small to be amounts. "
            f"If they are loss ratios, give {entry.option(f'{kind} loss ratios')}; if they are "
            f"amounts, {entry.option(kind)}."
        )
