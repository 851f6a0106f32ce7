"""Moving simulated increments to the mean set by judgement, with the same relative spread.

Each increment becomes ``scale * increment + shift``. The model is simulated as it was fitted, so a
year's claims remain as informative about later years as they were without the judgement.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.triangle import Triangle

SCALE, SHIFT = "selection_scale", "selection_shift"
_Base = Callable[[FloatArray, IntArray, int], FloatArray]


class CellMoments(NamedTuple):
    """The mean of the cells before judgement, and the standard deviation of each origin's last."""

    mean: FloatArray
    deviations: FloatArray


def block_sums(cells: FloatArray) -> tuple[FloatArray, FloatArray]:
    """What ``moments`` needs of a block of completed triangles."""
    return cells.sum(axis=-1), cells[:, -1].copy()


def moments(blocks: Iterable[tuple[FloatArray, FloatArray]]) -> CellMoments:
    """Calculate the cells' moments from the ``block_sums`` of some scenarios."""
    sums, ultimates = zip(*blocks, strict=True)
    last = np.hstack(ultimates)
    return CellMoments(np.sum(sums, axis=0) / last.shape[1], last.std(axis=1))


def selected_cells(
    triangle: Triangle,
    mean: FloatArray,
    draws: Draws,
    weights: FloatArray,
    base: _Base,
    own_base: _Base,
) -> FloatArray:
    """The expected cells when each step gives these weights to its selected factor.

    ``weights`` are by step, or by origin and step. ``mean`` contains the model's own cells.
    ``base`` returns the amounts from which some origins develop at a step, and the fitted part of
    an increment stays proportional to them. ``own_base`` does the same for the model's own cells.
    """
    factors = draws["factor"].mean(axis=-1)
    fitted = factors - draws["selection"][:, 0] if "selection" in draws else factors
    weights = np.broadcast_to(weights, triangle.link_ratios.shape)[..., None]
    selected_growth = factors[:, None] - 1 - (1 - weights) * (fitted[:, None] - 1)

    def advance(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
        now = base(amounts, origins, step)
        before = own_base(mean[origins, step, None], origins, step)
        relative = np.divide(now, before, out=np.ones_like(now), where=before > 0)
        fitted_part = (
            (1 - weights[origins, step]) * np.diff(mean[origins, step : step + 2]) * relative
        )
        return np.asarray(amounts + selected_growth[origins, step] * now + fitted_part)

    cells = triangle.cumulative[..., None].copy()
    for step in range(triangle.ages.min() - 1, cells.shape[1] - 1):
        origins = np.flatnonzero(triangle.ages <= step + 1)
        cells[origins, step + 1] = advance(cells[origins, step], origins, step)
    return cells[..., 0]


def recentring(
    triangle: Triangle, mean: FloatArray, deviations: FloatArray, wanted: FloatArray
) -> dict[str, FloatArray]:
    """The scales and shifts, by origin and step, that move the ``mean`` cells to ``wanted``.

    The scale is the ratio of the two unpaid amounts, or of the IBNR if paid amounts are unknown.
    Each is floored at the model's standard deviation, so an origin that has almost run off is only
    shifted.
    """
    paid = triangle.cumulative if triangle.paid is None else triangle.paid
    paid = paid[np.arange(len(mean)), triangle.ages - 1]
    paid = np.where(np.isnan(paid), triangle.latest, paid)
    now, then = (np.maximum(x[:, -1] - paid, deviations) for x in (wanted, mean))
    scale = np.divide(now, then, out=np.ones_like(now), where=then > 0)[:, None]
    future = np.arange(1, mean.shape[1]) >= triangle.ages[:, None]
    shift = np.where(future, np.diff(wanted) - scale * np.diff(mean), 0.0)
    return {SCALE: np.where(future, scale, 1.0), SHIFT: shift}


def recentred(triangle: Triangle, cells: FloatArray, tables: Draws) -> FloatArray:
    """Scale and shift completed triangles of shape (origin, column, scenario), in place.

    Any columns beyond the triangle's last keep their increments.
    """
    columns = triangle.cumulative.shape[1]
    for amounts, scale, shift, age in zip(
        cells, tables[SCALE], tables[SHIFT], triangle.ages, strict=True
    ):
        if age < columns:
            amounts[columns:] -= amounts[columns - 1]
            future, latest = amounts[age:columns], amounts[age - 1, 0]
            future *= scale[-1]
            future += (1 - scale[-1]) * latest + shift[age - 1 :].cumsum(axis=0)
            amounts[columns:] += amounts[columns - 1]
    return cells
