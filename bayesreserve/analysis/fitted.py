"""``Fit`` and ``Fits``: a fitted model with its tables, plots, checks and simulation."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.analysis.arviz_groups import idata_of
from bayesreserve.analysis.fit_priors import beside_posteriors, prior_draws, prior_table
from bayesreserve.analysis.lines import booked_by_line
from bayesreserve.analysis.predictive_checks import REPLICATES, PredictiveCheck, predictive_check
from bayesreserve.curve import Curve
from bayesreserve.diagnostics import convergence
from bayesreserve.display.plots import development
from bayesreserve.display.plots import priors as prior_plots
from bayesreserve.display.plots.priors import PriorRow
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import Displayed, Page, Table, plain_numbers, warnings_and_notices
from bayesreserve.errors import InputError, check_choice
from bayesreserve.models.base import HasPrior, flattened
from bayesreserve.models.fitted_model import FittedModel
from bayesreserve.periods import month_end
from bayesreserve.runoff.checks.yardstick import chain_ladder_or_none
from bayesreserve.runoff.forecast import Forecast
from bayesreserve.runoff.line_run import run_line
from bayesreserve.runoff.run_off_options import SCENARIOS, RunOff
from bayesreserve.runoff.valuation import Valuation
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.seeds import Stage, resolve_seed, stream
from bayesreserve.storage import netcdf, records
from bayesreserve.triangle import (
    Triangle,
    calendar_periods,
    ratio_frame,
    step_labels,
    valuation_month,
)


@dataclass(frozen=True, repr=False, eq=False)
class Fit(FittedModel, Displayed):
    """A model fitted to one triangle, as ``bayesreserve.fit`` returns it.

    Print it to see the development factors, read ``warnings`` before you rely on it, and call
    ``simulate`` to get reserves.

    Attributes
    ----------
    model
        The model that was fitted, with its options.
    triangle
        The triangle that it was fitted to.
    posterior
        The posterior ``draws`` of the model's parameters, and its ``residuals``.
    diagnostics
        The worst R-hat and effective sample size over all parameters, the number of divergences,
        and whether these ``passed``.
    sampling
        The sampler settings of the run that was kept. After a retry, these are the more cautious
        settings.
    retried
        Whether the model was sampled again because the first run failed its diagnostics.
    seed
        The seed that reproduces the fit.
    """

    @cached_property
    def idata(self) -> Any:
        """The fit as ArviZ groups, calculated on first use from the fit's seed.

        This is an ``InferenceData`` before ArviZ 1, and an xarray ``DataTree`` from ArviZ 1 on.

        - ``posterior`` and ``sample_stats`` hold the draws and the sampler's statistics. Calendar
          effects have the additional coordinate ``calendar_year``.
        - ``observed_data`` and ``posterior_predictive`` hold each fitted increment as ``amount``,
          and the ``link_ratio`` of each origin and development step.
        - ``prior`` and ``prior_predictive`` hold 2,000 draws, for the models that support
          ``prior_check``.
        - ``log_likelihood`` is for ``arviz.loo``. It is present if the model provides one, and the
          number of cells times the number of draws is at most ten million. Otherwise use
          ``bayesreserve.compare``. Above that size, the predictive draws are thinned.
        """
        return idata_of(self)

    def summary(self) -> pd.DataFrame:
        """Tabulate the posterior of the development factors, beside the chain ladder's.

        Returns
        -------
        pandas.DataFrame
            A row for each development step, such as ``"1-2"``, and a row ``"tail"`` if the model
            has a tail factor. The columns are the posterior's ``mean``, ``sd``, ``5%`` and
            ``95%``; the ``chain_ladder`` factor; and the diagnostics ``r_hat``, ``ess_bulk`` and
            ``ess_tail`` (effective sample sizes). A model that has no ``factor`` for each step
            gives a row for each parameter instead, and no column ``chain_ladder``.
        """
        draws, steps = self.posterior.draws, step_labels(self.triangle)
        if not has_factors(self):
            parts = {name: _posterior_summary(values) for name, values in draws.items()}
            table = pd.concat(parts.values())
            names = [f"{n}[{i}]" if len(p) > 1 else n for n, p in parts.items() for i in p.index]
            return plain_numbers(table.set_axis(pd.Index(names, name="parameter")))
        table = _posterior_summary(draws["factor"]).set_axis(steps)
        classical = chain_ladder_or_none(self.triangle)
        table.insert(4, "chain_ladder", np.nan if classical is None else classical.factors)
        if "tail" in draws and draws["tail"].ndim == 2:
            table = pd.concat([table, _posterior_summary(draws["tail"]).set_axis(["tail"])])
        return plain_numbers(table.rename_axis("development"))

    def priors(self) -> pd.DataFrame:
        """Tabulate the prior and the posterior of each parameter that applies to the whole line.

        If a posterior is close to its prior, the triangle has little information on that parameter.
        You can pass these names, means and standard deviations to the default model's ``priors``
        option.

        Besides the default model, this works for ``"csr"`` and for a model of your own that has a
        ``sample_prior`` method. For a blend, the table has the rows of each of its models. Other
        models raise ``InputError``.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, under its name in ``idata``. The columns are:

            - ``prior_mean``, ``prior_sd``, ``posterior_mean`` and ``posterior_sd``, in the
              parameter's own units.
            - ``minimum`` and ``maximum``: the parameter's range.
            - ``source``: ``"learnt"`` for a prior estimated from other portfolios, ``"given"`` for
              one that you set, or ``"model"`` for one that the model defines.
            - ``meaning``: a description of the parameter.

        Examples
        --------
        >>> import bayesreserve as br
        >>> model = br.models.Hierarchical(priors={"kappa": (0.8, 0.1)})
        >>> fit = br.fit(br.load_sample("genins"), model, seed=1, progress=False)
        >>> fit.priors().loc["kappa", ["prior_mean", "prior_sd", "source"]].to_dict()
        {'prior_mean': 0.8, 'prior_sd': 0.1, 'source': 'given'}
        """
        return prior_table(self)

    def plot_priors(self, ax: Axes | None = None) -> Axes:
        """Plot the prior and the posterior of each parameter that ``priors`` lists.

        Each density is scaled to the same height.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import bayesreserve as br
        >>> fit = br.fit(br.load_sample("genins"), seed=1, progress=False)
        >>> fit.plot_priors().get_title("left")
        'genins: priors and posteriors'
        """
        found, drawn = beside_posteriors(self), prior_draws(self)
        rows = [PriorRow(n, x.prior.meaning, drawn[n], x.posterior) for n, x in found.items()]
        return prior_plots.priors(rows, f"{self.triangle.name}: priors and posteriors", ax)

    def plot_factors(self, ax: Axes | None = None) -> Axes:
        """Plot the posterior of each development factor against the observed link ratios.

        A model that has no factor for each step raises ``InputError``.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        if not has_factors(self):
            raise InputError(
                f"The {self.model.name} model has no factor for each step. Plot its idata with "
                "ArviZ."
            )
        draws = np.concatenate(self.posterior.draws["factor"].to_numpy())
        return development.factors(
            ratio_frame(self.triangle), draws, f"{self.triangle.name}: development factors", ax
        )

    def plot_residuals(self, ax: Axes | None = None, *, by: str = "calendar") -> Axes:
        """Plot the standardised residuals. A trend indicates an effect that the model misses.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        by
            The period along the horizontal axis: ``"origin"``, ``"development"`` or
            ``"calendar"`` (the default).

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        triangle, values = self.triangle, np.asarray(self.posterior.residuals)
        origins, steps = np.nonzero(np.isfinite(values))
        periods = calendar_periods(triangle)[origins, steps + 1]
        first = periods.min(initial=0)
        axes = {
            "origin": (origins, triangle.origins, "Origin"),
            "development": (steps, step_labels(triangle), "Development step"),
            "calendar": (periods - first, *_calendar_labels(triangle, range(first, 1))),
        }
        check_choice("by", by, axes)
        places, labels, name = axes[by]
        title = f"{triangle.name}: residuals by {by}{' period' if by == 'calendar' else ''}"
        return development.residuals(
            pd.Series(values[origins, steps], places), labels, name, title, ax
        )

    def prior_check(self) -> PredictiveCheck:
        """Compare the observed increments with those that the model's prior would give.

        Of the built-in models, ``"hierarchical"`` and ``"csr"`` have a prior to draw from. The
        others raise ``InputError``.

        Returns
        -------
        PredictiveCheck
            The observed increments beside 2,000 replicates of each.
        """
        if not isinstance(self.model, HasPrior):
            raise InputError(
                f"The {self.model.name} model has no prior to draw from: its prior is flat or "
                "vague, or it has no method sample_prior. Use posterior_check."
            )
        rng = stream(self.seed, Stage.PRIOR, self.triangle.name)
        draws = self.model.sample_prior(self.triangle, REPLICATES, rng)
        return predictive_check(self, "prior", draws)

    def posterior_check(self) -> PredictiveCheck:
        """Compare the observed increments with those that the fitted model would give.

        Returns
        -------
        PredictiveCheck
            The observed increments beside at most 2,000 replicates of each.
        """
        return predictive_check(self, "posterior", flattened(self.posterior.draws, REPLICATES))

    def simulate(
        self,
        scenarios: int = SCENARIOS,
        *,
        curve: Curve | None = None,
        seed: int | None = None,
        runoff: RunOff = RunOff(),
        booked: Any = None,
        progress: bool = True,
    ) -> Forecast:
        """Simulate the run-off, with re-reserving at the end of each future year.

        Parameters
        ----------
        scenarios
            The number of scenarios to simulate, at least 100. The default is 100,000.
        curve
            The risk-free ``Curve`` to discount with. By default nothing is discounted.
        seed
            An integer seed for the random numbers. By default the fit's seed is used.
        runoff
            A ``RunOff`` with the options for simulation and re-reserving. By default, scenarios
            include process risk, payments are made in the middle of their period, and the reserve
            at each future year-end is estimated by least squares.
        booked
            The booked reserve, as one undiscounted unpaid amount or a mapping from origins to
            amounts. The simulated payments are adjusted to have the booked mean. By default nothing
            is booked.
        progress
            Whether to show progress. The default is True.

        Returns
        -------
        Forecast
            The simulated reserves, payments and yearly losses of the line.
        """
        name, seed = self.triangle.name, resolve_seed(self.seed if seed is None else seed)
        amounts = booked_by_line(booked, {name: self.triangle}).get(name)
        with working(progress):
            return Forecast(run_line(Valuation(self, scenarios, curve, runoff, seed), amounts))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a netCDF file, which ``bayesreserve.load`` reads.

        Parameters
        ----------
        path
            The file to write, such as ``"motor.nc"``.
        """
        netcdf.write(path, *records.of_fit(self))

    def _page(self) -> Page:
        return [
            factor_table(self),
            f"Over all parameters: {self.diagnostics}.",
            *warnings_and_notices(self),
        ]


