"""The paid and incurred arrays: the observed sums of cells, and the distribution of future cells.

Each array has one more column than the triangle, for settlement, which is never observed. Cells are
numbered along the paid array and then along the incurred one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.models.inputs import informative_premium
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray
from bayesreserve.triangle import Triangle


@dataclass(frozen=True, eq=False)
class PaidAndIncurred:
    """Paid and incurred claims.

    Attributes
    ----------
    cumulative
        Of shape (measure, origin, column), with the settlement column.
    volumes
        A rough ultimate for each origin. Its standard deviations are proportional to this.
    has_volume
        Whether the volumes come from premium or exposure, and not from the first column's trend.
    """

    cumulative: FloatArray
    volumes: FloatArray
    has_volume: bool

    @classmethod
    def of(cls, triangle: Triangle) -> Self:
        """Build the arrays, and reject a triangle that lacks either measure."""
        if triangle.paid is None or triangle.incurred is None:
            raise InputError(
                f"{triangle.name}: the paid_incurred model needs both paid and incurred claims, "
                f"and there are only {triangle.measure} ones. Give both, or use another model."
            )
        both = np.array([triangle.paid, triangle.incurred])
        size = np.nan_to_num(np.abs(both)).max(axis=(0, 2))
        if not size.any():
            raise InputError(f"{triangle.name}: every amount is zero, so there is nothing to fit.")
        premium = informative_premium(triangle, np.fmax(*both[:, :, 0]))
        given = [v for v in (premium, triangle.exposure) if v is not None and (v > 0).all()]
        volumes = given[0] if given else _trend_of_first_amounts(both, triangle.starts)
        cumulative = np.pad(both, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        return cls(cumulative, volumes * size.sum() / volumes.sum(), bool(given))

    @cached_property
    def future(self) -> BoolArray:
        """The cells after each measure's latest known amount: (measure, origin, column)."""
        return np.asarray((~np.isnan(self.cumulative))[..., ::-1].cumsum(axis=-1)[..., ::-1] == 0)

    @cached_property
    def latest(self) -> FloatArray:
        """The latest known amounts, of shape (measure, origin), or zero where none is known."""
        places = np.maximum((~self.future).sum(axis=-1, keepdims=True) - 1, 0)
        return np.nan_to_num(np.take_along_axis(self.cumulative, places, axis=-1)[..., 0])

    @property
    def left_to_settle(self) -> float:
        """The case reserve at the greatest age with both measures, as a share of the volume."""
        shares = np.diff(self.cumulative[..., :-1], axis=0)[0] / self.volumes[:, None]
        by_age = shares[:, ::-1].T.ravel()
        return float(np.abs(by_age[~np.isnan(by_age)][:1]).sum())

    def sums(self) -> tuple[IntArray, FloatArray, FloatArray]:
        """Independent sums that hold all that is known: each one's origin, cells and amount.

        The cells are the rows of the paper's matrix S, so an amount after a gap is one sum. Equal
        ultimates add a last row for each origin: future payments minus future incurred increments
        equal the case reserve.
        """
        _, origins, columns = self.cumulative.shape
        rows = []
        for origin in range(origins):
            for measure, amounts in enumerate(self.cumulative[:, origin]):
                ends = np.flatnonzero(~np.isnan(amounts))
                for start, end, amount in zip(
                    [0, *ends + 1], ends, np.diff(amounts[ends], prepend=0), strict=False
                ):
                    cells = np.zeros((2, columns))
                    cells[measure, start : end + 1] = 1
                    rows.append((origin, cells.ravel(), amount))
            to_come = self.future[:, origin] * np.array([[1.0], [-1.0]])
            if to_come.any():
                rows.append(
                    (origin, to_come.ravel(), self.latest[1, origin] - self.latest[0, origin])
                )
        owners, cells, amounts = map(np.array, zip(*rows, strict=True))
        return owners, cells, amounts

    def completed(self, free: FloatArray, variances: FloatArray) -> FloatArray:
        """Adjust unconstrained increments so that the ultimates agree, and accumulate them.

        Moving each cell by its share of the variance gives the conditional normal distribution of
        equations (3.1) to (3.4). ``free`` is (measure, origin, column, scenario), and ``variances``
        has no origin axis.
        """
        future, sign = self.future[..., None], np.array([1.0, -1.0])[:, None, None, None]
        moves, spread = free * future, variances[:, None] * future
        gap = (sign * (self.latest[:, :, None, None] + moves.sum(axis=2, keepdims=True))).sum(
            axis=0
        )
        moves -= sign * spread * (gap / np.maximum(spread.sum(axis=(0, 2)), 1e-300)[:, None])
        amounts = self.latest[:, :, None, None] + moves.cumsum(axis=2)
        return np.where(future, amounts, self.cumulative[..., None])


def _trend_of_first_amounts(both: FloatArray, starts: IntArray) -> FloatArray:
    """Steady growth through the first column, which no later diagonal changes."""
    first = np.fmax(*both[:, :, 0])
    if (used := first > 0).sum() < 3:
        return np.ones(len(starts))
    times = starts - starts.mean()
    return np.exp(np.polyfit(times[used], np.log(first[used]), 1)[0] * times)
