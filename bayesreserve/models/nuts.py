"""The one place that talks to the sampler: PyMC models, run by nutpie."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from bayesreserve import cores, progress
from bayesreserve.arrays import FloatArray
from bayesreserve.diagnostics import load_arviz
from bayesreserve.errors import InputError, check_type, listed
from bayesreserve.models.base import Posterior, Sampling
from bayesreserve.models.density import Density, Equations, apart, pymc_model

Data = Mapping[str, ArrayLike]

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
}
_KNOWN_NUTPIE = "0.16."  # whose way of calling C functions has been tested


def sample(
    equations: Equations, data: Data, start: Data, sampling: Sampling, rng: np.random.Generator
) -> tuple[dict[str, FloatArray], xr.Dataset]:
    """Every variable's draws, of shape (chain, draw, ...), and the sampler's statistics.

    ``start`` has a number or a vector for each variable, on the sampler's unbounded scale. The
    chains begin within 1 of it.
    """
    given = {name: _steadied(values) for name, values in data.items()}
    first = {name: _steadied(np.asarray(own, float)) for name, own in start.items()}
    load_arviz()
    import nutpie

    try:
        density = Density(equations, given, first)
    except NotImplementedError as error:
        warnings.warn(f"Each fit compiles afresh under this PyTensor: {error}.", stacklevel=1)
        found = sample_pymc(pymc_model(equations, given), sampling, rng)
        return {name: found.draws[name].to_numpy() for name in start}, found.statistics
    centre = np.concatenate([own.ravel() for own in first.values()])

    def first_point(seed: int) -> FloatArray:
        return centre + np.random.default_rng(seed).uniform(-1, 1, centre.size)

    wrapped = _direct if nutpie.__version__.startswith(_KNOWN_NUTPIE) else _through_python
    draws, statistics = _run(wrapped(density, first_point), sampling, rng)
    return apart(draws["values"].to_numpy(), first), statistics


def sample_pymc(model: Any, sampling: Sampling, rng: np.random.Generator) -> Posterior:
    """Sample a ``pymc.Model`` of your own by NUTS, for a model's ``sample`` method to return.

    Its free variables and deterministics are kept, under their own names and dimensions.
    """
    load_arviz()
    import nutpie
    import pymc

    check_type("model", model, pymc.Model, "Give the object of `with pm.Model() as model`.")
    if model.discrete_value_vars:
        discrete = listed([variable.name for variable in model.discrete_value_vars])
        raise InputError(f"model: NUTS cannot sample the discrete {discrete}. Sum it out.")
    progress.report("Compiling the model")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*BLAS.*")  # numba brings its own
        compiled = nutpie.compile_pymc_model(model)
    draws, statistics = _run(compiled, sampling, rng)
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    return Posterior(draws[names].drop_attrs(), statistics=statistics)


def _direct(density: Density, first_point: Callable[[int], FloatArray]) -> Any:
    """What ``nutpie.compile_pymc_model`` would give, less the parts that sampling does not read."""
    from nutpie.compile_pymc import CompiledPyMCModel

    size = density.size
    parts = dict.fromkeys(own.name for own in fields(CompiledPyMCModel) if own.default is MISSING)
    parts |= {
        "compiled_logp_func": density.density,
        "compiled_expand_func": density.values,
        "initial_point_func": first_point,
        "user_data": density.table,
        "shape_info": (["values"], [slice(size)], [(size,)]),
        "n_expanded": size,
        "_n_dim": size,
        "_coords": {},
    }
    return CompiledPyMCModel(**parts)


def _through_python(density: Density, first_point: Callable[[int], FloatArray]) -> Any:
    """The same draws by nutpie's interface for any function, which is several times slower."""
    from nutpie.compiled_pyfunc import from_pyfunc

    return from_pyfunc(
        density.size,
        lambda: density,
        lambda *_: lambda point: {"values": density.variables(point)},
        [np.dtype(float)],
        [(density.size,)],
        ["values"],
        make_initial_point_fn=first_point,
    )


def _run(compiled: Any, sampling: Sampling, rng: np.random.Generator) -> tuple[Any, xr.Dataset]:
    import nutpie

    with cores.single_threaded_algebra():
        # Left to wait itself, nutpie takes Ctrl-C as a wish for the draws so far, and goes on.
        sampler = nutpie.sample(
            compiled,
            chains=sampling.chains,
            draws=sampling.draws,
            tune=sampling.tune,
            target_accept=sampling.target_accept,
            cores=min(sampling.chains, cores.available()),
            seed=int(rng.integers(1, 2**63)),
            save_warmup=False,
            progress_bar=False,
            blocking=False,
        )
        try:
            trace = sampler.wait()
        except KeyboardInterrupt:
            sampler.cancel()
            raise
    statistics = {
        ours: (("chain", "draw"), trace.sample_stats[theirs].to_numpy())
        for theirs, ours in _STATISTICS.items()
    }
    return (
        xr.Dataset(trace.posterior.data_vars),
        xr.Dataset(statistics, {"chain": range(sampling.chains), "draw": range(sampling.draws)}),
    )


def _steadied(values: ArrayLike) -> NDArray[Any]:
    """Data without its last bits, in which the same ratios in another currency unit can differ.

    NUTS magnifies such a difference into a different chain.
    """
    array = np.asarray(values)
    if array.dtype.kind != "f":
        return array
    mantissa, exponent = np.frexp(np.where(np.abs(array) < 1e-13, 0.0, array))
    return np.asarray(np.ldexp(np.round(mantissa * 2.0**30) / 2.0**30, exponent))
