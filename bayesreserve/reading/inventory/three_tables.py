"""Three tables that give each other away, as paid, case reserves and incurred do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from bayesreserve.reading.inventory.entries import Authority, Entry
from bayesreserve.reading.inventory.relations import TableNumbers, all_agree
from bayesreserve.reading.pivoting.cumulative_or_incremental import shape_is_cumulative
from bayesreserve.reading.vocabulary import Kind
from bayesreserve.triangle import MEASURES

_MOST_NEIGHBOURS = 4  # on each side
_THREE: tuple[Kind, ...] = ("paid", "outstanding", "incurred")


def relate_threes(entries: Sequence[Entry]) -> None:
    """Paid plus case reserves is incurred, and counts times the average cost is the claims."""
    tables = [e for e in entries if e.kind in (None, *MEASURES, "outstanding", "counts")]
    for index, entry in enumerate(tables):
        if entry.kind is None and not entry.left_out_as:
            near = tables[max(index - _MOST_NEIGHBOURS, 0) : index + _MOST_NEIGHBOURS + 1]
            for three in _threes(entry, near):
                if _classify_if_sum(*three) or _classify_if_product(*three):
                    break


def _threes(entry: Entry, near: Sequence[Entry]) -> Iterator[tuple[Entry, Entry, Entry]]:
    """Each order of the entry and two others in which the first cells add up, or multiply."""
    shape = entry.pieces[0].values.shape
    firsts = [
        (other, float(other.pieces[0].values[-1, 0]))
        for other in near
        if not other.left_out_as and other.pieces[0].values.shape == shape
    ]
    for (a, x), (b, y), (c, z) in permutations(firsts, 3):
        if entry in (a, b, c) and min(abs(x + y - z), abs(x * y - z)) <= 0.02 * abs(z):
            yield a, b, c


def _classify_if_sum(paid: Entry, reserves: Entry, incurred: Entry) -> bool:
    a, b, c = (TableNumbers(entry.pieces[0]) for entry in (paid, reserves, incurred))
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
                entry.take_for(kind, why, Authority.TITLE)
                entry.same_line_as = "" if entry is paid else paid.place
        paid.amounts = replace(paid.amounts, cumulative=is_cumulative)
        reserves.amounts = replace(reserves.amounts, cumulative=None)
        incurred.amounts = replace(incurred.amounts, cumulative=True)
        return True
    if kinds.count(None) == 1 and kinds[1] != "paid":
        next(e for e in (paid, reserves, incurred) if e.kind is None).leave_out("results", why)
        return True
    return False


def _classify_if_product(counts: Entry, costs: Entry, claims: Entry) -> bool:
    a, b, c = (TableNumbers(entry.pieces[0]) for entry in (counts, costs, claims))
    are_counts = counts.kind in (None, "counts") and a.unit == 1
    # Incurred claims times the share that is paid make the paid claims too.
    if costs.kind or not are_counts or b.size < 2 or (b.unit == 1 and b.size < a.size):
        return False
    for number, amount in product((a.values, a.sums), (c.values, c.sums)):
        if all_agree(number * b.values, amount, b.unit * number + c.unit):
            why = f"{counts.place} times {costs.place} is {claims.place}"
            costs.leave_out("average costs", why)
            if counts.kind is None:
                counts.leave_out("counts", why)
            return True
    return False
