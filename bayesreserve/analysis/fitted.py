"""A fitted model as the user holds it: its tables, plots and checks, and its simulation."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.analysis.log_likelihood import log_likelihood_group
from bayesreserve.analysis.predictive_checks import REPLICATES, PredictiveCheck, predictive_check
from bayesreserve.curve import Curve
from bayesreserve.diagnostics import convergence
from bayesreserve.display.plots import development
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import Displayed, Page, Table, told
from bayesreserve.errors import InputError, check_choice
from bayesreserve.models.base import FittedModel, HasPrior, flattened
from bayesreserve.periods import month_end
from bayesreserve.runoff.forecast import Forecast
from bayesreserve.runoff.run_off_options import SCENARIOS, RunOff
from bayesreserve.runoff.yardstick import yardstick
from bayesreserve.runtime.arviz_shim import inference_data
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.seeds import Stage, settle_seed, stream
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
    """A model fitted to one triangle. ``diagnostics`` and ``warnings`` say how well."""

    @cached_property
    def idata(self) -> Any:
        """The posterior, the sampler's statistics and the link ratios, labelled for ArviZ.

        It has each cell's log-likelihood too, for ``arviz.loo``, if the model gives one and cells
        times draws are at most ten million. Otherwise use ``bayesreserve.compare``.
        """
        labels = {"origin": list(self.triangle.origins), "development": step_labels(self.triangle)}
        groups = {
            "posterior": self.posterior.draws.copy(deep=True),
            "sample_stats": self.posterior.statistics.copy(deep=True),
            "observed_data": xr.Dataset(
                {"link_ratio": (list(labels), self.triangle.link_ratios)}, labels
            ),
        }
        groups = {name: group for name, group in groups.items() if group.data_vars}
        likelihood = log_likelihood_group(self)
        if isinstance(likelihood, str):
            return inference_data(groups, loo_hint=likelihood)
        return inference_data(groups | {"log_likelihood": likelihood})

    def summary(self) -> pd.DataFrame:
        """The posterior of each development factor, with the chain ladder's and the diagnostics.

        For a model that has no ``factor`` by development step, that of every parameter.
        """
        draws, steps = self.posterior.draws, step_labels(self.triangle)
        if not self._has_factors:
            parts = {name: _posterior_summary(values) for name, values in draws.items()}
            table = pd.concat(parts.values())
            names = [f"{n}[{i}]" if len(p) > 1 else n for n, p in parts.items() for i in p.index]
            return table.set_axis(pd.Index(names, name="parameter"))
        table = _posterior_summary(draws["factor"]).set_axis(steps)
        classical = yardstick(self.triangle)
        table.insert(4, "chain_ladder", np.nan if classical is None else classical.factors)
        if "tail" in draws and draws["tail"].ndim == 2:
            table = pd.concat([table, _posterior_summary(draws["tail"]).set_axis(["tail"])])
        return table.rename_axis("development")

    def plot_factors(self, ax: Axes | None = None) -> Axes:
        """The posterior of each development factor, against the observed link ratios."""
        if not self._has_factors:
            raise InputError(
                f"The {self.model.name} model has no factor for each step. Plot its idata with "
                "ArviZ."
            )
        draws = np.concatenate(self.posterior.draws["factor"].to_numpy())
        return development.factors(
            ratio_frame(self.triangle), draws, f"{self.triangle.name}: development factors", ax
        )

    def plot_residuals(self, ax: Axes | None = None, *, by: str = "calendar") -> Axes:
        """The residuals, by ``"origin"``, ``"development"`` or ``"calendar"`` period."""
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
        title = f"{triangle.name}: residuals by {by}{' period' * (by == 'calendar')}"
        return development.residuals(
            pd.Series(values[origins, steps], places), labels, name, title, ax
        )

    def prior_check(self) -> PredictiveCheck:
        """Set the known increments beside those that the model's prior would give."""
        if not isinstance(self.model, HasPrior):
            raise InputError(
                f"The {self.model.name} model has no prior to draw from: it is flat or vague, or "
                "the model has no method sample_prior. Use posterior_check."
            )
        rng = stream(self.seed, Stage.PRIOR, self.triangle.name)
        draws = self.model.sample_prior(self.triangle, REPLICATES, rng)
        return predictive_check(self, "prior", draws)

    def posterior_check(self) -> PredictiveCheck:
        """Set the known increments beside those that the fitted model would give."""
        return predictive_check(self, "posterior", flattened(self.posterior.draws, REPLICATES))

    def simulate(
        self,
        scenarios: int = SCENARIOS,
        *,
        curve: Curve | None = None,
        seed: int | None = None,
        runoff: RunOff = RunOff(),
        progress: bool = True,
    ) -> Forecast:
        """Simulate the run-off, with the reserve set afresh at the end of each future year.

        With no ``curve`` nothing is discounted. With no ``seed`` the fit's own is used.
        """
        with working(progress):
            return Forecast(
                self, scenarios, curve, runoff, settle_seed(self.seed if seed is None else seed)
            )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a netCDF file, which ``bayesreserve.load`` reads."""
        netcdf.write(path, *records.of_fit(self))

    @property
    def _has_factors(self) -> bool:
        factor, steps = self.posterior.draws.get("factor"), self.triangle.link_ratios.shape[1]
        return factor is not None and factor.shape[2:] == (steps,)

    def _page(self) -> Page:
        return [factor_table(self), f"Over all parameters: {self.diagnostics}.", *told(self)]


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
    subject = "development factors" if fit._has_factors else "parameters"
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
    """The fits of lines that were fitted together, by line."""

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        self._fits = dict(fits)

    def __getitem__(self, line: str) -> Fit:
        return self._fits[line]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def summary(self) -> pd.DataFrame:
        """Each line's development factors, one line below the other."""
        return pd.concat({line: fit.summary() for line, fit in self.items()}, names=["line"])

    def simulate(
        self,
        scenarios: int = SCENARIOS,
        *,
        curve: Curve | None = None,
        seed: int | None = None,
        runoff: RunOff = RunOff(),
        progress: bool = True,
    ) -> dict[str, Forecast]:
        """Each line's forecast, as ``aggregate`` takes them."""
        return {
            line: fit.simulate(scenarios, curve=curve, seed=seed, runoff=runoff, progress=progress)
            for line, fit in self.items()
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fits to one netCDF file, which ``bayesreserve.load`` reads."""
        netcdf.write(path, *records.of_fits(self))

    def _page(self) -> Page:
        return [part for fit in self.values() for part in fit._page()]
