"""A line's terms at a later valuation date."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesreserve.judgement.origin_labels import by_own_labels
from bayesreserve.provisions.reinsurance.aggregate_cover import AggregateCover
from bayesreserve.provisions.reinsurance.base import Programme, carried_forward
from bayesreserve.provisions.terms import Provisions
from bayesreserve.triangle import Triangle, valuation_month


def terms_at(later: Triangle, terms: Provisions, earlier: Triangle) -> Provisions:
    """Contracts keep their origins and their inception.

    After a whole number of origin periods, each earned share goes to the origin of the same age.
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


def doubts_on_later_terms(
    before: Provisions, now: Provisions | None, earlier: Triangle, later: Triangle
) -> Iterator[str]:
    """Signs that the later terms have not been brought up to date."""
    if now is None:
        yield "the earlier analysis has provisions, and the later one has none."
        return
    shares = [[*(terms.earned or {}).values()] for terms in (before, now)]
    if before.earned and shares[0] == shares[1]:
        is_same = [*map(str, before.earned)] == [*map(str, now.earned or ())]
        whose = "the same origins" if is_same else "the origins that now have the same age"
        yield (
            f"the earned shares are the earlier ones, for {whose}. If they have changed, give the "
            "later analysis its own."
        )
    attachments = {x.attachment for x in before.reinsurance if isinstance(x, AggregateCover)}
    for cover in (x for x in now.reinsurance if isinstance(x, AggregateCover)):
        if cover.attachment in attachments and cover.inception is None and cover.paid is None:
            yield (
                "the aggregate cover has no inception, so it starts again at the later date and "
                "the payments since do not count towards it. Give its inception."
            )
    then, today = (
        Programme.of(x.reinsurance, t, t.name) for x, t in ((before, earlier), (now, later))
    )
    is_new = ~np.isin(later.starts, earlier.starts)
    if then.retention()[-1] < 1 and is_new.any() and (today.retention()[is_new] == 1).all():
        yield "the latest earlier origin has a quota share, and the new origin has none."
