"""Draw the default model's parameters from the posterior (by NUTS) or from the prior."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesreserve.models.base import Sampling
from bayesreserve.models.hierarchical import likelihood, parameters, reparametrisation
from bayesreserve.models.hierarchical.data import ModelData
from bayesreserve.models.hierarchical.increments import Increment
from bayesreserve.models.hierarchical.parameters import EFFECTS
from bayesreserve.models.hierarchical.priors import Priors
from bayesreserve.models.hierarchical.reparametrisation import EffectDirections
from bayesreserve.models.sampling import nuts
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray

_CELLS_AT_ONCE = 100_000
# A low-rank mass matrix is worth its tuning in three cases: with many cells, at a retry's
# acceptance rate, and for a triangle with far less noise than any real one.
_MANY_CELLS, _CAREFUL, _NOISELESS = 80, 0.95, 1e5
_STEP_EFFECTS = {"pattern": "step_effect", "case_pattern": "case_step_effect"}


def declare(pm: Any, data: Mapping[str, Any]) -> None:
    """The PyMC model. Its priors are data, so one compilation serves every triangle of a form."""
    variables = {
        name: pm.Flat(name, shape=data[f"{name}.size"].shape) for name in _named(data, ".size")
    }
    standard = data["whitening"] @ variables["book"]
    scatter = sum((variables[name] ** 2).sum() for name in variables if name.endswith("scatter"))
    pm.Potential("book_prior", -((standard**2).sum() + scatter) / 2)

    def sum_by_step(values: Any) -> Any:
        return (0 * data["age"])[data["steps"]].inc(values)

    x, effects_prior = _placed(pm.math, data, variables, sum_by_step)
    pm.Potential("effects_prior", effects_prior)
    pm.Potential("steps_known", likelihood.log_density(pm.math, x))


def sampler_data(
    model_data: ModelData, priors: Priors, systemic: float, cells: BoolArray
) -> dict[str, Any]:
    """The data for ``declare``. A name that ends in ".size" holds a variable's initial value."""
    known = likelihood.cell_data(model_data, cells)
    axes, design = (
        reparametrisation.directions_of(model_data, known),
        parameters.step_design(model_data),
    )
    sizes = {"book": len(priors.names)} | {
        name: len(directions.turn) for name, directions in axes.items()
    }
    sizes |= dict.fromkeys(_scatters(model_data), len(design["age"]))
    return {
        **known,
        **design,
        **priors.constants,
        **{f"{name}.size": np.zeros(size) for name, size in sizes.items()},
        **{
            f"{name}.{part}": x
            for name, directions in axes.items()
            for part, x in directions._asdict().items()
        },
        **{f"{name}.mean": mean for name, mean in zip(priors.names, priors.mean, strict=True)},
        "sd": priors.sd,
        "turn": np.eye(len(priors.names)),
        "whitening": np.linalg.inv(priors.root / priors.sd[:, None]),
        **{
            f"{name}.{end}": bound
            for name, bounds in parameters.bounds(model_data.form, systemic).items()
            for end, bound in zip(("least", "most"), bounds, strict=True)
        },
    }


def first_values(data: Mapping[str, Any]) -> dict[str, FloatArray]:
    """The initial values of the sampler's variables."""
    return {name: data[f"{name}.size"] for name in _named(data, ".size")}


def posterior_draws(
    model_data: ModelData,
    priors: Priors,
    systemic: float,
    cells: BoolArray,
    sampling: Sampling,
    rng: np.random.Generator,
) -> tuple[dict[str, FloatArray], xr.Dataset]:
    """Posterior draws given these cells, with chains concatenated, and the sampler's statistics."""
    data, variables, statistics = _sampled(model_data, priors, systemic, cells, sampling, rng)
    return parameters_at(model_data, data, variables), statistics


def book_draws(
    model_data: ModelData,
    priors: Priors,
    systemic: float,
    cells: BoolArray,
    sampling: Sampling,
    rng: np.random.Generator,
) -> dict[str, FloatArray]:
    """Posterior draws of the portfolio-level parameters, on the scale of their normal prior."""
    data, variables, _ = _sampled(model_data, priors, systemic, cells, sampling, rng)
    values = priors.mean[:, None] + priors.sd[:, None] * (data["turn"] @ variables["book"])
    return dict(zip(priors.names, values, strict=True))


def _sampled(
    model_data: ModelData,
    priors: Priors,
    systemic: float,
    cells: BoolArray,
    sampling: Sampling,
    rng: np.random.Generator,
) -> tuple[dict[str, Any], Draws, xr.Dataset]:
    """The sampler's data, its variables and its statistics."""
    data = sampler_data(model_data, priors, systemic, cells)
    if model_data.has_case_reserves:  # the curves of payments and of case reserves trade off
        count = len(priors.names)
        correlation = nuts.rough_correlation(declare, data, first_values(data))[:count, :count]
        turn = np.linalg.cholesky(correlation)
        data |= {name: data[name] @ turn for name in ("turn", "whitening")}
    precision = max(data[f"{name}.weights"].max(initial=0) for name in _named(data, ".weights"))
    is_hard = (
        cells.sum() > _MANY_CELLS or sampling.target_accept > _CAREFUL or precision > _NOISELESS
    )
    low_rank = bool(model_data.has_case_reserves and is_hard)
    raw, statistics = nuts.sample(
        declare, data, first_values(data), sampling, rng, low_rank=low_rank
    )
    variables = {name: chains.reshape(-1, chains.shape[-1]).T for name, chains in raw.items()}
    return data, variables, statistics


