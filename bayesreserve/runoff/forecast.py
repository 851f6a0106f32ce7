"""The simulated run-off of one line."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.curve import NO_DISCOUNTING, Curve
from bayesreserve.display.plots import development, distributions
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import Displayed, Page, Table, plain_numbers, warnings_and_notices
from bayesreserve.errors import InputError, as_tuple, check_choice
from bayesreserve.models.base import FittedModel
from bayesreserve.models.hierarchical.model import uses_case_reserves
from bayesreserve.runoff.booking import Booked, Booking, checked_booked
from bayesreserve.runoff.case_reserves import as_paid, is_ibnr
from bayesreserve.runoff.cash_flows import Sums
from bayesreserve.runoff.checks.curve import curve_warnings, short_curve
from bayesreserve.runoff.checks.models import model_remarks
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.runoff.outcomes import LineOutcomes, OriginOutcomes, run_off
from bayesreserve.runoff.rereserving.base import Rereserving
from bayesreserve.runoff.rereserving.choice import rereserving_for, rereserving_notices
from bayesreserve.runoff.run_off_options import (
    RunOff,
    check_simulation,
)
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runoff.scores import percentile
from bayesreserve.runoff.simulation.scenarios import Block, Scenarios
from bayesreserve.runoff.summary import ForecastSummary, QuantileBands
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runtime import limits, progress
from bayesreserve.runtime.arrays import FloatArray, read_only
from bayesreserve.runtime.seeds import Stage
from bayesreserve.triangle import Triangle, calendar_periods

_Result = TypeVar("_Result")
_REDRAWN = (
    "The installed versions cannot draw the saved scenarios again. The saved figures stand, and "
    "further detail comes from new scenarios of the saved posterior. It agrees with those figures "
    "within Monte Carlo error, but not scenario by scenario."
)


class _OtherScenariosError(InputError):
    """A replay has drawn other scenarios than those that were reported."""


class ForecastContents(NamedTuple):
    """What a file holds of a forecast."""

    line: LineOutcomes
    summary: ForecastSummary
    bands: QuantileBands | None
    booking: Booking | None = None


class Forecast(Displayed):
    """Scenarios of one line's future payments and of its reserve, year by year.

    ``Fit.simulate`` makes a forecast, and ``aggregate`` measures capital and margins on it. Amounts
    are in the unit of the triangle, and years count from the valuation date. If the triangle has
    incurred claims and no paid ones, the figures are of IBNR alone.

    A forecast stores only what capital needs. When you ask for more detail, such as ``reserves`` or
    ``payments``, it replays the same scenarios from its seed.

    Attributes
    ----------
    fit
        The fitted model that the scenarios were drawn from.
    scenarios
        The number of scenarios.
    curve
        The discount curve, or None if nothing is discounted.
    runoff
        The ``RunOff`` settings of the simulation.
    seed
        The seed of the scenarios.

    Examples
    --------
    >>> import bayesreserve as br
    >>> fit = br.fit(br.load_sample("raa")["raa"], model="mack", seed=1, progress=False)
    >>> forecast = fit.simulate(1000, seed=1, progress=False)
    >>> dict(forecast.reserves.sizes)
    {'scenario': 1000, 'origin': 10}
    >>> round(float(forecast.summary().loc["Total", "chain_ladder"]))
    52135
    """

    _format: ClassVar[int | None] = None  # an earlier format of files, whose rules it follows
    _redrawn: "Forecast | None" = None  # stands in for saved scenarios that cannot be replayed

    def __init__(
        self,
        fit: FittedModel,
        scenarios: int,
        curve: Curve | None,
        runoff: RunOff,
        seed: int,
        saved: ForecastContents | None = None,
        booked: Booked | None = None,
    ) -> None:
        check_simulation(scenarios, curve, runoff)
        self.fit, self.scenarios, self.curve = fit, int(scenarios), curve
        self.runoff, self.seed = runoff, seed
        self._curve = curve or NO_DISCOUNTING
        self._booking: Booking | None = None
        if saved is None:
            saved = self._simulated() if booked is None else self._simulated_as(booked)
        self._line, self._summary, self._saved_bands, self._booking = saved

    def __getstate__(self) -> dict[str, Any]:
        """Without the simulator, which holds the fit again and which the seed can rebuild."""
        return {name: value for name, value in vars(self).items() if name != "_simulator"}

    @cached_property
    def reserves(self) -> xr.DataArray:
        """The sum of each origin's future payments in each scenario, undiscounted.

        The dimensions are ``scenario`` and ``origin``.
        """
        rows = replayed(self, lambda x: x._replayed_sums(x._schedule.cash.by_origin))
        return _labelled("reserve", rows, origin=list(self.fit.triangle.origins))

    @cached_property
    def payments(self) -> xr.DataArray:
        """The payments of each future development period in each scenario, undiscounted.

        The dimensions are ``scenario`` and ``period``. Period 1 follows the valuation date.
        """
        rows = replayed(self, lambda x: x._replayed_sums(x._schedule.cash.by_period))
        return _labelled("payment", rows, period=range(1, len(rows) + 1))

    @property
    def present_values(self) -> xr.DataArray:
        """The value today of all future payments in each scenario.

        The one dimension is ``scenario``. The mean is today's best estimate.
        """
        return _labelled("present_value", self._line.outcomes.remaining[0])

    @property
    def losses(self) -> xr.DataArray:
        """The loss of each future year in each scenario, valued at the start of that year.

        A year's loss is its payments plus the best estimate at its end, less the best estimate at
        its start, so a positive amount is adverse. The dimensions are ``scenario`` and ``year``.
        Year 1 follows the valuation date.
        """
        rows = self._line.outcomes.losses
        return _labelled("loss", rows, year=range(1, len(rows) + 1))

    @cached_property
    def best_estimates(self) -> xr.DataArray:
        """The best estimate at the end of each year in each scenario, valued at that date.

        The dimensions are ``scenario`` and ``year``. Year 0 is today, and is the same in every
        scenario. At the end of the last year nothing is left to pay.
        """
        outcomes, ends = self._line.outcomes, np.ones(self.scenarios)
        later = map(outcomes.best_estimate_after, range(1, len(outcomes.losses)))
        rows = np.array([self._line.opening * ends, *later, 0 * ends])
        return _labelled("best_estimate", rows, year=range(len(rows)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons not to trust the figures, as sentences. The fit's come first."""
        of_curve = curve_warnings(self.curve, self.fit.triangle, len(self._line.outcomes.losses))
        return (*self.fit.warnings, *self._summary.warnings, *of_curve)

    @property
    def notices(self) -> tuple[str, ...]:
        """What was assumed or left out, as sentences. The fit's notices come first."""
        horizon = len(self._line.outcomes.losses)
        notices = [*self._summary.notices, *short_curve(self.curve, horizon)]
        if self._redrawn:
            notices.append(_REDRAWN)
        if not self.runoff.process_risk:
            notices.append(
                "Process risk is switched off: the capital covers parameter and systemic risk only."
            )
        return (*self.fit.notices, *notices)

    def with_curve(self, curve: Curve | None) -> "Forecast":
        """Value the same scenarios under another discount curve.

        The scenarios are simulated again from the same seed, so the payments do not change.

        Parameters
        ----------
        curve
            The new curve, or None for no discounting.

        Returns
        -------
        Forecast
            A new forecast. This one stays as it is.
        """
        booked = self._booking.amounts if self._booking else None
        return type(self)(self.fit, self.scenarios, curve, self.runoff, self.seed, booked=booked)

    def summary(self) -> pd.DataFrame:
        """Tabulate the reserve and its error by origin, beside the chain ladder's.

        Returns
        -------
        pandas.DataFrame
            A row for each origin and a last row, ``"Total"``. All amounts are undiscounted.

            - ``latest`` is the latest of the amounts that were fitted, paid or incurred.
            - ``ultimate`` is the mean ultimate cost.
            - ``reserve_mean`` and ``reserve_sd`` are the mean and the standard deviation of the
              future payments.
            - ``chain_ladder`` and ``mack_se`` are the chain ladder's reserve and Mack's standard
              error. They are NaN if the triangle has no chain ladder.
            - ``paid``, ``case_reserve`` and ``ibnr`` follow if incurred amounts were fitted and
              the paid ones are known. They add up to the ultimate.
            - ``tail`` is the part of the reserve that lies beyond the triangle's last column. It
              is there only if the forecast goes on beyond that column.
            - ``model_reserve`` and ``booked_percentile`` are there if reserves are booked. The
              other columns then follow the booked amounts. These two give the model's own mean,
              and the percentile from 0 to 100 at which ``reserve_mean`` stands in its scenarios.
        """
        return plain_numbers(self._summary.summary)

    def plot_development(
        self, ax: Axes | None = None, *, origins: Sequence[int | str] | None = None
    ) -> Axes:
        """Plot the cumulative claims of some origins, with a fan of their simulated future.

        Each fan shows the model's mean and its 50% and 90% intervals, whatever is booked.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        origins
            The labels of the origins to show. By default they are the latest six, a year apart.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        triangle, labels = self.fit.triangle, [str(origin) for origin in self.fit.triangle.origins]
        origins = () if origins is None else as_tuple("origins", origins)
        for origin in origins:
            check_choice("origins", str(origin), labels)
        spaced = range(len(labels) - 1, -1, -(12 // triangle.origin_months))[:6][::-1]
        rows = [labels.index(str(origin)) for origin in origins] if origins else list(spaced)
        known = pd.DataFrame(triangle.cumulative, labels).iloc[rows]
        years = calendar_periods(triangle, self._line.columns) * triangle.development_months / 12
        title = f"{triangle.name}: development of {triangle.measure} claims"
        bands = self._bands.cells[:, rows]
        return development.fans(known, bands, years[rows], title, triangle.unit, ax)

    def plot_cash_flows(self, ax: Axes | None = None) -> Axes:
        """Plot the mean undiscounted payments of each future year, with their 90% interval.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        triangle = self.fit.triangle
        title = f"{triangle.name}: {'emergence of IBNR' if is_ibnr(triangle) else 'cash flows'}"
        return distributions.cash_flows(self._bands.payments, title, triangle.unit, ax)

    def plot_reserve(self, ax: Axes | None = None) -> Axes:
        """Plot a histogram of the total undiscounted reserve.

        Lines mark the mean, the 75% and 99.5% quantiles, and the chain ladder's reserve.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        triangle, classical = self.fit.triangle, self.summary()["chain_ladder"].iloc[-1]
        title = ReserveHeadings.of([triangle])(f"{triangle.name}: the reserve")
        return distributions.reserve(
            self._line.outcomes.reserve, classical, title, triangle.unit, ax
        )

    def plot_one_year(self, ax: Axes | None = None) -> Axes:
        """Plot a histogram of next year's loss.

        Lines mark the median and the 75% and 99.5% quantiles.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        triangle, losses = self.fit.triangle, self._line.outcomes.losses[0]
        mark = {"99.5%": float(np.quantile(losses, 0.995))}
        heading = ReserveHeadings.of([triangle]).best_estimate
        return distributions.one_year(losses, mark, triangle.name, heading, triangle.unit, ax)

    @cached_property
    def _simulator(self) -> Scenarios:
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
        return np.asarray(self._simulator.pilot.cumulative.mean(axis=-1))

    @cached_property
    def _unpaid(self) -> Unpaid:
        return Unpaid.of(self.fit.triangle, self._mean)

    @property
    def _as_booked(self) -> Unpaid:
        return self._booking.applied(self._unpaid) if self._booking else self._unpaid

    @cached_property
    def _schedule(self) -> Schedule:
        months = self.fit.triangle.development_months
        return Schedule.of(self._as_booked, months, self._curve, self.runoff.timing)

    @cached_property
    def _rereserving(self) -> Rereserving:
        return rereserving_for(self._simulator, self._schedule, self.runoff, self.scenarios)

    @cached_property
    def _bands(self) -> QuantileBands:
        if self._saved_bands:
            return self._saved_bands
        count = int(np.clip(400_000 // self.fit.triangle.cumulative.size, 400, 4000))
        cells = self._simulator.gathered(lambda block: block.cumulative, count, Stage.PLOTS)
        return QuantileBands.of(
            cells, self._schedule.cash.by_year(self._schedule.increments(cells))
        )

    def _simulated(self) -> ForecastContents:
        self._check_size()
        line, tail = run_off(
            self._simulator, self.scenarios, self._schedule, self._rereserving, self._curve
        )
        summary = ForecastSummary.of(self.fit.triangle, line, self._as_booked, self._mean, tail)
        warnings, notices = model_remarks(self._simulator)
        has_tail = line.columns > self.fit.triangle.cumulative.shape[1]
        notices += rereserving_notices(self._rereserving, self.fit.model, has_tail=has_tail)
        summary = summary.with_remarks(warnings, notices)
        return ForecastContents(line, summary, None)

    def _simulated_as(self, booked: Booked) -> ForecastContents:
        """The model's own scenarios come first, so that the mean of these is exactly as booked."""
        triangle, is_shifted = self.fit.triangle, self.runoff.booking == "shift"
        checked_booked(booked, triangle)
        model = type(self)(self.fit, self.scenarios, self.curve, self.runoff, self.seed)
        self._booking = booking = Booking.of(booked, triangle, model._line, shift=is_shifted)
        schedule = model._schedule

        def counted(block: Block) -> FloatArray:
            reserves = schedule.cash.by_origin(schedule.increments(block.cumulative))
            return percentile(reserves, booking.means) * reserves.shape[1]

        percentiles = np.sum([*model._replay(counted)], axis=0) / self.scenarios
        line, summary, *_ = self._simulated()
        summary = replace(summary, warnings=model._summary.warnings)  # they are of the model
        return ForecastContents(line, summary.beside(booking, percentiles, triangle), None, booking)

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
                raise _OtherScenariosError(
                    f"{triangle.name}: the same seed does not give the same scenarios again. The "
                    "model's method simulate must take all its random numbers from rng."
                )
            return work(block)

        return self._simulator.map_blocks(checked, self.scenarios, Stage.REPORTED)

    def _replayed_sums(self, sums: Sums) -> FloatArray:
        increments = self._schedule.increments
        return np.hstack([*self._replay(lambda block: sums(increments(block.cumulative)))])

    def _page(self) -> Page:
        return [origin_table(self), *warnings_and_notices(self)]


def replayed(forecast: Forecast, work: Callable[[Forecast], _Result]) -> _Result:
    """Work on its scenarios again, or on new ones if those that were saved cannot be drawn."""
    if forecast._redrawn is None:
        try:
            return work(forecast)
        except _OtherScenariosError:
            forecast._redrawn = forecast.with_curve(forecast.curve)
            result = work(forecast._redrawn)
            progress.tell(forecast.fit.triangle.name, [_REDRAWN])
            return result
    return work(forecast._redrawn)


def has_tail(forecast: Forecast) -> bool:
    """Whether it goes on beyond the triangle's last column."""
    return forecast._line.columns > forecast.fit.triangle.cumulative.shape[1]


def tail_factor(forecast: Forecast) -> float:
    """The mean development beyond the last column, of all origins together."""
    cells, last = forecast._bands.cells[0], forecast.fit.triangle.cumulative.shape[1] - 1
    reached = cells[:, last].sum()
    return float(cells[:, -1].sum() / reached) if has_tail(forecast) and reached > 0 else 1.0


def outcomes_by_origin(forecast: Forecast) -> Iterator[OriginOutcomes]:
    """The scenarios again, block by block, with each origin's own losses."""
    arguments = forecast._schedule, forecast._rereserving, forecast._curve
    return forecast._replay(lambda block: OriginOutcomes.of(block, *arguments))


def mean_cells(forecast: Forecast) -> FloatArray:
    """The mean of the completed triangles."""
    sums = replayed(forecast, lambda x: [*x._replay(lambda block: block.cumulative.sum(axis=-1))])
    return np.asarray(np.sum(sums, axis=0) / forecast.scenarios)


def other_payments(forecast: Forecast, count: int, seed: int, *, process_risk: bool) -> FloatArray:
    """Fresh paths of undiscounted payments, with no re-reserving: (year, scenario)."""
    scenarios, schedule = (
        replace(forecast._simulator, seed=seed, process_risk=process_risk),
        forecast._schedule,
    )
    return scenarios.gathered(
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
    further = {"tail": "of which tail", "model_reserve": "model", "booked_percentile": "percentile"}
    further = {column: heading for column, heading in further.items() if column in table}
    if "ibnr" in table:  # paid, case reserve and IBNR add up to the ultimate
        table = table[["paid", "case_reserve", "ibnr", "ultimate", *headings, *further]]
    headings |= further | {"case_reserve": "case reserve", "ibnr": "IBNR"}
    title += ", as booked" * bool(forecast._booking)
    return Table(f"{title}, undiscounted", table.rename(columns=headings), {"percentile": ".1f"})


def _labelled(name: str, rows: FloatArray, **axis: range | list[int | str]) -> xr.DataArray:
    return xr.DataArray(read_only(rows).T, dict(axis), ("scenario", *axis), name)
