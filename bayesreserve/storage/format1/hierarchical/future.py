"""Simulation of future cells under the model of format 1, and its implied development factors."""

from dataclasses import dataclass, replace

import numpy as np

from bayesreserve.judgement import recentring
from bayesreserve.models.base import develop
from bayesreserve.models.hierarchical.increments import Increment
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.storage.format1.hierarchical import equations
from bayesreserve.storage.format1.hierarchical.data import Format1Data
from bayesreserve.triangle import due_periods


def factors(data: Format1Data, draws: Draws) -> FloatArray:
    """The expected development factors, of shape (step, draw).

    Each factor covers the origins that have not yet completed the step. These origins are assumed
    to have their ``usual`` amounts, and the calendar effect is assumed to follow its trend.
    """
    ahead = (due_periods(data.triangle)[:, 1:] > 0) & data.written[:, None]
    ahead[-1] |= ~ahead.any(axis=0)
    calendar = calendar_effects(data, draws, np.zeros((data.periods.max() + 1, 1)))
    calm = replace(data, shock_size=0 * data.shock_size)
    rows = []
    for step, column in enumerate(ahead.T):
        origins = np.flatnonzero(column)
        base = data.usual[origins, step, None]
        cell = calm.cell(draws, base, origins, step, calendar[data.periods[origins, step]])
        rows.append(1 + calm.expected(cell).sum(axis=0) / base.sum())
    return np.array(rows)


@dataclass(frozen=True, eq=False)
class Format1Judgement:
    """Judgement on the future, for one block of scenarios.

    Attributes
    ----------
    tail
        The factors beyond the last development period, of shape (step, scenario).
    weights, ultimates
        By origin, the weight of a prior loss ratio, and the ultimate that it implies.
    """

    tail: FloatArray
    weights: FloatArray
    ultimates: FloatArray

    def blended(self, base: FloatArray, origins: IntArray, to_come: FloatArray) -> FloatArray:
        """Blend the base with the prior ultimate over ``to_come``, the factor to ultimate."""
        if not self.weights.any():
            return base
        return base + self.weights[origins, None] * (self.ultimates[origins] / to_come - base)

    def to_ultimate(self, factors: FloatArray) -> FloatArray:
        """The factor to ultimate from the start of each step, including the tail's steps."""
        all_factors = np.vstack([factors, self.tail])
        return np.maximum(np.cumprod(all_factors[::-1], axis=0)[::-1], 0.01)


def completed(
    data: Format1Data,
    draws: Draws,
    judgement: Format1Judgement,
    rng: np.random.Generator,
    *,
    process_risk: bool,
) -> FloatArray:
    """Simulate the future calendar effects and increments.

    Returns cumulative amounts of shape (origin, development, scenario).
    """
    scenarios = draws["pattern"].shape[1]
    normals = rng.standard_normal((data.periods.max() + 1, scenarios))
    calendar, to_come = (
        calendar_effects(data, draws, normals),
        judgement.to_ultimate(draws["factor"]),
    )

    def advance(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
        base = data.base(draws["kappa"], amounts / data.unit, origins, step)
        base = judgement.blended(base, origins, data.unit * to_come[step])
        cell = data.cell(draws, base, origins, step, calendar[data.periods[origins, step]])
        moves = data.drawn(cell, rng) if process_risk else data.expected(cell)
        return amounts + data.unit * data.written[origins, None] * moves

    return develop(data.triangle, scenarios, advance).cumulative


def with_tail(
    data: Format1Data,
    draws: Draws,
    judgement: Format1Judgement,
    cells: FloatArray,
    rng: np.random.Generator,
    *,
    process_risk: bool,
) -> FloatArray:
    """Extend the completed triangles by one development period for each step of any tail."""
    if not (steps := len(judgement.tail)):
        return cells
    origins, amounts, columns = np.arange(len(cells)), cells[:, -1], [cells]
    to_come = judgement.to_ultimate(draws["factor"])[-steps:]
    for growth, to_ultimate in zip(judgement.tail - 1, to_come, strict=True):
        base = judgement.blended(
            np.maximum(amounts / data.unit, 0), origins, data.unit * to_ultimate
        )
        noise = tail_noise(data, draws, base + data.floor[:, -1:], growth)
        moves = growth * base + (noise.draw(rng) if process_risk else 0.0)
        amounts = amounts + data.unit * data.written[:, None] * moves
        columns.append(amounts[:, None])
    return np.concatenate(columns, axis=1)


def selected_cells(
    data: Format1Data,
    mean: FloatArray,
    draws: Draws,
    weights: FloatArray,
    judgement: Format1Judgement,
) -> FloatArray:
    """The expected cells under selected factors, as in ``recentring.selected_cells``.

    ``judgement`` must hold a single scenario, with its mean values.
    """
    to_come = judgement.to_ultimate(draws["factor"].mean(axis=-1)[:, None])

    def base(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
        usual, blank = data.unit * data.usual[origins, step, None], data.blank[origins, step, None]
        blended = judgement.blended(np.where(blank, usual, amounts), origins, to_come[step])
        return data.written[origins, None] * blended

    return recentring.selected_cells(data.triangle, mean, draws, weights, base, base)


def calendar_effects(data: Format1Data, draws: Draws, normals: FloatArray) -> FloatArray:
    """The effect of each calendar period: fitted in the past, and a random walk in the future."""
    past, years = draws["calendar"], data.triangle.development_months / 12
    moves = draws["calendar_scale"] * np.sqrt(years) * normals[len(past) :]
    return np.vstack([past, past[-1] + np.cumsum(data.priors.trend * years + moves, axis=0)])


def tail_noise(data: Format1Data, draws: Draws, base: FloatArray, growth: FloatArray) -> Increment:
    """Process noise with mean zero for a tail step, using the last step's noise parameter.

    Without this noise, the oldest origin's next payment would reveal the whole tail factor.
    """
    log_growth = np.log(np.maximum(np.abs(growth), np.finfo(float).tiny))
    cell = equations.Format1Cell(base, log_growth, draws["noise"][-1], -np.inf)
    return equations.increment(np, cell, 0.01 * data.least_growth, data.priors.constants)._replace(
        mean=0.0
    )
