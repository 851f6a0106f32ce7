"""Sampling PyMC models by NUTS: ours, which are compiled once, and a user's own."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from bayesreserve import progress
from bayesreserve.arrays import FloatArray
from bayesreserve.errors import InputError, check_type, listed
from bayesreserve.models import sampler
from bayesreserve.models.base import Posterior, Sampling
from bayesreserve.models.density import Density, Equations, apart, load_pymc, pymc_model

Data = Mapping[str, ArrayLike]


def sample(
    equations: Equations, data: Data, start: Data, sampling: Sampling, rng: np.random.Generator
) -> tuple[dict[str, FloatArray], xr.Dataset]:
    """Every variable's draws, of shape (chain, draw, ...), and the sampler's statistics.

    ``start`` has a number or a vector for each variable, on the sampler's unbounded scale. The
    chains begin within 1 of it.
    """
    given = {name: _steadied(values) for name, values in data.items()}
    first = {name: _steadied(np.asarray(own, float)) for name, own in start.items()}
    try:
        density = Density(equations, given, first)
    except NotImplementedError as error:
        warnings.warn(f"Each fit compiles afresh under this PyTensor: {error}.", stacklevel=1)
        found = sample_pymc(pymc_model(equations, given), sampling, rng)
        return {name: found.draws[name].to_numpy() for name in start}, found.statistics
    centre = np.concatenate([own.ravel() for own in first.values()])

    def first_point(seed: int) -> FloatArray:
        return centre + np.random.default_rng(seed).uniform(-1, 1, centre.size)

    values, statistics = sampler.run_density(density, first_point, sampling, rng)
    return apart(values, first), statistics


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
    draws, statistics = sampler.run_model(model, sampling, rng)
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    return Posterior(draws[names].drop_attrs(), statistics=statistics)


def _steadied(values: ArrayLike) -> NDArray[Any]:
    """Data without its last bits, in which the same ratios in another currency unit can differ.

    NUTS magnifies such a difference into a different chain.
    """
    array = np.asarray(values)
    if array.dtype.kind != "f":
        return array
    mantissa, exponent = np.frexp(np.where(np.abs(array) < 1e-13, 0.0, array))
    return np.asarray(np.ldexp(np.round(mantissa * 2.0**30) / 2.0**30, exponent))
