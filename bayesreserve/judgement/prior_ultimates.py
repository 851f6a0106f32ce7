"""The ultimates that a prior loss ratio implies, which a model blends its own amounts with."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayesreserve.runtime.arrays import FloatArray, IntArray

Advance = Callable[[FloatArray, IntArray, int], FloatArray]
"""From some origins' amounts at the start of a step to those at its end."""


@dataclass(frozen=True, eq=False)
class PriorUltimates:
    """A prior loss ratio, for one block of scenarios.

    Attributes
    ----------
    weights, ultimates
        By origin, its weight, and the ultimate that it implies.
    to_ultimate
        The factor from each column, and from each step beyond the last: (column, scenario).
    errors
        By scenario, the true loss ratios over the expected.
    """

    weights: FloatArray
    ultimates: FloatArray
    to_ultimate: FloatArray
    errors: FloatArray

    @classmethod
    def none(cls, origins: int) -> Self:
        """Without a loss ratio."""
        return cls(np.zeros(origins), np.empty(0), np.empty(0), np.ones(1))

    def growing(self, advance: Advance) -> Advance:
        """A step of a model of link ratios, which then grows from the blended amounts."""

        def from_blended(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
            base = self.blended(amounts, origins, step)
            return amounts + advance(base, origins, step) - base

        return from_blended if self.weights.any() else advance

    def blended(
        self, amounts: FloatArray, origins: IntArray, column: int, per_unit: Any = 1.0
    ) -> FloatArray:
        """Towards what the prior ultimates imply, at so much for each unit reached by then."""
        if not self.weights.any():
            return amounts
        implied = per_unit * self.ultimates[origins] / self.to_ultimate[column]
        return np.asarray(amounts + self.weights[origins, None] * (implied - amounts))
