"""Prior and posterior predictive checks: whether the model could have produced the triangle."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.display.tables import Displayed, Page, Table, plain_numbers
from bayesreserve.errors import InputError, listed
from bayesreserve.models.base import Replicates
from bayesreserve.models.fitted_model import FittedModel
from bayesreserve.runoff.scores import percentile
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray
from bayesreserve.runtime.arviz_shim import inference_data
from bayesreserve.runtime.seeds import Stage, stream
from bayesreserve.triangle import Triangle, calendar_periods, step_labels

REPLICATES = 2000
_UNUSUAL = 0.5  # per cent, on each side


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveCheck(Displayed):
    """A check of whether a model could have produced the triangle that it was fitted to.

    ``Fit.prior_check`` and ``Fit.posterior_check`` return this object. A replicate is an increment
    simulated by the model, starting from the previous observed amount. If an observed increment
    lies in the extreme tail of its replicates, the model does not explain it.

    Attributes
    ----------
    triangle
        The observed triangle.
    kind
        Whether the parameters were drawn from the ``"prior"`` or from the ``"posterior"``.
    replicates
        The replicated increments in the triangle's unit, as an array of shape (origin, development
        step, draw). A cell that is not fitted holds NaN.
    """

    triangle: Triangle
    kind: Literal["prior", "posterior"]
    replicates: FloatArray

    @property
    def percentiles(self) -> pd.DataFrame:
        """Where each observed increment falls among its replicates, from 0 to 100.

        The table has a row for each origin and a column for each development step. A cell that is
        not fitted holds NaN.
        """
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
        """Tabulate sums of the observed increments beside the range of their replicates.

        Returns
        -------
        pandas.DataFrame
            A row for the sum of each development step, each origin and each diagonal. Further rows
            count the zero and the negative increments. The columns are the ``observed`` figure; the
            ``5%``, ``median`` and ``95%`` of the replicates; and the ``percentile`` of the observed
            figure among the replicates, from 0 to 100.
        """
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
        frame = pd.DataFrame(
            {"observed": table[:, 0], "5%": low, "median": middle, "95%": high}
            | {"percentile": percentile(table[:, 1:], table[:, 0])},
            pd.Index(list(rows), name="increments"),
        )
        return plain_numbers(frame)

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