def has_factors(fit: FittedModel) -> bool:
    """Whether its posterior has a factor for each step."""
    factor, steps = fit.posterior.draws.get("factor"), fit.triangle.link_ratios.shape[1]
    return factor is not None and factor.shape[2:] == (steps,)


def factors_before_selection(fit: FittedModel) -> pd.DataFrame:
    """The posterior of each step's factor, as in ``summary``. The fit must have such factors."""
    draws = fit.posterior.draws
    own = draws["factor"] - draws.get("selection", 0.0)
    return _posterior_summary(own).set_axis(step_labels(fit.triangle))


def factor_table(fit: Fit) -> Table:
    """The summary, under its title."""
    headings = {
        "chain_ladder": "chain ladder",
        "r_hat": "R-hat",
        "ess_bulk": "bulk ESS",
        "ess_tail": "tail ESS",
    }
    table = fit.summary().rename(columns=headings)
    formats = dict.fromkeys(table.columns, ".4f") | {
        "R-hat": ".3f",
        "bulk ESS": ",.0f",
        "tail ESS": ",.0f",
    }
    subject = "development factors" if has_factors(fit) else "parameters"
    return Table(f"{fit.triangle.name}: {subject} of the {fit.model.name} model", table, formats)


def _calendar_labels(triangle: Triangle, periods: range) -> tuple[list[str], str]:
    if triangle.valuation is None:
        return [str(period) for period in periods], "Periods from the latest diagonal"
    ends = [
        month_end(valuation_month(triangle) - 1 + period * triangle.development_months)
        for period in periods
    ]
    form = "%Y" if triangle.development_months == 12 and ends[0].month == 12 else "%Y-%m"
    return [end.strftime(form) for end in ends], "Calendar period"


