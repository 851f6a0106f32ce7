"""Proportional reinsurance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from bayesreserve.errors import InputError, check_share, listed
from bayesreserve.judgement.origin_labels import by_own_labels
from bayesreserve.provisions.reinsurance.base import Cession
from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.triangle import Triangle, scaled


@dataclass(frozen=True)
class QuotaShare:
    """Reinsurance that takes a fixed share of every claim payment.

    List it under ``reinsurance`` in ``Provisions``. To apply a net-to-gross ratio, cede a share of
    1 minus that ratio.

    Parameters
    ----------
    share
        The share that is ceded, as a fraction from 0 to 1. Give one number for all origins, or a
        mapping from origins to their shares. Origins that are not in the mapping are not ceded.

    Examples
    --------
    >>> import bayesreserve as br
    >>> print(br.QuotaShare(0.3))
    a quota share of 30%
    >>> print(br.QuotaShare({2024: 0.3, 2025: 0.25}))
    a quota share of 30% in 2024, 25% in 2025
    """

    share: float | Mapping[Any, float]

    _kind: ClassVar[str] = "quota_share"
    _is_proportional: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not hasattr(self.share, "items"):
            check_share("quota_share, share", self.share)
            return
        if not (shares := dict(self.share.items())):
            raise InputError("quota_share, share: name at least one origin, or give one number.")
        for origin, share in shares.items():
            check_share(f"quota_share, share of origin {origin}", share)
        object.__setattr__(self, "share", shares)

    def __str__(self) -> str:
        if not isinstance(self.share, Mapping):
            return f"a quota share of {100 * self.share:g}%"
        shares = [f"{100 * share:g}% in {origin}" for origin, share in self.share.items()]
        return f"a quota share of {listed(shares, len(shares))}"

    def _cession(self, claims: Triangle, place: str) -> Cession:
        given, origins = self._by_origin(claims, place), [*map(str, claims.origins)]
        shares = np.array([given.get(origin, 0.0) for origin in origins], dtype=float)
        others = [origin for origin in origins if origin not in given]
        notices = [f"The quota share does not cover origin {listed(others)}."] if others else []
        net, recoveries = scaled(claims, 1 - shares), partial(_recoveries, shares)
        return Cession(self._kind, net, shares, 0 * shares, recoveries, notices=notices)

    def _carried_forward(self, earlier: Triangle, later: Triangle) -> Self:
        if not isinstance(self.share, Mapping):
            return self
        given = self._by_origin(earlier, earlier.name)
        return replace(
            self, share={o: given[str(o)] for o in later.origins if str(o) in given} or 0
        )

    def _by_origin(self, claims: Triangle, place: str) -> dict[str, float]:
        if isinstance(self.share, Mapping):
            return by_own_labels(place, self.share, claims)
        return dict.fromkeys(map(str, claims.origins), self.share)


def _recoveries(
    shares: FloatArray, payments: FloatArray, origins: IntArray, _periods: IntArray
) -> FloatArray:
    return shares[origins, None] * payments
