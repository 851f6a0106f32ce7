"""A line's terms at a later valuation date."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.errors import listed
from bayesreserve.judgement.origin_labels import by_own_labels
from bayesreserve.provisions.reinsurance.aggregate_cover import AggregateCover
from bayesreserve.provisions.reinsurance.base import Programme, Reinsurance, carried_forward
from bayesreserve.provisions.terms import Provisions
from bayesreserve.triangle import Triangle, valuation_month


def terms_at(later: Triangle, terms: Provisions, earlier: Triangle) -> Provisions:
    """Carry the terms forward to the later triangle. Contracts keep their origins and inception.

    After a whole number of origin periods, each earned share moves to the origin of the same age.
    """
    months = valuation_month(later) - valuation_month(earlier)
    starts = dict(zip(map(str, earlier.origins), earlier.starts.tolist(), strict=True))
    labels = dict(zip(later.starts.tolist(), later.origins, strict=True))
    step = 0 if months % earlier.origin_months else months
    earned = {
        labels[starts[origin] + step]: share
        for origin, share in by_own_labels(earlier.name, terms.earned or {}, earlier).items()
        if starts[origin] + step in labels
    }
    contracts = carried_forward(terms.reinsurance, earlier, later)
    return replace(terms, earned=earned or None, reinsurance=contracts)


def with_payments_since(
    before: Provisions, now: Provisions, earlier: Triangle, later: Triangle
) -> Provisions:
    """Fill in ``paid`` for each cover in ``now`` that lacks it and matches an earlier cover."""
    carried = _covers(carried_forward(before.reinsurance, earlier, later))
    contracts = list(now.reinsurance)
    for at, cover in _covers(contracts).items():
        same = carried.get(at)
        if (
            same
            and cover.paid is None
            and (cover.attachment, cover.inception) == (same.attachment, same.inception)
        ):
            contracts[at] = replace(cover, paid=same.paid)
    return replace(now, reinsurance=contracts)


def doubts_on_later_terms(
    before: Provisions, now: Provisions | None, earlier: Triangle, later: Triangle
) -> Iterator[str]:
    """Signs that the later terms have not been brought up to date."""
    if now is None:
        yield "the earlier analysis has provisions, but the later one has none."
        return
    shares = [[*(terms.earned or {}).values()] for terms in (before, now)]
    if before.earned and shares[0] == shares[1]:
        is_same = [*map(str, before.earned)] == [*map(str, now.earned or ())]
        whose = "the same origins" if is_same else "the origins that now have the same age"
        yield (
            f"the earned shares are the earlier ones, for {whose}. If they have changed, give new "
            "shares for the later analysis."
        )
    then, today = (
        Programme.of(x.reinsurance, t, t.name) for x, t in ((before, earlier), (now, later))
    )
    yield from _doubts_on_covers(before, now, earlier, later)
    is_new = ~np.isin(later.starts, earlier.starts)
    if then.retention()[-1] < 1 and is_new.any() and (today.retention()[is_new] == 1).all():
        yield "the latest old origin has a quota share, but the new origin has none."


def _doubts_on_covers(
    before: Provisions, now: Provisions, earlier: Triangle, later: Triangle
) -> Iterator[str]:
    """Warnings about the later covers. Covers are matched by position and attachment point."""
    carried = carried_forward(before.reinsurance, earlier, later)
    wanted, given = (
        Programme.of(x, later, later.name).cessions for x in (carried, now.reinsurance)
    )
    shares = by_own_labels(earlier.name, before.earned or {}, earlier)
    for at, cover in _covers(now.reinsurance).items():
        if (same := _covers(carried).get(at)) is None or same.attachment != cover.attachment:
            continue
        if cover.inception is None and cover.paid is None:
            yield (
                "the aggregate cover has no inception, so it starts again at the later date. "
                "Payments between the two dates do not count towards it. Give its inception."
            )
        elif not math.isclose(given[at].counted, wanted[at].counted, rel_tol=0.01):
            yield (
                f"payments of {given[at].counted:,.0f} count towards the aggregate cover, but the "
                f"earlier amount plus the later payments is {wanted[at].counted:,.0f}. Update the "
                "cover's option paid."
            )
        covered = np.array(later.origins)[given[at].covered > 0]
        if unearned := [origin for origin in covered if shares.get(str(origin), 1) < 1]:
            yield (
                f"origin {listed(unearned)} was not fully earned, and the claims earned since then "
                "count towards the aggregate cover. If the contract excludes those claims, the "
                "cover's value is overstated."
            )


def _covers(contracts: Sequence[Reinsurance]) -> dict[int, AggregateCover]:
    return {at: x for at, x in enumerate(contracts) if isinstance(x, AggregateCover)}
