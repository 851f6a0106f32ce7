"""The ultimates implied by a prior loss ratio, which a model blends with its own amounts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayesreserve.runtime.arrays import FloatArray, IntArray

Advance = Callable[[FloatArray, IntArray, int], FloatArray]
"""Maps some origins' amounts at the start of a step to their amounts at its end."""


@dataclass(frozen=True, eq=False)
class PriorUltimates:
    """A prior loss ratio, for one block of scenarios.

    Attributes
    ----------
    weights, ultimates
        By origin, the loss ratio's weight and the ultimate that it implies.
    to_ultimate
        The factor to ultimate from each column, including those of a tail: (column, scenario).
    errors
        By scenario, the true loss ratio divided by the expected one.
    """

    weights: FloatArray
    ultimates: FloatArray
    to_ultimate: FloatArray
    errors: FloatArray

    @classmethod
    def none(cls, origins: int) -> Self:
        """An instance with zero weights, for a model without a loss ratio."""
        return cls(np.zeros(origins), np.empty(0), np.empty(0), np.ones(1))

    def growing(self, advance: Advance) -> Advance:
        """Wrap a link-ratio model's step so that it develops from the blended amounts."""

        def from_blended(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
            base = self.blended(amounts, origins, step)
            return amounts + advance(base, origins, step) - base

        return from_blended if self.weights.any() else advance

    def blended(
        self, amounts: FloatArray, origins: IntArray, column: int, per_unit: Any = 1.0
    ) -> FloatArray:
        """Blend the amounts with ``per_unit`` times those that the prior implies at ``column``."""
        if not self.weights.any():
            return amounts
        implied = per_unit * self.ultimates[origins] / self.to_ultimate[column]
        return np.asarray(amounts + self.weights[origins, None] * (implied - amounts))
