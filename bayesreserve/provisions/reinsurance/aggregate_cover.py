"""Reinsurance of the sum of some origins' payments, such as an adverse development cover."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError, as_tuple, check_between, check_not_negative, listed
from bayesreserve.judgement.origin_labels import own_label
from bayesreserve.periods import is_dated, months_until
from bayesreserve.provisions.reinsurance.base import Cession
from bayesreserve.runoff.case_reserves import as_paid, lacks_paid
from bayesreserve.runoff.cash_flows import sums_by_group
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray
from bayesreserve.triangle import (
    MEASURES,
    Triangle,
    calendar_periods,
    has_part_period,
    valuation_month,
)


@dataclass(frozen=True)
class AggregateCover:
    """Reinsurance that pays once the sum of the claim payments exceeds an attachment point.

    An adverse development cover is an example. Let S be the payments since inception, net of any
    contracts listed before this one. The cumulative recoveries are then
    min(max(S - attachment, 0), limit). List the cover under ``reinsurance`` in ``Provisions``.
    Amounts are undiscounted, and in the unit and currency of the line's triangle.

    Parameters
    ----------
    attachment
        The payments, counted from the inception, above which the reinsurer pays.
    limit
        The maximum total recovery. By default there is no limit.
    origins
        The origin periods covered. By default these are all that began before the inception.
    inception
        The date from which payments count, such as "2025-12-31". The default is the valuation
        date, so state it when you value the same cover at a later date. If you give triangles to
        ``bridge``, it sets the inception for you.
    paid
        The payments that counted towards the cover between the inception and the valuation date. By
        default they are read from the triangle, which must then have a diagonal at the inception.

    Examples
    --------
    >>> import bayesreserve as br
    >>> print(br.AggregateCover(attachment=150_000, limit=40_000))
    an aggregate cover of 40,000 in excess of 150,000
    """

    attachment: float
    limit: float | None = None
    _: KW_ONLY
    origins: Sequence[int | str] | None = None
    inception: str | dt.date | None = None
    paid: float | None = None

    _kind: ClassVar[str] = "aggregate_cover"
    _is_proportional: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_not_negative(f"{self._kind}, attachment", self.attachment)
        if self.limit == math.inf:
            object.__setattr__(self, "limit", None)
        if self.limit is not None:
            check_between(
                f"{self._kind}, limit", self.limit, 0, math.inf, "For no limit, leave it out."
            )
        if self.paid is not None:
            check_between(f"{self._kind}, paid", self.paid, -math.inf, math.inf)
        if self.inception is not None:
            months_until(f"{self._kind}, inception", self.inception)
            object.__setattr__(self, "inception", str(self.inception))
        if self.origins is not None:
            object.__setattr__(self, "origins", as_tuple(f"{self._kind}, origins", self.origins))
            if not self.origins:
                raise InputError(f"{self._kind}, origins: name at least one, or leave them out.")

    def __str__(self) -> str:
        limit = "unlimited aggregate cover" if self.limit is None else "aggregate cover of"
        size = "" if self.limit is None else f" {self.limit:,.10g}"
        origins = f", on origin {listed(self.origins, len(self.origins))}" if self.origins else ""
        since = f", from {self.inception}" if self.inception else ""
        return f"an {limit}{size} in excess of {self.attachment:,.10g}{origins}{since}"

    def _cession(self, claims: Triangle, place: str) -> Cession:
        covered = self._covered(claims, place)
        if (unknown := covered & lacks_paid(claims)).any():
            names = listed(np.array(claims.origins)[unknown])
            raise InputError(
                f"{place}: the cover counts payments, but origin {names} has no paid amounts."
            )
        past = self._past_payments(claims, covered, place)
        if past is None:
            raise InputError(
                f"{place}: the triangle, as read, has no diagonal at the inception, "
                f"{self.inception}. Set paid to the payments on the covered origins since that "
                "date, in the line's own currency and net of any preceding contract. A bridge from "
                "an analysis with this cover calculates that amount for you."
            )
        origins, columns = np.indices(past.shape).reshape(2, -1)
        periods = calendar_periods(claims)[origins, columns]
        rows = past.reshape(-1, 1), origins, periods - periods.min() + 1
        recovered = self._recoveries(0.0, covered, *rows).reshape(past.shape).cumsum(axis=1)
        amounts = {name: getattr(claims, name) for name in MEASURES}
        net = replace(claims, **{k: x - recovered for k, x in amounts.items() if x is not None})
        notices = [
            f"Since the aggregate cover's inception, payments of {past.sum():,.0f} have counted "
            f"towards it. Recoveries of {recovered[:, -1].sum():z,.0f} are treated as received."
        ]
        recoveries = partial(self._recoveries, float(past.sum()), covered)
        given = np.zeros(len(covered)), 1.0 * covered, recoveries
        remarks = notices if past.any() else [], [*self._doubts(claims, covered, place)]
        return Cession(self._kind, net, *given, float(past.sum()), *remarks)

    def _doubts(self, claims: Triangle, covered: BoolArray, place: str) -> Iterator[str]:
        shown = self._shown_payments(claims, covered, place)
        paid = self.paid if self.inception else None
        if not (paid is None or shown is None or math.isclose(paid, shown.sum(), rel_tol=0.01)):
            yield (
                f"The aggregate cover's paid is {paid:,.0f}, but the triangle shows payments of "
                f"{shown.sum():,.0f} since its inception."
            )
        start = self._start(claims, place)
        was_open = (
            covered & (claims.starts < start) & (start < claims.starts + claims.origin_months)
        )
        if was_open.any() and start < valuation_month(claims):
            yield (
                f"Origin {claims.origins[was_open.argmax()]} was incomplete at the aggregate "
                "cover's inception, and its later claims are also counted. If the contract "
                "excludes those claims, the cover's value is overstated."
            )

    def _carried_forward(self, earlier: Triangle, later: Triangle) -> Self:
        covered = self._covered(earlier, earlier.name)
        stays = np.isin(later.starts, earlier.starts[covered])
        inception = self.inception or (earlier.valuation if self.paid is None else None)
        origins = [origin for origin, kept in zip(later.origins, stays, strict=True) if kept]
        carried = replace(self, origins=origins, inception=inception)
        is_shown = inception and carried._shown_payments(later, stays, later.name) is not None
        if self.paid is None and is_shown and stays.sum() == covered.sum():
            return carried
        before = self._past_payments(earlier, covered, earlier.name)
        assert before is not None
        then = as_paid(earlier).latest[np.isin(earlier.starts, later.starts[stays])]
        since = as_paid(later).latest[stays].sum() - then.sum()
        return replace(carried, paid=float(before.sum() + since))

    def _covered(self, claims: Triangle, place: str) -> BoolArray:
        start = self._start(claims, place)
        if self.origins is not None:
            named = [own_label(place, origin, claims) for origin in self.origins]
            return np.isin([*map(str, claims.origins)], named)
        if not (covered := claims.starts < start).any():
            raise InputError(f"{place}: no origin had begun by {self.inception}. Name the origins.")
        return covered

    def _start(self, claims: Triangle, place: str) -> int:
        """The first month whose payments count."""
        if self.inception is None:
            return valuation_month(claims)
        if not is_dated(int(claims.starts[0])):
            raise InputError(
                f"{place}: the origins have no dates. Give paid and origins instead of inception."
            )
        if (start := months_until(place, self.inception)) > valuation_month(claims):
            raise InputError(f"{place}: the inception, {self.inception}, is after the valuation.")
        return start

    def _past_payments(self, claims: Triangle, covered: BoolArray, place: str) -> FloatArray | None:
        """The payments that have counted, by cell. None if they are neither shown nor given.

        Any part of ``paid`` that the triangle does not show is put on the latest diagonal, in
        proportion to the payments there.
        """
        shown = self._shown_payments(claims, covered, place)
        if self.paid is None:
            return shown
        moves = _payments(claims)
        latest = covered[:, None] & (np.arange(moves.shape[1]) == as_paid(claims).ages[:, None] - 1)
        sizes = np.abs(moves) * latest if moves[latest].any() else 1.0 * latest
        shown = 0 * moves if shown is None else shown
        return np.asarray(shown + (self.paid - shown.sum()) * sizes / sizes.sum())

    def _shown_payments(
        self, claims: Triangle, covered: BoolArray, place: str
    ) -> FloatArray | None:
        """The payments since inception, by cell. None if there is no diagonal at that date."""
        months, calendar = (
            valuation_month(claims) - self._start(claims, place),
            calendar_periods(claims),
        )
        periods, part = divmod(months, claims.development_months)
        at_inception = as_paid(claims).cumulative[covered[:, None] & (calendar == -periods)]
        if months and (part or has_part_period(claims) or np.isnan(at_inception).any()):
            return None
        return np.asarray(_payments(claims) * covered[:, None] * (calendar > -periods))

    def _recoveries(
        self,
        paid: float,
        covered: BoolArray,
        payments: FloatArray,
        origins: IntArray,
        periods: IntArray,
    ) -> FloatArray:
        """A period's recovery goes to the origins in proportion to their payments in it."""
        counts = 1.0 * covered[origins]
        by_period = sums_by_group(periods, periods.max() + 1, counts) @ payments
        to_date = np.clip(paid + by_period.cumsum(axis=0) - self.attachment, 0, self.limit)
        recovered, due = np.diff(to_date, axis=0), by_period[1:]
        shares = np.divide(recovered, due, out=np.zeros_like(due), where=due != 0).clip(0, 1)
        return np.asarray(counts[:, None] * payments * shares[periods - 1])


def _payments(claims: Triangle) -> FloatArray:
    """Incremental payments by cell. A missing cell's payments count in the next known cell."""
    known = pd.DataFrame(as_paid(claims).cumulative).ffill(axis=1).fillna(0.0)
    return np.diff(known.to_numpy(), prepend=0)
