"""Fitting one line."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve import progress as steps
from bayesreserve.curve import Curve
from bayesreserve.diagnostics import convergence, inference_data
from bayesreserve.display import Displayed, Page, Table, remarks
from bayesreserve.errors import InputError, check_type
from bayesreserve.models.base import Model, Sampling
from bayesreserve.models.fitting import Fitted, fit_model
from bayesreserve.models.names import resolve_model
from bayesreserve.runoff.checks import yardstick
from bayesreserve.runoff.forecast import SCENARIOS, Forecast, RunOff
from bayesreserve.seeds import settle_seed
from bayesreserve.storage import netcdf, records
from bayesreserve.triangle import Triangle, step_labels
from bayesreserve.workflows.lines import named_triangles


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Fitted, Displayed):
    """A model fitted to one triangle. ``diagnostics`` and ``warnings`` say how well."""

    @cached_property
    def idata(self) -> Any:
        """The posterior, the sampler's statistics and the link ratios, labelled for ArviZ."""
        labels = {"origin": list(self.triangle.origins), "development": step_labels(self.triangle)}
        groups = {
            "posterior": self.posterior.draws.copy(deep=True),
            "sample_stats": self.posterior.statistics.copy(deep=True),
            "observed_data": xr.Dataset(
                {"link_ratio": (list(labels), self.triangle.link_ratios)}, labels
            ),
        }
        return inference_data({name: group for name, group in groups.items() if group.data_vars})

    def summary(self) -> pd.DataFrame:
        """The posterior of each development factor, with the chain ladder's and the diagnostics."""
        factor = self.posterior.draws["factor"]
        draws = factor.to_numpy().reshape(-1, factor.shape[-1])
        low, high = np.quantile(draws, [0.05, 0.95], axis=0)
        classical = yardstick(self.triangle)
        table = pd.DataFrame(
            {"mean": draws.mean(axis=0), "sd": draws.std(axis=0), "5%": low, "95%": high}
        )
        table["chain_ladder"] = np.nan if classical is None else classical.factors
        return table.join(convergence(factor)).set_axis(factor.indexes["development"])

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
        with steps.shown(progress):
            return Forecast(
                self, scenarios, curve, runoff, settle_seed(self.seed if seed is None else seed)
            )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a netCDF file, which ``bayesreserve.load`` reads."""
        netcdf.write(path, *records.of_fit(self))

    def _page(self) -> Page:
        table = self.summary()
        formats = dict.fromkeys(table.columns, ".4f") | {
            "r_hat": ".3f",
            "ess_bulk": ",.0f",
            "ess_tail": ",.0f",
        }
        title = f"{self.triangle.name}: development factors of the {self.model.name} model"
        return [
            Table(title, table, formats),
            f"Over all parameters: {self.diagnostics}.",
            *remarks("Warnings", self.warnings),
            *remarks("Notices", self.notices),
        ]


def fit(
    triangle: Triangle | Mapping[str, Triangle],
    model: str | Model = "hierarchical",
    *,
    seed: int | None = None,
    sampling: Sampling = Sampling(),
    progress: bool = True,
) -> Fit:
    """Sample a model's posterior for one line, and check that the chains can be trusted.

    Parameters
    ----------
    triangle
        A triangle, or a mapping that holds one.
    model
        ``"hierarchical"``, ``"forte"`` or ``"mack"``, or one of ``bayesreserve.models`` configured.
    seed
        Drawn, and recorded as ``Fit.seed``, if none is given.
    """
    lines, chosen = named_triangles(triangle), resolve_model(model)
    check_type("sampling", sampling, Sampling, "Make one with br.Sampling(...).")
    if len(lines) > 1:
        raise InputError(
            f"The {chosen.name} model fits one line at a time. Pick one, as in "
            f'triangles["{next(iter(lines))}"], or give them all to br.analyse.'
        )
    with steps.shown(progress):
        (only,) = lines.values()
        return Fit(**vars(fit_model(chosen, only, sampling, settle_seed(seed))))
