"""The simulated run-off of one line."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.curve import NO_DISCOUNTING, Curve
from bayesreserve.display.plots import development, distributions
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import Displayed, Page, Table, told
from bayesreserve.errors import InputError, check_choice
from bayesreserve.models.base import FittedModel
from bayesreserve.models.hierarchical.model import uses_case_reserves
from bayesreserve.runoff import reasonableness
from bayesreserve.runoff.case_reserves import as_paid, is_ibnr
from bayesreserve.runoff.cash_flows import Sums
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.runoff.outcomes import LineOutcomes, OriginOutcomes, run_off
from bayesreserve.runoff.rereserving.actuary_in_the_box import ActuaryInTheBox
from bayesreserve.runoff.rereserving.base import Rereserving
from bayesreserve.runoff.rereserving.least_squares import LeastSquares
from bayesreserve.runoff.run_off_options import (
    RunOff,
    check_simulation,
)
from bayesreserve.runoff.scenarios import Block, Scenarios
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runoff.summary import ForecastSummary, QuantileBands
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runtime import limits
from bayesreserve.runtime.arrays import FloatArray, read_only
from bayesreserve.runtime.seeds import Stage
from bayesreserve.triangle import Triangle, calendar_periods

_Result = TypeVar("_Result")


class ForecastContents(NamedTuple):
    """What a file holds of a forecast."""

    kept: LineOutcomes
    findings: ForecastSummary
    bands: QuantileBands | None


class Forecast(Displayed):
    """Scenarios of one line's future payments and of its reserve, year by year.

    Made by ``Fit.simulate``. It keeps what capital needs, and replays the same scenarios from its
    seed when asked for more.

    Attributes
    ----------
    curve
        None if nothing is discounted.
    """

    _format: ClassVar[int | None] = None  # an earlier format of files, whose rules it follows

    def __init__(
        self,
        fit: FittedModel,
        scenarios: int,
        curve: Curve | None,
        runoff: RunOff,
        seed: int,
        saved: ForecastContents | None = None,
    ) -> None:
        check_simulation(scenarios, curve, runoff)
        self.fit, self.scenarios, self.curve = fit, int(scenarios), curve
        self.runoff, self.seed = runoff, seed
        self._curve = curve or NO_DISCOUNTING
        self._line, self._findings, self._saved_bands = saved or self._simulated()

    @cached_property
    def reserves(self) -> xr.DataArray:
        """Each origin's future payments, undiscounted: (scenario, origin)."""
        rows = self._replayed_sums(self._schedule.cash.by_origin)
        return _labelled("reserve", rows, origin=list(self.fit.triangle.origins))

    @cached_property
    def payments(self) -> xr.DataArray:
        """The payments of each future development period, from 1: (scenario, period)."""
        rows = self._replayed_sums(self._schedule.cash.by_period)
        return _labelled("payment", rows, period=range(1, len(rows) + 1))

    @property
    def present_values(self) -> xr.DataArray:
        """The value today of all future payments: (scenario)."""
        return _labelled("present_value", self._line.outcomes.remaining[0])

    @property
    def losses(self) -> xr.DataArray:
        """The loss of each year from 1, valued at its start: (scenario, year)."""
        rows = self._line.outcomes.losses
        return _labelled("loss", rows, year=range(1, len(rows) + 1))

    @cached_property
    def best_estimates(self) -> xr.DataArray:
        """The best estimate at the end of each year, with today as year 0: (scenario, year)."""
        outcomes, ends = self._line.outcomes, np.ones(self.scenarios)
        later = map(outcomes.best_estimate_after, range(1, len(outcomes.losses)))
        rows = np.array([self._line.opening * ends, *later, 0 * ends])
        return _labelled("best_estimate", rows, year=range(len(rows)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to trust the figures."""
        return (*self.fit.warnings, *self._findings.warnings)

    @property
    def notices(self) -> tuple[str, ...]:
        """What was assumed or left out."""
        horizon = len(self._line.outcomes.losses)
        found = [*self._findings.notices, *reasonableness.short_curve(self.curve, horizon)]
        if not self.runoff.process_risk:
            found.append("Process risk is switched off: the capital covers parameter risk only.")
        return (*self.fit.notices, *found)

    def with_curve(self, curve: Curve | None) -> "Forecast":
        """The same scenarios under another curve."""
        return type(self)(self.fit, self.scenarios, curve, self.runoff, self.seed)

    def summary(self) -> pd.DataFrame:
        """Latest, ultimate, reserve and error by origin and in total, beside the chain ladder's.

        ``latest`` is of the amounts that were fitted. If those are incurred, and the paid ones are
        known, ``paid``, ``case_reserve`` and ``ibnr`` follow. ``tail`` is the part of the reserve
        that lies beyond the last column, if any does.
        """
        return self._findings.summary.copy()

    def plot_development(
        self, ax: Axes | None = None, *, origins: Sequence[int | str] | None = None
    ) -> Axes:
        """A fan of each origin's development; by default of the latest six, a year apart."""
        triangle, labels = self.fit.triangle, [str(own) for own in self.fit.triangle.origins]
        for origin in origins or ():
            check_choice("origins", str(origin), labels)
        spaced = range(len(labels) - 1, -1, -(12 // triangle.origin_months))[:6][::-1]
        rows = [labels.index(str(own)) for own in origins] if origins else list(spaced)
        known = pd.DataFrame(triangle.cumulative, labels).iloc[rows]
        years = calendar_periods(triangle, self._line.columns) * triangle.development_months / 12
        title = f"{triangle.name}: development of {triangle.measure} claims"
        bands = self._bands.cells[:, rows]
        return development.fans(known, bands, years[rows], title, triangle.unit, ax)

    def plot_cash_flows(self, ax: Axes | None = None) -> Axes:
        """The payments of each future year."""
        triangle = self.fit.triangle
        title = f"{triangle.name}: {'emergence of IBNR' if is_ibnr(triangle) else 'cash flows'}"
        return distributions.cash_flows(self._bands.payments, title, triangle.unit, ax)

    def plot_reserve(self, ax: Axes | None = None) -> Axes:
        """The distribution of the undiscounted reserve, with its quantiles."""
        triangle, classical = self.fit.triangle, self.summary()["chain_ladder"].iloc[-1]
        title = ReserveHeadings.of([triangle])(f"{triangle.name}: the reserve")
        return distributions.reserve(
            self._line.outcomes.reserve, classical, title, triangle.unit, ax
        )

    def plot_one_year(self, ax: Axes | None = None) -> Axes:
        """The distribution of next year's loss, with its quantiles."""
        triangle, losses = self.fit.triangle, self._line.outcomes.losses[0]
        mark = {"99.5%": float(np.quantile(losses, 0.995))}
        on = ReserveHeadings.of([triangle]).best_estimate
        return distributions.one_year(losses, mark, triangle.name, on, triangle.unit, ax)

    @property
    def _futures(self) -> Scenarios:
        return Scenarios(self.fit, self.seed, self.runoff.process_risk)

    @property
    def _standard_formula_basis(self) -> tuple[float, Triangle]:
        """Its volume, and the claims that an undertaking-specific sigma is taken from."""
        return float(self._line.outcomes.expected_remaining[0]), as_paid(self.fit.triangle)

    @property
    def _is_misstated(self) -> bool:
        """Whether it was saved by a version that is known to get this case wrong."""
        return False

    @cached_property
    def _mean(self) -> FloatArray:
        """Roughly, the expected cells. That is enough to time the payments by."""
        return np.asarray(self._futures.pilot().cumulative.mean(axis=-1))

    @cached_property
    def _unpaid(self) -> Unpaid:
        return Unpaid.of(self.fit.triangle, self._mean)

    @cached_property
    def _schedule(self) -> Schedule:
        months = self.fit.triangle.development_months
        return Schedule.of(self._unpaid, months, self._curve, self.runoff.timing)

    @cached_property
    def _rereserving(self) -> Rereserving:
        if self.runoff.rereserving == "least_squares":
            by_step = self.fit.triangle.development_months < 12
            return LeastSquares.train(
                self._futures, self._schedule, self.scenarios, by_step=by_step
            )
        return ActuaryInTheBox.of(self._futures, self._schedule)

    @cached_property
    def _bands(self) -> QuantileBands:
        if self._saved_bands:
            return self._saved_bands
        count = int(np.clip(400_000 // self.fit.triangle.cumulative.size, 400, 4000))
        cells = self._futures.gathered(lambda block: block.cumulative, count, Stage.PLOTS)
        return QuantileBands.of(
            cells, self._schedule.cash.by_year(self._schedule.increments(cells))
        )

    def _simulated(self) -> ForecastContents:
        self._check_size()
        kept, tail = run_off(
            self._futures, self.scenarios, self._schedule, self._rereserving, self._curve
        )
        findings = ForecastSummary.of(self.fit.triangle, kept, self._unpaid, self._mean, tail)
        if self.runoff.rereserving == "actuary_in_the_box":
            moved = ", moved on to the model's mean" * (not self._rereserving.is_models_mean)
            notice = f"Each year's loss is that of a rerun chain ladder{moved}."
            findings = replace(findings, notices=(*findings.notices, notice))
        return ForecastContents(kept, findings, None)

    def _check_size(self) -> None:
        name, years = self.fit.triangle.name, self._schedule.cash.horizon
        if not self._schedule.horizon and (owed := self._unpaid.reserves.sum()):
            raise InputError(
                f"{name}: every origin has reached the last development period, so there is "
                f"nothing to forecast, yet case reserves of {owed:,.0f} are open. Give a tail, or "
                "leave the line out (--lines) and add those to the result yourself."
            )
        if not self._schedule.horizon:
            raise InputError(
                f"{name}: every origin has reached the last development period, so there is "
                "nothing to forecast. If the line is settled, leave it out (--lines); if its "
                "future cells are filled in, cut it at the valuation date (--valuation)."
            )
        size, fewer = (
            self.scenarios * years,
            f"Ask for {limits.SCENARIO_YEARS // years:,} scenarios.",
        )
        limits.check_size(name, size, limits.SCENARIO_YEARS, "simulated years", fewer)

    def _replay(self, work: Callable[[Block], _Result]) -> Iterator[_Result]:
        """The scenarios again. Those of a saved forecast may differ under other versions."""
        triangle, schedule = self.fit.triangle, self._schedule
        rounding = 1e-9 * np.abs(triangle.latest).sum()

        def checked(block: Block) -> _Result:
            reserve = schedule.cash.by_origin(schedule.increments(block.cumulative)).sum(axis=0)
            saved = self._line.outcomes.reserve[block.scenarios]
            if not np.allclose(reserve, saved, rtol=1e-9, atol=rounding):
                raise InputError(
                    f"{triangle.name}: the installed versions draw other scenarios than those "
                    "saved. The saved figures stand; for more detail, simulate the fit again."
                )
            return work(block)

        return self._futures.each(checked, self.scenarios, Stage.REPORTED)

    def _replayed_sums(self, sums: Sums) -> FloatArray:
        increments = self._schedule.increments
        return np.hstack([*self._replay(lambda block: sums(increments(block.cumulative)))])

    def _page(self) -> Page:
        return [origin_table(self), *told(self)]


def has_tail(forecast: Forecast) -> bool:
    """Whether it goes on beyond the triangle's last column."""
    return forecast._line.columns > forecast.fit.triangle.cumulative.shape[1]


def outcomes_by_origin(forecast: Forecast) -> Iterator[OriginOutcomes]:
    """The scenarios again, block by block, with each origin's own losses."""
    given = forecast._schedule, forecast._rereserving, forecast._curve
    return forecast._replay(lambda block: OriginOutcomes.of(block, *given))


def mean_cells(forecast: Forecast) -> FloatArray:
    """The mean of the completed triangles."""
    sums = [*forecast._replay(lambda block: block.cumulative.sum(axis=-1))]
    return np.asarray(np.sum(sums, axis=0) / forecast.scenarios)


def other_payments(forecast: Forecast, count: int, seed: int, *, process_risk: bool) -> FloatArray:
    """Fresh paths of undiscounted payments, with no re-reserving: (year, scenario)."""
    futures, schedule = (
        replace(forecast._futures, seed=seed, process_risk=process_risk),
        forecast._schedule,
    )
    return futures.gathered(
        lambda block: schedule.cash.by_year(schedule.increments(block.cumulative)),
        count,
        Stage.MORE_PATHS,
    )


def origin_table(forecast: Forecast) -> Table:
    """The summary by origin, under its title."""
    triangle = forecast.fit.triangle
    measures = "paid and incurred" if uses_case_reserves(forecast.fit) else triangle.measure
    title = f"{triangle.name}: {forecast.fit.model.name} model on {measures} claims"
    table = forecast.summary()
    headings = {
        "reserve_mean": ReserveHeadings.of([triangle]).reserve,
        "reserve_sd": "std error",
        "chain_ladder": "chain ladder",
        "mack_se": "Mack error",
    }
    if "ibnr" in table:  # paid, case reserve and IBNR add up to the ultimate
        table = table[["paid", "case_reserve", "ibnr", "ultimate", *headings, *{"tail"} & {*table}]]
    headings |= {"case_reserve": "case reserve", "ibnr": "IBNR", "tail": "of which tail"}
    return Table(f"{title}, undiscounted", table.rename(columns=headings))


def _labelled(name: str, rows: FloatArray, **axis: range | list[int | str]) -> xr.DataArray:
    return xr.DataArray(read_only(rows).T, dict(axis), ("scenario", *axis), name)
