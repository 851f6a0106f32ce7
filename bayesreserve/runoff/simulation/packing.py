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
        For each future cell, what the origin has added since its latest amount.
    gaps
        By origin and column, those cells of other measures that the first year needs.
    """

    ages: IntArray
    unit: float
    past: FloatArray
    rows: FloatArray
    gaps: Mapping[MeasureKey, Mapping[tuple[int, int], FloatArray]]

    @classmethod
    def of(cls, future: Futures, triangle: Triangle, *, with_gaps: bool) -> Self:
        """Amounts too large for single precision become infinite."""
        amounts, ages = future.amounts, triangle.ages
        unit, width = float(np.abs(triangle.latest).sum()) or 1.0, amounts.shape[1]
        rows = np.empty(((width - ages).sum(), amounts.shape[-1]), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            for cells, age, out in zip(amounts, ages, _by_origin(rows, width - ages), strict=True):
                np.multiply(cells[age:] - cells[age - 1, 0], 1 / unit, out=out, casting="same_kind")
        gaps: dict[MeasureKey, dict[tuple[int, int], FloatArray]] = {key: {} for key in future.gaps}
        for key, gap in future.gaps.items() if with_gaps else ():
            for columns in _first_year_columns(triangle, width):
                for cell, row in zip(enumerate(columns), _rounded(gap(columns), unit), strict=True):
                    gaps[key][cell] = (row if np.ptp(row) else row[:1]).copy()
        return cls(ages, unit, amounts[..., 0].copy(), rows, gaps)

    @property
    def size(self) -> int:
        """In bytes."""
        return self.rows.nbytes + sum(x.nbytes for gap in self.gaps.values() for x in gap.values())

    def future(self, whole: Callable[[], Futures]) -> Futures:
        """In new arrays. ``whole`` gives the model's own futures, for the gaps that are lacking."""
        (origins, width), count = self.past.shape, self.rows.shape[-1]
        amounts, parts = np.empty((origins, width, count)), _by_origin(self.rows, width - self.ages)
        for cells, past, age, rows in zip(amounts, self.past, self.ages, parts, strict=True):
            cells[:age] = past[:age, None]
            np.multiply(rows, self.unit, out=cells[age:], dtype=float)
            cells[age:] += past[age - 1]

        def gap(key: MeasureKey, columns: IntArray) -> FloatArray:
            found = [self.gaps[key].get(cell) for cell in enumerate(columns)]
            if any(row is None for row in found):
                return self.unit * _rounded(whole().gaps[key](columns), self.unit).astype(float)
            rows = np.empty((origins, count))
            for out, row in zip(rows, found, strict=True):
                out[:] = row
            return self.unit * rows

        return Futures(amounts, {key: partial(gap, key) for key in self.gaps})


def _by_origin(rows: FloatArray, counts: IntArray) -> list[FloatArray]:
    return np.split(rows, counts.cumsum()[:-1])


def _rounded(amounts: FloatArray, unit: float) -> FloatArray:
    return (amounts * (1 / unit)).astype(np.float32)


def _first_year_columns(triangle: Triangle, width: int) -> list[IntArray]:
    """Each origin's today and a year from now, and the triangle's last."""
    periods, a_year = payment_periods(triangle, width), 12 // triangle.development_months
    reached = [(np.maximum.accumulate(periods, axis=1) <= n).sum(axis=1) - 1 for n in (0, a_year)]
    return [*reached, np.full(len(periods), triangle.cumulative.shape[1] - 1)]
