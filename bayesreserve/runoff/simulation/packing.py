"""Compact storage of a block of scenarios, with the cells common to all of them stored once."""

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
    """A model's scenarios before judgement, in compact form.

    Attributes
    ----------
    past
        By origin and column, the cells that all scenarios share.
    rows
        The future cells, and then those cells of the gaps to other measures that the first year
        needs.
    gaps
        By measure, origin and column, the row of such a cell.
    """

    ages: IntArray
    past: FloatArray
    rows: FloatArray
    gaps: Mapping[MeasureKey, Mapping[tuple[int, int], int]]

    @classmethod
    def of(cls, future: Futures, triangle: Triangle) -> Self:
        """Pack the scenarios into new arrays."""
        amounts, ages = future.amounts, triangle.ages
        parts = [cells[age:] for cells, age in zip(amounts, ages, strict=True)]
        gaps: dict[MeasureKey, dict[tuple[int, int], int]] = {key: {} for key in future.gaps}
        for key, gap in future.gaps.items():
            for columns in _first_year_columns(triangle, amounts.shape[1]):
                first = sum(map(len, parts))
                gaps[key] |= {cell: first + cell[0] for cell in enumerate(columns)}
                parts.append(gap(columns))
        return cls(ages, amounts[..., 0].copy(), np.concatenate(parts), gaps)

    def future(self, whole: Callable[[], Futures]) -> Futures:
        """Unpack into new arrays. ``whole`` simulates again, for any gaps that were not stored."""
        amounts = np.empty((*self.past.shape, self.rows.shape[-1]))
        parts = np.split(self.rows, (self.past.shape[1] - self.ages).cumsum())[:-1]
        for cells, past, age, rows in zip(amounts, self.past, self.ages, parts, strict=True):
            cells[:age], cells[age:] = past[:age, None], rows

        def gap(key: MeasureKey, columns: IntArray) -> FloatArray:
            if all(cell in self.gaps[key] for cell in enumerate(columns)):
                return self.rows[[self.gaps[key][cell] for cell in enumerate(columns)]]
            return whole().gaps[key](columns)

        return Futures(amounts, {key: partial(gap, key) for key in self.gaps})


def _first_year_columns(triangle: Triangle, width: int) -> list[IntArray]:
    """For each origin, its latest development period a year from now, and the triangle's last."""
    periods, a_year = payment_periods(triangle, width), 12 // triangle.development_months
    reached = (np.maximum.accumulate(periods, axis=1) <= a_year).sum(axis=1) - 1
    return [reached, np.full(len(periods), triangle.cumulative.shape[1] - 1)]
