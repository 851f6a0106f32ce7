"""Sampling PyMC models by NUTS: ours, which are compiled once, and a user's own."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from bayesreserve.errors import InputError, check_type, listed
from bayesreserve.models.base import Posterior, Sampling
from bayesreserve.models.sampling.log_density import (
    Arrays,
    Density,
    Equations,
    apart,
    load_pymc,
    pymc_model,
)
from bayesreserve.native import nutpie_shim
from bayesreserve.runtime import progress, threads
from bayesreserve.runtime.arrays import FloatArray

Data = Mapping[str, ArrayLike]


def sample(
    equations: Equations,
    data: Data,
    start: Data,
    sampling: Sampling,
    rng: np.random.Generator,
    *,
    low_rank: bool = False,
) -> tuple[dict[str, FloatArray], xr.Dataset]:
    """Every variable's draws, of shape (chain, draw, ...), and the sampler's statistics.

    ``start`` has a number or a vector for each variable, on the sampler's unbounded scale. The
    chains begin within 1 of it.
    """
    given, first = _steadied_inputs(data, start)
    try:
        density = Density(equations, given, first)
    except NotImplementedError as error:
        warnings.warn(f"Each fit compiles afresh under this PyTensor: {error}.", stacklevel=1)
        found = sample_pymc(pymc_model(equations, given), sampling, rng)
        return {name: found.draws[name].to_numpy() for name in start}, found.statistics
    centre = np.concatenate([own.ravel() for own in first.values()])

    def first_point(seed: int) -> FloatArray:
        return centre + np.random.default_rng(seed).uniform(-1, 1, centre.size)

    values, statistics = nutpie_shim.run_density(
        density, first_point, sampling, rng, low_rank=low_rank
    )
    return apart(values, first), statistics


def rough_correlation(equations: Equations, data: Data, start: Data) -> FloatArray:
    """Of the posterior's variables end to end, from its curvature near the mode.

    NUTS adapts to each variable's scale only. A model can use this to choose better coordinates.
    """
    from scipy.optimize import minimize

    given, first = _steadied_inputs(data, start)
    point = np.hstack([*first.values()])
    try:
        density = Density(equations, given, first)
    except NotImplementedError:
        return np.eye(len(point))

    def misfit(x: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = density(x)
        return -value, -gradient

    with threads.single_threaded_algebra():
        mode = minimize(misfit, point, jac=True, method="L-BFGS-B", options={"maxiter": 150}).x
        slope, nudges = density(mode)[1], 1e-4 * np.eye(len(mode))
        curvature = np.nan_to_num([(slope - density(mode + x)[1]) / 1e-4 for x in nudges])
        values, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        root = axes / np.sqrt(np.clip(np.abs(values), 0.5, 1e8))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        return np.asarray(0.98 * root @ root.T + 0.02 * np.eye(len(mode)))


def sample_pymc(model: Any, sampling: Sampling, rng: np.random.Generator) -> Posterior:
    """Sample a ``pymc.Model`` of your own by NUTS, for a model's ``sample`` method to return.

    Its free variables and deterministics are kept, under their own names and dimensions.
    """
    pymc = load_pymc()
    check_type("model", model, pymc.Model, "Give the object of `with pm.Model() as model`.")
    if model.discrete_value_vars:
        discrete = listed([variable.name for variable in model.discrete_value_vars])
        raise InputError(f"model: NUTS cannot sample the discrete {discrete}. Sum it out.")
    progress.report("Compiling the model")
    draws, statistics = nutpie_shim.run_model(model, sampling, rng)
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    return Posterior(draws[names].drop_attrs(), statistics=statistics)


def _steadied_inputs(data: Data, start: Data) -> tuple[Arrays, Arrays]:
    given = {name: _steadied(values) for name, values in data.items()}
    return given, {name: _steadied(np.asarray(own, float)) for name, own in start.items()}


def _steadied(values: ArrayLike) -> NDArray[Any]:
    """Data without its last bits, in which the same ratios in another currency unit can differ.

    NUTS magnifies such a difference into a different chain.
    """
    array = np.asarray(values)
    if array.dtype.kind != "f":
        return array
    mantissa, exponent = np.frexp(np.where(np.abs(array) < 1e-13, 0.0, array))
    return np.asarray(np.ldexp(np.round(mantissa * 2.0**30) / 2.0**30, exponent))
