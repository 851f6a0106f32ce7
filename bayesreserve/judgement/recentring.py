"""Shifting the simulated increments to the mean that judgement sets, with their relative spread.

Each increment becomes ``scale * increment + shift``. The model is simulated as it was fitted, so a
year's claims tell as much about the later years as they did.
"""

from collections.abc import Callable, Iterable

import numpy as np

from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.triangle import Triangle

SCALE, SHIFT = "selection_scale", "selection_shift"


def moments(blocks: Iterable[FloatArray]) -> tuple[FloatArray, FloatArray]:
    """The mean of the simulated cells, and the standard deviation of each origin's last."""
    sums, ultimates = zip(*((x.sum(axis=-1), x[:, -1].copy()) for x in blocks), strict=True)
    last = np.hstack(ultimates)
    return np.sum(sums, axis=0) / last.shape[1], last.std(axis=1)


def selected_cells(
    triangle: Triangle,
    mean: FloatArray,
    draws: Draws,
    weights: FloatArray,
    base: Callable[[FloatArray, IntArray, int], FloatArray],
) -> FloatArray:
    """The expected cells once each step has so much weight on its selected factor.

    ``weights`` are by step, or by origin and step. ``mean`` holds the model's own cells. ``base``
    gives what some origins' amounts grow from at a step, and the model's part of an increment stays
    in proportion to that.
    """
    factors = draws["factor"].mean(axis=-1)
    fitted = factors - draws["selection"][:, 0] if "selection" in draws else factors
    weights = np.broadcast_to(weights, triangle.link_ratios.shape)[..., None]
    selected_growth = factors[:, None] - 1 - (1 - weights) * (fitted[:, None] - 1)

    def advance(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
        now, before = (
            base(reached, origins, step) for reached in (amounts, mean[origins, step, None])
        )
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
    """The tables, of shape (origin, step), that take the ``mean`` cells to the ``wanted`` ones.

    The spread is relative to all that is unpaid, or to the IBNR for want of that. In the scale,
    each of the two reserves counts as at least the model's standard deviation, so an origin that
    has all but run off is only shifted.
    """
    paid = triangle.cumulative if triangle.paid is None else triangle.paid
    paid = paid[np.arange(len(mean)), triangle.ages - 1]
    paid = np.where(np.isnan(paid), triangle.latest, paid)
    now, then = (np.maximum(x[:, -1] - paid, deviations) for x in (wanted, mean))
    scale = np.divide(now, then, out=np.ones_like(now), where=then > 0)[:, None]
    future = np.arange(1, mean.shape[1]) >= triangle.ages[:, None]
    shift = np.where(future, np.diff(wanted) - scale * np.diff(mean), 0.0)
    return {SCALE: np.where(future, scale, 1.0), SHIFT: shift}


def recentred(triangle: Triangle, cells: FloatArray, draws: Draws) -> FloatArray:
    """Completed triangles of shape (origin, development, scenario), moved in place."""
    for origin_cells, scale, shift, age in zip(
        cells, draws[SCALE], draws[SHIFT], triangle.ages, strict=True
    ):
        moves = scale[age - 1 :] * np.diff(origin_cells[age - 1 :], axis=0) + shift[age - 1 :]
        origin_cells[age:] = origin_cells[age - 1] + moves.cumsum(axis=0)
    return cells
