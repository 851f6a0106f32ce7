"""Prior and posterior predictive checks: whether the model could have produced the triangle."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.display.tables import Displayed, Page, Table
from bayesreserve.errors import InputError, listed
from bayesreserve.models.base import FittedModel, Replicates
from bayesreserve.runoff.scores import percentile
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray
from bayesreserve.runtime.arviz_shim import inference_data
from bayesreserve.runtime.seeds import Stage, stream
from bayesreserve.triangle import Triangle, calendar_periods, step_labels

REPLICATES = 2000
_UNUSUAL = 0.5  # per cent, on each side


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveCheck(Displayed):
    """The fitted increments beside replicates, each drawn from the observed amount before it.

    Attributes
    ----------
    replicates
        Of shape (origin, step, draw); NaN where a cell is not fitted.
    """

    triangle: Triangle
    kind: Literal["prior", "posterior"]
    replicates: FloatArray

    @property
    def percentiles(self) -> pd.DataFrame:
        """Where each increment falls among its replicates, by origin and development step."""
        percentiles = percentile(self.replicates, np.diff(self.triangle.cumulative))
        origins = pd.Index(self.triangle.origins, name="origin")
        return pd.DataFrame(percentiles, origins, step_labels(self.triangle))

    @property
    def idata(self) -> Any:
        """The replicates and the observed increments, for ArviZ's predictive plots."""
        steps = step_labels(self.triangle)
        cells = {
            "cell": [
                f"{self.triangle.origins[i]} at {steps[j]}" for i, j in np.argwhere(self._fitted)
            ]
        }
        replicates = self.replicates[self._fitted].T[None]
        draws = {"chain": [0], "draw": range(replicates.shape[1])}
        observed = np.diff(self.triangle.cumulative)[self._fitted]
        return inference_data(
            {
                f"{self.kind}_predictive": xr.Dataset(
                    {"increment": (("chain", "draw", "cell"), replicates)}, draws | cells
                ),
                "observed_data": xr.Dataset({"increment": ("cell", observed)}, cells),
            }
        )

    def summary(self) -> pd.DataFrame:
        """Sums by step, origin and diagonal, and counts of zeros and falls, with their range."""
        observed = np.diff(self.triangle.cumulative)[self._fitted]
        values = np.column_stack([observed, self.replicates[self._fitted]])
        origin, step = np.nonzero(self._fitted)
        back = -calendar_periods(self.triangle)[origin, step + 1]
        steps = step_labels(self.triangle)
        rows = {f"step {steps[j]}": values[step == j].sum(axis=0) for j in np.unique(step)}
        for i in np.unique(origin):
            rows[f"origin {self.triangle.origins[i]}"] = values[origin == i].sum(axis=0)
        for t in np.unique(back)[::-1]:
            rows[f"diagonal {t} back" if t else "latest diagonal"] = values[back == t].sum(axis=0)
        rows["count of zeros"], rows["count of falls"] = (values == 0).sum(0), (values < 0).sum(0)
        table = np.array(list(rows.values()))
        low, middle, high = np.quantile(table[:, 1:], [0.05, 0.5, 0.95], axis=1)
        return pd.DataFrame(
            {"observed": table[:, 0], "5%": low, "median": middle, "95%": high}
            | {"percentile": percentile(table[:, 1:], table[:, 0])},
            pd.Index(list(rows), name="increments"),
        )

    @property
    def _fitted(self) -> BoolArray:
        return ~np.isnan(self.replicates[..., 0])

    def _page(self) -> Page:
        table = self.summary()
        unusual = table.index[(table["percentile"] - 50).abs() > 50 - _UNUSUAL]
        title = f"{self.triangle.name}: {self.kind} predictive check"
        return [
            Table(title, table, {"percentile": ".1f"}),
            f"The {self.kind} rarely gives what is observed for: {listed(unusual)}."
            if len(unusual)
            else f"Every figure lies within the {self.kind}'s central {100 - 2 * _UNUSUAL:g}%.",
        ]


def predictive_check(
    fit: FittedModel, kind: Literal["prior", "posterior"], draws: Draws
) -> PredictiveCheck:
    """Replicate the fitted increments once for each of these draws."""
    if not isinstance(fit.model, Replicates):
        raise InputError(f"The {fit.model.name} model needs a method replicate to be checked.")
    rng = stream(fit.seed, Stage.REPLICATES, kind, fit.triangle.name)
    return PredictiveCheck(fit.triangle, kind, fit.model.replicate(fit.triangle, draws, rng))
