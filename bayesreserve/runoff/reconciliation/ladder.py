"""The chain ladder's intermediate results, which an auditor can recalculate."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesreserve.classical.mack_errors import completed_triangle
from bayesreserve.errors import InputError
from bayesreserve.runtime.arrays import BoolArray, FloatArray
from bayesreserve.triangle import Triangle


@dataclass(frozen=True, eq=False)
class LadderWorkings:
    """A volume-weighted chain ladder, which takes a factor of 1 where a step has none.

    Attributes
    ----------
    volumes, developed
        By step, the amounts at its start and at its end, of the origins that are known at both.
    """

    triangle: Triangle
    volumes: FloatArray
    developed: FloatArray

    @classmethod
    def of(cls, triangle: Triangle, left_out: BoolArray | bool = False) -> Self:
        """Calculate the chain ladder, excluding the link ratios in ``left_out``."""
        before, after = triangle.cumulative[:, :-1], triangle.cumulative[:, 1:]
        paired = ~(np.isnan(before + after) | left_out)
        return cls(triangle, *(np.where(paired, x, 0.0).sum(axis=0) for x in (before, after)))

    @property
    def has_factor(self) -> BoolArray:
        """Whether each step has a factor."""
        return self.volumes > 0

    @property
    def factors(self) -> FloatArray:
        """The factor of each step, or 1 if it has none."""
        return self.factors_or(np.ones(len(self.volumes)))

    def factors_or(self, others: FloatArray) -> FloatArray:
        """The factor of each step, or the value in ``others`` if it has none."""
        return np.divide(self.developed, self.volumes, out=others.copy(), where=self.has_factor)

    @property
    def cumulative_factors(self) -> FloatArray:
        """The factor from each development period to the last one."""
        return np.append(np.cumprod(self.factors[::-1])[::-1], 1.0)

    @property
    def cells(self) -> FloatArray:
        """The completed triangle."""
        return completed_triangle(self.triangle, self.factors)


def on_other_measure(triangle: Triangle) -> LadderWorkings | None:
    """The chain ladder of incurred claims beside paid ones, or the reverse, if there is one."""
    try:
        other = triangle.with_measure("incurred" if triangle.measure == "paid" else "paid")
    except InputError:
        return None
    ladder = LadderWorkings.of(other)
    return ladder if ladder.has_factor.all() else None
