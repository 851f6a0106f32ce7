"""Recover the coefficients of the curves, since a posterior stores only the curves themselves.

Most curves determine their coefficients exactly. The noise parameters scatter about their curve, so
its coefficients are drawn from their conditional distribution given the other parameters. That
distribution does not depend on the triangle. The same applies to a curve with too few steps.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.models.hierarchical import parameters
from bayesreserve.models.hierarchical.book.table import BOOK, range_of
from bayesreserve.models.hierarchical.data import ModelData
from bayesreserve.models.hierarchical.priors import Priors
from bayesreserve.runtime.arrays import Draws, FloatArray

_EXACT = 1e-8  # the nominal error of an exactly known value
_STEPS = 3  # one per coefficient; at later steps a curve may have rounded to zero
_NUDGE, _ROUNDS = 1e-6, 8


class _Reading(NamedTuple):
    """``values`` are ``design @ parameters``, with independent normal errors: (row, draw)."""

    design: FloatArray
    values: FloatArray
    error: float


def book_values(
    data: ModelData, systemic: float, draws: Draws, rng: np.random.Generator
) -> FloatArray:
    """All portfolio-level parameters on the scale of their normal prior: (parameter, draw)."""
    priors = data.priors
    design = {name: x[:, None] for name, x in parameters.step_design(data).items()}
    fixed = {**priors.constants, **design}
    exact = [*_stored(data, systemic, draws), *_on_curves(priors, fixed, draws)]
    # The noise curve is almost linear in its coefficients, so linearise it about their mean.
    centre = priors.mean[:, None]
    means = [x._replace(values=x.values.mean(axis=1, keepdims=True)) for x in exact]
    noises = {name: draws[name] for name in ("noise", "case_noise") if name in draws}
    mean_noises = {name: x.mean(axis=1, keepdims=True) for name, x in noises.items()}
    for _ in range(_ROUNDS):
        centre = _given(priors, [*means, *_on_noise(priors, fixed, mean_noises, centre)], 0.0)
    errors = rng.standard_normal((len(priors.names), len(draws["kappa"])))
    return _given(priors, [*exact, *_on_noise(priors, fixed, noises, centre)], errors)


def _stored(data: ModelData, systemic: float, draws: Draws) -> Iterator[_Reading]:
    for row, key in zip(np.eye(len(data.priors.names)), data.priors.names, strict=True):
        limits = range_of(key, data.form, systemic)
        if BOOK[key].name in draws and limits.least < limits.most:
            yield _Reading(row[None], limits.normal(draws[BOOK[key].name])[None], _EXACT)


def _on_curves(priors: Priors, fixed: Mapping[str, Any], draws: Draws) -> Iterator[_Reading]:
    for terms, values in parameters.straightened({**fixed, **draws}):
        zeros = np.zeros((len(values), 1))
        design = np.hstack([zeros + terms.get(key, 0.0) for key in priors.names])
        yield _Reading(design[:_STEPS], values[:_STEPS], _EXACT)


def _on_noise(
    priors: Priors, fixed: Mapping[str, Any], noises: Draws, centre: FloatArray
) -> Iterator[_Reading]:
    count = len(priors.names)
    points = dict(zip(priors.names, centre + _NUDGE * np.eye(count, count + 1), strict=True))
    curves = parameters.curves(np, {**fixed, **points, "scatter": 0.0, "case_scatter": 0.0})
    for name, values in noises.items():
        at_centre = curves[name][:, -1:]
        design = (curves[name][:, :-1] - at_centre) / _NUDGE
        yield _Reading(design, values - at_centre + design @ centre, fixed[f"{name}_scatter"])


def _given(priors: Priors, readings: list[_Reading], errors: Any) -> FloatArray:
    """The conditional mean, moved by these standard normal errors."""
    design = np.vstack([x.design / x.error for x in readings])
    values = np.vstack([x.values / x.error for x in readings]) - design @ priors.mean[:, None]
    q, r = np.linalg.qr(np.vstack([design @ priors.root, np.eye(len(priors.names))]))
    standard = np.linalg.solve(r, q[: len(design)].T @ values + errors)
    return priors.mean[:, None] + priors.root @ standard
