"""The valuation of a line's payments after the steps to its gross or net provision."""

from dataclasses import dataclass, fields
from typing import Self

from bayesreserve.curve import NO_DISCOUNTING, Curve
from bayesreserve.provisions.cover_regression import CoveredRereserving
from bayesreserve.provisions.covered_schedule import CoveredSchedule, Covers
from bayesreserve.provisions.steps import Steps
from bayesreserve.runoff.rereserving.base import Rereserving
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runoff.valuation import Valuation
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage

_CELLS_TO_AVERAGE = 10_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class AdjustedValuation(Valuation):
    """``received`` is the share of the recoveries that is deducted: 0 for the gross provision."""

    steps: Steps
    received: float

    @classmethod
    def of(cls, claims: Valuation, steps: Steps, received: float) -> Self:
        """Adjust the valuation of the claims, reusing its scenarios."""
        given = {field.name: getattr(claims, field.name) for field in fields(Valuation)}
        valuation = cls(**given, steps=steps, received=received)
        vars(valuation).update(
            {k: x for k, x in vars(claims).items() if k in ("scenarios", "mean")}
        )
        return valuation

    @property
    def is_linear(self) -> bool:
        """Whether the payments are linear in the cells."""
        return self.steps.programme.is_proportional or not self.received

    def schedule_of(self, unpaid: Unpaid, curve: Curve, extra_inflation: float = 0.0) -> Schedule:
        """The schedule of the adjusted payments. Expenses are not ceded."""
        steps, plain = self.steps, super().schedule_of
        ceded = self.received * (1 - steps.programme.retention())
        scales, shifts = steps.claims_scales * (1 + steps.handling - ceded), steps.handling_shifts
        linear = plain(unpaid.scaled(scales, shifts), curve, extra_inflation)
        if self.is_linear:
            return linear
        claims = unpaid.scaled(steps.claims_scales, 0 * shifts)
        both = plain(claims, curve, extra_inflation), plain(claims, NO_DISCOUNTING, extra_inflation)
        return CoveredSchedule.on(linear, Covers(steps.programme, *both, self.received))

    def cells_to_average(self, mean: FloatArray) -> FloatArray:
        """Under an aggregate cover, the mean triangle does not give the mean payments."""
        if self.is_linear:
            return super().cells_to_average(mean)
        count = min(self.count, _CELLS_TO_AVERAGE // mean.size)
        return self.scenarios.gathered(lambda block: block.cumulative, count, Stage.REPORTED)

    def _rereserving_of(self, schedule: Schedule, *, first_year_only: bool) -> Rereserving:
        if not isinstance(schedule, CoveredSchedule):
            return super()._rereserving_of(schedule, first_year_only=first_year_only)
        linear = super()._rereserving_of(schedule.linear, first_year_only=first_year_only)
        return CoveredRereserving.train(linear, self.scenarios, schedule, self.count)
