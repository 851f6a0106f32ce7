"""The volume-weighted chain ladder, with Mack's and Merz and Wüthrich's errors in closed form."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesreserve.curve import Curve, Timing, payment_times
from bayesreserve.display.tables import Displayed, Page, Table
from bayesreserve.errors import InputError, check_type
from bayesreserve.runtime.arrays import BoolArray, FloatArray, read_only
from bayesreserve.triangle import Triangle, due_periods, due_years, step_labels


@dataclass(frozen=True, repr=False, eq=False)
class ChainLadder(Displayed):
    """The chain ladder's figures for one triangle, as ``chain_ladder`` returns them.

    Amounts are undiscounted and in the triangle's unit. Printing it shows its ``summary``.

    Attributes
    ----------
    triangle
        The triangle that was projected.
    factors
        The volume-weighted development factor of each step: 1 to 2, 2 to 3 and so on.
    sigmas
        Mack's sigma for each step. They are NaN if no step has two link ratios.
    reserves
        Each origin's ultimate less its latest amount. On incurred claims this leaves out the
        case reserves.
    mack_se_by_origin
        Mack's standard error of each origin's reserve, to ultimate.
    mack_se
        Mack's standard error of the total reserve, to ultimate.
    one_year_se
        Merz and Wüthrich's standard error of each future year's claims development result, next
        year first. Their squares add up to the square of ``mack_se``. They are NaN if an open
        origin is negative.
    payments
        The expected payments of each future development period, the next one first. On incurred
        claims they are the expected changes in the incurred amount.
    """

    triangle: Triangle
    factors: FloatArray
    sigmas: FloatArray
    reserves: FloatArray
    mack_se_by_origin: FloatArray
    mack_se: float
    one_year_se: FloatArray
    payments: FloatArray

    @property
    def reserve(self) -> float:
        """The reserve of all origins together, undiscounted."""
        return float(self.reserves.sum())

    def present_value(self, curve: Curve, timing: Timing = "middle") -> float:
        """Discount the expected payments to the valuation date.

        Parameters
        ----------
        curve
            The yield curve to discount with.
        timing
            Whether payments fall in the "middle" (the default) or at the "end" of each period.

        Returns
        -------
        float
            The discounted total reserve, in the triangle's unit.
        """
        times = payment_times(len(self.payments), self.triangle.development_months, timing)
        return float(self.payments @ curve.discount(times))

    def summary(self) -> pd.DataFrame:
        """Give the reserve and its standard error, by origin and in total.

        Returns
        -------
        pandas.DataFrame
            A row for each origin, and a last row "Total". The columns are the ``latest`` amount,
            the ``ultimate``, the ``reserve`` and Mack's standard error ``mack_se``.
        """
        latest = np.append(self.triangle.latest, self.triangle.latest.sum())
        reserve = np.append(self.reserves, self.reserve)
        return pd.DataFrame(
            {
                "latest": latest,
                "ultimate": latest + reserve,
                "reserve": reserve,
                "mack_se": np.append(self.mack_se_by_origin, self.mack_se),
            },
            index=pd.Index([*self.triangle.origins, "Total"], name="origin"),
        )

    def _page(self) -> Page:
        title = f"{self.triangle.name}: chain ladder on {self.triangle.measure} claims"
        return [Table(title, self.summary())]


def chain_ladder(triangle: Triangle) -> ChainLadder:
    """Compute the volume-weighted chain ladder's reserve and its standard errors, with no tail.

    All figures are in closed form, so nothing is simulated. A step is refused if the amounts that
    its factor would divide by are unknown, or add up to zero or less.

    Parameters
    ----------
    triangle
        One line's triangle. Its ``measure`` says whether paid or incurred amounts are projected.

    Returns
    -------
    ChainLadder
        The factors, reserves and expected payments, with Mack's standard error to ultimate and
        Merz and Wüthrich's for each future year.

    References
    ----------
    Mack (1993), Distribution-free calculation of the standard error of chain ladder reserve
    estimates. Merz and Wüthrich (2008), Modelling the claims development result for solvency
    purposes; and (2014), Claims run-off uncertainty: the full picture.

    Examples
    --------
    >>> import bayesreserve as br
    >>> ladder = br.chain_ladder(br.load_sample("mw2008")["mw2008"])
    >>> round(ladder.reserve), round(ladder.mack_se), round(ladder.one_year_se[0])
    (2237826, 108401, 81081)
    >>> ladder.factors[:3].round(4).tolist()
    [1.4759, 1.0719, 1.0232]
    """
    check_type("triangle", triangle, Triangle, "Pick one line, as in triangles[name].")
    volumes, developed = column_sums(triangle)
    factors = developed / volumes
    variances = _mack_variances(triangle, factors)
    square = completed_triangle(triangle, factors)
    periods, years = due_periods(triangle)[:, 1:], due_years(triangle)[:, 1:]

    # What a unit of noise in a step adds to the variance of the ultimate.
    weights = variances * np.append(np.cumprod(factors[::-1])[::-1], 1.0)[1:] ** 2
    signed = np.where(periods > 0, square[:, :-1], 0.0)
    exposed = np.abs(signed)
    by_origin, total, _ = mack_errors(triangle, factors, variances, np.ones(periods.shape))

    # Each year's new cells enlarge the volume behind a factor. The variance released in that year
    # is the fall in 1 / volume, so the years add up to Mack's total.
    volumes_by_year = np.array(
        [volumes + (exposed * (years <= t)).sum(axis=0) for t in range(years.max(initial=0) + 1)]
    )
    by_year = (
        volumes_by_year[-1] ** 2 * (1 / volumes_by_year[:-1] - 1 / volumes_by_year[1:])
    ) @ weights

    if (signed < 0).any():  # a negative amount is no volume, so only the total has a closed form
        by_year = np.full_like(by_year, np.nan)

    future = periods > 0
    return ChainLadder(
        triangle=triangle,
        factors=read_only(factors),
        sigmas=read_only(np.sqrt(variances)),
        reserves=read_only(square[:, -1] - triangle.latest),
        mack_se_by_origin=read_only(by_origin),
        mack_se=total,
        one_year_se=read_only(np.sqrt(by_year)),
        payments=read_only(np.bincount(periods[future] - 1, np.diff(square)[future]) * 1.0),
    )


def mack_errors(
    triangle: Triangle, factors: FloatArray, variances: FloatArray, counted: FloatArray
) -> tuple[FloatArray, float, float]:
    """By origin, in total and over one year, of a reserve that holds this part of each increment.

    ``counted`` is of shape (origin, step). Where it is all 1, these are the formulas of Mack (1993)
    and of Merz and Wüthrich (2008).
    """
    volumes, _ = column_sums(triangle)
    starts = np.where(
        due_periods(triangle)[:, 1:] > 0, completed_triangle(triangle, factors)[:, :-1], 0.0
    )
    # What one unit more at the end of a step adds to the reserve, then and later.
    effects, later = np.empty(starts.shape), np.zeros(len(starts))
    for step in reversed(range(len(factors))):
        effects[:, step] = counted[:, step] + later
        later = counted[:, step] * (factors[step] - 1) + factors[step] * later

    def error(cells: FloatArray, effect: FloatArray) -> float:
        process, estimation = effect**2 * np.abs(cells), (effect * cells).sum(axis=0) ** 2 / volumes
        return float(np.sqrt((process.sum(axis=0) + estimation) @ variances))

    # Next year's cells also move the factors of the origins that come after them.
    next_year = starts * (due_years(triangle)[:, 1:] == 1)
    through_factors = (effects * (starts - next_year)).sum(axis=0) / (
        volumes + np.abs(next_year).sum(axis=0)
    )
    by_origin = [error(starts[[row]], effects[[row]]) for row in range(len(starts))]
    return np.array(by_origin), error(starts, effects), error(next_year, effects + through_factors)


def column_sums(triangle: Triangle) -> tuple[FloatArray, FloatArray]:
    """Each step's denominator and numerator, over the origins that are known at both its ends."""
    before, after = triangle.cumulative[:, :-1], triangle.cumulative[:, 1:]
    paired = ~np.isnan(before + after)
    volumes = np.where(paired, before, 0.0).sum(axis=0)
    for step, volume in zip(step_labels(triangle), volumes, strict=True):
        if volume <= 0:
            raise InputError(
                f"{triangle.name}, development {step}: the chain ladder has no factor, as the "
                "amounts it would divide by are unknown or add up to zero or less. "
                "The hierarchical model needs none."
            )
    return volumes, np.where(paired, after, 0.0).sum(axis=0)


