"""The variance of next year's loss, split into process, parameter and systemic risk.

With the re-reserving rule held fixed, parameter risk is the variance of the expected loss given the
posterior draw. Systemic risk is the additional variance when future systemic change is also given,
and process risk is the remainder. If two scenarios share some risks and are otherwise independent,
their covariance is the variance due to the shared risks. Each scenario is therefore drawn three
times: once, again with new process risk, and again with new process and systemic risk.
"""

from dataclasses import replace

import numpy as np

from bayesreserve.runoff.rereserving.base import Rereserving
from bayesreserve.runoff.schedule import Schedule
from bayesreserve.runoff.simulation.scenarios import Block, Scenarios
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage

RISKS = ("process", "parameter", "systemic")
_SCENARIOS = 4000, 30_000  # bounds on the count, which is otherwise a quarter of the forecast's


def variance_shares(
    scenarios: Scenarios, schedule: Schedule, rereserving: Rereserving, reported: int
) -> FloatArray:
    """By origin and risk, the share of the variance of the line's loss. All add up to 1."""

    def cost(block: Block) -> FloatArray:
        """The value today of next year's cells and of the reserve after them, by origin."""
        values = schedule.values_after(schedule.increments(block.cumulative))
        return np.asarray(values[0] - values[1:2].sum(axis=0) + rereserving.after_a_year(block))

    def losses(split: tuple[int, int]) -> FloatArray:
        count = int(np.clip(reported // 4, *_SCENARIOS))
        costs = replace(scenarios, split=split).gathered(cost, count, Stage.VARIANCE)
        return np.asarray(costs - costs.mean(axis=1, keepdims=True))

    first, other_noise, other_change = map(losses, [(0, 0), (1, 0), (1, 1)])
    parts = np.column_stack(
        [
            _covariances(first - other_noise, first - other_noise) / 2,
            _covariances(first, other_change),
            _covariances(first, other_noise - other_change),
        ]
    )
    parts[:, parts.sum(axis=0) <= 0] = 0  # sampling error can make a negligible risk negative
    return np.asarray(parts / (parts.sum() or np.nan))


def _covariances(one: FloatArray, other: FloatArray) -> FloatArray:
    """The symmetrised covariance of each origin in one sample with the whole line in the other."""
    return np.asarray((one @ other.sum(axis=0) + other @ one.sum(axis=0)) / (2 * one.shape[1]))
