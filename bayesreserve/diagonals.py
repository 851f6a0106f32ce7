"""A triangle's calendar: the diagonal that each cell lies on, and when future cells fall due."""

import numpy as np

from bayesreserve.runtime.arrays import IntArray
from bayesreserve.triangle import Triangle, valuation_month


def calendar_periods(triangle: Triangle, columns: int | None = None) -> IntArray:
    """The calendar period of each cell: 0 is the latest diagonal and 1 the next."""
    months = triangle.starts + triangle.first_age - valuation_month(triangle)
    first = months // triangle.development_months
    return first[:, None] + np.arange(columns or triangle.cumulative.shape[1])


def due_periods(triangle: Triangle, columns: int | None = None) -> IntArray:
    """The future period in which each cell falls due, and 0 for the cells already behind it.

    An origin that stops short of the latest diagonal catches up in the first period.
    """
    periods = calendar_periods(triangle, columns)
    future = np.arange(periods.shape[1]) >= triangle.ages[:, None]
    return np.where(future, np.maximum(periods, 1), 0)


def due_years(triangle: Triangle, columns: int | None = None) -> IntArray:
    """As ``due_periods``, in years of twelve months from the valuation date."""
    return -(-due_periods(triangle, columns) * triangle.development_months // 12)
