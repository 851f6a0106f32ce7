"""The chain ladder with actuarial judgement, and its standard errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.classical.base import ClosedForm, Pattern
from bayesreserve.classical.mack_errors import (
    MackSteps,
    Variances,
    completed_triangle,
)
from bayesreserve.display.tables import Page, Table, remarks
from bayesreserve.errors import options_from_table
from bayesreserve.judgement.options import PatternJudgement
from bayesreserve.judgement.recentring import SCALE, recentring
from bayesreserve.judgement.tail import Tail
from bayesreserve.runtime.arrays import FloatArray, IntArray, read_only
from bayesreserve.triangle import Triangle, payment_periods


@dataclass(frozen=True, repr=False, eq=False)
class ChainLadder(ClosedForm):
    """The chain ladder's figures for one triangle, as ``chain_ladder`` returns them.

    Amounts are undiscounted and in the triangle's unit. Printing it shows its ``summary``.

    Attributes
    ----------
    triangle
        The triangle that was projected.
    factors
        The volume-weighted development factor of each step: 1 to 2, 2 to 3 and so on. They
        include any selection.
    tail
        The factor from the last development period to ultimate. It is 1 unless a tail was given.
    sigmas
        Mack's sigma for each step. They are NaN if no step has two link ratios.
    reserves
        Each origin's ultimate minus its latest amount, excluding any tail payments due before the
        valuation date. On incurred claims this is the IBNR, without the case reserves.
    mack_se_by_origin
        Mack's standard error of each origin's reserve, to ultimate.
    mack_se
        Mack's standard error of the total reserve, to ultimate.
    one_year_se
        Merz and Wüthrich's standard error of each future year's claims development result, next
        year first. Their squares add up to the square of ``mack_se``. They are NaN if an open
        origin has a negative amount.
    payments
        The expected payments of each future development period, the next one first. On incurred
        claims they are the expected changes in the incurred amount.
    notices
        Sentences that describe the judgement applied and the assumptions made.
    """

    sigmas: FloatArray
    mack_se_by_origin: FloatArray
    mack_se: float
    one_year_se: FloatArray

    def summary(self) -> pd.DataFrame:
        """Give the reserve and its standard error, by origin and in total.

        Returns
        -------
        pandas.DataFrame
            A row for each origin, and a last row "Total". The columns are the ``latest`` amount,
            the ``ultimate``, the ``reserve`` and Mack's standard error ``mack_se``.
        """
        return self._by_origin(mack_se=np.append(self.mack_se_by_origin, self.mack_se))

    def _page(self) -> Page:
        title = f"{self.triangle.name}: chain ladder on {self.triangle.measure} claims"
        return [Table(title, self.summary()), *remarks("Notices", self.notices)]


def chain_ladder(triangle: Triangle, **judgement: Any) -> ChainLadder:
    """Compute the volume-weighted chain ladder's reserve and its standard errors.

    All figures are in closed form, so nothing is simulated. An error is raised if a factor cannot
    be calculated, because the amounts in its denominator are unknown, are all excluded, or sum to
    zero or less.

    Parameters
    ----------
    triangle
        One line's triangle. Its ``measure`` says whether paid or incurred amounts are projected.
    **judgement
        Any of the options below, which the models also accept. By default none is set.

        - ``exclude``: link ratios to exclude, as pairs of origin and step: ``[(2019, "2-3")]``.
        - ``exclude_diagonals``: calendar periods to exclude, such as ``[2020]``.
        - ``latest_diagonals``: the number of recent diagonals whose link ratios are used.
        - ``drop_high``, ``drop_low``: the number of highest and lowest remaining link ratios to
          exclude from each step.
        - ``selected``: your own factors, as a ``br.models.Selected``. Each origin's standard error
          stays proportional to its reserve.
        - ``tail``: a factor such as 1.05, ``"curve"`` to extrapolate, or a ``br.models.Tail``.

    Returns
    -------
    ChainLadder
        The factors, reserves and expected payments, with Mack's standard error to ultimate and
        Merz and Wüthrich's for each future year.

    References
    ----------
    Mack (1993), and Merz and Wüthrich (2008; 2014).

    Examples
    --------
    >>> import bayesreserve as br
    >>> triangle = br.load_sample("mw2008")["mw2008"]
    >>> ladder = br.chain_ladder(triangle)
    >>> round(ladder.reserve), round(ladder.mack_se), round(ladder.one_year_se[0])
    (2237826, 108401, 81081)
    >>> ladder.factors[:3].round(4).tolist()
    [1.4759, 1.0719, 1.0232]
    >>> br.chain_ladder(triangle, latest_diagonals=3, tail=1.01).tail
    1.01
    """
    options = options_from_table(PatternJudgement, judgement, "chain_ladder")
    pattern = Pattern.of(triangle, options)
    fitted, tail = pattern.fitted, pattern.tail
    square = completed_triangle(triangle, pattern.factors)

    scale = np.ones_like(fitted.starts)
    if options.selected:
        unselected = completed_triangle(triangle, fitted.factors)
        deviations = np.sqrt(fitted.reserve_variances(scale).by_origin)
        scale = recentring(triangle, unselected, np.nan_to_num(deviations), square)[SCALE]
    by_origin, total, by_year = fitted.reserve_variances(tail * scale)
    is_negative = (fitted.starts < 0).any()
    if isinstance(options.tail, Tail) and len(pattern.tail_factors):
        beyond = _tail_variances(pattern, square[:, -1:], options.tail.sd)
        by_year = np.pad(by_year, (0, len(beyond.by_year) - len(by_year))) + beyond.by_year
        by_origin, total = by_origin + beyond.by_origin, total + beyond.total
        is_negative |= (square[:, -1] < 0).any()
        square = np.hstack([square, square[:, -1:] * pattern.tail_factors.cumprod()])
    if is_negative:  # a negative amount is not a valid volume, so only the total has a closed form
        by_year = np.full_like(by_year, np.nan)

    past_tail = pattern.past_tail(np.diff(square))
    return ChainLadder(
        triangle=triangle,
        factors=read_only(pattern.factors),
        tail=tail,
        reserves=read_only(square[:, -1] - triangle.latest - past_tail),
        payments=pattern.payments(np.diff(square)),
        notices=pattern.notices,
        _past_tail=past_tail,
        _increments=np.diff(square),
        sigmas=read_only(np.sqrt(fitted.variances)),
        mack_se_by_origin=read_only(np.sqrt(by_origin)),
        mack_se=float(np.sqrt(total)),
        one_year_se=read_only(np.sqrt(by_year)),
    )


def _tail_variances(pattern: Pattern, amounts: FloatArray, sd: float | None) -> Variances:
    """Treat the tail as one more step, with a volume that gives its factor the deviation ``sd``.

    For the one-year errors, each origin's tail is split over the years in which it is paid.
    """
    tail, triangle = pattern.tail_factors.prod(keepdims=True), pattern.triangle
    sd = Tail(pattern.tail).sd if sd is None else sd
    variance = max(pattern.fitted.sigma_of_tail(tail[0]) ** 2, 1e-30 * np.abs(amounts).max())
    volume = variance / sd**2 if sd else np.inf
    growth = np.diff(pattern.tail_factors.cumprod(), prepend=1)
    periods = payment_periods(triangle, triangle.cumulative.shape[1] + len(growth))
    years = -(-periods[:, -len(growth) :] * triangle.development_months // 12)
    parts = amounts * (years > 0) * (growth / growth.sum() if growth.any() else 1 / len(growth))

    def variances(starts: FloatArray, due: IntArray) -> Variances:
        step = MackSteps(tail, np.array([variance]), np.array([volume]), starts, due)
        return step.reserve_variances(np.ones_like(starts))

    by_year = variances(parts.reshape(-1, 1), years.reshape(-1, 1)).by_year
    return variances(parts.sum(axis=1, keepdims=True), years[:, -1:])._replace(by_year=by_year)