def parameters_at(
    model_data: ModelData, data: Mapping[str, Any], variables: Draws
) -> dict[str, FloatArray]:
    """Transform the sampler's variables into model parameters, with draws on the last axis."""
    by_step = 1.0 * np.equal.outer(np.arange(len(data["age"])), data["steps"])
    count, blocks = variables["book"].shape[1], []
    size = max(_CELLS_AT_ONCE // len(data["steps"]), 50)
    for start in range(0, count, size):
        some = {name: values[:, start : start + size] for name, values in variables.items()}
        x, _ = _placed(np, _in_columns(data), some, lambda values: by_step @ values)
        blocks.append(_posterior_parameters(model_data, x))
    return {name: np.concatenate([block[name] for block in blocks], axis=-1) for name in blocks[0]}


def prior_draws(
    model_data: ModelData, systemic: float, values: FloatArray, rng: np.random.Generator
) -> dict[str, FloatArray]:
    """Prior draws of all parameters, given the portfolio-level ``values``: (parameter, draw)."""
    priors, design = model_data.priors, _in_columns(parameters.step_design(model_data))
    count = values.shape[1]
    x: dict[str, Any] = {
        **priors.constants,
        **design,
        **dict(zip(priors.names, values, strict=True)),
    }
    x |= {name: rng.standard_normal((len(design["age"]), count)) for name in _scatters(model_data)}
    x |= {"values": values, **parameters.curves(np, x)}
    bounds = parameters.bounds(model_data.form, systemic)
    for name, loadings in parameters.loadings(model_data).items():
        scale = parameters.scale(np, name, x, *bounds[name])
        moves = EFFECTS[name].moves.draw(rng, (len(loadings), count))
        x |= _effect(np, name, scale, loadings @ moves)
    return _posterior_parameters(model_data, x)


def known_law(model_data: ModelData, draws: Draws, cells: BoolArray) -> Increment:
    """The distribution of some known increments, given the amounts before them."""
    x = {
        **model_data.priors.constants,
        **draws,
        **_in_columns(parameters.step_design(model_data) | likelihood.cell_data(model_data, cells)),
    }
    return likelihood.payment_law(np, likelihood.with_base(x))


def residuals(model_data: ModelData, draws: Draws, cells: BoolArray) -> FloatArray:
    """Increments standardised at the posterior's medians, with the calendar effects left in."""
    middle = {name: np.median(x[..., ::10], axis=-1, keepdims=True) for name, x in draws.items()}
    calm = {name: 0 * x for name, x in middle.items() if name.endswith("calendar")}
    law, standardised = known_law(model_data, middle | calm, cells), np.full(cells.shape, np.nan)
    errors = np.diff(model_data.amounts)[cells] - law.expected()[:, 0]
    standardised[cells] = errors / law.scale[:, 0]
    return standardised


def _placed(
    math: Any,
    data: Mapping[str, Any],
    variables: Mapping[str, Any],
    sum_by_step: Callable[..., Any],
) -> tuple[dict[str, Any], Any]:
    """The data with the parameters, and the effects' log prior in the sampler's coordinates."""
    names, departures = _named(data, ".mean"), data["sd"] * (data["turn"] @ variables["book"])
    values = [data[f"{name}.mean"] + departures[index] for index, name in enumerate(names)]
    x = {**data, **dict(zip(names, values, strict=True)), "values": values}
    x |= {name: variables[name] for name in variables if name.endswith("scatter")}
    x |= parameters.curves(math, x)
    x, log_prior = likelihood.with_base(x), 0.0
    fitted = {
        "pattern": ("increment", likelihood.payment_moments),
        "case_pattern": ("next_case", likelihood.case_moments),
    }
    for name in sorted(parameters.effects_of(names), key=fitted.__contains__):
        axes = EffectDirections(*(data[f"{name}.{part}"] for part in EffectDirections._fields))
        gap = None
        if name in fitted:
            observed, moments = fitted[name]
            gap = reparametrisation.gap(math, x[observed], moments(math, x), sum_by_step)
        scale = parameters.scale(math, name, x, data[f"{name}.least"], data[f"{name}.most"])
        moves, stretch = axes.moves(math, variables[name], scale, gap)
        log_prior += EFFECTS[name].moves.log_density(math, axes.turn @ moves).sum()
        log_prior += math.log(stretch).sum()
        x |= _effect(math, name, scale, axes.loadings @ moves)
    return x, log_prior


def _effect(math: Any, name: str, scale: Any, loaded: Any) -> dict[str, Any]:
    effect = {EFFECTS[name].scale: scale, name: scale * loaded}
    return effect | ({_STEP_EFFECTS[name]: math.exp(effect[name])} if name in _STEP_EFFECTS else {})


def _posterior_parameters(model_data: ModelData, x: Mapping[str, Any]) -> dict[str, FloatArray]:
    """Select the variables that a posterior stores."""
    effects = parameters.effects_of(model_data.priors.names)
    names = ["growth", "fall", "kappa", "noise", "claim_size"]
    names += ["payout", "carry", "new_claims", "offset", "case_noise", "case_claim_size"]
    names += [*(_STEP_EFFECTS.get(name, name) for name in effects)]
    names += [EFFECTS[name].scale for name in effects]
    return {
        "curve": model_data.priors.curve(np.array(x["values"])),
        **{name: x[name] for name in names if name in x},
    }


def _scatters(model_data: ModelData) -> list[str]:
    return ["scatter", "case_scatter"][: 1 + model_data.has_case_reserves]


def _named(data: Mapping[str, Any], ending: str) -> list[str]:
    return [name.removesuffix(ending) for name in data if name.endswith(ending)]


def _in_columns(data: Mapping[str, Any]) -> dict[str, Any]:
    """Add an axis for the draws to each float vector. Index vectors are unchanged."""
    return {
        name: x[:, None] if np.ndim(x) == 1 and x.dtype.kind == "f" else x
        for name, x in data.items()
    }
