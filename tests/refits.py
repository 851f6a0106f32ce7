"""Re-reserving beside true refits of simulated next diagonals. The benchmark shares this."""

from collections import ChainMap
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve.models.fitted_model import line_of
from bayesreserve.runoff.forecast import run_of
from bayesreserve.runoff.simulation.scenarios import Scenarios
from bayesreserve.runtime.batches import all_but_one_batch, jackknife_error
from bayesreserve.runtime.seeds import Stage
from bayesreserve.triangle import MEASURES, due_years

ORDINARY = np.linspace(0.02, 0.95, 24)
ADVERSE = np.linspace(0.98, 0.997, 12)


@dataclass(frozen=True)
class OldestSettled(br.models.PaidIncurred):
    """A year on, the oldest origin has settled, which no triangle has a column for."""

    ultimate: float

    def _arrays(self, triangle):
        arrays = super()._arrays(triangle)
        arrays.cumulative[:, 0, -1] = self.ultimate
        return arrays


def against_refits(forecast, levels, sampling=br.Sampling(draws=2500)):
    """For the scenarios at these quantiles of next year's loss, re-reserving less a true refit.

    The forecast is undiscounted. Figures are in units of the one-year deviation.
    """
    fit, loss = forecast.fit, forecast.losses.sel(year=1).to_numpy()
    picked = np.argsort(loss)[(np.asarray(levels) * len(loss)).astype(int)]
    estimates = forecast.best_estimates.sel(year=1).to_numpy()[picked]
    columns = (
        fit.triangle.cumulative.shape[1] + line_of(fit).uses_case_reserves
    )  # the first that are paid

    def of_the_picked(block):
        start, stop = block.scenarios.start, block.scenarios.stop
        here = picked[(start <= picked) & (picked < stop)]
        others = map(block.future.other_measure, block.future.gaps)
        measures = [block.cumulative, *others] if len(here) else []
        return {n: [own[..., n - start].copy() for own in measures] for n in here}

    futures = run_of(forecast).valuation.scenarios
    squares = ChainMap(*futures.map_blocks(of_the_picked, forecast.scenarios, Stage.REPORTED))
    model, hidden = fit.model, due_years(fit.triangle, columns) > 1
    rows = []
    for scenario, estimate in zip(picked, estimates, strict=True):
        later = [np.where(hidden, np.nan, square[:, :columns]) for square in squares[scenario]]
        measures = MEASURES if len(later) > 1 else [fit.triangle.measure]
        triangle = replace(fit.triangle, **dict(zip(measures, later, strict=True)))
        if fit.model.name == "paid_incurred":
            model = OldestSettled(squares[scenario][0][0, -1])
        try:
            refit = br.fit(triangle, model, seed=int(scenario), sampling=sampling, progress=False)
        except br.InputError:  # forte can simulate an amount below zero, and cannot fit it
            rows.append([loss[scenario], np.nan, np.nan])
            continue
        futures = Scenarios.of(refit, refit.seed, 40_000, Stage.BACKTEST)
        ultimates = futures.gathered(lambda block: block.cumulative[:, -1], 40_000, Stage.BACKTEST)
        reserve = ultimates.sum(axis=0) - triangle.latest.sum()
        if fit.model.name == "paid_incurred":
            reserve -= model.ultimate - triangle.latest[0]
        error = jackknife_error([reserve[kept].mean() for kept in all_but_one_batch(len(reserve))])
        rows.append([loss[scenario], estimate - reserve.mean(), error])
    table = pd.DataFrame(rows, index=levels, columns=["loss", "gap", "refit_error"]) / loss.std()
    # Three standard errors, as each table holds some dozens of gaps.
    return table.assign(within=table["gap"].abs() <= 0.05 + 3 * table["refit_error"])
