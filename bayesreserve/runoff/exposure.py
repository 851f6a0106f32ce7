"""An origin that is not over at the valuation date.

Its cells are forecast for the whole period, as those of the older origins were seen. Only the
claims that have occurred are owed. They are taken to occur evenly over the period.
"""

import numpy as np

from bayesreserve.arrays import FloatArray, IntArray
from bayesreserve.triangle import Triangle, valuation_month


def occurred_share(triangle: Triangle) -> float:
    """How much of the last origin period is over."""
    return min(_months_over(triangle) / triangle.origin_months, 1.0)


def occurred_weights(triangle: Triangle, path: FloatArray) -> FloatArray:
    """The part of each of the last origin's increments that is on claims which have occurred.

    ``path`` holds its expected cumulative amounts. All that is known is on such claims, so they
    have less than their share of what follows until the period is over.
    """
    share, full = _share_and_column(triangle, len(path))
    latest = path[triangle.ages[-1] - 1]
    first = (share * path[full] - latest) / (path[full] - latest) if path[full] > latest else 0.0
    return np.where(np.arange(len(path)) > full, share, np.clip(first, 0, share))


def occurred_increments(triangle: Triangle, path: FloatArray) -> FloatArray:
    """The expected future increments on those claims, which are older than the whole origin's."""
    ages, known = _ages(triangle, len(path)), triangle.ages[-1]
    share, full = _share_and_column(triangle, len(path))
    if full < known:
        return np.zeros(len(path))
    older = (triangle.origin_months - _months_over(triangle)) / 2
    later = share * (np.interp(ages[full:] + older, ages[full:], path[full:]) - path[full])
    reached = occurred_weights(triangle, path)[full] * (path[full] - path[known - 1]) + later
    return np.diff(np.interp(ages, [ages[known - 1], *ages[full:]], [0, *reached]), prepend=0)


def occurred_growth(triangle: Triangle, path: FloatArray) -> float:
    """What even occurrence makes of the latest amount, by the end of the period."""
    share, full = _share_and_column(triangle, len(path))
    return float(share * path[full] / triangle.latest[-1]) if triangle.latest[-1] > 0 else np.inf


def _months_over(triangle: Triangle) -> int:
    return valuation_month(triangle) - int(triangle.starts[-1])


def _ages(triangle: Triangle, columns: int) -> IntArray:
    return triangle.first_age + triangle.development_months * np.arange(columns)


def _share_and_column(triangle: Triangle, columns: int) -> tuple[float, int]:
    """The first column that holds the whole period, or else the last; and the share over of it."""
    exposed = np.minimum(_ages(triangle, columns), triangle.origin_months)
    return _months_over(triangle) / exposed[-1], int(exposed.argmax())
