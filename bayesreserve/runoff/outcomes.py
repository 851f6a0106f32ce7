"""The distributions that capital and margins are measured on."""

from dataclasses import dataclass

import numpy as np

from bayesreserve.arrays import FloatArray
from bayesreserve.curve import Curve


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One line's scenarios, or the coupled total's. Scenarios run along the last axis.

    For a line, a scenario is one path through all three arrays. For a total, each row is coupled
    by its own ranks and stands alone.

    Attributes
    ----------
    reserve
        The sum of all future payments.
    remaining
        Row t is the value at time t of the payments after t. Row 0 is the present value.
    losses
        Row t is the loss of year t + 1, valued at its start.
    """

    curve: Curve
    reserve: FloatArray
    remaining: FloatArray
    losses: FloatArray

    @property
    def expected_remaining(self) -> FloatArray:
        """The best estimate that is expected at each time t."""
        return np.asarray(self.remaining.mean(axis=1))
