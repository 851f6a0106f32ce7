"""The volume-weighted factors, and the errors of Mack and of Merz and Wüthrich.

References
----------
Mack (1993), Distribution-free calculation of the standard error of chain ladder reserve
estimates. Merz and Wüthrich (2008), Modelling the claims development result for solvency
purposes; and (2014), Claims run-off uncertainty: the full picture.
"""

from typing import NamedTuple, Self

import numpy as np

from bayesreserve.errors import InputError, listed
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray
from bayesreserve.triangle import Triangle, due_years, step_labels


class Variances(NamedTuple):
    """A reserve's variance by origin, in total, and by future year starting with next year."""

    by_origin: FloatArray
    total: float
    by_year: FloatArray


class MackSteps(NamedTuple):
    """Mack's model of some development steps.

    Attributes
    ----------
    factors, variances, volumes
        By step: f, sigma squared, and the amounts that f was estimated from.
    starts, years
        By origin and step: the amount expected at its start, and the future year in which it is
        completed. Both are 0 for a step in the past.
    """

    factors: FloatArray
    variances: FloatArray
    volumes: FloatArray
    starts: FloatArray
    years: IntArray

    @classmethod
    def of(cls, triangle: Triangle, left_out: BoolArray | bool = False) -> Self:
        """Estimate the model from a triangle, without the link ratios that are ``left_out``."""
        volumes, developed = column_sums(triangle, left_out)
        factors, years = developed / volumes, due_years(triangle)[:, 1:]
        starts = np.where(years > 0, completed_triangle(triangle, factors)[:, :-1], 0.0)
        variances = _mack_variances(triangle, factors, left_out)
        if (unknown := _before_any_scatter(triangle, left_out)).any():
            variances[unknown] = cls.of(triangle).variances[unknown]
        return cls(factors, variances, volumes, starts, years)

    @property
    def later_factors(self) -> FloatArray:
        """The cumulative factor from the end of each step to the last development period."""
        return np.append(np.cumprod(self.factors[:0:-1])[::-1], 1.0)[: len(self.factors)]

    @property
    def error_by_step(self) -> FloatArray:
        """Each step's part of the square of Mack's total error."""
        exposure = np.abs(self.starts).sum(axis=0) + self.starts.sum(axis=0) ** 2 / self.volumes
        return np.asarray(self.variances * self.later_factors**2 * exposure)

    @property
    def movements(self) -> FloatArray:
        """The sum of the absolute expected future increments at each step."""
        return np.asarray(np.abs(self.starts * (self.factors - 1)).sum(axis=0))

    def reserve_variances(self, counted: FloatArray) -> Variances:
        """The variances of a reserve that includes ``counted`` times each increment.

        ``counted`` has shape (origin, step). If it is all 1, these are the formulas of Mack and of
        Merz and Wüthrich.
        """
        factors, starts = self.factors, self.starts
        # The effect on the reserve of one extra unit at the end of a step, with its development.
        effects, later = np.empty(starts.shape), np.zeros(len(starts))
        for step in reversed(range(len(factors))):
            effects[:, step] = counted[:, step] + later
            later = counted[:, step] * (factors[step] - 1) + factors[step] * later

        def variance(cells: FloatArray, effect: FloatArray, volumes: FloatArray) -> float:
            estimation = (effect * cells).sum(axis=0) ** 2 / volumes
            return float(((effect**2 * np.abs(cells)).sum(axis=0) + estimation) @ self.variances)

        # Each year's cells increase the volumes, and change the factors for younger origins.
        by_year, volumes, unseen = [], self.volumes, starts
        for year in range(1, self.years.max(initial=0) + 1):
            seen = starts * (self.years == year)
            unseen, enlarged = unseen - seen, volumes + np.abs(seen).sum(axis=0)
            by_year.append(
                variance(seen, effects + (effects * unseen).sum(axis=0) / enlarged, volumes)
            )
            volumes = enlarged
        by_origin = [variance(starts[[i]], effects[[i]], self.volumes) for i in range(len(starts))]
        return Variances(
            np.array(by_origin), variance(starts, effects, self.volumes), np.array(by_year)
        )

    def sigma_of_tail(self, tail: float) -> float:
        """The sigma of a step whose factor is ``tail``, interpolated as in the chainladder package.

        The logarithms of f - 1 and of sigma are regressed linearly on the step number. If that is
        not possible, the last step's sigma is used.
        """
        steps, rises, scatters = np.arange(len(self.factors)), self.factors > 1, self.variances > 0
        if tail > 1 and min(rises.sum(), scatters.sum()) > 1:
            slope, level = np.polyfit(steps[rises], np.log(self.factors[rises] - 1), 1)
            line = np.polyfit(steps[scatters], np.log(self.variances[scatters]), 1)
            if slope < 0:
                logarithm = np.polyval(line, (np.log(tail - 1) - level) / slope)
                return float(np.exp(min(logarithm, np.log(self.variances.max())) / 2))
        return float(np.sqrt(self.variances[-1]))


