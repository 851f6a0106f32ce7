"""Interpolating a development pattern, and handling a last diagonal that covers a part period."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.classical.mack_errors import column_sums
from bayesreserve.errors import InputError
from bayesreserve.periods import GRAINS
from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.triangle import BY_CELL, Triangle, calendar_periods, column_ages

_COLUMNS_FOR_A_CURVE = 4
_MOST_WIDENING = 8.0  # of the first step's scatter
_LEAST_SHARE = 0.1  # of the amount that the pattern gives


def interpolated(
    known: IntArray, reached: FloatArray, ages: ArrayLike, origin_months: int
) -> FloatArray:
    """Interpolate a cumulative pattern, ``reached`` at the ``known`` ages, to other ages in months.

    Claims are assumed to occur evenly, and to be paid after a Weibull delay fitted to the first
    development periods. The ratio of the pattern to that curve is interpolated, so the result is
    exact at the known ages.
    """
    from scipy.interpolate import PchipInterpolator
    from scipy.optimize import least_squares

    wanted = np.clip(np.asarray(ages, dtype=float), 0, known[-1])
    occurred = (np.arange(120) + 0.5) / 120 * origin_months

    def curve(logs: FloatArray, at: FloatArray | IntArray) -> FloatArray:
        delays = np.maximum(at[..., None] - occurred, 0) / np.exp(logs[0])
        return np.asarray(-np.expm1(-(delays ** np.exp(logs[1]))).mean(axis=-1))

    def misfit(logs: FloatArray) -> FloatArray:
        first = slice(_COLUMNS_FOR_A_CURVE)
        gaps = np.diff(np.log(curve(logs, known[first]) / reached[first]))
        return np.append(gaps, 0.03 * logs[1])  # a weak penalty favours an exponential delay

    bounds = [np.log(0.1), -1.0], [np.log(1000), 1.0]
    logs = least_squares(misfit, [np.log(known[0]), 0.0], bounds=bounds).x
    missed = PchipInterpolator(known, reached / curve(logs, known))
    return np.asarray(curve(logs, wanted) * missed(np.maximum(wanted, known[0])))


def with_part_period(triangle: Triangle, short_by: int) -> Triangle:
    """Restate a triangle whose last diagonal is ``short_by`` months short of a whole period.

    The earlier amounts are interpolated back by as many months, so that every step lasts a whole
    period.
    """
    months, first_age = triangle.development_months, triangle.first_age - short_by
    tables = {name: x for name in BY_CELL if (x := getattr(triangle, name)) is not None}
    try:
        fitted = _pattern(triangle, triangle.cumulative)
    except InputError as reason:
        raise InputError(
            f"{triangle.name}: the last diagonal covers {months - short_by} months only, and the "
            "earlier diagonals give no pattern to interpolate with. Exclude the last diagonal with "
            f"--valuation. {reason}"
        ) from None
    for name, cells in tables.items():
        try:
            reached = _pattern(triangle, cells)
        except InputError:  # this table has too few known amounts for its own pattern
            reached = fitted
        tables[name] = _moved_back(triangle, cells, reached, short_by)
    warning = (
        "The amounts before the last diagonal are interpolated, so the best estimate and the SCR "
        f"are only approximate. Use periods shorter than a {GRAINS[months]} if your data allow it."
    )
    if first_age < 1:  # that column would end before its origin began
        tables, first_age = {name: x[:, 1:] for name, x in tables.items()}, first_age + months
    elif first_age < triangle.origin_months:
        ages = column_ages(triangle, len(fitted))
        share = interpolated(ages, fitted, [first_age], triangle.origin_months)[0]
        warning += (
            " Unless the newest origin has a loss ratio, its reserve assumes that claims at "
            f"{first_age} months are {share:.0%} of those at {triangle.first_age} months."
        )
    notice = (
        f"The last diagonal covers {months - short_by} months, and is unchanged. The earlier "
        f"amounts are moved back by {short_by} months along their own development pattern, so that "
        f"each step lasts a {GRAINS[months]}: 1-2 runs from {first_age} to {first_age + months} "
        "months."
    )
    return replace(
        triangle,
        **tables,
        first_age=first_age,
        notices=(*triangle.notices, notice),
        warnings=(*triangle.warnings, warning),
        _is_interpolated=True,
    )


def _pattern(triangle: Triangle, cells: FloatArray) -> FloatArray:
    """The chain-ladder pattern without the last diagonal, scaled to 1 in the first column."""
    is_earlier = calendar_periods(triangle) < 0
    full = np.where(is_earlier, cells, np.nan)[:, is_earlier.any(axis=0)]
    if full.shape[1] < 2:
        raise InputError("The earlier diagonals have only one development period.")
    known = full[~np.isnan(full).all(axis=1)]
    volumes, developed = column_sums(Triangle(known, name=triangle.name))
    if not (developed > 0).all():
        raise InputError("A development factor of the earlier diagonals is zero or less.")
    return np.cumprod([1, *developed / volumes])


def _moved_back(
    triangle: Triangle, cells: FloatArray, reached: FloatArray, short_by: int
) -> FloatArray:
    """Move each origin's last whole-period amount along the pattern, and the rest by link ratios.

    Link ratios vary more at younger ages. Each ratio's deviation from its factor is therefore
    widened in proportion to the step's growth. The moved step lies between the original step and
    the preceding one, so its variation is capped at that of the preceding step. The first step has
    no preceding step, and is widened as an over-dispersed Poisson increment would be.
    """
    is_earlier, width = calendar_periods(triangle) < 0, len(reached)
    ages, full = column_ages(triangle, width), np.where(is_earlier, cells, np.nan)[:, :width]
    earlier = interpolated(ages, reached, np.maximum(ages - short_by, 1), triangle.origin_months)
    factors, new_factors = reached[1:] / reached[:-1], earlier[1:] / earlier[:-1]
    ratios = full[:, 1:] / np.where(full[:, :-1] > 0, full[:, :-1], np.nan)
    scatter = np.ma.masked_invalid(ratios / factors).std(axis=0).filled(0) + 1e-12
    widening = np.abs(new_factors - 1) / np.maximum(np.abs(factors - 1), 1e-12)
    first = np.abs(np.diff(1 / earlier[:2])) / np.maximum(np.abs(np.diff(1 / reached[:2])), 1e-12)
    widening[:1] = np.sqrt(first)
    widening = widening.clip(1, np.append(_MOST_WIDENING, scatter[:-1] / scatter[1:]).clip(1))
    departures = factors / np.where(ratios > 0, ratios, np.nan) - 1
    new_ratios = new_factors / np.maximum(1 + widening * departures, _LEAST_SHARE)
    new_ratios = np.maximum(new_ratios, np.minimum(ratios, 1))  # creates no new decrease
    changes = ratios / factors * new_factors / new_ratios
    changes = np.pad(np.nan_to_num(changes, nan=1), ((0, 0), (0, 1)), constant_values=1)
    moved = cells.copy()
    amounts = full * earlier / reached * changes[:, ::-1].cumprod(axis=1)[:, ::-1]
    np.copyto(moved[:, :width], amounts, where=is_earlier[:, :width])
    if width < cells.shape[1]:
        return moved
    # Origins past the last development period reach that period's amount one period later.
    return np.column_stack([moved, full[:, -1]])
