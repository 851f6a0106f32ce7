"""Reserves from premium and a loss ratio, which is given or else estimated by Cape Cod."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.classical.base import ClosedForm, Pattern
from bayesreserve.display.tables import Page, Table, remarks
from bayesreserve.errors import InputError, check_weight, listed, options_from_table
from bayesreserve.judgement.loss_ratio import LossRatio, premium_warnings, prior_ultimates
from bayesreserve.judgement.options import PatternJudgement, judgement_of
from bayesreserve.runtime.arrays import FloatArray, read_only
from bayesreserve.triangle import Triangle, has_business


@dataclass(frozen=True, repr=False, eq=False)
class BornhuetterFerguson(ClosedForm):
    """The figures that ``bornhuetter_ferguson`` and ``cape_cod`` return for one triangle.

    Amounts are undiscounted and in the triangle's unit. Printing it shows its ``summary``.

    Attributes
    ----------
    triangle, factors, tail, reserves, payments, notices
        As in ``ChainLadder``.
    loss_ratios
        The expected loss ratio of each origin, as a fraction of its premium. It is NaN for an
        origin without a loss ratio, which is projected by the chain ladder instead.
    """

    loss_ratios: FloatArray
    _method: str

    def summary(self) -> pd.DataFrame:
        """Give the reserve by origin and in total.

        Returns
        -------
        pandas.DataFrame
            A row for each origin, and a last row "Total". The columns are the ``latest`` amount,
            the ``ultimate``, the ``reserve`` and each origin's ``expected_loss_ratio``.
        """
        return self._by_origin(expected_loss_ratio=np.append(self.loss_ratios, np.nan))

    def _page(self) -> Page:
        title = f"{self.triangle.name}: {self._method} on {self.triangle.measure} claims"
        table = self.summary().rename(columns={"expected_loss_ratio": "expected loss ratio"})
        formats = {"expected loss ratio": ".1%"}
        return [Table(title, table, formats, missing=""), *remarks("Notices", self.notices)]


def bornhuetter_ferguson(
    triangle: Triangle, loss_ratio: float | Mapping[Any, float] | LossRatio, **judgement: Any
) -> BornhuetterFerguson:
    """Calculate the Bornhuetter-Ferguson reserve from premium and an expected loss ratio.

    Each origin's reserve is its premium times the loss ratio times 1 - 1 / F, where F is the chain
    ladder's factor to ultimate.

    Parameters
    ----------
    triangle
        One line's triangle, with the premium of each whole origin period.
    loss_ratio
        The expected ultimate claims divided by premium, such as 0.7. With a mapping from origins
        to ratios, any other origins use the chain ladder. A ``br.models.LossRatio`` with a
        ``weight`` below 1 gives the weighted mean of the two methods' reserves.
    **judgement
        The options of ``chain_ladder``, which set the factors. By default there is none.

    Returns
    -------
    BornhuetterFerguson
        The reserves and expected payments.

    Examples
    --------
    The factor is 2, so half of the second origin's expected ultimate of 700 is unpaid.

    >>> import bayesreserve as br
    >>> triangle = br.Triangle([[300, 600], [400, None]], premium=[1000, 1000])
    >>> br.bornhuetter_ferguson(triangle, loss_ratio=0.7).reserve
    350.0
    """
    options = options_from_table(PatternJudgement, judgement, "bornhuetter_ferguson")
    pattern, ratio = Pattern.of(triangle, options), judgement_of("loss_ratio", loss_ratio)
    if ratio is None:
        raise InputError("loss_ratio: give one, such as 0.7, or let br.cape_cod estimate it.")
    return _reserved(pattern, *prior_ultimates(ratio, triangle), "Bornhuetter-Ferguson")


def cape_cod(triangle: Triangle, decay: float = 1.0, **judgement: Any) -> BornhuetterFerguson:
    """Calculate the Cape Cod reserve, with loss ratios estimated from the triangle.

    The loss ratio is the claims to date divided by the used-up premium, and is applied as in
    Bornhuetter-Ferguson. An origin's used-up premium is its premium divided by its factor to
    ultimate. Neither claims nor premium are adjusted for inflation or rate changes.

    Parameters
    ----------
    triangle
        One line's triangle, with the premium of each whole origin period.
    decay
        When an origin's ratio is estimated, an origin k periods away has weight ``decay ** k``.
        The default of 1 gives one ratio for all origins. A decay near 0 gives the chain ladder.
    **judgement
        The options of ``chain_ladder``, which set the factors. By default there is none.

    Returns
    -------
    BornhuetterFerguson
        The estimated loss ratios, the reserves and the expected payments.

    Examples
    --------
    The claims to date are 1,000, and the used-up premium is 1,500.

    >>> import bayesreserve as br
    >>> triangle = br.Triangle([[300, 600], [400, None]], premium=[1000, 1000])
    >>> estimate = br.cape_cod(triangle)
    >>> estimate.loss_ratios.round(3).tolist(), round(estimate.reserve)
    ([0.667, 0.667], 333)
    """
    check_weight("decay", decay)
    pattern = Pattern.of(triangle, options_from_table(PatternJudgement, judgement, "cape_cod"))
    written = has_business(triangle, triangle.cumulative)
    premium = np.nan * written if triangle.premium is None else triangle.premium
    if (lacking := written & ~(premium > 0)).any():
        raise InputError(
            f"{triangle.name}, origin {listed(np.array(triangle.origins)[lacking])}: Cape Cod "
            "needs premium, and there is none. Add premium to the triangle."
        )
    premium = np.where(written, premium, 0.0)
    apart = np.abs(np.subtract.outer(triangle.starts, triangle.starts)) / triangle.origin_months
    weights, used_up = decay**apart, premium * pattern.shares[triangle.ages - 1]
    ratios = weights @ triangle.latest / np.where(written, weights @ used_up, np.inf)
    return _reserved(pattern, 1.0 * written, ratios * premium, "Cape Cod")


def _reserved(
    pattern: Pattern, weights: FloatArray, expected: FloatArray, method: str
) -> BornhuetterFerguson:
    """Blend each origin's ``expected`` ultimate with the chain ladder's, by ``weights``."""
    triangle, shares = pattern.triangle, pattern.shares
    reached = shares[triangle.ages - 1]
    ultimates = weights * expected + (1 - weights) * triangle.latest / reached
    premium = np.where(
        weights > 0, np.nan if triangle.premium is None else triangle.premium, np.nan
    )
    increments = np.outer(ultimates, np.diff(shares))
    past_tail = pattern.past_tail(increments)
    return BornhuetterFerguson(
        triangle=triangle,
        factors=read_only(pattern.factors),
        tail=pattern.tail,
        reserves=read_only(ultimates * (1 - reached) - past_tail),
        payments=pattern.payments(increments),
        notices=(*pattern.notices, *premium_warnings(triangle, weights)),
        _past_tail=past_tail,
        _increments=increments,
        loss_ratios=read_only(expected / premium),
        _method=method,
    )