def column_sums(
    triangle: Triangle,
    left_out: BoolArray | bool = False,
    advice: str = "The hierarchical model does not need this factor.",
) -> tuple[FloatArray, FloatArray]:
    """Each step's denominator and numerator, over the origins that are known at both its ends.

    A step without a factor raises an error that ends with ``advice``.
    """
    before, after = triangle.cumulative[:, :-1], triangle.cumulative[:, 1:]
    paired = ~(np.isnan(before + after) | left_out)
    volumes = np.where(paired, before, 0.0).sum(axis=0)
    for step, volume in zip(step_labels(triangle), volumes, strict=True):
        if volume <= 0:
            raise InputError(
                f"{triangle.name}, development {step}: the chain ladder has no factor, as the "
                f"amounts it would divide by are {'left out, ' if np.any(left_out) else ''}"
                f"unknown or add up to zero or less. {advice}"
            )
    return volumes, np.where(paired, after, 0.0).sum(axis=0)


def one_ratio_notices(triangle: Triangle, left_out: BoolArray) -> list[str]:
    """Notices of the steps in which exclusions leave too few link ratios to estimate sigma."""
    steps, first = np.array(step_labels(triangle)), _before_any_scatter(triangle, left_out)
    thin = (_ratio_counts(triangle, False) > 1) & (_ratio_counts(triangle, left_out) < 2)
    sources = {
        "is extrapolated from the earlier steps by Mack's rule": thin & ~first,
        "is estimated from all the link ratios, as no earlier step has two to extrapolate from": (
            thin & first
        ),
    }
    return [
        f"One link ratio is left at {listed(steps[chosen])}, so the sigma there {source}."
        for source, chosen in sources.items()
        if chosen.any()
    ]


def _ratio_counts(triangle: Triangle, left_out: BoolArray | bool) -> IntArray:
    return np.asarray((~(np.isnan(triangle.link_ratios) | left_out)).sum(axis=0))


def _before_any_scatter(triangle: Triangle, left_out: BoolArray | bool) -> BoolArray:
    """Mark the leading steps that exclusions leave with one link ratio, where Mack's rule fails."""
    if not np.any(left_out):
        return np.zeros(triangle.link_ratios.shape[1], dtype=bool)
    is_first = np.cumsum(_ratio_counts(triangle, left_out) > 1) == 0
    return np.asarray(is_first & (_ratio_counts(triangle, False) > 1).any())


def _mack_variances(
    triangle: Triangle, factors: FloatArray, left_out: BoolArray | bool
) -> FloatArray:
    """Mack's sigma squared, by his rule of extrapolation where a step has one link ratio."""
    ratios = np.where(left_out, np.nan, triangle.link_ratios)
    counts = (~np.isnan(ratios)).sum(axis=0)
    # Equal link ratios can differ by rounding error, which must not count as variance.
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
