"""A development pattern between its columns, and a last diagonal that covers part of a period."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.classical.mack_errors import column_sums
from bayesreserve.errors import InputError
from bayesreserve.periods import GRAINS
from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.triangle import BY_CELL, Triangle, calendar_periods, column_ages

_PART_PERIOD = "The last diagonal covers"
_COLUMNS_FOR_A_CURVE = 4


def interpolated(triangle: Triangle, reached: FloatArray, ages: ArrayLike) -> FloatArray:
    """A cumulative pattern at other ages in months, given its values at the triangle's columns.

    Claims are taken to occur evenly, and to be paid after a Weibull delay that fits the first
    columns. What that curve misses is interpolated, so the pattern keeps its value at each column.
    """
    from scipy.interpolate import PchipInterpolator
    from scipy.optimize import least_squares

    known = column_ages(triangle, len(reached))
    wanted = np.clip(np.asarray(ages, dtype=float), 0, known[-1])
    occurred = (np.arange(120) + 0.5) / 120 * triangle.origin_months

    def curve(logs: FloatArray, at: FloatArray | IntArray) -> FloatArray:
        delays = np.maximum(at[..., None] - occurred, 0) / np.exp(logs[0])
        return np.asarray(-np.expm1(-(delays ** np.exp(logs[1]))).mean(axis=-1))

    def misfit(logs: FloatArray) -> FloatArray:
        first = slice(_COLUMNS_FOR_A_CURVE)
        gaps = np.diff(np.log(curve(logs, known[first]) / reached[first]))
        return np.append(gaps, 0.03 * logs[1])  # the shape leans to an exponential's

    bounds = [np.log(0.1), -1.0], [np.log(1000), 1.0]
    logs = least_squares(misfit, [np.log(known[0]), 0.0], bounds=bounds).x
    missed = PchipInterpolator(known, reached / curve(logs, known))
    return np.asarray(curve(logs, wanted) * missed(np.maximum(wanted, known[0])))


def with_part_period(triangle: Triangle, short_by: int) -> Triangle:
    """The triangle at its true date, if its last diagonal came so many months early.

    Each earlier amount is moved back as far, in proportion to the pattern of the full diagonals.
    So every step lasts a whole period, and the link ratios keep their scatter.
    """
    months, ages = triangle.development_months, column_ages(triangle)
    is_earlier = calendar_periods(triangle) < 0
    width = int(is_earlier.any(axis=0).sum())
    is_earlier[:, -1] = False  # an origin that has passed the last column keeps its latest amount

    def shares(cells: FloatArray) -> FloatArray:
        if width < 2:
            raise InputError("They have one column only.")
        full = np.where(calendar_periods(triangle) < 0, cells, np.nan)[:, :width]
        known = full[~np.isnan(full).all(axis=1)]
        volumes, developed = column_sums(Triangle(known, name=triangle.name))
        if not (developed > 0).all():
            raise InputError(f"{triangle.name}: a factor is zero or less.")
        reached = np.cumprod([1, *developed / volumes])
        moved = interpolated(triangle, reached, ages[:width] - short_by) / reached
        return np.pad(moved, (0, len(ages) - width), constant_values=1)

    try:
        fitted = shares(triangle.cumulative)
    except InputError as reason:
        raise InputError(
            f"{triangle.name}: the last diagonal covers {months - short_by} months only, and the "
            f"others give no pattern to set it against. Leave it out with --valuation. {reason}"
        ) from None
    tables = {}
    for name in (name for name in BY_CELL if getattr(triangle, name) is not None):
        cells = getattr(triangle, name)
        try:
            moved = cells * shares(cells)
        except InputError:  # too little is known of it for a pattern of its own
            moved = cells * fitted
        for step, has_risen in enumerate((np.diff(cells) >= 0).T):  # moving makes no new fall
            moved[has_risen, step + 1] = moved[has_risen, step : step + 2].max(axis=1)
        tables[name] = np.where(is_earlier, moved, cells)
    first_age = triangle.first_age - short_by
    notice = (
        f"{_PART_PERIOD} {months - short_by} months, and stays as it is. The earlier amounts are "
        f"moved back by {short_by} months along their own pattern, so that each step lasts a "
        f"{GRAINS[months]}: 1-2 runs from {first_age} to {first_age + months} months."
    )
    warning = (
        f"The claims at {first_age} months are taken as {fitted[0]:.0%} of those at "
        f"{triangle.first_age}, which the triangle cannot show. The newest origin's reserve rests "
        "on that: give it a loss ratio, or read shorter periods if you have them."
    )
    return replace(
        triangle,
        **tables,
        first_age=first_age,
        notices=(*triangle.notices, notice),
        warnings=(*triangle.warnings, warning),
    )


def has_part_period(triangle: Triangle) -> bool:
    """Whether the amounts before the last diagonal are interpolated."""
    return any(notice.startswith(_PART_PERIOD) for notice in triangle.notices)
