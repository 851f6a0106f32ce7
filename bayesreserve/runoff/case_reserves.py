"""Case reserves and a payment pattern, which turn a forecast of incurred claims into payments."""

import math
from dataclasses import replace

import numpy as np

from bayesreserve.runtime.arrays import BoolArray, FloatArray
from bayesreserve.triangle import Triangle, calendar_periods

_YEARS_FOR_A_RATE = 3
_MOST_YEARS_TO_SETTLE = 10
_LEFT_UNSETTLED = 0.05  # the run-off stops at this share, which is spread over the earlier periods


def lacks_paid(triangle: Triangle) -> BoolArray:
    """The origins with no paid amount. Their reserve is IBNR alone."""
    return np.asarray(np.isnan(_paid(triangle)).all(axis=1))


def is_ibnr(triangle: Triangle) -> bool:
    """Whether the figures are of IBNR alone, as no paid amount is known."""
    return bool(lacks_paid(triangle).all())


def has_case_reserves(triangle: Triangle) -> bool:
    """Whether a forecast is of incurred claims, and the case reserves are to be added to it."""
    return triangle.measure == "incurred" and not is_ibnr(triangle)


def has_every_case_reserve(triangle: Triangle) -> bool:
    """Whether each origin has a paid amount beside its latest fitted one."""
    return not (lacks_paid(triangle) | (as_paid(triangle).ages < triangle.ages)).any()


def as_paid(triangle: Triangle) -> Triangle:
    """The triangle of paid amounts, using incurred amounts for origins that have no paid ones."""
    if not has_case_reserves(triangle):
        return triangle
    paid = np.where(lacks_paid(triangle)[:, None], triangle.cumulative, _paid(triangle))
    return replace(triangle, paid=paid, measure="paid")


def case_reserves(triangle: Triangle) -> FloatArray:
    """By origin, the latest fitted amount minus the latest paid amount."""
    return triangle.latest - as_paid(triangle).latest


def latest_incurred(triangle: Triangle) -> FloatArray:
    """By origin, the incurred amount at the date of the latest fitted amount, or NaN if unknown."""
    if triangle.incurred is None:
        return np.full(len(triangle.origins), np.nan)
    return np.asarray(triangle.incurred[np.arange(len(triangle.origins)), triangle.ages - 1])


def latest_case_reserves(triangle: Triangle) -> FloatArray:
    """By origin, the latest incurred amount minus the latest paid amount, for either measure."""
    paid = np.where(lacks_paid(triangle), np.nan, as_paid(triangle).latest)
    return np.asarray(latest_incurred(triangle) - paid)


def paid_pattern(triangle: Triangle, ultimates: FloatArray) -> FloatArray:
    """The share of the ultimate paid in each development period, with a minimum of zero.

    The pattern extends beyond the triangle, where open claims are paid at the latest payment rate.
    """
    paid = _paid(triangle)

    def shares(amounts: FloatArray) -> FloatArray:
        exposed = ultimates @ ~np.isnan(amounts)
        return np.nansum(amounts, axis=0) / np.where(exposed > 0, exposed, np.nan)

    reached, columns = shares(paid), np.arange(paid.shape[1])
    seen = ~np.isnan(reached)
    reached = np.interp(columns, [-1, *columns[seen]], [0, *reached[seen]])
    # The fallback if no origin has two consecutive amounts, as when only one diagonal is known.
    across_origins = np.diff(reached, prepend=0)
    pattern = shares(np.diff(paid, prepend=0))
    pattern = np.maximum(np.where(np.isnan(pattern), across_origins, pattern), 0)
    a_year = 12 // triangle.development_months
    recent = pattern[1:][-_YEARS_FOR_A_RATE * a_year :]
    return np.append(pattern, _settlement(1 - reached[-1], recent, a_year))


def shares_from(pattern: FloatArray) -> FloatArray:
    """Row j spreads an amount over periods j and later, or pays it at j if the pattern is over."""
    later = np.triu(np.tile(pattern, (len(pattern), 1)))
    later += np.diag(~later.any(axis=1))
    return np.asarray(later / later.sum(axis=1, keepdims=True))


def _settlement(still_open: float, recent: FloatArray, a_year: int) -> FloatArray:
    if not still_open > 1e-9:
        return np.zeros(1)
    staying = min((still_open / (still_open + recent.sum())) ** (a_year / len(recent)), 0.9)
    years = min(math.ceil(math.log(_LEFT_UNSETTLED, staying)), _MOST_YEARS_TO_SETTLE)
    decay = staying ** (np.arange(years * a_year) / a_year)
    return np.asarray(still_open * decay / decay.sum())


def _paid(triangle: Triangle) -> FloatArray:
    """The paid amounts up to the valuation date, which is that of the fitted measure."""
    known = np.nan if triangle.paid is None else triangle.paid
    return np.where(calendar_periods(triangle) <= 0, known, np.nan)
