"""The trend model's data and its linear form.

    log increment(i, j) = level[i] + Σ development_trend[:j] + Σ calendar_trend[:t] + noise

The coefficients are a first level, a first trend in each direction, and then the changes in each.
Each change is normal, at one of four scales. Most use the smallest, and so shrink towards zero.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesreserve.models.inputs import informative_premium
from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.triangle import Triangle, calendar_periods

SCALES = np.array([1.0, 3.0, 9.0, 27.0])
SCALE_COUNTS = np.array([4.0, 2.0, 1.0, 0.5])  # of the Dirichlet prior on how often each is taken
LEVEL, DEVELOPMENT, CALENDAR = KINDS = range(3)
FIRST_TERMS = 3


@dataclass(frozen=True, eq=False)
class Trends:
    """The maps from the coefficients to each effect, for triangles of one shape.

    Attributes
    ----------
    level, development, calendar
        Of shape (origin, step or calendar step; coefficient).
    periods
        Each cell's calendar period, from 0.
    deviations, kinds
        Each coefficient's minimum prior standard deviation, and the kind of each change.
    """

    level: FloatArray
    development: FloatArray
    calendar: FloatArray
    periods: IntArray
    deviations: FloatArray
    kinds: IntArray

    @classmethod
    def of(cls, triangle: Triangle) -> Self:
        """The maps for this shape and grain."""
        origins, columns = triangle.cumulative.shape
        periods, years = periods_of(triangle), triangle.development_months / 12
        steps = np.arange(1, columns - 1)
        changes = [
            np.full(origins - 1, 0.01 * np.sqrt(triangle.origin_months / 12)),
            0.04 * (np.sqrt(years) / steps + 1 / steps**2),  # patterns bend most when young
            np.full(max(latest_period(triangle) - 1, 0), least_calendar_change(triangle)),
        ]
        kinds = np.repeat(KINDS, [len(deviations_of_kind) for deviations_of_kind in changes])

        def effect(kind: int) -> FloatArray:
            loadings: FloatArray = np.zeros((len(changes[kind]) + 1, FIRST_TERMS + len(kinds)))
            loadings[1:, FIRST_TERMS + np.flatnonzero(kinds == kind)] = np.tri(len(loadings) - 1)
            if kind == LEVEL:
                loadings = without_trend(loadings, triangle.starts)
            loadings[:, kind] = 1
            return loadings

        deviations = np.concatenate([[5.0, 2.0, 0.2 * years], *changes])
        return cls(effect(LEVEL), effect(DEVELOPMENT), effect(CALENDAR), periods, deviations, kinds)

    def design(self, origins: IntArray, columns: IntArray) -> FloatArray:
        """The log means of these known cells, by coefficient."""
        periods = self.periods[origins, columns]
        return (
            self.level[origins]
            + running(self.development)[columns]
            + running(self.calendar)[periods]
        )


def periods_of(triangle: Triangle) -> IntArray:
    """Each cell's calendar period, counted from the first."""
    periods = calendar_periods(triangle)
    return np.asarray(periods - periods.min())


def latest_period(triangle: Triangle) -> int:
    """The calendar period of the latest diagonal, counted from the first."""
    return int(-calendar_periods(triangle).min())


def least_calendar_change(triangle: Triangle) -> float:
    """The least scale of a change in the trend from one period to the next."""
    return float(0.003 * (triangle.development_months / 12) ** 1.5)


def running(trends: FloatArray) -> FloatArray:
    """Cumulative sums along the first axis, starting with zero."""
    return np.concatenate([np.zeros((1, *trends.shape[1:])), trends.cumsum(axis=0)])


def without_trend(values: FloatArray, times: IntArray) -> FloatArray:
    """Remove the linear trend in time, along the first axis."""
    line = np.column_stack([np.ones(len(times)), times - times.mean()])
    return np.asarray(values - line @ np.linalg.pinv(line) @ values)


def unit(triangle: Triangle) -> float:
    """The reference amount for logarithms, which makes the priors independent of the currency."""
    return float(np.abs(triangle.latest).mean()) or 1.0


def increments(triangle: Triangle) -> FloatArray:
    """Each cell's own amount; NaN unless both its ends are known."""
    return np.diff(triangle.cumulative, prepend=0)


def log_volumes(triangle: Triangle) -> tuple[FloatArray, str]:
    """Each origin's log volume, and a sentence that states the resulting assumption.

    Premium includes inflation, which belongs to the calendar trend, so its own trend is removed.
    """
    if triangle.exposure is not None and (triangle.exposure > 0).all():
        logs = np.log(triangle.exposure)
        return logs - logs.mean(), "Claims per exposure are assumed to have no trend by origin."
    assumed = (
        "Exposure is not available for every origin, so steady growth of the portfolio cannot be "
        "distinguished from inflation, and counts as calendar trend."
    )
    if (premium := informative_premium(triangle, triangle.cumulative[:, 0])) is not None:
        return without_trend(np.log(premium), triangle.starts), assumed
    if triangle.premium is not None:
        assumed += " The premium does not follow the claims, and is not used."
    return np.zeros(len(triangle.origins)), assumed
