"""A line's outcomes by origin, one block of scenarios at a time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesreserve.curve import Curve
from bayesreserve.runoff.outcomes import Rereserving
from bayesreserve.runoff.scenarios import Block
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runtime.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class ByOrigin:
    """Arrays of shape (origin, scenario), with the year before them in ``losses``.

    ``payments`` are the whole line's, undiscounted: (year, scenario).
    The losses are not yet less their means, which no block knows.
    """

    scenarios: slice
    reserve: FloatArray
    present: FloatArray
    losses: FloatArray
    payments: FloatArray

    @classmethod
    def of(cls, block: Block, schedule: Schedule, rereserving: Rereserving, curve: Curve) -> Self:
        """Discount and re-reserve a block."""
        increments, cash = schedule.increments(block.cumulative), schedule.cash
        seen = -np.diff(schedule.values_after(increments), axis=0, append=0)
        losses = seen + np.diff(rereserving.by_origin(block), axis=0, prepend=0, append=0)
        losses = np.pad(losses, ((0, cash.horizon - len(losses)), (0, 0), (0, 0)))
        return cls(
            block.scenarios,
            cash.by_origin(increments),
            cash.value_by_origin(increments),
            losses / curve.discount(range(cash.horizon))[:, None, None],
            cash.by_year(increments),
        )
