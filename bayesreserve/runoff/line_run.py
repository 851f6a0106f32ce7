"""The record of one line's run-off, and the functions that create and replay it."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayesreserve.curve import Curve, shifted
from bayesreserve.errors import InputError
from bayesreserve.models.fitted_model import FittedModel, remarks_of
from bayesreserve.runoff.booking import Booked, Booking, checked_booked
from bayesreserve.runoff.case_reserves import as_paid
from bayesreserve.runoff.cash_flows import CashFlows, Sums
from bayesreserve.runoff.checks.curve import curve_warnings, short_curve
from bayesreserve.runoff.outcomes import LineOutcomes, OriginOutcomes, Outcomes
from bayesreserve.runoff.rereserving.variance import RISKS, variance_shares
from bayesreserve.runoff.run_off_options import check_simulation
from bayesreserve.runoff.scores import percentile
from bayesreserve.runoff.simulation.scenarios import Block
from bayesreserve.runoff.summary import ForecastSummary, QuantileBands
from bayesreserve.runoff.valuation import Valuation
from bayesreserve.runtime import progress
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.notices import Notice, as_notices, as_warnings
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.seeds import Stage
from bayesreserve.triangle import Triangle

_Result = TypeVar("_Result")
_REDRAWN = (
    "The installed versions cannot draw the saved scenarios again. The saved figures are "
    "unchanged, but further detail comes from new scenarios of the saved posterior. That detail "
    "agrees with the saved figures within Monte Carlo error, but not scenario by scenario."
)


class _OtherScenariosError(InputError):
    """A replay has produced different scenarios from those that were reported."""


@dataclass(frozen=True, eq=False)
class LineRun:
    """A line's outcomes, with the valuation that gave them and can replay them.

    Attributes
    ----------
    summarise
        Calculates the table by origin and the warnings and notices, on demand.
    model
        If reserves are booked, the same run without the booking, where available.
    redrawn
        A replacement run, created on demand if the saved scenarios cannot be replayed.
    """

    valuation: Valuation
    line: LineOutcomes
    summarise: Callable[[], ForecastSummary]
    saved_bands: QuantileBands | None = None
    model: "LineRun | None" = None
    redrawn: list["LineRun"] = field(default_factory=list, init=False)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the summary, and omit the fields that only a revision needs."""
        return vars(self) | {"summary": self.summary, "summarise": None, "model": None}

    @property
    def outcomes(self) -> Outcomes:
        """The line's simulated reserves, present values and losses."""
        return self.line.outcomes

    @property
    def claims(self) -> Triangle:
        """The claims to date, on the basis and in the currency of its outcomes."""
        return self.valuation.fit.triangle

    @property
    def source(self) -> "LineRun | None":
        """The run that this one was converted or adjusted from, if it was."""
        return None

    @property
    def adjustments(self) -> dict[str, FloatArray]:
        """By adjustment step and origin, the amounts added to the reserve of ``source``."""
        return {}

    @property
    def exchange_rate(self) -> float:
        """The rate from the valuation's currency to the outcomes' currency."""
        return 1.0

    @property
    def booking(self) -> Booking | None:
        """The adjustment to booked reserves, if any are booked."""
        return self.valuation.booking

    @property
    def has_tail(self) -> bool:
        """Whether the forecast extends beyond the triangle's last development period."""
        return self.line.columns > self.valuation.fit.triangle.cumulative.shape[1]

    @property
    def misstatements(self) -> list[str]:
        """Known errors in the results of the version that saved this run."""
        return self.valuation.misstatements(self.line.columns)

    @property
    def standard_formula_basis(self) -> tuple[float, Triangle]:
        """The volume measure, and the claims used for an undertaking-specific sigma."""
        return self.valuation.standard_formula_basis(float(self.outcomes.present.mean()))

    @property
    def paid_beyond(self) -> FloatArray:
        """By origin, the tail payments assumed to have been made before the valuation date."""
        table = self.summary.summary.iloc[:-1]
        beyond = (table["ultimate"] - table["reserve_mean"]).to_numpy() - as_paid(
            self.claims
        ).latest
        return np.where(np.abs(beyond) > 1e-9 * table["ultimate"].abs().max(), beyond, 0.0)

    @cached_property
    def summary(self) -> ForecastSummary:
        """The table by origin, and the remarks of the run-off."""
        with working(False):
            return self.summarise()

    @cached_property
    def bands(self) -> QuantileBands:
        """The quantiles that the plots show."""
        if self.saved_bands:
            return self.saved_bands
        valuation, schedule = self.valuation, self.valuation.schedule
        count = int(np.clip(400_000 // valuation.fit.triangle.cumulative.size, 400, 4000))
        cells = valuation.scenarios.gathered(lambda block: block.cumulative, count, Stage.PLOTS)
        return QuantileBands.of(cells, schedule.cash.by_year(schedule.increments(cells)))

    @property
    def remarks(self) -> tuple[Notice, ...]:
        """The warnings and notices of the fit, followed by those of the run-off."""
        valuation, triangle, years = (
            self.valuation,
            self.valuation.fit.triangle,
            self.outcomes.years,
        )
        calm = "Process risk is switched off: the capital covers parameter and systemic risk only."
        return (
            *as_warnings("misstated", triangle.name, self.misstatements),
            *remarks_of(valuation.fit),
            *self.summary.remarks,
            *self._further_remarks,
            *as_warnings("curve", triangle.name, curve_warnings(valuation.curve, triangle, years)),
            *as_notices("curve", triangle.name, short_curve(valuation.curve, years)),
            *as_notices("redrawn", triangle.name, [_REDRAWN] if self.redrawn else []),
            *as_notices(
                "process_risk", triangle.name, [] if valuation.runoff.process_risk else [calm]
            ),
        )

    @cached_property
    def _further_remarks(self) -> list[Notice]:
        return self.valuation.further_remarks() if self.has_tail else []

    def with_fit(self, fit: FittedModel) -> "LineRun":
        """Substitute a copy of the fit, whose triangle may differ in its unit or remarks."""
        if fit is self.valuation.fit:
            return self
        valuation = copy(self.valuation)
        vars(valuation)["fit"] = fit
        return replace(self, valuation=valuation, summarise=lambda: self.summary)

    def replay(self, work: Callable[[Block], _Result]) -> Iterator[_Result]:
        """Regenerate the scenarios. A saved forecast's may differ under other library versions."""
        valuation, schedule = self.valuation, self.valuation.schedule
        triangle = valuation.fit.triangle
        rounding = 1e-9 * np.abs(triangle.latest).sum()

        def checked(block: Block) -> _Result:
            reserve = schedule.cash.by_origin(schedule.increments(block.cumulative)).sum(axis=0)
            saved = self.outcomes.reserve[block.scenarios]
            if not np.allclose(reserve, saved, rtol=1e-9, atol=rounding):
                raise _OtherScenariosError(
                    f"{triangle.name}: the same seed does not give the same scenarios again. The "
                    "model's method simulate must take all its random numbers from rng."
                )
            return work(block)

        return valuation.scenarios.map_blocks(checked, valuation.count, Stage.REPORTED)

    def replayed(self, work: Callable[["LineRun"], _Result]) -> _Result:
        """Apply ``work`` to this run, or to new scenarios if the saved ones cannot be replayed."""
        if self.redrawn:
            return work(self.redrawn[0])
        try:
            return work(self)
        except _OtherScenariosError:
            self.redrawn.append(self.with_curve(self.valuation.curve))
            result = work(self.redrawn[0])
            progress.tell(self.valuation.fit.triangle.name, [_REDRAWN])
            return result

    def replayable(self) -> "LineRun":
        """Return this run, or its replacement if the saved scenarios cannot be replayed."""

        def checked(run: LineRun) -> LineRun:
            list(run.replay(lambda _: None))
            return run

        return self.replayed(checked)

    def with_curve(self, curve: Curve | None) -> "LineRun":
        """The same scenarios and booked amounts under another curve."""
        valuation = replace(self.valuation, curve=curve, booking=None)
        return run_line(valuation, self.booking.amounts if self.booking else None)

    def stressed(self, rate_shift: float, extra_inflation: float, extra_tail: float) -> "LineRun":
        """Re-reserve the same scenarios under stress, keeping any booking's scales and shifts."""
        curve = shifted(self.valuation.curve, rate_shift) if rate_shift else self.valuation.curve
        valuation = replace(
            self.valuation, curve=curve, extra_inflation=extra_inflation, extra_tail=extra_tail
        )
        return LineRun(valuation, *valuation.outcomes(every_year=True))

    def without_booking(self) -> "LineRun":
        """The model's own run."""
        if not self.booking:
            return self
        return self.model or run_line(replace(self.valuation, booking=None))

    def sums(self, of: Callable[[CashFlows], Sums]) -> FloatArray:
        """Sum each scenario's payments in the way that ``of`` selects."""

        def replayed(run: LineRun) -> FloatArray:
            schedule = run.valuation.schedule
            sums = of(schedule.cash)
            return np.hstack(
                [*run.replay(lambda block: sums(schedule.increments(block.cumulative)))]
            )

        return self.replayed(replayed)

    def by_origin(self) -> Iterator[OriginOutcomes]:
        """The scenarios again, block by block, with each origin's own losses."""
        given = self.valuation.schedule, self.valuation.rereserving, self.valuation.discounting
        return self.replay(lambda block: OriginOutcomes.of(block, *given))

    def mean_cells(self) -> FloatArray:
        """The mean of the completed triangles."""
        sums = self.replayed(lambda run: [*run.replay(lambda block: block.cumulative.sum(axis=-1))])
        return np.asarray(np.sum(sums, axis=0) / self.valuation.count)

    def variance_by_risk(self) -> pd.DataFrame:
        """By origin and risk, the shares of the variance of next year's loss, or NaN if unknown."""
        valuation, triangle = self.valuation, self.valuation.fit.triangle
        shares = np.full((len(triangle.origins), len(RISKS)), np.nan)
        rounding = 1e-9 * np.abs(triangle.latest).sum()
        if valuation.keeps_risks_apart and self.outcomes.first_year.std() > rounding:
            given = valuation.scenarios, valuation.schedule, valuation.first_rereserving
            shares = variance_shares(*given, valuation.count)
        return pd.DataFrame(shares, pd.Index(triangle.origins, name="origin"), RISKS)

    def tail_factor(self) -> float:
        """The mean factor beyond the last development period, for all origins together."""
        cells, last = self.bands.cells[0], self.valuation.fit.triangle.cumulative.shape[1] - 1
        reached = cells[:, last].sum()
        return float(cells[:, -1].sum() / reached) if self.has_tail and reached > 0 else 1.0

    def other_payments(self, count: int, seed: int, *, process_risk: bool) -> FloatArray:
        """Simulate new undiscounted payments, without re-reserving: (year, scenario)."""
        scenarios = replace(self.valuation.scenarios, seed=seed, process_risk=process_risk)
        schedule = self.valuation.schedule
        return scenarios.gathered(
            lambda block: schedule.cash.by_year(schedule.increments(block.cumulative)),
            count,
            Stage.MORE_PATHS,
        )


def run_line(
    valuation: Valuation, booked: Booked | None = None, *, every_year: bool = True
) -> LineRun:
    """Simulate a line with its judgement, discount and re-reserve it, and apply any booking."""
    check_simulation(valuation.count, valuation.curve, valuation.runoff)
    if booked is not None:
        checked_booked(booked, valuation.fit.triangle)
    model = LineRun(valuation, *valuation.outcomes(every_year=every_year and booked is None))
    return model if booked is None else booked_run(model, booked, every_year=every_year)


def booked_run(model: LineRun, booked: Booked, *, every_year: bool) -> LineRun:
    """Adjust the model's own run so that its scenarios have exactly the booked mean."""
    triangle, is_shifted = model.valuation.fit.triangle, model.valuation.runoff.booking == "shift"
    booking = Booking.of(booked, triangle, model.line, shift=is_shifted)
    valuation = replace(model.valuation, booking=booking)
    line, summarise = valuation.outcomes(every_year=every_year)

    def beside_the_model() -> ForecastSummary:
        reserves = model.sums(attrgetter("by_origin"))
        return summarise().beside(
            model.summary, booking, percentile(reserves, booking.means), triangle
        )

    return LineRun(valuation, line, beside_the_model, model=model)
