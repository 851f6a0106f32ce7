"""The simulated run-off of one line."""

from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.curve import Curve
from bayesreserve.display.plots import development, distributions
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import Displayed, Page, Table, plain_numbers, warnings_and_notices
from bayesreserve.errors import as_tuple, check_choice
from bayesreserve.models.fitted_model import line_of
from bayesreserve.runoff.case_reserves import is_ibnr
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runoff.reconciliation.steps import Reconciliation
from bayesreserve.runtime.arrays import FloatArray, read_only
from bayesreserve.runtime.notices import texts_of
from bayesreserve.runtime.progress import working
from bayesreserve.triangle import calendar_periods


class Forecast(Displayed):
    """Scenarios of one line's future payments and of its reserve, year by year.

    ``Fit.simulate`` returns a forecast, and ``aggregate`` calculates capital and margins from it.
    Amounts are in the triangle's unit, converted to any reporting currency of the analysis. Years
    are counted from the valuation date. If the triangle has incurred claims but no paid claims, the
    figures cover IBNR only.

    A forecast stores only the results needed for capital. When you ask for more detail, such as
    ``reserves`` or ``payments``, it regenerates the same scenarios from its seed.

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

    def __init__(self, run: LineRun) -> None:
        self._run, valuation = run, run.valuation
        self.fit, self.scenarios, self.curve = valuation.fit, int(valuation.count), valuation.curve
        self.runoff, self.seed = valuation.runoff, valuation.seed

    @cached_property
    def reserves(self) -> xr.DataArray:
        """The sum of each origin's future payments in each scenario, undiscounted.

        The dimensions are ``scenario`` and ``origin``.
        """
        rows = self._run.sums(attrgetter("by_origin"))
        return _labelled("reserve", rows, origin=list(self.fit.triangle.origins))

    @cached_property
    def payments(self) -> xr.DataArray:
        """The payments of each future development period in each scenario, undiscounted.

        The dimensions are ``scenario`` and ``period``. Period 1 follows the valuation date.
        """
        rows = self._run.sums(attrgetter("by_period"))
        return _labelled("payment", rows, period=range(1, len(rows) + 1))

    @property
    def present_values(self) -> xr.DataArray:
        """The present value of all future payments in each scenario.

        The one dimension is ``scenario``. The mean is today's best estimate.
        """
        return _labelled("present_value", self._run.outcomes.remaining[0])

    @property
    def losses(self) -> xr.DataArray:
        """The loss of each future year in each scenario, valued at the start of that year.

        A year's loss is its payments plus the closing best estimate, minus the opening best
        estimate, so a positive amount is adverse. The dimensions are ``scenario`` and ``year``.
        Year 1 follows the valuation date.
        """
        rows = self._run.outcomes.losses
        return _labelled("loss", rows, year=range(1, len(rows) + 1))

    @cached_property
    def best_estimates(self) -> xr.DataArray:
        """The best estimate at the end of each year in each scenario, valued at that date.

        The dimensions are ``scenario`` and ``year``. Year 0 is today, and is the same in every
        scenario. At the end of the last year nothing is left to pay.
        """
        outcomes, ends = self._run.outcomes, np.ones(self.scenarios)
        later = map(outcomes.best_estimate_after, range(1, len(outcomes.losses)))
        rows = np.array([self._run.line.opening * ends, *later, 0 * ends])
        return _labelled("best_estimate", rows, year=range(len(rows)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the results, as sentences. The fit's warnings come first."""
        return texts_of(self._run.remarks, "warning")

    @property
    def notices(self) -> tuple[str, ...]:
        """What was assumed or left out, as sentences. The fit's notices come first."""
        return texts_of(self._run.remarks, "notice")

    def with_curve(self, curve: Curve | None) -> "Forecast":
        """Value the same scenarios under another discount curve.

        The scenarios come from the same seed, so the payments do not change.

        Parameters
        ----------
        curve
            The new curve, or None for no discounting.

        Returns
        -------
        Forecast
            A new forecast. The original is unchanged.
        """
        with working(False):
            return Forecast(self._run.with_curve(curve))

    def summary(self) -> pd.DataFrame:
        """Tabulate the reserve and its standard deviation by origin, with the chain ladder's.

        Returns
        -------
        pandas.DataFrame
            A row for each origin and a last row, ``"Total"``. All amounts are undiscounted.

            - ``latest`` is the latest paid or incurred amount, whichever measure was fitted.
            - ``ultimate`` is the mean ultimate cost.
            - ``reserve_mean`` and ``reserve_sd`` are the mean and the standard deviation of the
              future payments.
            - ``chain_ladder`` and ``mack_se`` are the chain ladder's reserve and Mack's standard
              error. They are NaN if the chain ladder cannot be calculated.
            - ``paid``, ``case_reserve`` and ``ibnr`` follow if incurred amounts were fitted and
              the paid ones are known. They add up to the ultimate.
            - ``tail`` is the part of the reserve beyond the triangle's last development period.
              It appears only if the forecast extends beyond that period.
            - ``model_reserve`` and ``booked_percentile`` appear if reserves are booked. The other
              columns then reflect the booked amounts. ``model_reserve`` is the model's own mean.
              ``booked_percentile`` is the percentile of the booked amount in the model's own
              distribution, from 0 to 100.
        """
        return plain_numbers(self._run.summary.summary)

    def plot_development(
        self, ax: Axes | None = None, *, origins: Sequence[int | str] | None = None
    ) -> Axes:
        """Plot the cumulative claims of some origins, with a fan of their simulated future.

        Each fan shows the model's mean and its 50% and 90% intervals, ignoring any booked reserves.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        origins
            The labels of the origins to show. The default is the six latest, at yearly intervals.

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
        years = (
            calendar_periods(triangle, self._run.line.columns) * triangle.development_months / 12
        )
        title = f"{triangle.name}: development of {triangle.measure} claims"
        bands = self._run.bands.cells[:, rows]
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
        triangle = self._run.claims
        title = f"{triangle.name}: {'emergence of IBNR' if is_ibnr(triangle) else 'cash flows'}"
        return distributions.cash_flows(self._run.bands.payments, title, triangle.unit, ax)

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
        triangle, classical = self._run.claims, self.summary()["chain_ladder"].iloc[-1]
        title = ReserveHeadings.of([triangle])(f"{triangle.name}: the reserve")
        return distributions.reserve(
            self._run.outcomes.reserve, classical, title, triangle.unit, ax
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
        triangle, losses = self._run.claims, self._run.outcomes.first_year
        mark = {"99.5%": float(np.quantile(losses, 0.995))}
        heading = ReserveHeadings.of([triangle]).best_estimate
        return distributions.one_year(losses, mark, triangle.name, heading, triangle.unit, ax)

    @cached_property
    def _reconciliation(self) -> Reconciliation:
        with working(False):
            return Reconciliation.of(self._run)

    def _page(self) -> Page:
        return [origin_table(self), *warnings_and_notices(self)]


def run_of(forecast: Forecast) -> LineRun:
    """The internal record behind a forecast."""
    return forecast._run  # noqa: SLF001


def reconciliation_of(forecast: Forecast) -> Reconciliation:
    """The steps from the chain-ladder reserve to the forecast's, calculated on first use."""
    return forecast._reconciliation  # noqa: SLF001


def saved_forecast(run: LineRun, reconciliation: Reconciliation | None) -> Forecast:
    """Rebuild a saved forecast, with its reconciliation if the file contains one."""
    forecast = Forecast(run)
    if reconciliation:
        forecast._reconciliation = reconciliation  # noqa: SLF001
    return forecast


def origin_table(forecast: Forecast) -> Table:
    """The summary by origin, under its title."""
    triangle = forecast.fit.triangle
    measures = "paid and incurred" if line_of(forecast.fit).uses_case_reserves else triangle.measure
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
    if "model_reserve" in table:
        title += ", as booked"
    return Table(f"{title}, undiscounted", table.rename(columns=headings), {"percentile": ".1f"})


def _labelled(name: str, rows: FloatArray, **axis: range | list[int | str]) -> xr.DataArray:
    return xr.DataArray(read_only(rows).T, dict(axis), ("scenario", *axis), name)
