"""Increments that are excluded from a fit. Their amounts still count as paid."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from bayesreserve.errors import InputError, as_tuple, check_choice, listed
from bayesreserve.periods import is_dated, months_until, readings
from bayesreserve.runtime.arrays import BoolArray
from bayesreserve.triangle import Triangle, calendar_periods, step_labels, valuation_month

Label = int | str
CellLabel = tuple[Label, Label]


def cell_labels(given: Any) -> tuple[CellLabel, ...]:
    """Validate the option ``exclude`` and return its pairs of origin and development step."""
    cells = as_tuple("exclude", given)
    if not all(isinstance(cell, list | tuple) and len(cell) == 2 for cell in cells):
        raise InputError('exclude: give pairs of origin and step, as in [(2019, "2-3")].')
    return tuple((label(origin), label(development)) for origin, development in cells)


def label(given: Any) -> Label:
    """Convert a label to an integer or a string, the types that a saved file restores."""
    return int(given) if isinstance(given, Integral) else str(given)


def in_cells(triangle: Triangle, cells: Sequence[CellLabel]) -> BoolArray:
    """Mark the increments that these labels name, with shape (origin, step)."""
    named = np.zeros(triangle.link_ratios.shape, dtype=bool)
    for cell in cells:
        named |= in_cell(triangle, cell)
    return named


def excluded_amounts(triangle: Triangle, steps: BoolArray) -> BoolArray:
    """Mark the cumulative amounts whose adjacent known steps are all among ``steps``.

    The result has shape (origin, development period).
    """
    included = np.pad(~steps & ~np.isnan(np.diff(triangle.cumulative)), ((0, 0), (1, 1)))
    out = np.pad(steps, ((0, 0), (1, 1)))
    return (out[:, :-1] | out[:, 1:]) & ~(included[:, :-1] | included[:, 1:])


def step_label(development: Label) -> str:
    """Convert a development period such as 3 to the step that ends there, "2-3"."""
    text = str(development)
    return f"{int(text) - 1}-{text}" if text.isdecimal() else text


def in_cell(triangle: Triangle, cell: CellLabel) -> BoolArray:
    """Mark one increment, named by its step ("2-3") or by the period that ends the step (3)."""
    origin, step = str(cell[0]), step_label(cell[1])
    origins, steps = np.array(triangle.origins, dtype=str), np.array(step_labels(triangle))
    return np.outer(origins == origin, steps == step) & ~np.isnan(np.diff(triangle.cumulative))


def on_diagonal(triangle: Triangle, period: Label) -> BoolArray:
    """The known increments of a calendar period, such as 2020 or "2020Q2", by origin and step."""
    return _in_period(triangle, period)[:, 1:] & ~np.isnan(np.diff(triangle.cumulative))


def off_diagonals(triangle: Triangle, diagonals: Sequence[Label], latest: int | None) -> BoolArray:
    """Mark the cells on these diagonals, and those before the ``latest`` diagonals."""
    older = calendar_periods(triangle) <= (-np.inf if latest is None else -int(latest))
    return np.any([older, *(_in_period(triangle, period) for period in diagonals)], axis=0)


def _in_period(triangle: Triangle, period: Label) -> BoolArray:
    months = triangle.development_months
    if is_dated(int(triangle.starts[0])) or not str(period).isdecimal():
        until = months_until("exclude_diagonals", period)
        span = readings(period)[0].months or months
    else:
        first = triangle.origins[0] if isinstance(triangle.origins[0], int) else 1
        span = triangle.origin_months
        until = int(triangle.starts[0]) + (int(period) - first + 1) * span
    ends = valuation_month(triangle) + months * calendar_periods(triangle)
    return np.asarray((span >= months) & (until - span < ends) & (ends <= until))


def excluded(
    triangle: Triangle, cells: Sequence[CellLabel], diagonals: Sequence[Label], latest: int | None
) -> tuple[BoolArray, list[str]]:
    """Mark all excluded increments, with shape (origin, step), and return notices about them."""
    left_out, notices = np.zeros(triangle.link_ratios.shape, dtype=bool), []
    for cell in cells:
        origins = [str(origin) for origin in triangle.origins]
        check_choice(f"{triangle.name}, exclude, origin", str(cell[0]), origins)
        if not (named_steps := in_cell(triangle, cell)).any():
            raise InputError(
                f"{triangle.name}, exclude: origin {cell[0]} has no known increment at {cell[1]}. "
                "Steps count development periods, not months. Both "
                '"2-3" and 3 mean the step from the second development period to the third.'
            )
        left_out |= named_steps
    if cells:
        steps = step_labels(triangle)
        names = [f"{triangle.origins[i]} at {steps[j]}" for i, j in np.argwhere(left_out)]
        notices.append(f"The fit leaves out {listed(names)}, as asked.")
    for period in diagonals:
        if not (named_steps := on_diagonal(triangle, period)).any():
            raise InputError(
                f"{triangle.name}, exclude_diagonals: no diagonal of increments lies in {period}. "
                "Name the calendar period in which the increments were paid."
            )
        left_out |= named_steps
    if diagonals:
        notices.append(f"The fit leaves out the diagonals of {listed(diagonals)}, as asked.")
    if latest is not None:
        left_out |= off_diagonals(triangle, (), latest)[:, 1:]
        notices.append(f"The fit uses the increments of the latest {latest} diagonals only.")
    return left_out, notices


def extremes(
    triangle: Triangle, left_out: BoolArray, highest: int, lowest: int
) -> tuple[BoolArray, list[str]]:
    """Mark each step's highest and lowest remaining link ratios, and return notices about them.

    A step keeps all its ratios if none would be left. Equal ratios are ranked by volume. Any
    movement from an amount of zero or less counts as the most extreme.
    """
    if not (highest or lowest):
        return np.zeros_like(left_out), []
    moves, ratios = np.diff(triangle.cumulative), triangle.link_ratios
    from_nothing = np.where(moves > 0, np.inf, np.where(moves < 0, -np.inf, np.nan))
    ratios = np.where(left_out, np.nan, np.where(np.isnan(ratios), from_nothing, ratios))
    ranks = np.lexsort((triangle.cumulative[:, :-1], ratios), axis=0).argsort(axis=0)
    counts = (~np.isnan(ratios)).sum(axis=0)
    has_enough = counts > int(highest) + int(lowest)
    dropped = has_enough & (ranks < counts) & ((ranks < lowest) | (ranks >= counts - highest))
    notice = (
        f"The fit leaves out the {highest} highest and the {lowest} lowest link ratios of each "
        "step, as asked. The remaining ratios vary less than future ones will, which understates "
        "the risk."
    )
    if too_few := np.array(step_labels(triangle))[~has_enough].tolist():
        notice += f" None is dropped at {listed(too_few)}, where no link ratio would remain."
    return dropped, [notice]
