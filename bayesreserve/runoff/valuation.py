"""The valuation of one line's scenarios: payments, discounting and re-reserving."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from bayesreserve.curve import NO_DISCOUNTING, Curve
from bayesreserve.errors import InputError
from bayesreserve.models.fitted_model import FittedModel
from bayesreserve.runoff.booking import Booking
from bayesreserve.runoff.case_reserves import as_paid
from bayesreserve.runoff.checks.models import model_remarks
from bayesreserve.runoff.outcomes import FirstYearOutcomes, LineOutcomes, Outcomes, run_off
from bayesreserve.runoff.rereserving.base import Rereserving
from bayesreserve.runoff.rereserving.choice import rereserving_for, rereserving_notices
from bayesreserve.runoff.run_off_options import RunOff
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runoff.simulation.scenarios import Scenarios
from bayesreserve.runoff.simulation.shared_inflation import reported_scenarios
from bayesreserve.runoff.summary import ForecastSummary
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runtime import limits
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.notices import Notice, as_notices
from bayesreserve.runtime.progress import working
from bayesreserve.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Valuation:
    """A fit and the options of its forecast. Everything else is derived on first use.

    ``load`` returns a subclass for an analysis that was saved under an earlier version's rules.
    """

    fit: FittedModel
    count: int
    curve: Curve | None
    runoff: RunOff
    seed: int
    booking: Booking | None = None
    extra_inflation: float = 0.0  # these two are the shocks of a stress test
    extra_tail: float = 0.0

    rules: ClassVar[int | None] = None
    """The earlier file format whose rules apply, or None for the current rules."""
    adds_case_reserves: ClassVar[bool] = True
    """Whether a reserve based on incurred claims includes the case reserves."""
    keeps_risks_apart: ClassVar[bool] = True
    """Whether the model can hold process, parameter or systemic risk fixed."""
    allocates_by_window: ClassVar[bool] = True
    """Whether a VaR is allocated using the scenarios around it, rather than those beyond it."""
    why_not_refitted: ClassVar[tuple[str, ...]] = ()
    """Any reasons why refits would not be comparable with these results."""

    def __getstate__(self) -> dict[str, Any]:
        """The state to pickle. It omits the scenarios, which can be rebuilt from the seed."""
        return {name: value for name, value in vars(self).items() if name != "scenarios"}

    @property
    def discounting(self) -> Curve:
        """The curve, or a flat zero."""
        return self.curve or NO_DISCOUNTING

    @cached_property
    def scenarios(self) -> Scenarios:
        """The scenarios after judgement."""
        process_risk = self.runoff.process_risk
        return reported_scenarios(self.fit, self.seed, self.count, process_risk=process_risk)

    @cached_property
    def mean(self) -> FloatArray:
        """The approximate expected cells, which are accurate enough to time the payments."""
        return np.asarray(self.scenarios.pilot.cumulative.mean(axis=-1))

    @cached_property
    def unpaid(self) -> Unpaid:
        """The model's payments."""
        return Unpaid.of(self.fit.triangle, self.mean)

    @property
    def as_booked(self) -> Unpaid:
        """The payments after any booking."""
        booking = self.booking
        return self.unpaid.scaled(booking.scales, booking.shifts) if booking else self.unpaid

    @cached_property
    def schedule(self) -> Schedule:
        """The schedule of the payments after any booking."""
        return self.schedule_under(self.discounting, self.extra_inflation, self.extra_tail)

    def schedule_under(self, curve: Curve, extra_inflation: float, extra_tail: float) -> Schedule:
        """The schedule under another curve, with stresses applied after any booking."""
        unpaid = self.as_booked
        if extra_tail:
            unpaid = unpaid.with_more_tail(extra_tail, self.fit.triangle)
        return self.schedule_of(unpaid, curve, extra_inflation)

    def schedule_of(self, unpaid: Unpaid, curve: Curve, extra_inflation: float = 0.0) -> Schedule:
        """The schedule of any given payments on this line's triangle."""
        months = self.fit.triangle.development_months
        return Schedule.of(unpaid, months, curve, self.runoff.timing, extra_inflation)

    @cached_property
    def rereserving(self) -> Rereserving:
        """The re-reserving rule for every year."""
        return self._rereserving_of(self.schedule, first_year_only=False)

    @cached_property
    def first_rereserving(self) -> Rereserving:
        """A re-reserving rule that covers at least the first year."""
        if "rereserving" in vars(self) or self.rules:
            return self.rereserving
        return self._rereserving_of(self.schedule, first_year_only=True)

    def _rereserving_of(self, schedule: Schedule, *, first_year_only: bool) -> Rereserving:
        given = self.scenarios, schedule, self.runoff, self.count
        return rereserving_for(*given, first_year_only=first_year_only)

    def reserves_if(self, mean: FloatArray) -> FloatArray:
        """By origin, the reserve before any booking if ``mean`` were the expected cells."""
        return self.with_mean(mean).unpaid.reserves

    def with_mean(self, mean: FloatArray) -> Self:
        """A copy with these expected cells, which needs no scenarios to time its payments."""
        other = replace(self)
        vars(other)["mean"] = mean
        return other

    def cells_to_average(self, mean: FloatArray) -> FloatArray:
        """Completed triangles whose payments have the expected mean, given the mean triangle."""
        return mean[..., None]

    def misstatements(self, columns: int) -> list[str]:
        """Known errors of the version that saved this valuation, for a forecast of ``columns``."""
        return []

    def further_remarks(self) -> list[Notice]:
        """Warnings and notices that a saved forecast lacks."""
        return []

    def standard_formula_basis(self, best_estimate: float) -> tuple[float, Triangle]:
        """The volume measure, and the claims used for an undertaking-specific sigma."""
        return best_estimate, as_paid(self.fit.triangle)

    def outcomes(self, *, every_year: bool) -> tuple[LineOutcomes, Callable[[], ForecastSummary]]:
        """Make one pass through the scenarios. Also return a function that builds the summary.

        Unless ``every_year`` is set, the later years are calculated on demand in a second pass.
        """
        self._check_size()
        rereserving = self.rereserving if every_year else self.first_rereserving
        given = self.scenarios, self.count, self.schedule, rereserving, self.discounting
        line, tail = run_off(*given, first_year_only=not every_year)
        if not every_year:
            line = replace(line, outcomes=FirstYearOutcomes(line.outcomes, self._every_year))
        return line, partial(self._summary, line, tail)

    def _every_year(self) -> Outcomes:
        with working(False):
            return self.outcomes(every_year=True)[0].outcomes

    def _summary(self, line: LineOutcomes, tail: FloatArray) -> ForecastSummary:
        triangle = self.fit.triangle
        summary = ForecastSummary.of(triangle, line, self.as_booked, self.mean, tail)
        has_tail = line.columns > triangle.cumulative.shape[1]
        notices = rereserving_notices(self.first_rereserving, self.fit, has_tail=has_tail)
        return summary.with_remarks(
            [*model_remarks(self.scenarios), *as_notices("rereserving", triangle.name, notices)]
        )

    def _check_size(self) -> None:
        name, years = self.fit.triangle.name, self.schedule.cash.horizon
        if not self.schedule.horizon and (owed := self.unpaid.reserves.sum()):
            raise InputError(
                f"{name}: every origin has reached the last development period, so there is "
                f"nothing to forecast, but case reserves of {owed:,.0f} are open. Give a tail, or "
                "leave the line out (--lines) and add its case reserves to the result yourself."
            )
        if not self.schedule.horizon:
            raise InputError(
                f"{name}: every origin has reached the last development period, so there is "
                "nothing to forecast. If the line is settled, leave it out (--lines). If its "
                "future cells are filled in, cut the triangle at the valuation date (--valuation)."
            )
        fewer = f"Ask for {limits.SCENARIO_YEARS // years:,} scenarios."
        limits.check_size(name, self.count * years, limits.SCENARIO_YEARS, "simulated years", fewer)
