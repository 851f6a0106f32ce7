"""A reparametrisation that speeds up the sampler without changing the posterior.

A large portfolio determines its effects whatever their scales, which gives the posterior a narrow,
curved ridge. Each effect's innovations ("moves") are therefore rotated into directions that the
data measure separately. Well-measured directions are centred, and the others are non-centred. A
step's effect is also measured relative to the value that would reproduce the step's observed sum.
All of this needs only a rough estimate of each cell's precision.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.models.hierarchical import likelihood, parameters
from bayesreserve.models.hierarchical.data import ModelData
from bayesreserve.models.hierarchical.equations import Moments
from bayesreserve.runtime.arrays import FloatArray, IntArray

_MOST_PRECISION = 1e6
_SWEEPS = 5


class EffectDirections(NamedTuple):
    """An effect's directions, with the data's precision along each.

    Attributes
    ----------
    turn, loadings
        From the directions to the moves, and to the effect.
    weights
        The precision of each element of the effect.
    """

    turn: Any
    loadings: Any
    precision: Any
    weights: Any

    def moves(self, math: Any, coordinates: Any, scale: Any, gap: Any = None) -> tuple[Any, Any]:
        """The moves along the directions, and the Jacobian of the map from the coordinates.

        ``gap`` is the effect that would fit the data.
        """
        variance = 1 / (1 + scale * scale * self.precision)
        stretch = math.sqrt(variance)
        if gap is None:
            return coordinates * stretch, stretch
        pull = self.loadings.T @ (self.weights * gap)
        return coordinates * stretch + scale * variance * pull, stretch


def gap(math: Any, observed: Any, amount: Moments, sum_by_step: Any) -> Any:
    """The log of the multiple that gives each step's rises their observed sum, kept finite."""
    rise, fall = (amount.size + amount.mean) / 2, (amount.size - amount.mean) / 2
    ratio = sum_by_step(observed + fall) / (sum_by_step(rise) + 1e-30)
    return math.log((ratio + math.sqrt(ratio * ratio + 1e-4)) / 2)


def directions_of(data: ModelData, cells: Mapping[str, Any]) -> dict[str, EffectDirections]:
    """The directions of each effect. ``cells`` is the result of ``likelihood.cell_data``."""
    directions, count = {}, data.amounts.shape[1] - 1
    precisions = _precisions(data, cells)
    index = {"pattern": "steps", "speed": "origins", "calendar": "years"}
    for name, loadings in parameters.loadings(data).items():
        on_case, kind = name.startswith("case_"), name.removeprefix("case_")
        precision, steps = precisions[on_case], cells["steps"]
        design = loadings[cells[index[kind]]]
        if kind != "pattern":  # the steps' effects take up each step's mean
            totals, sums = np.bincount(steps, precision, count), np.zeros((count, design.shape[1]))
            np.add.at(sums, steps, precision[:, None] * design)
            design = design - (sums / np.maximum(totals, 1e-30)[:, None])[steps]
            design = design * (data.triangle.development_months / 12 if on_case else 1)
        values, turn = np.linalg.eigh(_rounded(design.T @ (precision[:, None] * design)))
        weights = np.bincount(cells[index[kind]], precision, len(loadings))
        directions[name] = EffectDirections(turn, loadings @ turn, np.maximum(values, 0), weights)
    return directions


def _precisions(data: ModelData, cells: Mapping[str, Any]) -> list[FloatArray]:
    """Rough precisions of the payments and any case reserves, starting from the prior means."""
    x = dict(zip(data.priors.names, data.priors.mean, strict=True)) | dict(data.priors.constants)
    x |= {**parameters.step_design(data), "scatter": 0.0, "case_scatter": 0.0}
    x |= parameters.curves(np, x) | dict(cells)
    x |= dict.fromkeys(
        {"calendar", "case_calendar"} & {*parameters.loadings(data)}, np.zeros(data.past_years)
    )
    x = likelihood.with_base(x)
    laws = [(x["increment"], likelihood.payment_moments(np, x), "")]
    if data.has_case_reserves:
        laws.append((x["next_case"], likelihood.case_moments(np, x), "case_"))
    return [_precision(x, *law) for law in laws]


def _precision(
    x: Mapping[str, Any], amounts: FloatArray, prior: Moments, prefix: str
) -> FloatArray:
    """About one over each cell's squared relative noise, from a fit by step and year."""
    steps, fall = x["steps"], (prior.size - prior.mean) / 2
    rises, fitted = amounts + fall, prior.size - fall
    for _ in range(_SWEEPS):
        for groups in (x["years"], steps):
            fitted = fitted * np.clip(_sums(rises, groups) / _sums(fitted, groups), 0.05, 20)
    scale = np.exp(x[f"{prefix}noise"][steps]) * (fitted + fall) ** x[f"{prefix}power"]
    telling = (np.bincount(steps)[steps] > 2) & (amounts != 0)
    freedom = telling.sum() - len({*steps[telling]}) - len({*x["years"][telling]})
    if freedom > 3:
        typical = np.median((np.abs(rises - fitted) / scale)[telling])
        scale *= max(1.5 * typical * np.sqrt(telling.sum() / freedom), 1e-3)
    return _rounded(np.minimum((fitted / scale) ** 2, _MOST_PRECISION) * (amounts != 0))


def _sums(values: FloatArray, groups: IntArray) -> FloatArray:
    return np.bincount(groups, values).astype(float)[groups]


def _rounded(values: FloatArray) -> FloatArray:
    """Round to single precision, so that the currency unit cannot change the eigenvectors."""
    return values.astype(np.float32).astype(float)