def _posterior_summary(variable: xr.DataArray) -> pd.DataFrame:
    draws = variable.to_numpy().reshape(variable.shape[0] * variable.shape[1], -1)
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    moments = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0), "5%": low, "95%": high}
    return pd.DataFrame(moments).join(convergence(variable))


class Fits(Displayed, Mapping[str, Fit]):
    """The fits of several lines that were fitted together, as ``bayesreserve.fit`` returns them.

    It works as a read-only dictionary: ``fits["Motor"]`` is the ``Fit`` of that line.

    Parameters
    ----------
    fits
        The ``Fit`` of each line, by the line's name.
    """

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        self._fits = dict(fits)

    def __getitem__(self, line: str) -> Fit:
        return self._fits[line]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def summary(self) -> pd.DataFrame:
        """Tabulate each line's development factors, one line below the other.

        Returns
        -------
        pandas.DataFrame
            A row for each line and development step, with the columns of ``Fit.summary``.
        """
        return pd.concat({line: fit.summary() for line, fit in self.items()}, names=["line"])

    def simulate(
        self,
        scenarios: int = SCENARIOS,
        *,
        curve: Curve | None = None,
        seed: int | None = None,
        runoff: RunOff = RunOff(),
        booked: Any = None,
        progress: bool = True,
    ) -> dict[str, Forecast]:
        """Simulate the run-off of every line with the same settings.

        Parameters
        ----------
        scenarios
            The number of scenarios to simulate for each line, at least 100. The default is 100,000.
        curve
            The risk-free ``Curve`` to discount with. By default nothing is discounted.
        seed
            An integer seed for the random numbers. By default the fits' seed is used.
        runoff
            A ``RunOff`` with the options for simulation and re-reserving, as in ``Fit.simulate``.
        booked
            The booked reserves by line, as in ``analyse``. By default nothing is booked.
        progress
            Whether to show progress. The default is True.

        Returns
        -------
        dict of str to Forecast
            The forecast of each line, as ``aggregate`` takes them.
        """
        amounts = booked_by_line(booked, {line: fit.triangle for line, fit in self.items()})
        options: dict[str, Any] = {"curve": curve, "seed": seed, "runoff": runoff}
        return {
            line: fit.simulate(scenarios, **options, booked=amounts.get(line), progress=progress)
            for line, fit in self.items()
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fits to one netCDF file, which ``bayesreserve.load`` reads.

        Parameters
        ----------
        path
            The file to write, such as ``"fits.nc"``.
        """
        netcdf.write(path, *records.of_fits(self))

    def _page(self) -> Page:
        return [part for fit in self.values() for part in fit._page()]
