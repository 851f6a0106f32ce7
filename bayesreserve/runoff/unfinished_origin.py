"""An origin period that is incomplete at the valuation date.

Its cells are forecast for the whole period, consistently with the older origins. The reserve covers
only the claims that have occurred, and claims are assumed to occur evenly over the period.
"""

import numpy as np

from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.triangle import Triangle, column_ages, valuation_month

# A floor on the occurred claims at the end of the origin period, as a share of the latest amount.
_LEAST_GROWTH = {"paid": 1.0, "incurred": 0.9}


def occurred_share(triangle: Triangle) -> float:
    """The elapsed fraction of the last origin period."""
    return min(_months_over(triangle) / triangle.origin_months, 1.0)


def occurred_increments(triangle: Triangle, path: FloatArray) -> FloatArray:
    """The last origin's expected future increments on the claims that have occurred.

    ``path`` contains the whole origin's expected cumulative amounts. The occurred claims have a
    pro rata share of the ultimate, but account for all amounts to date. They are older on average
    than the whole origin's claims, so they develop sooner.
    """
    ages, known = column_ages(triangle, len(path)), triangle.ages[-1]
    share, full = share_at_the_end(triangle, len(path)), _first_whole_column(triangle, len(path))
    if full < known:
        return np.zeros(len(path))
    latest = path[known - 1]
    first = max(share * path[full], _LEAST_GROWTH[triangle.measure] * latest) - latest
    older = (triangle.origin_months - _months_over(triangle)) / 2
    later = share * (np.interp(ages[full:] + older, ages[full:], path[full:]) - path[full])
    reached = np.interp(ages, [ages[known - 1], *ages[full:]], [0, *first + later])
    return np.diff(reached, prepend=0)


def share_at_the_end(triangle: Triangle, columns: int) -> float:
    """The share of the claims in the last development period that has already occurred.

    At that age, the claims may cover less than a whole origin period.
    """
    exposed = min(column_ages(triangle, columns)[-1], triangle.origin_months)
    return float(min(_months_over(triangle) / exposed, 1.0))


def is_uneven(triangle: Triangle, path: FloatArray) -> bool:
    """Whether the last origin's claims to date already exceed their pro rata share."""
    whole = path[_first_whole_column(triangle, len(path))]
    least = _LEAST_GROWTH[triangle.measure] * triangle.latest[-1]
    return bool(
        occurred_share(triangle) < 1 and share_at_the_end(triangle, len(path)) * whole < least
    )


def _months_over(triangle: Triangle) -> int:
    return valuation_month(triangle) - int(triangle.starts[-1])


def _first_whole_column(triangle: Triangle, columns: int) -> int:
    return int(np.minimum(column_ages(triangle, columns), triangle.origin_months).argmax())
