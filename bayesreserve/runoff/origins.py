"""A line's outcomes by origin, one block of scenarios at a time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesreserve.arrays import FloatArray
from bayesreserve.curve import Curve
from bayesreserve.runoff.outcomes import Rereserving
from bayesreserve.runoff.scenarios import Block
from bayesreserve.runoff.schedule import Schedule


@dataclass(frozen=True, eq=False)
class ByOrigin:
    """Arrays of shape (origin, scenario), with the year before them in ``losses``.

    ``payments`` are the whole line's, undiscounted: (year, scenario).
    The first year's losses are not yet less the opening best estimate, which no block knows.
    """

    scenarios: slice
    reserve: FloatArray
    present: FloatArray
    losses: FloatArray
    payments: FloatArray

    @classmethod
    def of(cls, block: Block, schedule: Schedule, rereserving: Rereserving, curve: Curve) -> Self:
        """Discount and re-reserve a block."""
        years, cumulative = range(schedule.horizon), block.cumulative
        after = schedule.values_after(cumulative)
        paid = -np.diff(after, axis=0, append=0)
        losses = paid + np.diff(rereserving.by_origin(block), axis=0, prepend=0, append=0)
        reserve = cumulative[:, -1] - schedule.amounts(0, cumulative)
        return cls(
            block.scenarios,
            reserve,
            after[0],
            losses / curve.discount(years)[:, None, None],
            schedule.by_year(cumulative),
        )
