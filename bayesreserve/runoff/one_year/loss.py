"""The best estimate and next year's loss, for less work than a whole forecast takes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesreserve.curve import NO_DISCOUNTING, Curve
from bayesreserve.errors import InputError
from bayesreserve.models.base import FittedModel
from bayesreserve.runoff.rereserving.base import Rereserving
from bayesreserve.runoff.rereserving.choice import rereserving_for
from bayesreserve.runoff.run_off_options import RunOff
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runoff.simulation.scenarios import Block, Scenarios
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage


def cost_by_origin(block: Block, schedule: Schedule, rereserving: Rereserving) -> FloatArray:
    """The value today of next year's cells and of the reserve after them: (origin, scenario)."""
    values = schedule.values_after(schedule.increments(block.cumulative))
    return np.asarray(values[0] - values[1:2].sum(axis=0) + rereserving.after_a_year(block))


@dataclass(frozen=True, eq=False)
class FirstYear:
    """The same figures as in a ``Forecast`` with these arguments."""

    best_estimate: float
    losses: FloatArray
    unpaid: Unpaid

    @classmethod
    def of(
        cls, fit: FittedModel, count: int, curve: Curve | None, runoff: RunOff, seed: int
    ) -> Self:
        """Simulate so many scenarios."""
        scenarios, triangle = Scenarios(fit, seed, runoff.process_risk), fit.triangle
        unpaid = Unpaid.of(triangle, scenarios.pilot.cumulative.mean(axis=-1))
        schedule = Schedule.of(
            unpaid, triangle.development_months, curve or NO_DISCOUNTING, runoff.timing
        )
        if not schedule.horizon:
            raise InputError(f"{triangle.name}: there is nothing to forecast.")
        rereserving = rereserving_for(scenarios, schedule, runoff, count, first_year_only=True)

        def value_and_cost(block: Block) -> FloatArray:
            values = schedule.cash.value_by_origin(schedule.increments(block.cumulative))
            return np.sum([values, cost_by_origin(block, schedule, rereserving)], axis=1)

        values, costs = scenarios.gathered(value_and_cost, count, Stage.REPORTED)
        opening = (
            costs.mean()
            if rereserving.needs_centring
            else values.mean() - schedule.cash.fixed_value
        )
        return cls(float(values.mean()), costs - opening, unpaid)
