"""A block of futures in a sixth of its memory: its future cells alone, in single precision.

Seven digits of what an origin has yet to pay are far more than any Monte Carlo error leaves. They
are counted in a unit of the triangle's own, so the rounding does not depend on the currency.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from bayesreserve.judgement.future import Futures, MeasureKey
from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.triangle import Triangle, payment_periods


@dataclass(frozen=True, eq=False)
class Packed:
    """A model's own futures.

    Attributes
    ----------
    past
        By origin and column, the cells that all scenarios share.
    rows
        For each future cell, what the origin has added since its latest amount. Then come those
        cells of the gaps to other measures that the first year needs.
    gaps
        By measure, origin and column, the row of such a cell.
    """

    ages: IntArray
    unit: float
    past: FloatArray
    rows: FloatArray
    gaps: Mapping[MeasureKey, Mapping[tuple[int, int], int]]

    @classmethod
    def of(cls, future: Futures, triangle: Triangle, *, with_gaps: bool) -> Self:
        """Amounts too large for single precision become infinite."""
        amounts, ages = future.amounts, triangle.ages
        unit, width = float(np.abs(triangle.latest).sum()) or 1.0, amounts.shape[1]
        gaps: dict[MeasureKey, dict[tuple[int, int], int]] = {key: {} for key in future.gaps}
        own, further = (width - ages).sum(), list[FloatArray]()
        for key, gap in future.gaps.items() if with_gaps else ():
            for columns in _first_year_columns(triangle, width):
                for cell, row in zip(enumerate(columns), gap(columns), strict=True):
                    gaps[key][cell] = own + len(further)
                    further.append(row)
        rows = np.empty((own + len(further), amounts.shape[-1]), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            for cells, age, out in zip(amounts, ages, _by_origin(rows, width - ages), strict=True):
                np.multiply(cells[age:] - cells[age - 1, 0], 1 / unit, out=out, casting="same_kind")
            for row, out in zip(further, rows[own:], strict=True):
                np.multiply(row, 1 / unit, out=out, casting="same_kind")
        return cls(ages, unit, amounts[..., 0].copy(), rows, gaps)

    @property
    def cells(self) -> FloatArray:
        """The rows of the fitted measure."""
        return self.rows[: (self.past.shape[1] - self.ages).sum()]

    def future(self, whole: Callable[[], Futures]) -> Futures:
        """In new arrays. ``whole`` gives the model's own futures, for the gaps that are lacking."""
        (origins, width), count = self.past.shape, self.rows.shape[-1]
        amounts, parts = np.empty((origins, width, count)), _by_origin(self.rows, width - self.ages)
        for cells, past, age, rows in zip(amounts, self.past, self.ages, parts, strict=True):
            cells[:age] = past[:age, None]
            np.multiply(rows, self.unit, out=cells[age:], dtype=float)
            cells[age:] += past[age - 1]

        def gap(key: MeasureKey, columns: IntArray) -> FloatArray:
            if all(cell in self.gaps[key] for cell in enumerate(columns)):
                rows = self.rows[[self.gaps[key][cell] for cell in enumerate(columns)]]
            else:
                rows = (whole().gaps[key](columns) * (1 / self.unit)).astype(np.float32)
            return np.multiply(rows, self.unit, dtype=float)

        return Futures(amounts, {key: partial(gap, key) for key in self.gaps})


def _by_origin(rows: FloatArray, counts: IntArray) -> list[FloatArray]:
    return np.split(rows, counts.cumsum())[:-1]


def _first_year_columns(triangle: Triangle, width: int) -> list[IntArray]:
    """Each origin's today and a year from now, and the triangle's last."""
    periods, a_year = payment_periods(triangle, width), 12 // triangle.development_months
    reached = [(np.maximum.accumulate(periods, axis=1) <= n).sum(axis=1) - 1 for n in (0, a_year)]
    return [*reached, np.full(len(periods), triangle.cumulative.shape[1] - 1)]