def _mack_variances(triangle: Triangle, factors: FloatArray) -> FloatArray:
    """Mack's sigma squared, by his rule of extrapolation where a step has one link ratio."""
    ratios = triangle.link_ratios
    counts = (~np.isnan(ratios)).sum(axis=0)
    # Equal link ratios differ in their last bits, which is no scatter.
    deviations = np.where(np.isclose(ratios, factors, rtol=1e-12, atol=0), 0.0, ratios - factors)
    squares = np.nansum(triangle.cumulative[:, :-1] * deviations**2, axis=0)
    estimable: BoolArray = counts > 1
    if not estimable.any():
        return np.full(len(factors), np.nan)
    variances: FloatArray = squares / np.maximum(counts - 1, 1)
    first = int(estimable.argmax())
    variances[:first] = variances[first]
    for step in (np.flatnonzero(~estimable[first:]) + first).tolist():
        earlier, last = variances[max(step - 2, 0)], variances[step - 1]
        variances[step] = min(last**2 / earlier, earlier, last) if earlier > 0 else 0.0
    return variances


def completed_triangle(triangle: Triangle, factors: FloatArray) -> FloatArray:
    """The triangle, with each origin's latest amount developed by these factors."""
    square = triangle.cumulative.copy()
    ages = triangle.ages
    for step, factor in enumerate(factors):
        unknown = ages <= step + 1
        square[unknown, step + 1] = square[unknown, step] * factor
    return square
