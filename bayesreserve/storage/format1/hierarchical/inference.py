"""Drawing the parameters of the model of format 1, by NUTS or from the prior."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesreserve.models.base import Sampling
from bayesreserve.models.hierarchical.increments import logistic
from bayesreserve.models.hierarchical.pooling import CURVE_TERMS
from bayesreserve.models.sampling import nuts
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray, IntArray
from bayesreserve.storage.format1.hierarchical import equations, geometry
from bayesreserve.storage.format1.hierarchical.data import Format1Data
from bayesreserve.storage.format1.hierarchical.effects import Format1Effects
from bayesreserve.storage.format1.hierarchical.priors import SCALES, Normal


def posterior_draws(
    model_data: Format1Data,
    effects: Format1Effects,
    cells: BoolArray,
    sampling: Sampling,
    rng: np.random.Generator,
) -> tuple[dict[str, FloatArray], xr.Dataset]:
    """Sample the posterior given these cells.

    Returns the parameters' draws, with the chains concatenated, and the sampler's statistics.
    """
    rows = _rows(model_data, effects, cells)
    effects, precision = geometry.straightened(model_data, effects, cells, rows)
    data = _data(model_data, effects, cells, rows, precision)
    start = {"coordinates": np.zeros(len(precision)), "scales": data["scale_mean"]}
    raw, statistics = nuts.sample(equations.declare, data, start, sampling, rng)
    raw = {name: values.reshape(-1, values.shape[-1]).T for name, values in raw.items()}
    spread = effects.spread(equations.scales(np, raw["scales"]))
    unit = raw["coordinates"] * equations.stretch(np, spread, precision[:, None])
    return _parameters(model_data, effects, unit, raw["scales"]), statistics


def prior_draws(
    model_data: Format1Data, effects: Format1Effects, count: int, rng: np.random.Generator
) -> dict[str, FloatArray]:
    """Draw the parameters from the prior."""
    mean, sd = _scale_priors(model_data)[..., None]
    unit = rng.standard_normal((len(effects.scale_index), count))
    return _parameters(model_data, effects, unit, rng.normal(mean, sd, (len(SCALES), count)))


def residuals(model_data: Format1Data, draws: Draws, cells: BoolArray) -> FloatArray:
    """Standardised residuals at the posterior mean. Calendar effects are not removed from them."""
    mean = {name: values.mean(axis=-1, keepdims=True) for name, values in draws.items()}
    law = model_data.known_law(mean | {"calendar": 0 * mean["calendar"]}, cells)
    standardised = np.full(cells.shape, np.nan)
    standardised[cells] = (model_data.increments[cells] - law.mean[:, 0]) / law.scale[:, 0]
    return standardised


def _scale_priors(model_data: Format1Data) -> FloatArray:
    return np.array([getattr(model_data.priors, name) or Normal(0, 1) for name in SCALES]).T


def _rows(
    model_data: Format1Data, effects: Format1Effects, cells: BoolArray
) -> dict[str, IntArray]:
    """For each effect, the row of the stacked effects that applies to each cell."""
    origin, step = np.nonzero(cells)
    elements = {"speed": origin, "calendar": model_data.periods[cells]}
    elements |= dict.fromkeys(["pattern", "noise", "drift"], step)
    elements |= dict.fromkeys(["kappa", "zeros", "shock"], 0 * step)
    return {name: effects.rows[name][index] for name, index in elements.items()}


def _data(
    model_data: Format1Data,
    effects: Format1Effects,
    cells: BoolArray,
    rows: Mapping[str, IntArray],
    precision: FloatArray,
) -> nuts.Data:
    tables: Mapping[str, FloatArray] = {
        "own": np.maximum(model_data.triangle.cumulative[:, :-1] / model_data.unit, 0),
        "usual": model_data.usual,
        "floor": model_data.floor,
        "blank": 1.0 * model_data.blank,
        "shock_size": model_data.shock_size,
        "increment": model_data.increments,
    }
    scale_mean, scale_sd = _scale_priors(model_data)
    return {
        **rows,
        **{name: table[cells] for name, table in tables.items()},
        **model_data.priors.constants._asdict(),
        "least_growth": model_data.least_growth,
        "scale_mean": scale_mean,
        "scale_sd": scale_sd,
        "means": effects.means,
        "loadings": effects.loadings,
        "scale_index": effects.scale_index,
        "precision": precision,
        "curve": effects.rows["pattern"][-len(CURVE_TERMS) :],
    }


def _parameters(
    model_data: Format1Data, effects: Format1Effects, unit: FloatArray, normals: FloatArray
) -> dict[str, FloatArray]:
    """Convert the sampler's variables to the parameters named in ``equations``."""
    scales = equations.scales(np, normals)
    draws = effects.values(unit, scales) | dict(zip(SCALES, scales, strict=True))
    draws["pattern"], draws["curve"] = np.split(draws["pattern"], [-len(CURVE_TERMS)])
    draws |= {name: draws[name][0] for name in ("zeros", "shock")}
    draws["kappa"] = logistic(np, draws["kappa"][0])
    if not model_data.priors.drift_scale:
        del draws["drift"], draws["drift_scale"]
    return draws
