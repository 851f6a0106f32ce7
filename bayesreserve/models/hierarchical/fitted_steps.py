"""The steps that a fit learns from, and tables of them. Masks are of shape (origin, step)."""

import numpy as np

from bayesreserve.errors import InputError, listed
from bayesreserve.judgement.options import Options
from bayesreserve.runtime.arrays import BoolArray, FloatArray
from bayesreserve.triangle import Triangle, step_labels


def fitted_steps(
    options: Options,
    triangle: Triangle,
    informative: BoolArray,
    needed: BoolArray,
    unknown: BoolArray,
) -> tuple[BoolArray, list[str]]:
    """The informative ones that are not excluded, with notices. Some must be among the ``needed``.

    ``unknown`` marks the cells, by origin and development, that lack an amount which is modelled.
    """
    left_out, notices = options._excluded(triangle)
    cells = informative & ~left_out
    if not (cells & needed).any():
        cause = "the options exclude them all" if left_out.any() else "there is none"
        raise InputError(
            f"{triangle.name}: the model learns from the step between two known amounts of an "
            f"origin that has claims, and {cause}."
        )
    if unseen := np.array(step_labels(triangle))[~cells.any(axis=0)].tolist():
        notices.append(f"No increment is fitted at {listed(unseen)}, so the curve alone sets it.")
    gaps = unknown & (np.cumsum(~np.isnan(triangle.cumulative), axis=1) > 0)
    if (gaps & (np.arange(gaps.shape[1]) < triangle.ages[:, None])).any():
        notices.append("The fit leaves out the steps into and out of each unknown amount.")
    return cells, notices


def in_money(triangle: Triangle, increments: FloatArray, unit: float) -> FloatArray:
    """What one of a book's units was worth when each of its increments was paid."""
    worth = np.full(increments.shape, unit)
    return np.divide(np.diff(triangle.cumulative), increments, worth, where=increments != 0)


def on_cells(values: FloatArray, cells: BoolArray) -> FloatArray:
    """Values of shape (cell, draw) by origin and step, and NaN in the other cells."""
    table = np.full((*cells.shape, values.shape[-1]), np.nan)
    table[cells] = values
    return table
