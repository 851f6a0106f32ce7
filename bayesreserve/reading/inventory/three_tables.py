"""Identify tables from a sum or product of three, such as paid + case reserves = incurred."""

from collections.abc import Iterator, Sequence
from itertools import permutations, product

import numpy as np

from bayesreserve.reading.inventory.entries import Entry, Finding, Weight
from bayesreserve.reading.inventory.relations import TableNumbers, all_agree
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.pivoting.cumulative_or_incremental import shape_is_cumulative
from bayesreserve.reading.vocabulary import Kind
from bayesreserve.triangle import MEASURES

_MOST_NEIGHBOURS = 4  # on each side
_THREE: tuple[Kind, ...] = ("paid", "outstanding", "incurred")


def sums_and_products(entries: Sequence[Entry], _: ReadOptions) -> list[Finding]:
    """Paid plus case reserves is incurred, and counts times the average cost is the claims."""
    kinds, found = (None, *MEASURES, "outstanding", "counts"), list[Finding]()
    tables = [e for e in entries if e.kind in kinds and len(e.pieces) == 1 and not e.left_out_as]
    explained: set[Entry] = set()
    for index, entry in enumerate(tables):
        if entry.kind is None and entry not in explained:
            near = tables[max(index - _MOST_NEIGHBOURS, 0) : index + _MOST_NEIGHBOURS + 1]
            each = (_sum(*three) or _product(*three) for three in _threes(entry, near))
            found += (evidence := next(filter(None, each), []))
            explained |= {x.entry for x in evidence}
    return found


def _threes(entry: Entry, near: Sequence[Entry]) -> Iterator[tuple[Entry, Entry, Entry]]:
    """Each order of the entry and two others in which the first cells add up, or multiply."""
    shape = entry.pieces[0].values.shape
    firsts = [
        (e, float(e.pieces[0].values[-1, 0])) for e in near if e.pieces[0].values.shape == shape
    ]
    for (a, x), (b, y), (c, z) in permutations(firsts, 3):
        if entry in (a, b, c) and min(abs(x + y - z), abs(x * y - z)) <= 0.02 * abs(z):
            yield a, b, c


def _sum(paid: Entry, reserves: Entry, incurred: Entry) -> list[Finding]:
    three = paid, reserves, incurred
    a, b, c = (TableNumbers(entry.pieces[0]) for entry in three)
    slack = (a.unit + b.unit + c.unit) * (1 + np.arange(a.values.shape[1]) / 2)
    is_cumulative = all_agree(a.values + b.values, c.values, slack)
    if not (is_cumulative or all_agree(a.sums + b.values, c.values, slack)):
        return []
    untitled = [entry for entry in three if entry.kind is None]
    why = f"{paid.place} plus {reserves.place} is {incurred.place}"
    # Two lines also add up to their total, but then all three rise or all three decay.
    runs_off = not shape_is_cumulative([b.values]) and (
        not is_cumulative or shape_is_cumulative([a.values])
    )
    roles = list(zip(three, _THREE, strict=True))
    if all(e.kind in (None, kind) for e, kind in roles) and (runs_off or len(untitled) == 1):
        return [
            Finding(paid, cumulative=is_cumulative),
            Finding(incurred, cumulative=True),
            *(Finding(e, Weight.NUMBERS, why, kind) for e, kind in roles if e in untitled),
            *(Finding(e, same_line_as=paid.place) for e in untitled if e is not paid),
        ]
    is_result = len(untitled) == 1 and reserves.kind != "paid"
    return [untitled[0].left_out("results", why)] if is_result else []


def _product(counts: Entry, costs: Entry, claims: Entry) -> list[Finding]:
    a, b, c = (TableNumbers(entry.pieces[0]) for entry in (counts, costs, claims))
    are_counts = counts.kind in (None, "counts") and a.unit == 1
    # The ratio of paid and incurred claims, which tends to 1, turns one into the other too.
    is_ratio = b.size < 2 or 0.9 < b.piece.latest[0] < 1.25
    if costs.kind or not are_counts or is_ratio or (b.unit == 1 and b.size < a.size):
        return []
    for number, amount in product((a.values, a.sums), (c.values, c.sums)):
        if all_agree(number * b.values, amount, b.unit * number + c.unit):
            why = f"{counts.place} times {costs.place} is {claims.place}"
            roles = (costs, "average costs"), (counts, "counts")
            return [entry.left_out(role, why) for entry, role in roles if entry.kind is None]
    return []
