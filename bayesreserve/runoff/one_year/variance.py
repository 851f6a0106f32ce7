"""The variance of next year's loss, split into process, parameter and systemic risk.

With the re-reserving held fixed, parameter risk is the variance of the loss's mean given the
posterior draw. Systemic risk is the further variance of its mean given the future change too, and
process risk is the rest. Two scenarios that have some risks in common, and no others, have the
variance of those as their covariance. So each scenario is drawn three times.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.runoff.forecast import Forecast
from bayesreserve.runoff.one_year.loss import cost_by_origin
from bayesreserve.runoff.simulation.scenarios import Block
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage

RISKS = ("process", "parameter", "systemic")
_SCENARIOS = 4000, 30_000  # the least and the most; otherwise a quarter of the forecast's


def variance_shares(forecast: Forecast) -> pd.DataFrame:
    """By origin and risk, the share of the variance of the line's loss. All add up to 1.

    They are NaN if there is no variance, and for format 1, whose models kept no risk apart.
    """
    shares = np.full((len(forecast.fit.triangle.origins), len(RISKS)), np.nan)
    rounding = 1e-9 * np.abs(forecast.fit.triangle.latest).sum()
    if forecast._format != 1 and forecast._line.outcomes.losses[0].std() > rounding:
        first, other_noise, other_change = (_losses(forecast, x) for x in [(0, 0), (1, 0), (1, 1)])
        parts = np.column_stack(
            [
                _covariances(first - other_noise, first - other_noise) / 2,
                _covariances(first, other_change),
                _covariances(first, other_noise - other_change),
            ]
        )
        parts[:, parts.sum(axis=0) <= 0] = 0  # by chance, for a risk that is next to none
        shares = parts / (parts.sum() or np.nan)
    return pd.DataFrame(shares, pd.Index(forecast.fit.triangle.origins, name="origin"), RISKS)


def _losses(forecast: Forecast, split: tuple[int, int]) -> FloatArray:
    schedule, rereserving = forecast._schedule, forecast._rereserving

    def cost(block: Block) -> FloatArray:
        return cost_by_origin(block, schedule, rereserving)

    count = int(np.clip(forecast.scenarios // 4, *_SCENARIOS))
    costs = replace(forecast._simulator, split=split).gathered(cost, count, Stage.VARIANCE)
    return np.asarray(costs - costs.mean(axis=1, keepdims=True))


def _covariances(one: FloatArray, other: FloatArray) -> FloatArray:
    """Of each origin in the one with the whole line in the other, both ways round."""
    return np.asarray((one @ other.sum(axis=0) + other @ one.sum(axis=0)) / (2 * one.shape[1]))
